"""Beyond the paper: Table 1's cross-validation over many random splits, and leaving one out."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from experiments import data as traffic
from experiments.studies import replicates
from experiments.studies.beyond import candidates
from experiments.studies.replicates import Stream, generator
from experiments.table1.models import SCORES
from wmrepro._arrays import Floats, Ints
from wmrepro.families.scores import scores

FOLDS = 5
STRIPS = 4  # The map is cut into this many strips, and each of them into as many regions.


def random_folds(n: int, seed: int, number: int) -> Ints:
    return generator(seed, Stream.SPLITS, number).permutation(n) % FOLDS


def regions(points: Floats) -> list[Ints]:
    """The sites in each of STRIPS^2 compact regions of nearly equal counts."""
    strips = np.array_split(np.argsort(points[:, 0], kind="stable"), STRIPS)
    return [
        region
        for strip in strips
        for region in np.array_split(strip[np.argsort(points[strip, 1], kind="stable")], STRIPS)
    ]


def regional_losses(fit: Any, y: Floats, folds: Ints, parts: Sequence[Ints]) -> Floats:
    """(region, score) sums over the sites. For RMSE they are sums of squared errors."""
    held = fit.cross_validate(folds)
    losses = []
    for part in parts:
        mean = scores(y[part], held.mean[part], held.variance[part])
        mean["RMSE"] **= 2
        losses.append([len(part) * mean[name] for name in SCORES])
    return np.array(losses)


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=traffic.load)
    parser.add_argument("output")
    replicates.add_arguments(parser)
    return parser.parse_args()


def save_scores(
    args: argparse.Namespace, fits: Sequence[Any], facts: Sequence[dict[str, Any]]
) -> None:
    """Of fits to the mean speeds, over this job's splits. `facts` have each one's key and label."""
    data, numbers = args.data, replicates.share(args)
    y, parts = traffic.response(data), regions(data.sites.coordinates())
    replicates.save(
        args.output,
        synthetic=data.synthetic,
        scores=SCORES,
        counts=[len(part) for part in parts],
        models=[
            known
            | {"given": fit.cross_validate(data.folds).scores}
            | {"loo": fit.cross_validate("loo").scores}
            for fit, known in zip(fits, facts, strict=True)
        ],
        replicates=list(numbers),
        values=[
            [regional_losses(fit, y, folds, parts) for fit in fits]
            for folds in (random_folds(len(y), args.seed, number) for number in numbers)
        ],
    )


def main() -> None:
    args = arguments(__doc__)
    sites, y = args.data.sites, traffic.response(args.data)
    fits = [candidates.fit(model, sites, y) for model in candidates.CANDIDATES]
    facts = [
        {"key": model.key, "label": model.label, "in_paper": model in candidates.MODELS}
        | candidates.estimates(fit)
        for model, fit in zip(candidates.CANDIDATES, fits, strict=True)
    ]
    save_scores(args, fits, facts)


if __name__ == "__main__":
    main()
