"""Cross-validation of measurements of any family."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro._errors import FitWarning
from wmrepro.families.scores import scores
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.regression.latent import LatentRegression
from wmrepro.inference.validation.conditioning import HeldOut
from wmrepro.inference.validation.folds import CrossValidation, fold_numbers, is_loo
from wmrepro.inference.validation.refitting import Refits, determined_without


def cross_validate(
    fit: Estimation, folds: ArrayLike | str, rng: Seed, refit: str
) -> CrossValidation:
    regression, y, loo = fit.regression, fit.regression.y, is_loo(folds)
    numbers = fold_numbers(folds, regression.sites, y, rng)
    if refit == "all" or (fit.model.family and not loo):
        mean, variance, sigma = _refitted(fit, numbers, refit)
    else:
        mean, variance = _conditioned(fit, numbers, loo, refit)
        sigma = np.full(len(numbers), fit.sigma)
    if reason := _unpredictable(fit, mean):
        if np.isnan(mean).all():
            raise ValueError(f'{reason}; choose other folds, or refit="none"')
        warnings.warn(f"{reason}. The scores leave them out.", FitWarning, stacklevel=3)
    if isinstance(regression, LatentRegression):
        return _on_response_scale(regression, mean, variance, sigma, numbers)
    scored = np.where(np.isnan(mean), np.nan, y)
    return CrossValidation(mean, variance, numbers, scores(scored, mean, variance))


def left_out(fit: Estimation) -> tuple[Floats, Floats]:
    """As `_conditioned`, for each site given all the others."""
    mean, variance = _conditioned(fit, np.arange(len(fit.regression.sites)), True, "coefficients")
    if reason := _unpredictable(fit, mean):
        warnings.warn(f"{reason}. Their residuals are NaN.", FitWarning, stacklevel=4)
    return mean, variance


def _unpredictable(fit: Estimation, mean: Floats) -> str | None:
    regression = fit.regression
    if not (lost := np.flatnonzero(np.isnan(mean) & ~np.isnan(regression.y))).size:
        return None
    return (
        f"{len(lost):,} of the {regression.count:,} observations cannot be predicted, the first at "
        f"site {lost[0] % len(regression.sites)}, since the other folds do not determine their "
        "coefficients, as when one fold has all of a level"
    )


def _conditioned(fit: Estimation, folds: Ints, loo: bool, refit: str) -> tuple[Floats, Floats]:
    """The moments of Gaussian observations, or else of the predictor, with the others' factors."""
    regression, held = fit.regression, HeldOut(fit, folds, refit != "none")
    held.condition(held.leave_one_out() if loo else np.unique(folds[regression.observed]))
    y, variance = regression.y.copy(), held.variance.reshape(regression.y.shape)
    if isinstance(regression, LatentRegression):
        for block, values, noise in zip(regression.blocks, fit.working, fit.noises, strict=True):
            y[block.rows] = regression.base[block.rows] + values[:, 0]
            variance[block.rows] = np.maximum(variance[block.rows] - noise**2, 0.0)
    return y - held.error.reshape(y.shape), variance


def _refitted(fit: Estimation, folds: Ints, refit: str) -> tuple[Floats, Floats, Floats]:
    """The same from a new fit without each fold, and each site's sigma."""
    regression, refits = fit.regression, Refits(fit, refit)
    y, basis = np.atleast_2d(regression.y), regression.basis[:, : None if refit != "none" else 0]
    (mean, variance), sigma = np.full((2, *y.shape), np.nan), np.zeros(len(folds))
    for fold in np.unique(folds[regression.observed]):
        held = folds == fold
        determined, possible = determined_without(basis, held)
        rows = np.flatnonzero(held & ~np.isnan(y).all(axis=0))
        others = np.where(held, np.nan, regression.y)
        centre, spread, sigma[rows] = refits.predict(others, basis @ determined, rows, rows[0])
        if not fit.model.family:
            spread = spread + regression.extras.noise(sigma[rows[0]], rows) ** 2
        unknown = np.where(possible[rows] & ~np.isnan(y[:, rows]), 0.0, np.nan)
        mean[:, rows], variance[:, rows] = centre + unknown, spread + unknown
    refits.warn()
    return mean.reshape(regression.y.shape), variance.reshape(regression.y.shape), sigma


def _on_response_scale(
    regression: LatentRegression, centre: Floats, spread: Floats, sigma: Floats, folds: Ints
) -> CrossValidation:
    family, y, trials, scored = (
        regression.family,
        regression.y,
        regression.trials,
        ~np.isnan(centre),
    )
    mean, variance, density = np.full((3, len(y)), np.nan)
    for value in np.unique(sigma[scored]).tolist():
        rows = np.flatnonzero(scored & (sigma == value))
        given = centre[rows], spread[rows], trials[rows], value
        mean[rows], variance[rows] = family.observed_moments(*given)
        density[rows] = family.log_predictive(y[rows], *given)
    errors = (y - mean)[scored]
    table = {
        "RMSE": math.sqrt(np.mean(errors**2)),
        "MAE": float(np.mean(np.abs(errors))),
        "LS": -float(np.mean(density[scored])),
    }
    return CrossValidation(
        mean, variance, folds, table | family.scores(y[scored], mean[scored], trials[scored])
    )
