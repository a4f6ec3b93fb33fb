"""The state that carries a series through time, for the correlations of time_alpha 1 and 2.

The state is the value f, and for order 2 also f + f' / time_kappa. Lags that are passed here have
been multiplied by time_kappa, and all matrices are upper triangular.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from wmrepro._arrays import Floats, Ints
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.repeated.parts import Part
from wmrepro.repeated.rows import order_of


class Timed(NamedTuple):
    """Rows in ascending `time`, each with its `row` in some array, its `series` and its slope."""

    row: Ints
    series: Ints
    time: Floats
    slope: Floats


def transitions(lags: Floats, order: int) -> Floats:
    """Return for each lag the matrix that takes a state to its mean that much later."""
    matrices = np.exp(-lags)[:, np.newaxis, np.newaxis] * np.eye(order)
    if order == 2:
        matrices[:, 0, 1] = lags * matrices[:, 0, 0]
    return matrices


def advance(lags: Floats, state: Floats, draws: Floats) -> None:
    """Run the (order, k) `state` over the lags, with (lags, order, k) independent `draws`.

    The draws are overwritten by the states.
    """
    order = len(state)
    FLOAT64.run(_advance, transitions(lags, order), _innovation_roots(lags, order), state, draws)


def add_correlated(part: Part, sources: Timed, values: Floats, targets: Timed, out: Floats) -> None:
    """Add to each target the `values` of its series' sources, times both slopes and rho."""
    count, values = (
        max(sources.series.max(), targets.series.max()) + 1,
        np.ascontiguousarray(values),
    )
    for sign, start in ((1, sources.time[0]), (-1, sources.time[-1])):
        states, since = np.zeros((count, order_of(part), out.shape[1])), np.full(count, start)
        kappa = float(part.time_kappa)
        FLOAT64.run(_sweep, sign, kappa, sources, values, targets, out, states, since)


def _innovation_roots(lags: Floats, order: int) -> Floats:
    """Return for each lag a root of the state's covariance, given the state that much earlier.

    Incomplete gamma functions give it with no cancellation at short lags.
    """
    roots = np.zeros((len(lags), order, order))
    roots[:, -1, -1] = last = np.sqrt(-order * np.expm1(-2 * lags))
    if order == 2:
        roots[:, 0, 1] = shared = gammainc(2, 2 * lags) / np.where(last > 0, last, 1.0)
        roots[:, 0, 0] = np.sqrt(np.maximum(gammainc(3, 2 * lags) - shared**2, 0.0))
    return roots


def _advance(moves: Floats, roots: Floats, state: Floats, values: Floats) -> None:
    count, order, size = values.shape
    for moment in range(count):
        for a in range(order):
            now, own = state[a], values[moment, a]
            kept, added = moves[moment, a, a], roots[moment, a, a]
            for k in range(size):
                now[k] = kept * now[k] + added * own[k]
            for b in range(a + 1, order):
                kept, added = moves[moment, a, b], roots[moment, a, b]
                for k in range(size):
                    now[k] += kept * state[b, k] + added * values[moment, b, k]
            for k in range(size):
                own[k] = now[k]


def _sweep(
    sign: int,
    kappa: float,
    sources: Timed,
    values: Floats,
    targets: Timed,
    out: Floats,
    states: Floats,
    since: Floats,
) -> None:
    """Go through time in the direction of `sign`. A source at a target's time counts forwards."""
    m, n, passed = len(targets.row), len(sources.row), 0
    for number in range(m):
        j = number if sign > 0 else m - 1 - number
        while passed < n:
            i = passed if sign > 0 else n - 1 - passed
            if (sources.time[i] <= targets.time[j]) != (sign > 0):
                break
            series, passed = sources.series[i], passed + 1
            lag = kappa * abs(sources.time[i] - since[series])
            _take_in(states[series], lag, sources.slope[i], values[sources.row[i]])
            since[series] = sources.time[i]
        series, own = targets.series[j], out[targets.row[j]]
        lag = kappa * abs(targets.time[j] - since[series])
        weight = targets.slope[j] * math.exp(-lag)
        for a in range(states.shape[1]):
            state = states[series, a]
            for k in range(len(own)):
                own[k] += weight * state[k]
            weight *= lag


def _take_in(state: Floats, lag: float, slope: float, values: Floats) -> None:
    """Move a state on, and add the covariances of a value with the state at the value's time."""
    decay = math.exp(-lag)
    if len(state) == 2:
        for k in range(len(values)):
            state[0, k] += lag * state[1, k]
    for a in range(len(state)):
        for k in range(len(values)):
            state[a, k] = decay * state[a, k] + slope * values[k]
