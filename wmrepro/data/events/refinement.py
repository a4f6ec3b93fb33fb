"""The nodes of a Cox process, refined until the error of its likelihood is small."""

from collections.abc import Callable

import numpy as np

from wmrepro._parameters import Progress
from wmrepro.data.base import Integration, Refined
from wmrepro.data.events.nodes import RANGE_IN_EVENTS, RANGE_IN_NODES, NodeRegression, nodes_of
from wmrepro.fields.ranges import shortest_range
from wmrepro.inference.estimation import estimate, likelihood_of
from wmrepro.inference.posterior.predictor import Posterior

TOLERANCE, TOLERANCE_FOR_AN_EVENT = 0.02, 2e-5  # The larger applies.
MOST_NODES, MOST_DENSE_NODES = 1_000_000, 1_000
_ROUNDS = 8

AtNodes = Callable[[float, int], NodeRegression]  # Takes a spacing, and the parts of each panel.


def refined(fit: Posterior, at_nodes: AtNodes, length: float, progress: Progress | None) -> Refined:
    """Refine a first fit, whose nodes cover this `length`, and search again at each new spacing."""
    tolerance = max(TOLERANCE, TOLERANCE_FOR_AN_EVENT * len(nodes_of(fit).events))
    least = length / (MOST_NODES if fit.model.is_linear else MOST_DENSE_NODES)
    free = RANGE_IN_EVENTS * fit.regression.spacing / RANGE_IN_NODES  # Finer nodes limit no range.
    for remaining in reversed(range(_ROUNDS)):
        spacing = finer = nodes_of(fit).node_spacing
        # Nodes hold a range up, and see too little of a shorter one to show their error.
        if remaining and (wanted := shortest_range(fit.field) / RANGE_IN_NODES) < 1.01 * spacing:
            finer = min(max(wanted / 3, min(wanted, free), least), spacing)
            finer = spacing if finer > 0.99 * spacing else finer
        while (
            abs(error := _error(fit, at_nodes, finer)) > tolerance and finer > least and remaining
        ):
            finer = max(finer * np.clip(np.cbrt(tolerance / 2 / abs(error)), 0.3, 0.7), least)
        if finer == spacing:
            break
        earlier, start = fit.likelihood, fit.optimum.parameters
        fit = estimate(at_nodes(finer, 1), fit.constraints, earlier.reml, progress, start)
        fit.likelihood.evaluations += earlier.evaluations
    return fit, Integration(fit.regression.count, float(spacing), error, tolerance)


def _error(fit: Posterior, at_nodes: AtNodes, spacing: float) -> float:
    """Estimate the error of the log-likelihood at a spacing, for the parameters of `fit`.

    It falls at least with the square of the spacing, so twice the nodes take three quarters of it.
    """

    def value(times: int) -> float:
        if (spacing, times) == (nodes_of(fit).node_spacing, 1):
            return fit.log_likelihood
        likelihood = likelihood_of(fit.model, at_nodes(spacing, times), fit.likelihood.reml)
        return likelihood.in_data_units(likelihood(fit.optimum.parameters))

    return 4 / 3 * (value(2) - value(1))
