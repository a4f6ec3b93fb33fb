"""Time one likelihood method on one data set, at alpha = 2 and the authors' parameters."""

import gc
from statistics import fmean
from time import perf_counter
from typing import NamedTuple

import numpy as np

import wmrepro as wm
from wmrepro._arrays import Floats
from wmrepro.graph.extended import extend
from wmrepro.paper.checked import unchecked
from wmrepro.paper.constraints import constraint_matrix, unconstrained_basis

KAPPA, TAU, SIGMA, ALPHA = 20.0, 1.0, 0.1, 2
SHORTEST_TIMING = 0.02  # seconds; a quicker call is repeated until they add up to this
# These keep some set-up with the sites, so their first call on new sites is timed apart.
WITH_SET_UP = ("conditional", "engine")


class Call(NamedTuple):
    seconds: float
    value: float


def call(sites: wm.Locations, y: Floats, method: str, step: int) -> Call:
    """Each step has its own kappa, so that no call can reuse another's factorisation."""
    start = perf_counter()
    field = wm.WhittleMatern(sites.graph, KAPPA * (1 + 1e-6 * step), TAU, ALPHA)
    if method == "engine":
        value = field.log_likelihood(sites, y, SIGMA)
    else:
        value = unchecked(method, field, sites, y, np.full(len(y), SIGMA))
    return Call(perf_counter() - start, value)


def time_basis(sites: wm.Locations) -> float:
    """Of forming K and T on the extended graph."""
    graph, start = extend(sites).graph, perf_counter()
    unconstrained_basis(constraint_matrix(graph, ALPHA, stationary=False))
    return perf_counter() - start


def time_method(sites: wm.Locations, y: Floats, method: str) -> dict:
    """The mean time of the calls that an optimiser would make, and the value of the first."""
    fresh, result = sites[:], {}  # The same sites, without the set-up that is kept with them.
    gc.collect()
    if method in WITH_SET_UP:
        result["first_call_seconds"] = call(fresh, y, method, 0).seconds
    if method == "conditional":
        result["basis_seconds"] = time_basis(fresh)
    calls = [call(fresh, y, method, 1)]
    while sum(one.seconds for one in calls) < SHORTEST_TIMING:
        calls.append(call(fresh, y, method, len(calls) + 1))
    return result | {
        "seconds": fmean(one.seconds for one in calls),
        "log_likelihood": calls[0].value,
    }
