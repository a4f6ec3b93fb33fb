"""Measurements of any family, each predicted from others: cross-validation and residuals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro._errors import Message, warn
from wmrepro.data.base import Residuals
from wmrepro.families import Family
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.validation.conditioning import conditioned
from wmrepro.inference.validation.folds import CrossValidation, Splits
from wmrepro.inference.validation.refitting import (
    Refits,
    determined_by,
    report_unscored,
    undetermined,
)


class _HeldOut(NamedTuple):
    """The predictor's moments at some `positions` in the flattened y, and the family there."""

    positions: Ints
    centre: Floats
    variance: Floats
    family: Family


def cross_validate(fit: Posterior, splits: Splits, refit: str) -> CrossValidation:
    """Pseudo-observations serve for leaving one out, but a whole fold would change them."""
    regression, y, numbers = fit.regression, fit.regression.y, splits.numbers
    if refit != "all" and (splits.is_loo or regression.family.is_exact):
        parts = [_held_out(fit.family, *conditioned(fit, splits, refit))]
    else:
        parts = list(_refitted(fit, splits, refit))
    mean, variance, logpdf = np.full((3, y.size), np.nan)
    for positions, *predictor, family in parts:
        mean[positions], variance[positions] = family.observed_moments(*predictor)
        logpdf[positions] = family.log_predictive(y.ravel()[positions], *predictor)
    scored = np.flatnonzero(~np.isnan(mean))
    tested = np.flatnonzero(~np.isnan(y) & (numbers >= 0))
    report_unscored(tested[np.isnan(mean[tested])] % len(numbers), len(tested), "observation")
    family = fit.family.take(scored % len(regression.sites))
    scores = family.scores(*(values[scored] for values in (y.ravel(), mean, variance, logpdf)))
    return CrossValidation(mean.reshape(y.shape), variance.reshape(y.shape), numbers, scores)


def residuals(fit: Posterior, rng: Seed) -> Residuals:
    """Compare each observation with its prediction from all the others."""
    regression, y = fit.regression, fit.regression.y.copy()
    moments = conditioned(fit, Splits.one_by_one(len(regression.sites)), "coefficients")
    positions, centre, variance, family = _held_out(fit.family, *moments)
    (predicted, residual), generator = np.full((2, y.size), np.nan), np.random.default_rng(rng)
    predicted[positions] = family.observed_moments(centre, variance)[0]
    residual[positions] = family.residuals(y.ravel()[positions], centre, variance, generator)
    if (lost := np.flatnonzero(np.isnan(predicted) & ~np.isnan(y.ravel()))).size:
        reason = undetermined(lost % len(regression.sites), regression.count, "observation")
        warn(Message(reason, ". Their residuals are NaN."))
    shaped = predicted.reshape(y.shape), residual.reshape(y.shape)
    return Residuals(regression.sites, regression.replicate, y, *shaped)


def _held_out(family: Family, centre: Floats, variance: Floats) -> _HeldOut:
    """Keep the entries that are not NaN, of arrays that are shaped like y."""
    positions = np.flatnonzero(~np.isnan(centre))
    family = family.take(positions % centre.shape[-1]) if family.row_values else family
    return _HeldOut(positions, centre.ravel()[positions], variance.ravel()[positions], family)


def _refitted(fit: Posterior, splits: Splits, refit: str) -> Iterator[_HeldOut]:
    regression, refits = fit.regression, Refits(fit, refit)
    y, basis = np.atleast_2d(regression.y), regression.basis[:, : None if refit != "none" else 0]
    for train, test in splits.pairs(regression.observed):
        determined, possible = determined_by(basis, train)
        rows = np.flatnonzero(test & ~np.isnan(y).all(axis=0))
        others = np.where(train, regression.y, np.nan), basis @ determined, regression.family
        centre, variance, family = refits.predict(*others, rows, rows[0])
        which, place = known = np.nonzero(possible[rows] & ~np.isnan(y[:, rows]))
        positions = which * y.shape[1] + rows[place]
        yield _HeldOut(positions, centre[known], variance[known], family.take(rows[place]))
    refits.warn()
