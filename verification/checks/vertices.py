"""Section 5.1: the law of the field at the vertices."""

from collections.abc import Iterator
from math import ceil

import numpy as np
import sympy as sp

from verification import precise
from verification.checks.conditional import exact_relations
from verification.checks.setting import (
    ALPHAS,
    case,
    edge_ends,
    network,
    star,
    theta,
    truth,
    vertex_sites,
)
from verification.claims import NUMERIC, PRECISE, SYMBOLIC, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper import vertices as paper
from verification.paper.closed_forms import edge_precision
from verification.properties.library import field_of
from verification.symbolic import at_point, h, kappa, length, t1, t2, tau

topic = Topic()


@topic.check(
    "section5.count",
    "Section 5.1, the number k",
    "The number of vertex conditions, for even and for odd alpha.",
    PRECISE,
    Erratum(
        r"k = \lceil \alpha/2 \rceil \sum_v (\deg v - 1) \quad (\alpha \text{ odd})",
        r"k = \lceil \alpha/2 \rceil \sum_v (\deg v - 1) + \lfloor \alpha/2 \rfloor |\mathcal V|",
        "Each odd derivative adds one condition at each vertex. The printed counts hold for "
        "alpha = 1 and for even alpha, where they equal the corrected one.",
    ),
)
def constraint_count() -> Iterator[Finding]:
    for alpha in (*ALPHAS, 4):
        problem = network(alpha)
        degrees = np.array([len(ends) for ends in problem.vertices().values()])
        even = ceil(alpha / 2) * int((degrees - 1).sum())
        printed = even if alpha % 2 else alpha // 2 * int(degrees.sum())
        exact = exact_relations(truth(problem, edge_ends(problem), alpha))
        setting = f"Number of vertex conditions, {case(alpha, 'test network')}"
        yield compare(setting, exact, even + alpha // 2 * len(degrees), printed)


@topic.check(
    "corollary2",
    "Corollary 2, equations (20) and (21)",
    "The covariance of the end states, and so at the vertices, by conditioning on K U = 0.",
    PRECISE,
)
def vertex_covariance() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        k, a = paper.constraint_matrix(problem), paper.vertex_selection(problem)
        ours = paper.constrained_covariance(paper.edge_precisions(problem), k)
        yield compare(f"End states, {case(alpha)}", truth(problem, edge_ends(problem), alpha), ours)
        exact = truth(problem, vertex_sites(problem))
        yield compare(f"Vertices, {case(alpha)}", exact, a @ ours @ a.T)


@topic.check(
    "example4",
    "Example 4; the sets below Theorem 4",
    "The matrices K and A for the graph of Figure 3, alpha = 1 and 2.",
    PRECISE,
)
def example_matrices() -> Iterator[Finding]:
    one, none = np.eye(2), np.zeros((2, 2))
    first = np.block([[one, -one, none], [none, one, -one]])
    second = [
        [1, 0, 0, 0, -1, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, -1, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, 0, -1, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 1, 0, 0, 0, -1, 0],
        [0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0],
        [0, 0, 0, -1, 0, 0, 0, -1, 0, 0, 0, -1],
    ]
    for alpha, k, selections in ((1, first, [[0, 1], [2, 3], [4, 5]]), (2, second, [[0, 2]])):
        problem = theta(alpha)
        ours = paper.constrained_covariance(paper.edge_precisions(problem), precise.array(k))
        for rows in selections:
            exact = truth(problem, vertex_sites(problem))
            yield compare(f"Vertices, {case(alpha)}", exact, ours[np.ix_(rows, rows)])


@topic.check(
    "corollary3",
    "Corollary 3, equation (22)",
    "The precision at the vertices for alpha = 1, with loops and parallel edges.",
    PRECISE,
)
def vertex_precision() -> Iterator[Finding]:
    for name, problem in (("test network", network(1)), ("star", star(1))):
        exact = precise.inverse(truth(problem, vertex_sites(problem)))
        yield compare(f"Precision on the {name}", exact, paper.vertex_precision(problem))


@topic.check(
    "corollary3.library",
    "Corollaries 2 and 3",
    "The library's vertex precision and constraint matrix are those of the paper.",
    NUMERIC,
)
def library_matrices() -> Iterator[Finding]:
    for boundary in ("kirchhoff", "stationary"):
        problem = network(1, boundary)
        ours = field_of(problem).vertex_precision().toarray()
        yield compare(f"Precision, {boundary}", paper.vertex_precision(problem), ours, None, 1e-12)
    for alpha in ALPHAS:
        problem = network(alpha)
        k = precise.array(field_of(problem).constraint_matrix().toarray())
        ours = paper.constrained_covariance(paper.edge_precisions(problem), k)
        exact = truth(problem, edge_ends(problem), alpha)
        yield compare(f"End states under K, {case(alpha)}", exact, ours, tolerance=1e-12)


@topic.check(
    "corollary3.proof",
    "Corollary 3, proof",
    "The densities shown for an edge and for a loop cut in two, which give the tanh term.",
    SYMBOLIC,
    Erratum(
        r"q_1 (a^2 + b^2) - 2 q_2 ab, \qquad "
        r"(q_1 + q_1')^2 (a^2 + b^2) + 4 (q_2 + q_2') ab",
        r"q_1 (a^2 + b^2) + 2 q_2 ab, \qquad (q_1 + q_1') (a^2 + b^2) + 2 (q_2 + q_2') ab",
        "These are minus twice the exponents, for end values $a$ and $b$; primes mark the loop's "
        "second piece. The printed $q_2$ is negative already. The corollary itself holds.",
    ),
)
def proof_densities() -> Iterator[Finding]:
    def q(size: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        decay = sp.exp(-kappa * size)
        return sp.S.Half + decay**2 / (1 - decay**2), -decay / (1 - decay**2)

    def form(size: sp.Expr) -> sp.Expr:
        ends = sp.Matrix([t1, t2])
        return (ends.T * edge_precision(1).subs(length, size) * ends)[0] / (2 * kappa * tau**2)

    squares, product = t1**2 + t2**2, t1 * t2
    (q1, q2), (p1, p2) = q(length), q(h)
    exact = form(length), form(length) + form(h)
    ours = q1 * squares + 2 * q2 * product, (q1 + p1) * squares + 2 * (q2 + p2) * product
    printed = q1 * squares - 2 * q2 * product, (q1 + p1) ** 2 * squares + 4 * (q2 + p2) * product
    names = "an edge of length 2", "a loop in pieces of 2 and 0.25"
    for name, right, one, other in zip(names, exact, ours, printed, strict=True):
        yield compare(f"The form of {name}, at a = 0.5 and b = 1.25", *at_point(right, one, other))
        yield prove(f"The form of {name}", [one - right], [other - right])
    marginal = q1 + p1 - (q2 + p2) ** 2 / (q1 + p1)
    yield prove("The loop's term", [marginal - sp.tanh(kappa * (length + h) / 2)])


@topic.check(
    "section5.nonzeros",
    "Section 5.1, below Corollary 3",
    "The number of nonzero entries in the vertex precision.",
    PRECISE,
    Erratum(
        r"|\mathcal V| + \sum_v \deg v",
        r"|\mathcal V| + \sum_v \#\{w \ne v : w \sim v\}",
        "The two agree on graphs without loops and parallel edges. On others the printed count is "
        "an upper bound, so the conclusion about sparsity stands.",
    ),
)
def nonzeros() -> Iterator[Finding]:
    for name, make in (("graph of Figure 3", theta), ("test network", network), ("star", star)):
        problem = make(1)
        precision = precise.inverse(truth(problem, vertex_sites(problem)))
        pairs = {frozenset(pair) for pair in problem.edges if pair[0] != pair[1]}
        ours, printed = (len(precision) + 2 * len(edges) for edges in (pairs, problem.edges))
        exact = int((np.abs(precision) > 1e-30).sum())
        yield compare(f"Nonzero entries for the {name}", exact, ours, printed)


@topic.check(
    "corollary4",
    "Corollary 4, equation (23)",
    "The same covariances through the change of basis T.",
    PRECISE,
)
def change_of_basis() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        k, a = paper.constraint_matrix(problem), paper.vertex_selection(problem)
        free = paper.change_of_basis(k)[len(k) :]
        precision = free @ precise.block_diagonal(paper.edge_precisions(problem)) @ free.T
        ours = free.T @ precise.inverse(precision) @ free
        yield compare(f"End states, {case(alpha)}", truth(problem, edge_ends(problem), alpha), ours)
        exact = truth(problem, vertex_sites(problem))
        yield compare(f"Vertices, {case(alpha)}", exact, a @ ours @ a.T)
