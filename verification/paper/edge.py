"""The objects of Sections 4 and 5.1 on one edge, at mpmath's working precision."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
import sympy as sp
from mpmath import mpf

from verification import symbolic
from verification.paper.closed_forms import matern_derivatives
from verification.precise import Array, array, block_diagonal, inverse
from verification.reference import Problem


@cache
def _derivatives(alpha: int) -> Callable[[mpf, mpf, mpf], list[mpf]]:
    arguments = (symbolic.kappa, symbolic.tau, symbolic.h)
    return sp.lambdify(arguments, matern_derivatives(alpha), "mpmath", cse=True)


class Edge:
    """An edge of a problem. With `printed`, r follows the index order of equation (10)."""

    def __init__(self, problem: Problem, index: int = 0, *, printed: bool = False) -> None:
        self.alpha, self.length = problem.alpha, mpf(problem.lengths[index])
        self._parameters = mpf(problem.kappa), mpf(problem.tau)
        self._printed = printed

    def r(self, t1: float, t2: float) -> Array:
        """The covariance of the stationary states (u, u', ...) at t1, in the rows, and at t2."""
        lag = mpf(t1) - mpf(t2)
        values = _derivatives(self.alpha)(*self._parameters, abs(lag))
        orders = range(self.alpha)
        matrix = array([[(-1) ** j * values[i + j] for j in orders] for i in orders])
        return matrix.T if (lag < 0) != self._printed else matrix

    def joint(self, times: Sequence[float]) -> Array:
        return np.block([[self.r(s, t) for t in times] for s in times])

    def to_ends(self, t: float) -> Array:
        return np.hstack([self.r(t, 0), self.r(t, self.length)])

    @cached_property
    def stationary_precision(self) -> Array:
        """Q_e of Proposition 7."""
        return inverse(self.joint([0, self.length]))

    def interpolant(self, times: Sequence[float]) -> Array:
        """S_e of equation (11), a row for each time."""
        rows = [self.to_ends(t)[0] for t in times]
        return np.reshape(rows, (len(times), 2 * self.alpha)) @ self.stationary_precision

    def bridge(self, times: Sequence[float], *, first_rows: bool = False) -> Array:
        """The covariance of equation (9). Its last factor holds first columns, or `first_rows`."""
        if not times:
            return array(np.empty((0, 0)))
        blocks = [[self.r(0, t), self.r(self.length, t)] for t in times]
        last = [np.concatenate([b[0] if first_rows else b[:, 0] for b in pair]) for pair in blocks]
        stationary = self.joint(times)[:: self.alpha, :: self.alpha]
        return stationary - self.interpolant(times) @ np.transpose(last)

    def boundaryless(self, times: Sequence[float], *, printed_factor: bool = False) -> Array:
        """The joint covariance of the states at `times`, by equation (14)."""
        same, end = self.r(0, 0), self.length
        middle = inverse(np.block([[same, -self.r(0, end)], [-self.r(end, 0), same]]))
        first = np.vstack([self.to_ends(t) for t in times])
        printed = np.hstack([np.vstack([self.r(t, 0), self.r(t, end)]) for t in times])
        return self.joint(times) + first @ middle @ (printed if printed_factor else first.T)

    def precision(self, open_ends: Sequence[bool] = (False, False)) -> Array:
        """Equation (18). An open end keeps its stationary term, as in Section 7."""
        term = inverse(self.r(0, 0)) / 2
        return self.stationary_precision - block_diagonal([term * (not keep) for keep in open_ends])
