"""Stationary Matérn processes as one linear state-space model, with their states stacked.

In the engine's units, (1 + D)^alpha u is white noise. Along an edge the state is
w_j = (1 + D)^j u for j < alpha, because then the transition over a gap x is triangular and every
term of it and of the innovation covariance is positive. With a = alpha - 1 - i, b = alpha - 1 - j:

    transition[i, i + k] = exp(-x) x^k / k!
    innovation[i, j] = integral of s^(a + b) exp(-2 s) / (a! b!) over [0, x]
                     = C(a + b, a) 2^-(a + b + 1) P(Poisson(2 x) > a + b).

At the vertices the state is x = (u, u', L u, (L u)', ...), with L = 1 - D^2. These are what the
Kirchhoff conditions tie together, also where kappa changes.
"""

import functools
from enum import IntEnum
from fractions import Fraction
from math import comb, factorial, lgamma, log
from typing import Any, NamedTuple

import numpy as np

from wmrepro.markov.edge.local import Layout, layout_of, long_vector, offset, order
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.primitives import Number, Numbers, exp, number, rough, sqrt, step

_SHORT, _MEDIUM = 1 / 32, 1.0  # Values of 2 x up to which shorter series are enough.
_FAR = 1e4  # exp(-x) is nothing from here on, in every precision.


class EndTerm(IntEnum):
    """The form x' T x that is added to a chain's energy at its start, and taken off at its end.

    Without any, the energy is that of the innovations, the integral of ((1 + D)^alpha u)^2. At the
    start, `STATIONARY` draws the first state from its stationary law, r(0, 0). With `SYMMETRIC` at
    both ends, the energy is the integral of (L^(alpha / 2) u)^2. That is Proposition 7's
    r(0, 0)^-1 / 2, and products of odd and even states that cancel where kappa is constant.
    """

    NONE = 0
    STATIONARY = 1
    SYMMETRIC = 2


class Model(NamedTuple):
    """The constants for some alphas in one precision. The matrices are block diagonal.

    `scaled` is empty for one component with one kappa and no loading: its kernels do less.
    """

    layout: Layout
    scaled: tuple[int, ...]
    inverse_factorials: Numbers
    stationary_covariance: Numbers  # Of w.
    from_vertex: Numbers  # The matrix that takes x to w.
    end_terms: Numbers  # One matrix for each `EndTerm`.
    series_terms: Any  # Three counts for each component.
    negligible: float

    @property
    def variant(self) -> tuple[int, ...]:
        return len(self.scaled), *self.layout.variant


@functools.cache
def state_space_model(alphas: tuple[int, ...], scaled: bool, arithmetic: Arithmetic) -> Model:
    size, first = sum(alphas), 0
    matrices = np.zeros((2 + len(EndTerm), size, size), dtype=object)
    for alpha in alphas:
        matrices[:, first : first + alpha, first : first + alpha] = _exact_matrices(alpha)
        first += alpha
    series = tuple(
        tuple(_series_terms(z, count, arithmetic.epsilon) for z in (_SHORT, _MEDIUM, count))
        for count in (2 * alpha - 1 for alpha in alphas)
    )
    factorials = 2 * max(alphas) + max(map(max, series))
    rounded = arithmetic.constants(matrices)
    layout = layout_of(alphas)
    return Model(
        layout,
        (0,) * scaled,
        arithmetic.constants([Fraction(1, factorial(k)) for k in range(factorials)]),
        rounded[0],
        rounded[1],
        rounded[2:],
        series if layout.variant else np.array(series),
        arithmetic.epsilon**4,
    )


def vertex_basis(alpha: int) -> Any:
    """The whole-number matrix that takes (u, u', u'', ...) to x. It is its own inverse."""
    basis = np.zeros((alpha, alpha), dtype=object)
    for i in range(alpha):
        for k in range(i // 2 + 1):
            basis[i, i % 2 + 2 * k] = (-1) ** k * comb(i // 2, k)
    return basis


def _exact_matrices(alpha: int) -> list[Any]:
    """The covariance of w, the map from x to w, and each `EndTerm`."""
    orders, basis = range(alpha), vertex_basis(alpha)
    from_vertex = np.array([[comb(i, j) for j in orders] for i in orders], dtype=object) @ basis
    covariance = [
        [Fraction(comb(a + b, a), 2 ** (a + b + 1)) for b in reversed(orders)]
        for a in reversed(orders)
    ]
    # The covariance is a scaled Pascal matrix, so its inverse is 2 root' root in whole numbers.
    root = np.array([[comb(k, a) * (-2) ** a for a in reversed(orders)] for k in orders], object)
    root = root @ from_vertex

    # The two energies, as forms in the derivatives up to alpha, differ by the derivative of x' T x.
    innovation = np.array([comb(alpha, k) for k in range(alpha + 1)], dtype=object)
    halves = vertex_basis(alpha + 1)[alpha - alpha % 2 :]
    excess = np.outer(innovation, innovation) - halves.T @ halves
    symmetric = np.zeros((alpha + 1, alpha), dtype=object)
    for j in orders:
        symmetric[:alpha, j] = excess[1:, j] - (symmetric[1:, j - 1] if j else 0)
    end_terms = [0 * basis, 2 * root.T @ root, basis.T @ symmetric[:alpha] @ basis]
    return [np.array(covariance, dtype=object), from_vertex, *end_terms]


def _series_terms(z: float, first: int, epsilon: float) -> int:
    """How many terms z^k / k!, from k = `first`, reach a relative error of `epsilon`."""
    count = 1
    while count * log(z) + lgamma(first + 1) - lgamma(first + count + 1) > log(epsilon / 2):
        count += 1
    return count


@step
def discretise(model: Model, c: int, x: Number, transition: Numbers, innovation: Numbers) -> None:
    """Fill component c's first row of the transition over a gap `x`, and its innovation covariance.

    The highest Poisson tail comes from its series and the others by adding terms, so that
    nothing cancels however small `x` is.
    """
    alpha, first = order(model.layout, c), offset(model.layout, c)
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
        terms_for = model.series_terms[c]
        short, medium, full = terms_for[0], terms_for[1], terms_for[2]
        last = count - 1 + (short if rough(z) < _SHORT else medium if rough(z) < _MEDIUM else full)
        tail = inverse_factorials[last]
        while last > count:
            last -= 1
            tail = tail * z + inverse_factorials[last]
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
        transition[first + i] = decay * inverse_factorials[i] if i > 1 else decay
        decay *= x
        for j in range(i + 1):
            a, b = first + i, first + j
            innovation[a, b] = innovation[b, a] = model.stationary_covariance[a, b] * tails[i + j]
