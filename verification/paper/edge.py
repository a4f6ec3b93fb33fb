"""Equations (1), (9) to (11), (14) and (18): the processes on one edge."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from math import ceil
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mpf

from verification import exact, symbolic
from verification.arithmetic import Scalar, inverse
from verification.errata.implementation import BOUNDARYLESS_FACTOR, BRIDGE_FACTOR, INDEX_ORDER
from verification.errata.reading import printed
from verification.errata.slips import CONDITION_RANGE
from verification.paper import formula
from verification.precise import Array
from verification.reference import Problem
from verification.symbolic import h, kappa, tau

# A number, or one of the symbols that `verification.exact` knows.
Time = Any


@formula("equation1")
def matern(alpha: sp.Expr) -> sp.Expr:
    """Equation (1) at a lag h > 0, for any alpha > 1/2."""
    nu = alpha - sp.Rational(1, 2)
    constant = 2 ** (nu - 1) * sp.gamma(nu + sp.Rational(1, 2)) * sp.sqrt(4 * sp.pi)
    shape = (kappa * h) ** nu * sp.besselk(nu, kappa * h)
    return shape / (tau**2 * constant * kappa ** (2 * nu))


@cache
def matern_derivatives(alpha: int) -> list[sp.Expr]:
    """Those of orders 0 to 2 alpha - 2 at h >= 0, for whole alpha, where they are elementary."""
    x = sp.Symbol("x", positive=True)
    bessel = sp.besselk(alpha - sp.S.Half, x)
    elementary = {bessel.subs(x, kappa * h): sp.besselsimp(bessel).subs(x, kappa * h)}
    whole = symbolic.in_exponentials(matern(sp.Integer(alpha)).subs(elementary))
    return symbolic.derivatives(sp.expand(whole), h, 2 * alpha - 1)


@cache
def _compiled(alpha: int) -> Callable[[mpf, mpf, mpf], list[mpf]]:
    return sp.lambdify((kappa, tau, h), matern_derivatives(alpha), "mpmath", cse=True)


def _mirrored(values: Sequence[Scalar]) -> list[Scalar]:
    return [-value if order % 2 else value for order, value in enumerate(values)]


@cache
def _exact_derivatives(alpha: int, t1: Time, t2: Time) -> list[Scalar]:
    lag = sp.sympify(t1 - t2)
    if symbolic.at_point(lag) < 0:
        return _mirrored(_exact_derivatives(alpha, t2, t1))
    return [exact.exact(one.xreplace({h: lag})) for one in matern_derivatives(alpha)]


class Edge:
    """`derivatives(t1, t2)` lists those of equation (1) at the lag t1 - t2.

    An edge keeps the inverses that it forms, so it serves one reading of the errata.
    """

    def __init__(
        self, alpha: int, length: Time, derivatives: Callable[[Time, Time], Sequence[Scalar]]
    ) -> None:
        self.alpha, self.length, self._derivatives = alpha, length, derivatives

    @classmethod
    def of(cls, problem: Problem, index: int = 0) -> "Edge":
        """In mpmath's numbers."""
        function, parameters = _compiled(problem.alpha), (mpf(problem.kappa), mpf(problem.tau))

        @cache
        def derivatives(t1: Time, t2: Time) -> list[mpf]:
            values = function(*parameters, abs(mpf(t1) - mpf(t2)))
            return _mirrored(values) if t1 < t2 else values

        return cls(problem.alpha, problem.lengths[index], derivatives)

    @classmethod
    def exact(cls, alpha: int) -> "Edge":
        """For all kappa, tau and lengths, at positions that obey 0 < t1 < t2 < length."""
        return cls(alpha, symbolic.length, lambda t1, t2: _exact_derivatives(alpha, t1, t2))

    @formula("equation10")
    def r(self, t1: Time, t2: Time) -> Array:
        """Equation (10)."""
        values, orders = self._derivatives(t1, t2), range(self.alpha)
        matrix = np.array([[(-1) ** j * values[i + j] for j in orders] for i in orders])
        return matrix.T if printed(INDEX_ORDER) else matrix

    def joint(self, times: Sequence[Time], kernel: Callable[..., Array] | None = None) -> Array:
        """The covariance of the states at `times`, under `kernel` or else the stationary one."""
        return np.block([[(kernel or self.r)(s, t) for t in times] for s in times])

    @cached_property
    def stationary_precision(self) -> Array:
        """Q_e of Proposition 7, which is also the middle factor of equations (9) and (11)."""
        return inverse(self.joint([0, self.length]))

    @formula("theorem5")
    def interpolant(self, t: Time) -> Array:
        """S_e of equation (11)."""
        return np.hstack([self.r(t, 0)[0], self.r(t, self.length)[0]]) @ self.stationary_precision

    @formula("proposition5")
    def bridge(self, t1: Time, t2: Time) -> Scalar:
        """Equation (9)."""
        if printed(BRIDGE_FACTOR):
            last = np.hstack([self.r(0, t2)[0], self.r(self.length, t2)[0]])
        else:
            last = np.hstack([self.r(t2, 0)[0], self.r(t2, self.length)[0]])
        return self._derivatives(t1, t2)[0] - self.interpolant(t1) @ last

    @cached_property
    @formula("proposition6")
    def _middle(self) -> Array:
        same, end = self.r(0, 0), self.length
        return inverse(np.block([[same, -self.r(0, end)], [-self.r(end, 0), same]]))

    @formula("proposition6")
    def boundaryless(self, t1: Time, t2: Time) -> Array:
        """Equation (14)."""
        if printed(BOUNDARYLESS_FACTOR):
            last = np.vstack([self.r(t2, 0), self.r(t2, self.length)])
        else:
            last = np.vstack([self.r(0, t2), self.r(self.length, t2)])
        first = np.hstack([self.r(t1, 0), self.r(t1, self.length)])
        return self.r(t1, t2) + first @ self._middle @ last

    @formula("proposition7", "section7.end_term")
    def precision(self, open_ends: Sequence[bool] = (False, False)) -> Array:
        """Equation (18). An open end keeps its stationary term, as in Section 7."""
        closed = np.diag([not kept for kept in open_ends]).astype(int)
        return self.stationary_precision - np.kron(closed, inverse(self.r(0, 0)) / 2)


@formula("section4.conditions")
def condition_orders(alpha: int) -> range:
    """The orders of the derivatives that the set K_alpha of Section 4.2 constrains."""
    return range(2 * ceil(alpha - 1 / 2)) if printed(CONDITION_RANGE) else range(alpha)
