"""The covariance from its definition, as the Green's function of tau^2 (kappa^2 - Laplacian)^alpha.

This uses no result of the paper, so the paper's results can be tested against it. For a source t,
the function is the stationary covariance on t's edge, plus on every edge the solution of the
homogeneous equation that restores the vertex conditions on derivatives up to order 2 alpha - 1.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import comb, perm

from mpmath import mp, mpf

from verification.reference import matern
from verification.reference.cholesky import Rows
from verification.reference.problem import End, Problem, Site

# A derivative along an edge: the edge, the distance, and the order, which is below alpha.
Value = tuple[int, float, int]
Condition = list[tuple[int, End, int]]


class Green:
    """Covariances of the field and its derivatives, at mpmath's working precision.

    Other `conditions` than the problem's own may be given, 2 alpha for each edge.
    """

    def __init__(self, problem: Problem, conditions: list[Condition] | None = None) -> None:
        self._alpha, self._kappa = problem.alpha, mpf(problem.kappa)
        self._scale = matern.scale(problem.alpha, problem.kappa, problem.tau)
        self._lengths = [self._kappa * length for length in problem.lengths]
        self._conditions = conditions or _conditions(problem)
        width = 2 * self._alpha
        system = mp.zeros(len(self._conditions))
        for i, condition in enumerate(self._conditions):
            for weight, (edge, side), order in condition:
                for j, value in enumerate(self._basis(edge, side * self._lengths[edge], order)):
                    system[i, width * edge + j] += weight * value
        self._inverse = mp.inverse(system).tolist()

    def covariance(self, values: Sequence[Value]) -> Rows:
        width = 2 * self._alpha
        scaled = [(edge, self._kappa * distance, order) for edge, distance, order in values]
        bases = [self._basis(*value) for value in scaled]
        rows = []
        for source in scaled:
            violation = [self._violation(condition, source) for condition in self._conditions]
            remedy = [-mp.fdot(row, violation) for row in self._inverse]
            row = []
            for (edge, x, order), basis in zip(scaled, bases, strict=True):
                value = mp.fdot(basis, remedy[width * edge : width * (edge + 1)])
                value += self._free(edge, x, order, source)
                row.append(self._scale * self._kappa ** (order + source[2]) * value)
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


def _conditions(problem: Problem) -> list[Condition]:
    """Each is a list of (weight, edge end, order of derivative) whose terms sum to zero."""
    alpha, open_ends = problem.alpha, problem.open_ends()
    conditions = []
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
            conditions += [[(1, one, order), (-1, two, order)] for one, two in pairwise(ends)]
            conditions.append([(-1 if end[1] else 1, end, order + 1) for end in ends])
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
