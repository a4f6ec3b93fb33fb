"""Held-out rows, predicted from a new fit without them."""

from typing import SupportsInt

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Message, Option, Row, warn
from wmrepro.families import Family
from wmrepro.inference.estimation import estimate
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.regression.base import ABSENT, Regression
from wmrepro.terms.basis import Basis


class Refits:
    """Fits the model again for each fold, and estimates as much as `refit` says."""

    def __init__(self, posterior: Posterior, refit: str) -> None:
        self._posterior, self._refit, self._converged = posterior, refit, list[bool]()

    def predict(
        self, y: Floats, X: Floats, family: Family, rows: Ints, site: SupportsInt
    ) -> tuple[Floats, Floats, Family]:
        """Fit `y` to `X` in this `family`, and predict some `rows`. Errors name the fold of `site`.

        Return the predictor's mean and variance, and the new family. The first two have a row for
        each row of a two-dimensional y, and else one row.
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
        mean, variance = again.predict(targets := targets_at(others, rows))
        return np.atleast_2d(mean) + targets.offset, np.atleast_2d(variance), again.family

    def warn(self) -> None:
        """Warn of the fits that did not converge."""
        if count := self._converged.count(False):
            warn(f"{count:,} of the {len(self._converged):,} fits without a fold did not converge.")


def targets_at(regression: Regression, rows: Ints) -> Targets:
    """Return some of a regression's own rows, each to be predicted in its own replicate."""
    bases = [Basis(known := effects[rows], known[:, :0]) for effects in regression.effects]
    offset = np.zeros(len(rows)) if regression.offset is None else regression.offset[rows]
    own = None if regression.replicate is None else regression.replicate[rows]
    X = regression.basis if regression.X is None else np.asarray(regression.X)
    return Targets(regression.sites[rows], np.column_stack([X[rows]]), offset, bases, own)


def undetermined(rows: Ints, total: int, noun: str) -> Message:
    """Say that the observations in these `rows`, of a `total`, cannot be predicted."""
    return Message(
        f"{len(rows):,} of the {total:,} {noun}s cannot be predicted, the first ",
        Row(rows[0]),
        ", since the other folds do not determine their coefficients, as when one fold has all of "
        "a level",
    )


def report_unscored(rows: Ints, total: int, noun: str) -> None:
    """Warn that these of a `total` of tested rows have no prediction. Refuse if none has one."""
    if len(rows) == total:
        advice = "; choose other folds, or ", Option("refit", "none")
        raise InputError(undetermined(rows, total, noun), *advice)
    if len(rows):
        warn(Message(undetermined(rows, total, noun), ". The scores leave them out."))


def determined_by(basis: Floats, train: Bools) -> tuple[Floats, Bools]:
    """Return the combinations of coefficients that `train` fixes, and the rows they serve."""
    others = basis[train]
    squares, directions = np.linalg.eigh(others.T @ others)
    present = squares > ABSENT**2
    served = np.abs(basis @ directions[:, ~present]) < ABSENT
    return directions[:, present], served.all(axis=1)
