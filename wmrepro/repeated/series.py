"""The state that carries a series through time, for the correlations of time_alpha 1 and 2.

The state is the value f, and for order 2 also f + f' / time_kappa. All lags here are multiplied by
time_kappa, and all matrices are upper triangular.
"""

import numpy as np
from scipy.special import gammainc

from wmrepro._arrays import Floats
from wmrepro.numerics.arithmetic import FLOAT64


def transitions(lags: Floats, order: int) -> Floats:
    """Return for each lag the matrix that takes a state to its mean that much later."""
    matrices = np.exp(-lags)[:, np.newaxis, np.newaxis] * np.eye(order)
    if order == 2:
        matrices[:, 0, 1] = lags * matrices[:, 0, 0]
    return matrices


def innovation_roots(lags: Floats, order: int) -> Floats:
    """Return for each lag a root of the state's covariance, given the state that much earlier.

    Incomplete gamma functions give it with no cancellation at short lags.
    """
    roots = np.zeros((len(lags), order, order))
    roots[:, -1, -1] = last = np.sqrt(-order * np.expm1(-2 * lags))
    if order == 2:
        roots[:, 0, 1] = shared = gammainc(2, 2 * lags) / np.where(last > 0, last, 1.0)
        roots[:, 0, 0] = np.sqrt(np.maximum(gammainc(3, 2 * lags) - shared**2, 0.0))
    return roots


def advance(lags: Floats, state: Floats, values: Floats, roots: Floats | None = None) -> None:
    """Run the (order, k) `state` over the lags, and add (lags, order, k) `values` after each.

    The values are first multiplied by any `roots`. They are overwritten by the states.
    """
    order = len(state)
    roots = np.tile(np.eye(order), (len(lags), 1, 1)) if roots is None else roots
    FLOAT64.run(_advance, transitions(lags, order), roots, state, values)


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
