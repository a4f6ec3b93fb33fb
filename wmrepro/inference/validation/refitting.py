"""A new fit for each fold."""

import warnings
from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import FitWarning
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.regression.base import ABSENT


class Refits:
    """Estimates again as much as `refit` says. `warn` tells of those that did not converge."""

    def __init__(self, fit: Estimation, refit: str) -> None:
        self._fit, self._refit, self._converged = fit, refit, list[bool]()

    def predict(
        self, y: Floats, X: Floats, rows: Ints, site: int, **changes: Any
    ) -> tuple[Floats, Floats, float]:
        """The predictor's mean and variance at some sites, each (replicates, len(rows)), and sigma.

        The fit is to `y` and `X`, with `changes` to the extras. The fold is that of `site`.
        """
        regression, offset = self._fit.regression, self._fit.regression.extras.offset
        if self._refit == "none":
            X, offset = X[:, :0], self._fit.known
        try:
            again = self._fit.again(y, X, self._refit == "all", offset=offset, **changes)
        except ValueError as error:
            raise ValueError(f"without the fold that is at site {site}, {error}") from None
        self._converged.append(again.optimum.converged and again.settled)
        levels = [codes[rows] for codes in regression.extras.groups]
        moments: Any = again.predict(regression.sites[rows], X[rows], levels)
        if regression.replicate is not None:
            moments = [both[regression.replicate[rows], np.arange(len(rows))] for both in moments]
        mean, variance = map(np.atleast_2d, moments)
        return mean + (0.0 if offset is None else offset[rows]), variance, again.sigma

    def warn(self) -> None:
        if count := self._converged.count(False):
            message = (
                f"{count:,} of the {len(self._converged):,} fits without a fold did not converge."
            )
            warnings.warn(message, FitWarning, stacklevel=5)


def determined_without(basis: Floats, held: Bools) -> tuple[Floats, Bools]:
    """The combinations of coefficients that the other rows fix, and the sites that they serve."""
    others = basis[~held]
    squares, directions = np.linalg.eigh(others.T @ others)
    present = squares > ABSENT**2
    served = np.abs(basis @ directions[:, ~present]) < ABSENT
    return directions[:, present], served.all(axis=1)
