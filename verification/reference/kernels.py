"""Exact answers on one edge, for all kappa, tau and lengths, from the differential equation.

On an edge, the covariance of a field on any graph is the stationary one plus solutions of
(kappa^2 - D^2)^alpha f = 0 in each argument. Positions obey 0 < h < t1 < t2 < length.
"""

from collections.abc import Sequence
from functools import cache
from math import factorial
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from verification import exact
from verification.exact import Exact
from verification.precise import Array
from verification.reference.matern import polynomial
from verification.symbolic import kappa, length, t1, t2, tau

Position: TypeAlias = sp.Symbol | int


def free(alpha: int, lag: sp.Expr) -> Exact:
    """The stationary covariance at a lag that is not negative."""
    x, constant = kappa * lag, factorial(alpha - 1) * (2 * kappa) ** (2 * alpha - 1) * tau**2
    terms = sum(weight * x**power for power, weight in enumerate(polynomial(alpha, 0)))
    return exact.exact(terms * sp.exp(-x) / constant)


def free_states(alpha: int, times: Sequence[Position]) -> Array:
    """The joint covariance of the stationary states at `times`, which must be in order."""

    def block(i: int, j: int) -> Array:
        return _between(alpha, times[i], times[j]) if i <= j else block(j, i).T

    return np.block([[block(i, j) for j in range(len(times))] for i in range(len(times))])


@cache
def _between(alpha: int, first: Position, second: Position) -> Array:
    matrix = exact.states(exact.states(free(alpha, t2 - t1), t2, alpha), t1, alpha)
    if first == second:
        return exact.at(matrix, t2, t1)
    moves = [(t1, first), (t2, second)]
    for x, place in reversed(moves) if first == t2 else moves:
        matrix = exact.at(matrix, x, place)
    return matrix


def solutions(alpha: int, t: sp.Symbol = t1) -> Array:
    """A basis of the solutions of the homogeneous equation."""
    return exact.array([t**j * sp.exp(sign * kappa * t) for sign in (-1, 1) for j in range(alpha)])


def end_states(functions: Array, alpha: int, t: sp.Symbol = t1) -> Array:
    """B^alpha, along a new first axis: the derivatives below order alpha at 0 and at the length."""
    states = exact.states(functions, t, alpha)
    return np.concatenate([exact.at(states, t, 0), exact.at(states, t, length)])


@cache
def gain(alpha: int, t: sp.Symbol = t1) -> Array:
    """The solutions whose end states are the unit vectors."""
    return solutions(alpha, t) @ exact.inverse(end_states(solutions(alpha), alpha))


@cache
def bridge(alpha: int) -> Exact:
    """At t1 and t2: the stationary covariance, less the solution with the same end states."""
    joint = free_states(alpha, [0, t2, length])
    return free(alpha, t2 - t1) - gain(alpha) @ np.delete(joint[alpha], slice(alpha, 2 * alpha))


@cache
def given_ends(alpha: int) -> tuple[Array, Exact]:
    """By plain conditioning of the stationary process: the mean at t1, and the covariance."""
    joint = free_states(alpha, [0, t1, t2, length])
    ends = [*range(alpha), *range(3 * alpha, 4 * alpha)]
    weights = joint[alpha, ends] @ exact.inverse(joint[np.ix_(ends, ends)])
    return weights, joint[alpha, 2 * alpha] - weights @ joint[ends, 2 * alpha]


def jumps(kernel: Exact, count: int) -> Array:
    """Of a symmetric kernel's derivatives in one argument, where that passes the other."""
    after, before = (exact.states(kernel, t, count) for t in (t2, t1))
    return exact.at(after - before, t2, t1)


def operator(functions: Any, alpha: int, t: sp.Symbol = t1) -> Any:
    """(kappa^2 - D^2)^alpha."""
    for _ in range(alpha):
        functions, _, second = exact.states(functions, t, 3)
        functions = functions * exact.exact(kappa**2) - second
    return functions
