"""A persistent and a daily field on all the Mondays, beside two models with daily fields alone."""

import argparse
from typing import Any

import numpy as np

import wmrepro as wm
from experiments import data as traffic
from experiments.studies import replicates
from experiments.studies.monte_carlo import standard_error
from experiments.studies.remarks import remark_on
from wmrepro._arrays import Floats, Ints

MODELS = {
    "Persistent and daily fields": "matern() + matern(by=day) + random(sensor) + random(day)",
    "Daily field, sensor effects": "matern(by=day) + random(sensor)",
    "Daily field, day means": "C(day) + matern(by=day)",
}
_FOLDS, _Z = 5, 1.959964


def tasks(day: Ints, sensor: Ints, rng: np.random.Generator) -> dict[str, Ints]:
    """Return the folds of each task, which hold out single rows or whole sensors."""
    by_sensor = rng.permutation(sensor.max() + 1) % _FOLDS
    return {"sensor-days": rng.permutation(len(day)) % _FOLDS, "sensors": by_sensor[sensor]}


def rows(sites: wm.Locations, speeds: Floats, seed: int) -> tuple[list[Any], dict[str, Any]]:
    """Return a row for each task and model, and each model's formula and notes."""
    day, sensor = np.divmod(np.arange(speeds.size), len(sites))
    table = {"speed": speeds.ravel(), "day": day, "sensor": sensor}
    fits = {name: wm.fit(f"speed ~ {x}", sites[sensor], table) for name, x in MODELS.items()}
    found = []
    for task, folds in tasks(day, sensor, np.random.default_rng(seed)).items():
        squares: list[Floats] = []
        for name, fit in fits.items():
            held = fit.cross_validate(folds)
            errors = table["speed"] - held.mean
            squares.append(np.square(errors).reshape(speeds.shape).mean(axis=0))
            excess = squares[-1] - squares[0]
            row = {"held out": task, "model": name, "AIC": fit.aic}
            row |= {score: held.scores[score] for score in ("RMSE", "LS", "CRPS")}
            row["coverage"] = np.mean(np.abs(errors) <= _Z * np.sqrt(held.variance))
            paired = {"excess": excess.mean(), "se": float(standard_error(excess))}
            found.append(row | (paired if len(squares) > 1 else dict.fromkeys(paired)))
    notes = {name: remark_on(fit) for name, fit in fits.items()}
    return found, {name: {"terms": MODELS[name], "remark": notes[name]} for name in fits}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=traffic.load)
    parser.add_argument("output")
    parser.add_argument("--mondays", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    args = parser.parse_args()
    speeds = args.data.speeds[: args.mondays]
    found, models = rows(args.data.sites, speeds, args.seed)
    replicates.save(args.output, rows=found, models=models, shape=speeds.shape)


if __name__ == "__main__":
    main()
