"""The engine's likelihood in float64 alone, to show what its higher precisions are for."""

import math

import numpy as np

import wmrepro as wm
from wmrepro._arrays import Floats
from wmrepro._gaussian import Evidence
from wmrepro.graph import Locations
from wmrepro.markov.data import no_data
from wmrepro.markov.observations import observed
from wmrepro.markov.routes import Route
from wmrepro.markov.system import VertexSystem
from wmrepro.numerics.arithmetic import FLOAT64


def log_likelihood(field: wm.WhittleMatern, sites: Locations, y: Floats, sigma: float) -> float:
    """The value of the first attempt, however inexact, or NaN if a pivot is not positive."""
    stack = field._stack_for(sites, sigma)
    assert stack is not None, "only a field of whole alpha has a sparse likelihood"
    (one,) = stack.components
    multiple, constant = one.rule.prior(one.alpha, stack.graph, stack.chains, stack.rates(0))
    rough = stack.prior(0, 1)
    prior = VertexSystem(Route(FLOAT64), rough, no_data(rough))
    posterior = VertexSystem(Route(FLOAT64), *observed(stack, sites, y[:, None], sigma))
    determinant = posterior.log_determinant - multiple * prior.log_determinant - constant
    if not math.isfinite(determinant):
        return math.nan
    posterior.fit_data(for_products=True)
    determinant += 2 * len(y) * math.log(stack.scale)
    squares = posterior.products[:, 0] / stack.scale**2
    return Evidence(determinant, squares, np.empty((0, 1))).log_likelihood(len(y))
