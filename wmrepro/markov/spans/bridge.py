"""The mean of a Matérn process over an interval, given its states at both ends.

As in `state_space`, noise at a lag s adds g_i(s) = s^a exp(-s) / a! to the state w_i, with
a = alpha - 1 - i. It adds G(s) = P(alpha, s) to the integral of u, where P is the regularised
incomplete gamma function. So the integral's slopes in the last state, and its variance given both
states, are the coefficients and the residual square of the regression of G on the g_i over the
interval. The slopes in the first state follow by symmetry.
"""

import functools
from math import comb

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import factorial, gammainc

from wmrepro._arrays import Floats
from wmrepro.markov.edge.state_space import state_space_model
from wmrepro.numerics.arithmetic import FLOAT64

LARGEST_ALPHA = 6  # Beyond it, float64 loses too many digits in the regression.
_DEGREE = 36


def interval_means(alpha: int, x: Floats) -> tuple[Floats, Floats]:
    """Return the (n, 2 alpha) slopes in the end states and the remainders' standard deviations.

    The lengths `x` and the states are in the engine's units, and the states are a vertex's.
    """
    found, is_short = np.empty((len(x), alpha + 1)), x < _longest(alpha)
    short = x[is_short, np.newaxis]
    scaled = chebyshev.chebvander(2 * short[:, 0] / _longest(alpha) - 1, _DEGREE) @ _table(alpha)
    found[is_short] = scaled * short ** _powers(alpha)
    found[~is_short] = _in_closed_form(alpha, x[~is_short])
    last = found[:, :alpha] @ state_space_model((alpha,), False, FLOAT64).from_vertex
    return np.hstack([last * (-1.0) ** np.arange(alpha), last]), found[:, alpha]


def _longest(alpha: int) -> float:
    """Below this length, the closed form would cancel."""
    return 1.5 * alpha


def _powers(alpha: int) -> Floats:
    """Return the powers of a short length with which the slopes and the deviation vanish."""
    return np.append(np.arange(alpha), alpha - 0.5)


def _in_closed_form(alpha: int, x: Floats) -> Floats:
    """G is 1 less the sum of the g_i, so its regression is that of a constant."""
    a, x = np.arange(alpha)[::-1], x[:, np.newaxis]
    order = np.add.outer(a, a) + 1
    limits = np.array([[comb(i + j, i) for j in a] for i in a]) / 2.0**order
    products, totals = limits * gammainc(order, 2 * x[:, np.newaxis]), gammainc(a + 1, x)
    slopes = np.linalg.solve(products, totals[:, :, np.newaxis])[:, :, 0]
    rest = x - (slopes * totals).sum(axis=1, keepdims=True)
    return np.hstack([slopes - 1, np.sqrt(rest)]) / x


@functools.cache
def _table(alpha: int) -> Floats:
    """Return Chebyshev coefficients for short lengths, from the regression on Gauss's nodes."""
    nodes, weights = legendre.leggauss(40)
    t, roots, a = (nodes + 1) / 2, np.sqrt(weights / 2), np.arange(alpha)[::-1]
    places, values = chebyshev.chebpts1(_DEGREE + 1), []
    for x in (places + 1) / 2 * _longest(alpha):
        g = (roots * np.exp(-x * t))[:, np.newaxis] * t[:, np.newaxis] ** a / factorial(a)
        whole = roots * gammainc(alpha, x * t) / x**alpha
        slopes = np.linalg.lstsq(g, whole, rcond=0.0)[0]
        values.append([*slopes, np.linalg.norm(whole - g @ slopes)])
    return np.asarray(chebyshev.chebfit(places, values, _DEGREE))
