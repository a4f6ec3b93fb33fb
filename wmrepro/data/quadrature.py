"""Refine the nodes of a quadrature rule, until the error of the log-likelihood is small."""

from collections.abc import Callable

import numpy as np

from wmrepro.data.base import Integration
from wmrepro.inference.estimation import estimate, likelihood_of
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.base import Regression

MOST_NODES, MOST_DENSE_NODES = 1_000_000, 1_000
_TOLERANCE, _TOLERANCE_FOR_ONE = 0.02, 2e-5  # The larger applies.
_ROUNDS = 8

AtNodes = Callable[[float, int], Regression]  # Takes a spacing, and the parts of each panel.


def tolerance_for(count: int) -> float:
    """Return the error that so many events or spans allow."""
    return max(_TOLERANCE, _TOLERANCE_FOR_ONE * count)


def followed(
    fit: Posterior,
    at_nodes: AtNodes,
    spacing: float,
    least: float,
    tolerance: float,
    needed: Callable[[Posterior, float], float] = lambda fit, spacing: spacing,
) -> tuple[Posterior, Integration]:
    """Follow one maximum from nodes at this `spacing` to finer ones, no closer than `least`.

    `needed` may ask for a finer spacing, whatever the estimated error is.
    """

    def error_at(finer: float) -> float:
        """It falls at least with the spacing squared, so twice the nodes take three quarters."""
        coarse = fit.log_likelihood if finer == spacing else _value(fit, at_nodes(finer, 1))
        return 4 / 3 * (_value(fit, at_nodes(finer, 2)) - coarse)

    for remaining in reversed(range(_ROUNDS)):
        finer = needed(fit, spacing) if remaining else spacing
        while abs(error := error_at(finer)) > tolerance and finer > least and remaining:
            finer = max(finer * np.clip(np.cbrt(tolerance / 2 / abs(error)), 0.3, 0.7), least)
        if finer == spacing:
            break
        fit, spacing = again(fit, at_nodes(finer, 1)), finer
    return fit, Integration(fit.regression.count, float(spacing), error, tolerance)


def again(fit: Posterior, regression: Regression) -> Posterior:
    """Fit a slightly different regression, starting from the estimates of `fit`."""
    other = estimate(regression, fit.constraints, fit.likelihood.reml, fit.optimum.parameters)
    other.likelihood.evaluations += fit.likelihood.evaluations
    return other


def _value(fit: Posterior, regression: Regression) -> float:
    """Return the log-likelihood at the estimates of `fit`."""
    likelihood = likelihood_of(fit.model, regression, fit.likelihood.reml)
    return likelihood.in_data_units(likelihood(fit.optimum.parameters))
