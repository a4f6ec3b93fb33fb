"""What a fit found for its smooths: their curves, and their degrees of freedom."""

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Moments
from wmrepro.formula.design import Design
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.terms.smooth import Smooth

_PARALLEL = 1e-10  # How far from 1 the correlation of x with a multiple of itself may be.


def smooths_of(fit: Posterior) -> list[Smooth]:
    return [term for term in fit.model.basis_terms if isinstance(term, Smooth)]


def most_freedom(term: Smooth) -> int:
    """Return the degrees of freedom that the smooth would have with no penalty."""
    return len(term.effect_names) + (not term.is_cyclic)


def degrees_of_freedom(fit: Posterior) -> dict[Smooth, float]:
    """Count each effect by the share of its prior variance that the data removed, and any line."""
    found = {}
    for term in smooths_of(fit):
        variances, sd = fit.effect_moments(fit.effects_of(term))[1], term.sd(fit.values)
        left = float(variances.sum()) / sd**2 if sd else len(variances)
        found[term] = most_freedom(term) - left
    return found


def curved_part(fit: Posterior) -> Floats:
    """Return what the smooths add to X beta, in each row of the regression."""
    total = np.zeros(len(fit.regression.sites))
    for term, design in zip(fit.model.basis_terms, fit.regression.effects, strict=True):
        if term.is_in_mean:
            total += design @ fit.effect_moments(fit.effects_of(term))[0]
    return total


def curve(fit: Posterior, design: Design, term: Smooth, x: Floats) -> Moments:
    """Return the mean and variance of a smooth at x. It averages 0 over the rows of the fit.

    Its straight line is that of the covariate which is a multiple of x, if there is one.
    """
    regression, seen = fit.regression, term.x_in(design.term_inputs)
    line, columns = seen - seen.mean(), design.X[design.rows]
    columns = columns - columns.mean(axis=0)
    products, squares = line @ columns, np.square(columns).sum(axis=0) * (line @ line)
    is_line = (products**2 > (1 - _PARALLEL) * squares) & (not term.is_cyclic)
    covariates = np.outer(x - seen.mean(), is_line * products / (line @ line))
    covariates = np.pad(covariates, ((0, 0), (0, len(regression.names) - len(design.names))))
    nothing = [csr_array((len(x), effects.shape[1])) for effects in regression.effects]
    sums = regression.design(regression.to_basis(covariates), nothing)
    mean, variance = fit.effect_moments(sums + csr_array(term.curves(x)) @ fit.effects_of(term))
    return mean + covariates @ regression.ordinary, variance
