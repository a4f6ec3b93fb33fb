"""Sections 5.1 and 7: the law of the field at the vertices."""

from collections import Counter
from collections.abc import Sequence
from math import ceil

import sympy as sp
from sympy import exp

from verification.arithmetic import Matrix, inverse
from verification.errata.implementation import CONSTRAINT_COUNT
from verification.errata.reading import printed
from verification.errata.slips import BOUNDARY_NOISE, VERTEX_DENSITIES
from verification.paper import formula
from verification.symbolic import kappa, tau

# Edges join the vertices 0, 1 and so on.
Edges = Sequence[tuple[int, int]]


@formula("section5.count")
def constraint_count(alpha: int, degrees: Sequence[int]) -> int:
    """k."""
    if alpha % 2 == 0:
        return alpha // 2 * sum(degrees)
    continuity = ceil(alpha / 2) * sum(degree - 1 for degree in degrees)
    return continuity if printed(CONSTRAINT_COUNT) else continuity + alpha // 2 * len(degrees)


@formula("corollary2")
def constrained_covariance(q: Matrix, k: Matrix) -> Matrix:
    """Corollary 2, within its outer factors A."""
    free = inverse(q)
    return free - free @ k.T @ inverse(k @ free @ k.T) @ (k @ free)


@formula("corollary4")
def covariance_by_basis(q: Matrix, t_free: Matrix) -> Matrix:
    """Corollary 4."""
    return t_free.T @ inverse(t_free @ q @ t_free.T) @ t_free


@formula("corollary3.proof")
def edge_terms(length: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """An edge's two terms in equation (22), which its proof calls q_1 and q_2."""
    decay = exp(-kappa * length)
    return sp.Rational(1, 2) + decay**2 / (1 - decay**2), -decay / (1 - decay**2)


@formula("corollary3")
def vertex_precision(edges: Edges, lengths: Sequence[sp.Expr]) -> sp.Matrix:
    """Equation (22)."""
    matrix = sp.zeros(len({vertex for edge in edges for vertex in edge}))
    for (start, end), length in zip(edges, lengths, strict=True):
        if start == end:
            matrix[start, start] += sp.tanh(kappa * length / 2)
            continue
        own, other = edge_terms(length)
        for i, j in ((start, end), (end, start)):
            matrix[i, i] += own
            matrix[i, j] += other
    return 2 * kappa * tau**2 * matrix


@formula("corollary3.proof")
def edge_exponent(length: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Of the density of an edge's end values, in the proof of Corollary 3."""
    own, other = edge_terms(length)
    cross = -2 * other if printed(VERTEX_DENSITIES) else 2 * other
    return -(own * a**2 + own * b**2 + cross * a * b) / 2


@formula("corollary3.proof")
def loop_exponent(first: sp.Expr, second: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The same for a loop that is cut into pieces of these two lengths."""
    own, other = (x + y for x, y in zip(edge_terms(first), edge_terms(second), strict=True))
    if printed(VERTEX_DENSITIES):
        return -(own**2) * (a**2 + b**2) / 2 - 2 * other * a * b
    return -own * (a**2 + b**2) / 2 - other * a * b


@formula("section5.nonzeros")
def nonzeros(neighbours: Sequence[int]) -> int:
    """Below Corollary 3. d_v is read as the number of neighbours, as Section 8 defines it."""
    return len(neighbours) + sum(neighbours)


@formula("section7.precision")
def stationary_precision(edges: Edges, lengths: Sequence[sp.Expr]) -> sp.Matrix:
    """Equation (22) as Section 7 modifies it."""
    degrees = Counter(vertex for edge in edges for vertex in edge)
    leaves = sp.diag(*(int(degrees[vertex] == 1) for vertex in sorted(degrees)))
    return vertex_precision(edges, lengths) + 2 * kappa * tau**2 * leaves / 2


@formula("section7.robin")
def robin(value: sp.Expr, outward_slope: sp.Expr) -> sp.Expr:
    return kappa * value + outward_slope


@formula("section7.noise")
def robin_variance() -> sp.Expr:
    """For alpha = 2."""
    return 1 / (2 * kappa) if printed(BOUNDARY_NOISE) else 1 / (2 * kappa * tau**2)
