"""Measurements of any family, each predicted from others: cross-validation and residuals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro._errors import InputError, Message, Option, Row, warn
from wmrepro.data.base import Residuals
from wmrepro.families import Family
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.validation.conditioning import conditioned
from wmrepro.inference.validation.folds import CrossValidation, Folds, fold_numbers, is_loo
from wmrepro.inference.validation.refitting import Refits, determined_without


class _HeldOut(NamedTuple):
    """The predictor's moments at some `positions` in the flattened y, and the family there."""

    positions: Ints
    centre: Floats
    variance: Floats
    family: Family


def cross_validate(fit: Posterior, folds: Folds, rng: Seed, refit: str) -> CrossValidation:
    """Pseudo-observations serve for leaving one out, but a whole fold would change them."""
    regression, y, loo = fit.regression, fit.regression.y, is_loo(folds)
    numbers = fold_numbers(folds, regression.sites, y, rng)
    if refit != "all" and (loo or regression.family.is_exact):
        parts = [_held_out(fit.family, *conditioned(fit, numbers, loo, refit))]
    else:
        parts = list(_refitted(fit, numbers, refit))
    mean, variance, logpdf = np.full((3, y.size), np.nan)
    for positions, *predictor, family in parts:
        mean[positions], variance[positions] = family.observed_moments(*predictor)
        logpdf[positions] = family.log_predictive(y.ravel()[positions], *predictor)
    scored = np.flatnonzero(~np.isnan(mean))
    if reason := _unpredictable(regression, mean):
        if not len(scored):
            raise InputError(reason, "; choose other folds, or ", Option("refit", "none"))
        warn(Message(reason, ". The scores leave them out."))
    family = fit.family.take(scored % len(regression.sites))
    scores = family.scores(*(values[scored] for values in (y.ravel(), mean, variance, logpdf)))
    return CrossValidation(mean.reshape(y.shape), variance.reshape(y.shape), numbers, scores)


def residuals(fit: Posterior, rng: Seed) -> Residuals:
    """Compare each observation with its prediction from all the others."""
    regression, y = fit.regression, fit.regression.y.copy()
    moments = conditioned(fit, np.arange(len(regression.sites)), True, "coefficients")
    positions, centre, variance, family = _held_out(fit.family, *moments)
    (predicted, residual), generator = np.full((2, y.size), np.nan), np.random.default_rng(rng)
    predicted[positions] = family.observed_moments(centre, variance)[0]
    residual[positions] = family.residuals(y.ravel()[positions], centre, variance, generator)
    if reason := _unpredictable(regression, predicted):
        warn(Message(reason, ". Their residuals are NaN."))
    shaped = predicted.reshape(y.shape), residual.reshape(y.shape)
    return Residuals(regression.sites, regression.replicate, y, *shaped)


def _held_out(family: Family, centre: Floats, variance: Floats) -> _HeldOut:
    """Keep the entries that are not NaN, of arrays that are shaped like y."""
    positions = np.flatnonzero(~np.isnan(centre))
    family = family.take(positions % centre.shape[-1]) if family.row_values else family
    return _HeldOut(positions, centre.ravel()[positions], variance.ravel()[positions], family)


def _refitted(fit: Posterior, folds: Ints, refit: str) -> Iterator[_HeldOut]:
    regression, refits = fit.regression, Refits(fit, refit)
    y, basis = np.atleast_2d(regression.y), regression.basis[:, : None if refit != "none" else 0]
    for fold in np.unique(folds[regression.observed]):
        determined, possible = determined_without(basis, held := folds == fold)
        rows = np.flatnonzero(held & ~np.isnan(y).all(axis=0))
        others = np.where(held, np.nan, regression.y), basis @ determined, regression.family
        centre, variance, family = refits.predict(*others, rows, rows[0])
        which, place = known = np.nonzero(possible[rows] & ~np.isnan(y[:, rows]))
        positions = which * y.shape[1] + rows[place]
        yield _HeldOut(positions, centre[known], variance[known], family.take(rows[place]))
    refits.warn()


def _unpredictable(regression: Regression, mean: Floats) -> Message | None:
    if not (lost := np.flatnonzero(np.isnan(mean) & ~np.isnan(regression.y.ravel()))).size:
        return None
    return Message(
        f"{len(lost):,} of the {regression.count:,} observations cannot be predicted, the first ",
        Row(lost[0] % len(regression.sites)),
        ", since the other folds do not determine their coefficients, as when one fold has all of "
        "a level",
    )
