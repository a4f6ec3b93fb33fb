"""The student and tweedie families: their errors, their coverage, and their use on real data."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks.setting import Row, clock, duration, network_file, times
from experiments.studies.open_questions.recovery import town
from verification.checks import responses, small_fits
from verification.reference.tweedie import drawn
from wmrepro.families import FAMILIES
from wmrepro.families.quadrature import tilted
from wmrepro.families.tweedie import Tweedie
from wmrepro.results.fit import state_of

_SEEN, _NEW, _SLOPE, _SIGMA, _SETS = 300, 100, 0.5, 0.3, 20
_LEVELS, _MONDAYS = (0.5, 0.95, 0.99), 13


def _fit(*arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return wm.fit(*arguments, **options)


def _within(ends: Any, truth: Any) -> float:
    return float(np.mean((ends[0] <= truth) & (truth <= ends[1])))


def tail_approximations() -> Iterator[Row]:
    """The largest errors of expectation propagation on 40 observations, by importance sampling."""
    cases = {
        f"student, df {df:g}, sigma {sigma:g}": [
            partial(small_fits.student, alpha, sigma, df, outliers, 4000, seed)
            for alpha, outliers, seed in product((1, 2), small_fits.OUTLIERS, range(2))
        ]
        for df, sigma in ((4.0, 0.3), (2.0, 0.1), (1.0, 0.3))
    } | {
        f"tweedie, power {power:g}": [
            partial(small_fits.tweedie, alpha, sd, power, 20_000, seed)
            for alpha, sd, seed in product((1, 2), (1.0, 2.0), range(3))
        ]
        for power in (1.2, 1.7)
    }
    for name, works in cases.items():
        errors = pd.DataFrame([responses.errors(*work()) for work in works])
        yield {"family": name, "data sets": str(len(errors))} | {
            what.lower(): f"{errors[what].median():.3f} / {errors[what].max():.3f}"
            for what in errors
        }


def _simulated(rng: np.random.Generator) -> tuple[wm.Locations, pd.DataFrame, Any]:
    """Return sites on a grid of streets, a covariate and the predictor. The first rows are new."""
    graph, n = town(), _NEW + _SEEN
    sites, x = (
        graph.locations(rng.integers(graph.n_edges, size=n), rng.random(n)),
        rng.normal(size=n),
    )
    eta = _SLOPE * x + wm.WhittleMatern(graph, 1.5, 0.3).sample(sites, rng=rng)
    return sites, pd.DataFrame({"x": x}), eta


def _judged(family: str, sites: wm.Locations, table: pd.DataFrame, eta: Any) -> dict[str, float]:
    fit = _fit("y ~ x", sites[_NEW:], table[_NEW:], family=family)
    found = fit.predictions(sites[:_NEW], table[:_NEW], level=0.95)
    mu, slope = FAMILIES[family].link.inverse(eta[:_NEW]), fit.coefficients()["x"]
    judged = {
        "square": np.mean((found["mean"] - mu) ** 2),
        "mean": _within((found["low"], found["high"]), mu),
        "new value": _within((found["low_with_noise"], found["high_with_noise"]), table.y[:_NEW]),
        "slope": _within(slope[2:], _SLOPE),
        "converged": fit.converged,
        "names student": any("the student family" in note for note in fit.notes),
    }
    if family == "tweedie":
        judged |= fit.parameters(profile=False)["power"]._asdict()
    return judged


def _shares(sets: pd.DataFrame) -> Row:
    return {x: f"{sets[x].mean():.1%}" for x in ("mean", "new value", "slope", "converged")}


def gross_outliers() -> Iterator[Row]:
    """The error and the 95% coverage of Student and Gaussian fits, with and without outliers."""
    for noise in ("normal", "5% gross outliers", "t, df 3"):
        found: dict[str, list[dict[str, float]]] = {"gaussian": [], "student": []}
        for seed in range(_SETS):
            sites, table, eta = _simulated(rng := np.random.default_rng(seed))
            z = rng.standard_t(3, len(eta)) if noise[0] == "t" else rng.normal(size=len(eta))
            if "outliers" in noise:
                z[::20] += rng.choice([-1, 1], len(z[::20])) * rng.uniform(20, 60, len(z[::20]))
            for family, sets in found.items():
                sets.append(_judged(family, sites, table.assign(y=eta + _SIGMA * z), eta))
        frames = {family: pd.DataFrame(sets) for family, sets in found.items()}
        for family, frame in frames.items():
            error, plain = (one.square.mean() ** 0.5 for one in (frame, frames["gaussian"]))
            row = {"noise": noise, "family": family, "RMSE": f"{error:.3f}"}
            row |= {"over the Gaussian's": f"{error / plain:.2f}"} | _shares(frame)
            yield row | {"notes that name student": str(frame["names student"].sum())}


def traffic_tails() -> Iterator[Row]:
    """Intervals for a held-out fifth of the traffic data's sensor-days."""
    data = wm.datasets.traffic()
    day, sensor = np.indices((_MONDAYS, len(data.sites))).reshape(2, -1)
    table = pd.DataFrame({"day": day, "sensor": sensor, "y": data.speeds[:_MONDAYS].ravel()})
    held = np.random.default_rng(0).permutation(len(table)) < len(table) // 5
    sites, y = data.sites[sensor], table.y[held]
    for family in ("gaussian", "student"):
        fit = _fit("y ~ C(day) + matern()", sites[~held], table[~held], family=family)
        new = {"new": sites[held], "data": table[held]}
        error = fit.predict(**new)[0] - y
        row = {"family": family, "RMSE": f"{np.mean(error**2) ** 0.5:.2f}"}
        row["MAE"] = f"{error.abs().mean():.2f}"
        for level in _LEVELS:
            low, high = fit.predict_interval(**new, level=level, noise=True)
            row[f"{level:.0%}"] = f"{_within((low, high), y):.1%}, {np.mean(high - low):.1f} wide"
        df = f"{state_of(fit).posterior.values['df']:.2f}" if family == "student" else ""
        yield row | {"df": df, "AIC": f"{fit.aic:.0f}", "converged": str(fit.converged)}


def tweedie_coverage() -> Iterator[Row]:
    """How well Tweedie fits find the power, and how their 95% intervals cover."""
    for power in (1.2, 1.6):
        found = []
        for seed in range(2 * _SETS):
            sites, table, eta = _simulated(rng := np.random.default_rng(seed))
            table["y"] = drawn(np.exp(eta), power, rng)
            found.append(_judged("tweedie", sites, table, eta) | {"zeros": np.mean(table.y == 0)})
        sets = pd.DataFrame(found)
        row = {"true power": f"{power:g}", "zeros": f"{sets.zeros.mean():.0%}"}
        row["estimates"] = f"{sets.value.mean():.3f} ± {sets.value.std():.3f}"
        yield row | {"power": f"{_within((sets.low, sets.high), power):.1%}"} | _shares(sets)


def tweedie_river() -> Iterator[Row]:
    """Errors for C16 on Middle Fork in five folds, with everything estimated again for each."""
    graph = wm.read_graph(network_file("middlefork/edges.gpkg"))
    data = wm.read_measurements(network_file("middlefork/sites.gpkg"), graph)
    y, formula = data.table["C16"].to_numpy(), "C16 ~ ELEV_DEM + tailup(weights=afvArea)"
    folds = np.random.default_rng(0).permutation(len(y)) % 5
    means = {"the training rows' mean": np.array([y[folds != fold].mean() for fold in folds])}
    for family in ("gaussian", "negative_binomial", "tweedie"):
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
            fit = wm.fit(formula, data.sites, data.table, family=family)
            means[family] = fit.cross_validate(folds, refit="all").mean
    for name, mean in means.items():
        row = {"model": name, "RMSE": f"{np.mean((y - mean) ** 2) ** 0.5:.2f}"}
        yield row | {"MAE": f"{np.abs(y - mean).mean():.2f}", "least": f"{mean.min():.2f}"}


def tweedie_series() -> Iterator[Row]:
    """The series of 1,000,000 rows, beside one pass of their integrals over the predictor."""
    eta = (rng := np.random.default_rng(0)).standard_normal(1_000_000)
    for sigma, power in ((1.0, 1.5), (0.05, 1.1), (1.0, 1.95)):
        family = FAMILIES["tweedie"].at({"sigma": sigma, "power": power})
        assert isinstance(family, Tweedie)
        y = family.simulate(np.exp(eta), rng)
        series = clock(partial(family.density, y), 1).median
        normal = eta, np.full(len(y), 0.1 * sigma**2), eta
        one_pass = clock(partial(tilted, family.density(y), *normal), 1).median
        row = {"sigma": f"{sigma:g}", "power": f"{power:g}", "series": duration(series)}
        yield row | {"in passes": times(series / one_pass)}
