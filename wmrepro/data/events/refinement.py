"""The nodes of a Cox process: refined until the error of its likelihood is small."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wmrepro.data.events.process import EventInputs
from wmrepro.fields.ranges import shortest_range
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.likelihood.approximate import likelihood_of
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.search.space import SHORTEST_FOR_EVENTS, SHORTEST_FOR_NODES

TOLERANCE, TOLERANCE_FOR_AN_EVENT = 0.02, 2e-5  # The larger applies.
MOST_NODES, MOST_DENSE_NODES = 1_000_000, 1_000
_ROUNDS = 8


class Integration(NamedTuple):
    """The number of `nodes`, the most `spacing` between them, and the estimated `error`.

    That is what ever finer nodes would add to the log-likelihood. It should be within `tolerance`.
    """

    nodes: int
    spacing: float
    error: float
    tolerance: float


def refined(
    found: Estimation, inputs: EventInputs, progress: Progress | None
) -> tuple[Estimation, Integration]:
    """From a fit at the first spacing. The parameters are searched again whenever it changes."""
    tolerance = max(TOLERANCE, TOLERANCE_FOR_AN_EVENT * len(inputs.sites))
    lengths = inputs.sites.graph.lengths[inputs.exposure > 0]
    most = MOST_DENSE_NODES if found.model.is_dense else MOST_NODES
    least = float(lengths.sum()) * (inputs.replicates.max() + 1) / most
    free = SHORTEST_FOR_EVENTS * found.optimum.space.spacing / SHORTEST_FOR_NODES
    spacing = inputs.first_spacing
    for remaining in reversed(range(_ROUNDS)):
        error_at, finer = _errors(found, inputs, spacing), spacing
        # Nodes hold a range up, and see too little of a shorter one to show their error.
        if (
            remaining
            and (wanted := shortest_range(found.field) / SHORTEST_FOR_NODES) < 1.01 * spacing
        ):
            finer = min(max(wanted / 3, min(wanted, free), least), spacing)
            finer = spacing if finer > 0.99 * spacing else finer
        while abs(error := error_at(finer)) > tolerance and finer > least and remaining:
            finer = max(finer * np.clip(np.cbrt(tolerance / 2 / abs(error)), 0.3, 0.7), least)
        if finer == spacing:
            break
        spacing, earlier = finer, found
        found = Estimation(
            found.model,
            inputs.regression(spacing=spacing),
            found.constraints,
            found.likelihood.reml,
            progress,
            found.optimum.parameters,
        )
        found.likelihood.evaluations += earlier.likelihood.evaluations
    return found, Integration(found.regression.count, float(spacing), error, tolerance)


def _errors(found: Estimation, inputs: EventInputs, used: float) -> Callable[[float], float]:
    """The error at a spacing, for the parameters of a fit that `used` one.

    It falls at least with the square of the spacing, so twice the nodes take three quarters of it.
    """

    def value(spacing: float, times: int) -> float:
        if (spacing, times) == (used, 1):
            return found.likelihood.in_data_units(found.solution)
        regression = inputs.regression(spacing=spacing, times=times)
        likelihood = likelihood_of(found.model, regression, found.likelihood.reml)
        return likelihood.in_data_units(likelihood(found.optimum.parameters))

    return lambda spacing: 4 / 3 * (value(spacing, 2) - value(spacing, 1))
