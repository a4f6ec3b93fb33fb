"""The objects of Section 5.1 on a whole graph, at mpmath's working precision.

U holds the states at the start and the end of the first edge, then of the second, and so on.
"""

from collections.abc import Sequence

import numpy as np
from mpmath import mp, mpf

from verification.paper.edge import Edge
from verification.precise import Array, array, block_diagonal, condition, inverse, zeros
from verification.reference import Problem
from verification.reference.conditional import constraints
from verification.reference.problem import End, Site


def position(problem: Problem, end: End, order: int = 0) -> int:
    """Where U holds that derivative at that end."""
    return problem.alpha * (2 * end[0] + end[1]) + order


def edge_precisions(problem: Problem) -> list[Array]:
    """The diagonal blocks of the precision of U before it is constrained."""
    open_ends = problem.open_ends()
    return [
        Edge(problem, edge).precision([(edge, side) in open_ends for side in (0, 1)])
        for edge in range(len(problem.edges))
    ]


def constraint_matrix(problem: Problem) -> Array:
    """K."""
    rows = constraints(problem)
    matrix = zeros(len(rows), 2 * problem.alpha * len(problem.edges))
    for i, row in enumerate(rows):
        for sign, end, order in row:
            matrix[i, position(problem, end, order)] += sign
    return matrix


def vertex_selection(problem: Problem) -> Array:
    """A of equation (21)."""
    rows = [position(problem, ends[0]) for ends in problem.vertices().values()]
    return array(np.eye(2 * problem.alpha * len(problem.edges))[rows])


def constrained_covariance(precisions: Sequence[Array], k: Array) -> Array:
    """The covariance of U in Corollary 2."""
    free = block_diagonal([inverse(block) for block in precisions])
    return condition(free, k)[1] if len(k) else free


def change_of_basis(k: Array) -> Array:
    """An orthogonal T whose first len(k) rows span those of `k`."""
    return array(mp.qr(mp.matrix(k.T.tolist()), mode="full")[0].tolist()).T


def vertex_precision(problem: Problem) -> Array:
    """Equation (22), with the added term of Section 7 at open ends."""
    index = {vertex: i for i, vertex in enumerate(problem.vertices())}
    matrix = zeros(len(index), len(index))
    for (start, end), length in zip(problem.edges, problem.lengths, strict=True):
        i, j, x = index[start], index[end], mpf(problem.kappa) * length
        if i == j:
            matrix[i, i] += mp.tanh(x / 2)
        else:
            matrix[[i, j], [i, j]] += 0.5 + mp.exp(-2 * x) / (1 - mp.exp(-2 * x))
            matrix[[i, j], [j, i]] -= mp.exp(-x) / (1 - mp.exp(-2 * x))
    for edge, side in problem.open_ends():
        i = index[problem.edges[edge][side]]
        matrix[i, i] += 0.5
    return matrix * (2 * mpf(problem.kappa) * mpf(problem.tau) ** 2)


def bridge_terms(
    problem: Problem, sites: Sequence[Site], *, printed: bool = False
) -> tuple[Array, Array]:
    """The map from U to the mean of the field at `sites`, and the bridges' covariance there."""
    width = 2 * problem.alpha
    mean, rest = zeros(len(sites), width * len(problem.edges)), zeros(len(sites), len(sites))
    for index in {edge for edge, _ in sites}:
        edge = Edge(problem, index, printed=printed)
        rows = [i for i, site in enumerate(sites) if site[0] == index]
        times = [sites[i][1] for i in rows]
        mean[rows, width * index : width * (index + 1)] = edge.interpolant(times)
        rest[np.ix_(rows, rows)] = edge.bridge(times)
    return mean, rest
