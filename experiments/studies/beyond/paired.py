"""Comparing two models on the same Mondays, with the Monday as the unit."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from experiments.studies.monte_carlo import standard_error

Row = dict[str, Any]
SCORES = ("NLL", "RMSE", "LS", "CRPS")
# A smaller relative gap counts for neither model: two fits of one model can differ that much.
TIE = 1e-6
CONTRASTS = (
    "A contrast compares one Monday with the mean of the Mondays before it, so any lasting pattern "
    "cancels."
)
PAIRING = (
    "Standard errors over the Mondays are paired, with the Monday as the unit, and hold the fitted "
    "parameters fixed."
)


class Paired:
    """A model's score less that of a baseline, so negative where the model is better.

    `gaps` has one value for each replicate, which is a Monday or the contrast that belongs to one.
    `difference` is their sum for the NLL, and their mean for the other scores.
    """

    def __init__(self, fit: Row, baseline: Row, score: str = "NLL") -> None:
        own, other = (np.array([day[score] for day in one["each"]]) for one in (fit, baseline))
        self.gaps, self.count, tie = own - other, len(own), TIE * np.abs(other)
        scale = self.count if score == "NLL" else 1
        self.mean, self.error_of_mean = float(self.gaps.mean()), float(standard_error(self.gaps))
        self.difference, self.error = scale * self.mean, scale * self.error_of_mean
        self.better, self.worse = int(np.sum(self.gaps < -tie)), int(np.sum(self.gaps > tie))

    def margin(self) -> float:
        """Half the width of Student's 95% interval for `mean`."""
        from scipy.special import stdtrit

        return float(stdtrit(self.count - 1, 0.975)) * self.error_of_mean

    def columns(self) -> Row:
        counts = {"better in": self.better, "worse in": self.worse}
        return {"difference": self.difference, "se": self.error} | counts


def with_key(fits: Sequence[Row], key: str) -> Row:
    return next(fit for fit in fits if fit["key"] == key)


def paired_rows(fits: Sequence[Row], baseline: Row) -> Iterator[Row]:
    """Each of `fits` against the baseline, in every score."""
    for score in SCORES:
        for fit in fits:
            if fit is not baseline:
                row = {"score": score, "model": fit["label"], "baseline": baseline["label"]}
                yield row | Paired(fit, baseline, score).columns()
