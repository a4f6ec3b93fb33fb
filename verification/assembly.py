"""The paper's matrices for a whole graph, put together from its edges in mpmath's numbers.

U holds the states at the start and the end of the first edge, then of the second, and so on.
"""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from mpmath import mp

from verification.paper.edge import Edge
from verification.paper.vertices import Edges, constrained_covariance, vertex_precision
from verification.precise import Array, array, block_diagonal, inverse, zeros
from verification.reference import Problem
from verification.reference.conditional import constraints
from verification.reference.problem import End, Site
from verification.symbolic import kappa, tau


def position(problem: Problem, end: End, order: int = 0) -> int:
    """Where U holds that derivative at that end."""
    return problem.alpha * (2 * end[0] + end[1]) + order


def edge_precisions(problem: Problem) -> list[Array]:
    """The diagonal blocks of the precision of U before it is constrained."""
    open_ends = problem.open_ends()
    return [
        Edge.of(problem, edge).precision([(edge, side) in open_ends for side in (0, 1)])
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


def end_covariance(precisions: Sequence[Array], k: Array) -> Array:
    """The covariance of U, by Corollary 2."""
    q = block_diagonal(precisions)
    return constrained_covariance(q, k) if len(k) else inverse(q)


def at_vertices(problem: Problem, covariance: Array) -> Array:
    """Between A and its transpose, for the A of equation (21)."""
    rows = [position(problem, ends[0]) for ends in problem.vertices().values()]
    return covariance[np.ix_(rows, rows)]


def change_of_basis(k: Array) -> tuple[Array, Array]:
    """The rows of an orthogonal T that span those of `k`, and its other rows."""
    t = array(mp.qr(mp.matrix(k.T.tolist()), mode="full")[0].tolist()).T
    return t[: len(k)], t[len(k) :]


def on_vertices(
    problem: Problem, form: Callable[[Edges, Sequence[sp.Expr]], sp.Matrix] = vertex_precision
) -> Array:
    """One of the paper's closed forms for alpha = 1, at the problem's numbers."""
    matrix = form(problem.edges, [sp.Rational(length) for length in problem.lengths])
    return array(
        matrix.xreplace({kappa: sp.Rational(problem.kappa), tau: sp.Rational(problem.tau)})
    )


def interpolants(problem: Problem, sites: Sequence[Site]) -> Array:
    """The map from U to the mean of the field at `sites`."""
    edges = {index: Edge.of(problem, index) for index, _ in sites}
    rows = zeros(len(sites), len(problem.edges), 2 * problem.alpha)
    for i, (index, t) in enumerate(sites):
        rows[i, index] = edges[index].interpolant(t)
    return rows.reshape(len(sites), 2 * problem.alpha * len(problem.edges))


def bridges(problem: Problem, sites: Sequence[Site]) -> Array:
    """The covariance of the edges' bridges at `sites`."""
    edges = {index: Edge.of(problem, index) for index, _ in sites}
    rows = [[edges[e].bridge(s, t) if e == f else 0 for f, t in sites] for e, s in sites]
    return array(rows).reshape(len(sites), len(sites))
