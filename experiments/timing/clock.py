"""Time one likelihood method on one data set, at alpha = 2 and the authors' parameters."""

import gc
import math
from statistics import fmean
from time import perf_counter
from typing import NamedTuple

import wmrepro as wm
from experiments.timing.precision import Float64Field, finest, precisions_taken, spread_evenly
from wmrepro._arrays import Floats

KAPPA, TAU, SIGMA, ALPHA = 20.0, 1.0, 0.1, 2
SHORTEST_TIMING = 0.02  # seconds; a quicker call is repeated until they add up to this


class Call(NamedTuple):
    seconds: float
    value: float


def call(model: type, sites: wm.Locations, y: Floats, method: str, step: int) -> Call:
    """Each step has its own kappa, so that no call can reuse another's factorisation."""
    start = perf_counter()
    field = model(sites.graph, KAPPA * (1 + 1e-6 * step), TAU, ALPHA)
    value = field.log_likelihood(sites, y, SIGMA, method=method)
    return Call(perf_counter() - start, value)


def repeat(model: type, sites: wm.Locations, y: Floats, method: str) -> Call:
    """The first call's value, and the mean time, which is NaN if any call broke down."""
    calls = [call(model, sites, y, method, 1)]
    while sum(one.seconds for one in calls) < SHORTEST_TIMING:
        calls.append(call(model, sites, y, method, len(calls) + 1))
    finished = all(math.isfinite(one.value) for one in calls)
    return Call(fmean(one.seconds for one in calls) if finished else math.nan, calls[0].value)


def time_float64(sites: wm.Locations, y: Floats, exact: float) -> dict:
    """The extended graph in float64 only: its time, and its error unless it breaks down."""
    seconds, value = repeat(Float64Field, sites, y, "conditional")
    if math.isnan(seconds):  # A factorisation that stops early would understate the cost.
        even = spread_evenly(sites)
        call(Float64Field, even, y, "conditional", 0)
        seconds = repeat(Float64Field, even, y, "conditional").seconds
    if math.isnan(seconds):
        raise wm.AccuracyError(f"float64 breaks down even on {len(y):,} evenly spread sites")
    error = abs(value - exact) if math.isfinite(value) else None
    return {"float64_seconds": seconds, "float64_error": error}


def time_method(sites: wm.Locations, y: Floats, method: str) -> dict:
    """The first call, which sorts and sets up, and then the calls that an optimiser would make."""
    fresh = sites[:]  # The same sites, without the set-up that is kept with them.
    gc.collect()
    with precisions_taken() as taken:
        first = call(wm.WhittleMatern, fresh, y, method, 0).seconds
        seconds, exact = repeat(wm.WhittleMatern, fresh, y, method)
    result = {"seconds": seconds, "first_call_seconds": first, "log_likelihood": exact}
    if method == "conditional":
        result |= time_float64(fresh, y, exact)
    return result | {"precision": finest(taken)}
