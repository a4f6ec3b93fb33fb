"""The covariance by Corollary 2: independent edge processes, given the vertex conditions.

Lengths are in units of 1 / kappa. Everything is a covariance, so no precision is ever formed.
"""

from collections.abc import Sequence
from itertools import pairwise

from mpmath import mp, mpf

from verification.reference import matern
from verification.reference.cholesky import Rows, factor, whiten
from verification.reference.problem import End, Problem, Site

# A derivative of the field: its edge, its distance along that edge, and its order.
Value = tuple[int, mpf, int]


def constraints(problem: Problem) -> list[list[tuple[int, End, int]]]:
    """The rows of K, each as its nonzero entries (sign, edge end, order of derivative)."""
    open_ends = problem.open_ends()
    rows = []
    for ends in problem.vertices().values():
        for order in range(0 if ends[0] in open_ends else problem.alpha):
            if order % 2:
                rows.append([((-1) ** end[1], end, order) for end in ends])
            else:
                rows += [[(1, one, order), (-1, two, order)] for one, two in pairwise(ends)]
    return rows


class _EdgeProcesses:
    """The covariance of Proposition 6 on each edge, without the term of an open end."""

    def __init__(self, problem: Problem) -> None:
        self.alpha = problem.alpha
        self.lengths = [mpf(problem.kappa) * length for length in problem.lengths]
        self._lags: dict[mpf, list[mpf]] = {}
        self._whitened: dict[Value, list[mpf]] = {}
        self._ends: list[list[Value]] = []
        self._factors: list[Rows] = []
        open_ends = problem.open_ends()
        for edge, length in enumerate(self.lengths):
            sides = [side for side in (0, 1) if (edge, side) not in open_ends]
            ends = [(edge, side * length, order) for side in sides for order in range(self.alpha)]
            middle = [
                [self._stationary(a, b) * (1 if a[1] == b[1] else -1) for b in ends] for a in ends
            ]
            self._ends.append(ends)
            self._factors.append(factor(middle))

    def covariance(self, a: Value, b: Value) -> mpf:
        if a[0] != b[0]:
            return mp.zero
        return self._stationary(a, b) + mp.fdot(self._to_ends(a), self._to_ends(b))

    def _stationary(self, a: Value, b: Value) -> mpf:
        lag = a[1] - b[1]
        if lag not in self._lags:
            self._lags[lag] = matern.derivatives(self.alpha, lag, 2 * self.alpha - 1)
        value = self._lags[lag][a[2] + b[2]]
        return -value if b[2] % 2 else value

    def _to_ends(self, a: Value) -> list[mpf]:
        if a not in self._whitened:
            column = [self._stationary(a, end) for end in self._ends[a[0]]]
            self._whitened[a] = whiten(self._factors[a[0]], column)
        return self._whitened[a]


def covariance(problem: Problem, sites: Sequence[Site]) -> Rows:
    """The covariance matrix of the field at `sites`, at mpmath's working precision."""
    edges = _EdgeProcesses(problem)
    rows = [
        [(sign, (edge, side * edges.lengths[edge], order)) for sign, (edge, side), order in row]
        for row in constraints(problem)
    ]

    def between(one: list[tuple[int, Value]], two: list[tuple[int, Value]]) -> mpf:
        return mp.fdot(
            (s * t, edges.covariance(a, b)) for s, a in one for t, b in two if a[0] == b[0]
        )

    lower = factor([[between(row, other) for other in rows[: i + 1]] for i, row in enumerate(rows)])
    values = [(edge, mpf(problem.kappa) * distance, 0) for edge, distance in sites]
    explained = [whiten(lower, [between([(1, a)], row) for row in rows]) for a in values]
    scale = matern.scale(problem.alpha, problem.kappa, problem.tau)
    result = [[mp.zero] * len(values) for _ in values]
    for i, a in enumerate(values):
        for j, b in enumerate(values[: i + 1]):
            remaining = edges.covariance(a, b) - mp.fdot(explained[i], explained[j])
            result[i][j] = result[j][i] = scale * remaining
    return result
