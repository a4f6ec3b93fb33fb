"""The stationary Matérn process as a linear state-space model.

In the engine's units, (1 + D)^alpha u is white noise. Along an edge the state is
w_j = (1 + D)^j u for j < alpha, because then the transition over a gap x is triangular and every
term of it and of the innovation covariance is positive. With a = alpha - 1 - i, b = alpha - 1 - j:

    transition[i, i + k] = exp(-x) x^k / k!
    innovation[i, j] = integral of s^(a + b) exp(-2 s) / (a! b!) over [0, x]
                     = C(a + b, a) 2^-(a + b + 1) P(Poisson(2 x) > a + b).

At the vertices the state is the paper's (u, u', ...).
"""

import functools
from fractions import Fraction
from math import comb, factorial, lgamma, log
from typing import NamedTuple

import numpy as np

from wmrepro.markov.edge.local import long_vector
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.primitives import Number, Numbers, exp, number, rough, sqrt, step

_SHORT, _MEDIUM = 1 / 32, 1.0  # Values of 2 x up to which shorter series are enough.
_FAR = 1e4  # exp(-x) is nothing from here on, in every precision.


class Model(NamedTuple):
    """The constants for one alpha in one precision."""

    orders: tuple[int, ...]  # Its length tells the compiler alpha.
    inverse_factorials: Numbers
    stationary_covariance: Numbers  # Of w.
    from_derivatives: Numbers  # The matrix that takes (u, u', ...) to w.
    end_term: Numbers  # r(0, 0)^-1 / 2 of Proposition 7, for (u, u', ...).
    series_terms: tuple[int, int, int]
    negligible: float


@functools.cache
def state_space_model(alpha: int, arithmetic: Arithmetic) -> Model:
    orders = range(alpha)
    pascal = np.array([[comb(i, j) for j in orders] for i in orders], dtype=object)
    covariance = [
        [Fraction(comb(a + b, a), 2 ** (a + b + 1)) for b in reversed(orders)]
        for a in reversed(orders)
    ]
    # The covariance is a scaled Pascal matrix, so its inverse is 2 root' root in whole numbers.
    root = np.array([[comb(k, a) * (-2) ** a for a in reversed(orders)] for k in orders], object)
    root = root @ pascal
    short, medium, full = (
        _series_terms(z, 2 * alpha - 1, arithmetic.epsilon)
        for z in (_SHORT, _MEDIUM, 2 * alpha - 1)
    )
    return Model(
        tuple(orders),
        arithmetic.constants([Fraction(1, factorial(k)) for k in range(2 * alpha + full)]),
        arithmetic.constants(covariance),
        arithmetic.constants(pascal),
        arithmetic.constants(root.T @ root),
        (short, medium, full),
        arithmetic.epsilon**4,
    )


def _series_terms(z: float, first: int, epsilon: float) -> int:
    """How many terms z^k / k!, from k = `first`, reach a relative error of `epsilon`."""
    count = 1
    while count * log(z) + lgamma(first + 1) - lgamma(first + count + 1) > log(epsilon / 2):
        count += 1
    return count


@step
def discretise(model: Model, x: Number, transition: Numbers, innovation: Numbers) -> None:
    """Fill the first row of the transition over a gap `x`, and the innovation covariance.

    The highest Poisson tail comes from its series and the others by adding terms, so that
    nothing cancels however small `x` is.
    """
    alpha = len(model.orders)
    inverse_factorials = model.inverse_factorials
    count = 2 * alpha - 1
    if rough(x) > _FAR:
        x = number(inverse_factorials, _FAR)
    z = x + x
    terms = long_vector(model)
    head = terms[0] = number(terms, 1.0)
    power = z
    for k in range(1, count):
        terms[k] = power * inverse_factorials[k]
        head += terms[k]
        power *= z

    if rough(z) < count:
        short, medium, full = model.series_terms
        last = count - 1 + (short if rough(z) < _SHORT else medium if rough(z) < _MEDIUM else full)
        tail = inverse_factorials[np.uint64(last)]
        while last > count:
            last -= 1
            tail = tail * z + inverse_factorials[np.uint64(last)]
        tail *= power
        squared_decay = 1.0 / (head + tail)
        decay = sqrt(squared_decay)
        tail *= squared_decay
    else:
        decay = exp(-x, inverse_factorials)
        squared_decay = decay * decay
        tail = 1.0 - head * squared_decay

    tails = long_vector(model)  # tails[i + j] belongs to innovation[i, j].
    for k in range(count):
        tails[k] = tail
        tail += terms[count - 1 - k] * squared_decay
    for i in range(alpha):
        transition[i] = decay * inverse_factorials[i] if i > 1 else decay
        decay *= x
        for j in range(i + 1):
            innovation[i, j] = innovation[j, i] = model.stationary_covariance[i, j] * tails[i + j]
