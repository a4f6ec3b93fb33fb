"""Beyond the paper: the Mondays as replicates, where Section 9 takes their mean."""

import argparse
from typing import Any

import numpy as np

import wmrepro as wm
from experiments import data as traffic
from experiments.studies import replicates
from experiments.studies.beyond import candidates
from wmrepro._arrays import Floats
from wmrepro.families.scores import scores


def responses(speeds: Floats) -> dict[str, Floats]:
    """The speeds less their overall mean, and what is left without each sensor's own mean.

    Days that share a lasting pattern are not independent. Orthonormal contrasts between days
    remove any such pattern, and have the law of one day's departure from it. Each compares one
    day with the mean of the days before it.
    """
    from scipy.linalg import helmert

    return {"speeds": speeds - speeds.mean(), "contrasts": helmert(len(speeds)) @ speeds}


def lasting_share(speeds: Floats) -> float:
    """The share of the speeds' variance that lies between the sensors' means."""
    return float(np.var(speeds.mean(axis=0)) / np.var(speeds))


def by_replicate(fit: Any, sites: wm.Locations, y: Floats) -> dict[str, Any]:
    """The scores of leaving one out. Under `each` are those and the NLL for every replicate."""
    held = fit.cross_validate("loo")
    means, variances = held.mean.reshape(y.shape), held.variance.reshape(y.shape)
    each = [
        {"NLL": -fit.field.log_likelihood(sites, day, fit.sigma)} | scores(day, mean, variance)
        for day, mean, variance in zip(y, means, variances, strict=True)
    ]
    return {"each": each} | held.scores


def compare(sites: wm.Locations, y: Floats) -> list[dict[str, object]]:
    rows = []
    for model in candidates.CANDIDATES:
        fit = candidates.fit(model, sites, y)
        named = {"key": model.key, "label": model.label}
        rows.append(named | candidates.estimates(fit) | by_replicate(fit, sites, y))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=traffic.load)
    parser.add_argument("output")
    args = parser.parse_args()
    data = args.data
    replicates.save(
        args.output,
        synthetic=data.synthetic,
        lasting_share=lasting_share(data.speeds),
        fits={name: compare(data.sites, y) for name, y in responses(data.speeds).items()},
    )


if __name__ == "__main__":
    main()
