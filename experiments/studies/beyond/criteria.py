"""Beyond the paper: how the models' scores differ over random splits, and the criterion."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from experiments.studies.monte_carlo import critical, standard_error
from experiments.studies.replicates import gather, load
from experiments.tables import plain
from verification.findings import Finding

if TYPE_CHECKING:
    from wmrepro._arrays import Floats

FAVOURITE = "matern2"
# The criterion asks for a significant win, which a few splits can fail to show for lack of power.
SPLITS_FOR_LEDGER = 200


class Difference(NamedTuple):
    """A model's score less that of the paper's favourite, so positive where the favourite wins.

    `error` (of the mean) and `splits` (their central 95%) hold the sensors fixed. `regions` is a
    95% interval that treats the regions of the map as a sample.
    """

    mean: float
    error: float
    wins: float
    splits: tuple[float, float]
    regions: tuple[float, float]

    @property
    def over_splits(self) -> int:
        """1 if the favourite is better on average, -1 if worse, and 0 if the splits cannot tell."""
        return int(np.sign(self.mean)) * (abs(self.mean) > critical() * self.error)

    @property
    def over_regions(self) -> int:
        return int(self.regions[0] > 0) - int(self.regions[1] < 0)


class Splits:
    """`scores` is (split, model, score)."""

    def __init__(self, run: dict[str, Any]) -> None:
        self.models, self.names, self.count = run["models"], run["scores"], run["replicates"]
        self.synthetic, self.counts = run["synthetic"], np.array(run["counts"])
        self.favourite = [model["key"] for model in self.models].index(FAVOURITE)
        self.rivals = [index for index in range(len(self.models)) if index != self.favourite]
        losses, sites = run["values"], self.counts.sum()
        totals = losses.sum(axis=2)
        self.scores = self._scores(totals / sites)
        others = (totals[:, :, np.newaxis] - losses) / (sites - self.counts[:, np.newaxis])
        self._without_region = self._scores(others).mean(axis=0)

    def difference(self, model: int, score: int) -> Difference:
        """The interval over regions is Student's, with the jackknife's standard error."""
        from scipy.special import stdtrit

        gaps = self.scores[:, model, score] - self.scores[:, self.favourite, score]
        partial = (self._without_region[model] - self._without_region[self.favourite])[:, score]
        freedom = len(partial) - 1
        margin = stdtrit(freedom, 0.975) * np.sqrt(freedom * partial.var())
        mean, (low, high) = float(gaps.mean()), np.quantile(gaps, [0.025, 0.975])
        return Difference(
            mean,
            float(standard_error(gaps)),
            float(np.mean(gaps > 0)),
            (low, high),
            (mean - margin, mean + margin),
        )

    def _scores(self, means: Floats) -> Floats:
        column = self.names.index("RMSE")
        means[..., column] = np.sqrt(means[..., column])
        return means


def read(paths: Iterable[str]) -> Splits:
    return Splits(gather(map(load, paths)))


def criteria(study: Splits) -> Iterator[Finding]:
    """The favourite must beat each of Table 1's other models, in each score, on average."""
    if study.synthetic or study.count < SPLITS_FOR_LEDGER:
        return
    for score, name in enumerate(study.names):
        for index in study.rivals:
            if study.models[index]["in_paper"]:
                gap = study.difference(index, score)
                yield Finding(
                    "beyond.best_over_splits",
                    critical() * gap.error - gap.mean,
                    0,
                    f"mean {name} over {study.count} splits, with its Monte Carlo margin, less "
                    f"that of {plain(study.models[index]['label'])}",
                )
