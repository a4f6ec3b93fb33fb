"""Held-out rows, predicted from a new fit without them."""

from typing import SupportsInt

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Row, warn
from wmrepro.families import Family
from wmrepro.inference.estimation import estimate
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.regression.base import ABSENT
from wmrepro.terms.basis import Basis


class Refits:
    """Fits the model again for each fold, and estimates as much as `refit` says."""

    def __init__(self, posterior: Posterior, refit: str) -> None:
        self._posterior, self._refit, self._converged = posterior, refit, list[bool]()

    def predict(
        self, y: Floats, X: Floats, family: Family, rows: Ints, site: SupportsInt
    ) -> tuple[Floats, Floats, Family]:
        """Fit `y` to `X` in this `family`, and predict some `rows`. Errors name the fold of `site`.

        Return the predictor's mean and variance, each (replicates, len(rows)), and the new family.
        """
        whole, regression = self._posterior, self._posterior.regression
        offset, constraints = regression.offset, whole.constraints
        if self._refit == "none":
            X, offset = X[:, :0], whole.trend
        if self._refit != "all":
            constraints = constraints.fixing(whole.values)
        try:
            others = regression.again(y, X, offset, family)
            again = estimate(others, constraints, whole.likelihood.reml)
        except ValueError as error:
            raise InputError("without the fold that is ", Row(site), ", ", error) from None
        self._converged.append(again.optimum.converged and again.converged)
        bases = [Basis(known := effects[rows], known[:, :0]) for effects in regression.effects]
        offset = np.zeros(len(rows)) if offset is None else offset[rows]
        mean, variance = again.predict(Targets(regression.sites[rows], X[rows], offset, bases))
        if regression.replicate is not None:
            own = regression.replicate[rows], np.arange(len(rows))
            mean, variance = mean[own], variance[own]
        return np.atleast_2d(mean) + offset, np.atleast_2d(variance), again.family

    def warn(self) -> None:
        """Warn of the fits that did not converge."""
        if count := self._converged.count(False):
            warn(f"{count:,} of the {len(self._converged):,} fits without a fold did not converge.")


def determined_without(basis: Floats, held: Bools) -> tuple[Floats, Bools]:
    """Return the combinations of coefficients that the other rows fix, and the rows they serve."""
    others = basis[~held]
    squares, directions = np.linalg.eigh(others.T @ others)
    present = squares > ABSENT**2
    served = np.abs(basis @ directions[:, ~present]) < ABSENT
    return directions[:, present], served.all(axis=1)
