"""The covariance from its definition, as the Green's function of tau^2 (kappa^2 - Laplacian)^alpha.

This uses no result of the paper, so the paper's results can be tested against it. For a source t,
the function is the stationary covariance on t's edge, plus on every edge the solution of the
homogeneous equation that restores the vertex conditions on derivatives up to order 2 alpha - 1.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from math import comb, perm

from mpmath import mp, mpf

from verification.reference import matern
from verification.reference.cholesky import Rows
from verification.reference.elimination import Elimination
from verification.reference.problem import End, Problem, Site

# A derivative along an edge: the edge, the distance, and the order, which is below alpha.
Value = tuple[int, float, int]
Condition = list[tuple[mpf | int, End, int]]


class Green:
    """Covariances of the field and its derivatives, at mpmath's working precision.

    Other `conditions` than the problem's own may be given, 2 alpha for each edge, and so may a
    kappa for each edge. Each edge measures length in its own 1 / kappa.
    """

    def __init__(
        self,
        problem: Problem,
        conditions: list[Condition] | None = None,
        kappas: Sequence[float] | None = None,
    ) -> None:
        kappas = kappas or [problem.kappa] * len(problem.edges)
        self._alpha, self._kappas = problem.alpha, [mpf(kappa) for kappa in kappas]
        self._scales = [matern.scale(problem.alpha, kappa, problem.tau) for kappa in kappas]
        self._lengths = [
            k * length for k, length in zip(self._kappas, problem.lengths, strict=True)
        ]
        self._conditions = conditions or _conditions(problem, [k / kappas[0] for k in self._kappas])
        width = 2 * self._alpha
        at_end = cache(
            lambda edge, side, order: self._basis(edge, side * self._lengths[edge], order)
        )
        rows: list[dict[int, mpf]] = [defaultdict(int) for _ in self._conditions]
        for row, condition in zip(rows, self._conditions, strict=True):
            for weight, (edge, side), order in condition:
                for j, value in enumerate(at_end(edge, side, order)):
                    row[width * edge + j] += weight * value
        self._system = Elimination(rows)

    def covariance(self, values: Sequence[Value]) -> Rows:
        width = 2 * self._alpha
        scaled = [(edge, self._kappas[edge] * distance, order) for edge, distance, order in values]
        bases = [self._basis(*value) for value in scaled]
        rows = []
        for source in scaled:
            violation = [self._violation(condition, source) for condition in self._conditions]
            remedy = self._system.solve([-value for value in violation])
            row = []
            for (edge, x, order), basis in zip(scaled, bases, strict=True):
                value = mp.fdot(basis, remedy[width * edge : width * (edge + 1)])
                value += self._free(edge, x, order, source)
                units = self._kappas[edge] ** order * self._kappas[source[0]] ** source[2]
                row.append(self._scales[source[0]] * units * value)
            rows.append(row)
        return rows

    def _basis(self, edge: int, x: mpf, order: int) -> list[mpf]:
        """That derivative of z^j exp(-z), j < alpha, for z the distance from each end."""
        return [
            sign**order
            * mp.exp(-z)
            * mp.fsum(
                (-1) ** (order - i) * comb(order, i) * perm(j, i) * z ** (j - i)
                for i in range(min(j, order) + 1)
            )
            for sign, z in ((1, x), (-1, self._lengths[edge] - x))
            for j in range(self._alpha)
        ]

    def _free(self, edge: int, x: mpf, order: int, source: tuple[int, mpf, int]) -> mpf:
        """The stationary part. A source at an end counts as lying just inside its edge."""
        if edge != source[0]:
            return mp.zero
        count = order + source[2] + 1
        derivative = matern.derivatives(self._alpha, x - source[1], count, from_left=x == 0)[-1]
        return (-1) ** source[2] * derivative

    def _violation(self, condition: Condition, source: tuple[int, mpf, int]) -> mpf:
        return mp.fsum(
            weight * self._free(edge, side * self._lengths[edge], order, source)
            for weight, (edge, side), order in condition
            if edge == source[0]
        )


def _conditions(problem: Problem, rates: list[mpf]) -> list[Condition]:
    """Each is a list of (weight, edge end, order of derivative) whose terms sum to zero.

    With L = kappa^2 - D^2, each L^j f is continuous, and its outward derivatives sum to zero.
    """

    def operator(sign: int, end: End, order: int) -> Condition:
        j, factor = order // 2, sign * rates[end[0]] ** order
        return [(factor * (-1) ** k * comb(j, k), end, 2 * k + order % 2) for k in range(j + 1)]

    alpha, open_ends = problem.alpha, problem.open_ends()
    conditions: list[Condition] = []
    for ends in problem.vertices().values():
        if ends[0] in open_ends:
            # Beyond an open end the function decays, so (1 + outward derivative)^alpha removes it.
            outward = 1 if ends[0][1] else -1
            conditions += [
                [(comb(alpha, i) * outward**i, ends[0], order + i) for i in range(alpha + 1)]
                for order in range(alpha)
            ]
            continue
        for order in range(0, 2 * alpha, 2):
            conditions += [
                operator(1, a, order) + operator(-1, b, order) for a, b in pairwise(ends)
            ]
            slopes = (operator(-1 if end[1] else 1, end, order + 1) for end in ends)
            conditions.append([term for slope in slopes for term in slope])
    return conditions


def natural_conditions(problem: Problem) -> list[Condition]:
    """Those under which the function is the reproducing kernel of Definition 3 on each edge.

    They are the boundary terms of that inner product after integration by parts.
    """
    alpha = problem.alpha
    return [
        [((-1) ** m * comb(alpha, m), (edge, side), 2 * m - 1 - j) for m in range(j + 1, alpha + 1)]
        for edge in range(len(problem.edges))
        for side in (0, 1)
        for j in range(alpha)
    ]


def covariance(problem: Problem, sites: Sequence[Site]) -> Rows:
    """The covariance matrix of the field at `sites`."""
    return Green(problem).covariance([(edge, distance, 0) for edge, distance in sites])
