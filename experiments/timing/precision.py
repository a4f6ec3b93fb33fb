"""What the library keeps to itself: the precision of a call, and its answer in float64 alone."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._gaussian import Evidence, Noise
from wmrepro.fields.whittle_matern import WhittleMaternField
from wmrepro.graph import Locations
from wmrepro.markov import likelihood
from wmrepro.markov.data import no_data
from wmrepro.markov.observations import observed
from wmrepro.markov.routes import Route, routes
from wmrepro.markov.stack import Stack
from wmrepro.markov.system import VertexSystem
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic


class Float64Field(WhittleMaternField):
    """The sparse likelihoods with no second try: inexact, or NaN if a pivot is not positive."""

    def _sparse_evidence(
        self, stack: Stack, sites: Locations, columns: Floats, sigma: Noise, regressors: int
    ) -> Evidence:
        (one,) = stack.components
        multiple, constant = one.rule.prior(one.alpha, stack.graph, stack.chains, stack.rates(0))
        rough = stack.prior(0, 1)
        prior = VertexSystem(Route(FLOAT64), rough, no_data(rough))
        posterior = VertexSystem(Route(FLOAT64), stack, observed(stack, sites, columns, sigma)[1])
        determinant = posterior.log_determinant - multiple * prior.log_determinant
        squares = np.full(columns.shape[1], math.nan)
        if math.isfinite(determinant):
            posterior.fit_data()
            unit = 1 / stack.scale / stack.scale  # As in the library, to the last bit.
            squares = posterior.products[:, 0] * unit
        determinant += 2 * len(sites) * math.log(stack.scale) - constant
        return Evidence(determinant, squares, np.empty((0, len(squares))))


def spread_evenly(sites: Locations) -> Locations:
    """The same extended graph but for its lengths: the same work, without the very short edges."""
    order = np.lexsort((sites.distance, sites.edge))
    counts = np.bincount(sites.edge)
    rank = np.argsort(order) - (np.cumsum(counts) - counts)[sites.edge]
    gaps = sites.graph.lengths[sites.edge] / (counts[sites.edge] + 1)
    return sites.graph.locations(sites.edge, (rank + 1) * gaps)


@contextmanager
def precisions_taken() -> Iterator[set[Arithmetic]]:
    """A set that collects every precision which a sparse likelihood tries."""
    taken: set[Arithmetic] = set()

    def watched(*arguments: Any) -> Iterator[Route]:
        for route in routes(*arguments):
            taken.add(route.arithmetic)
            yield route

    with patch.object(likelihood, "routes", watched):
        yield taken


def finest(taken: set[Arithmetic]) -> str | None:
    """The name of the precision with the most digits, if there is any."""
    return min(taken, key=lambda one: one.epsilon).name.replace("_", "-") if taken else None
