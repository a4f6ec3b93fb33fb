"""Section 5.1: the law of the field at the vertices."""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from verification import assembly, exact, precise
from verification.arithmetic import Matrix
from verification.checks.models import K, M, symbol
from verification.checks.setting import (
    ALPHAS,
    ANY_SIZE,
    UP_TO_FOUR,
    case,
    edge_ends,
    exact_relations,
    network,
    star,
    theta,
    truth,
    vertex_sites,
)
from verification.claims import Topic
from verification.findings import Finding
from verification.matrices import symmetric
from verification.measure import compare, prove
from verification.paper import examples
from verification.paper import vertices as paper
from verification.precise import Array
from verification.reference import Problem, energy
from verification.symbolic import h, kappa, length, t1, t2, tau

topic = Topic("Likelihood")

ON_NETWORK = f"{ANY_SIZE}; with the paper's matrices, alpha 1 to 3 on the test network"


@topic.check(
    "section5.count",
    "Section 5.1, the number k",
    "The number of vertex conditions, for even and for odd alpha.",
    scope="a loop adds two to the degree",
)
def constraint_count() -> Iterator[Finding]:
    for name, make in (("graph of Figure 3", theta), ("test network", network)):
        for alpha in UP_TO_FOUR:
            problem = make(alpha)
            ours = paper.constraint_count(alpha, list(map(len, problem.vertices().values())))
            true = exact_relations(truth(problem, edge_ends(problem), alpha))
            yield compare(f"Number of vertex conditions, {case(alpha, name)}", true, ours)


def conditioned_ends(problem: Problem) -> Array:
    k = assembly.constraint_matrix(problem)
    return assembly.end_covariance(assembly.edge_precisions(problem), k)


@topic.check(
    "equation20",
    "Equation (20)",
    "The end states of the field are those of the edge processes, given K U = 0.",
)
def end_states() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        true = truth(problem, edge_ends(problem), alpha)
        yield compare(f"End states, {case(alpha, 'test network')}", true, conditioned_ends(problem))


def is_conditional(covariance: Callable[[Matrix, Matrix, Matrix], Matrix]) -> Iterator[Finding]:
    """Given K U = 0, the covariance lies in the null space of K, and inverts Q there."""
    q, k, basis = symmetric("Q", M), symbol("K", K, M), symbol("T", M - K, M)
    ours = covariance(q, k, basis)
    yield prove("K times the covariance", 0, k @ ours, zero=[k @ basis.T])
    yield prove("The inverse on the null space", basis, basis @ q @ ours, zero=[k @ basis.T])
    yield prove("Symmetry", ours, ours.T)


@topic.proof(
    "corollary2",
    "Corollary 2, equation (21)",
    "The covariance at the vertices, by conditioning on K U = 0.",
    ON_NETWORK,
)
def vertex_covariance() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        ours = assembly.at_vertices(problem, conditioned_ends(problem))
        yield compare(
            f"Vertices, {case(alpha, 'test network')}", truth(problem, vertex_sites(problem)), ours
        )
    yield from is_conditional(lambda q, k, _: paper.constrained_covariance(q, k))


@topic.check(
    "example4",
    "Example 4; the sets below Theorem 4",
    "The matrices K and A for the graph of Figure 3, alpha = 1 and 2.",
)
def example_matrices() -> Iterator[Finding]:
    for alpha, (k, choices) in ((1, examples.theta_alpha1()), (2, examples.theta_alpha2())):
        problem = theta(alpha)
        ours = assembly.end_covariance(assembly.edge_precisions(problem), precise.array(k))
        a, true = np.vstack(choices), truth(problem, vertex_sites(problem) * len(choices))
        yield compare(f"Vertices under each A, {case(alpha)}", true, a @ ours @ a.T)


@topic.check(
    "figure3",
    "Figure 3",
    "The graph of the figure, whose vertex conditions the text writes out, is three edges that run "
    "between the same two vertices.",
    scope="the printed conditions against those of that graph; the source has no image to compare",
)
def figure_graph() -> Iterator[Finding]:
    for alpha, (k, _) in ((1, examples.theta_alpha1()), (2, examples.theta_alpha2())):
        both = assembly.constraint_matrix(theta(alpha)), precise.array(k)
        true, ours = (one.T @ precise.inverse(one @ one.T) @ one for one in both)
        yield compare(f"Projection on the span of the conditions, {case(alpha)}", true, ours)


@topic.proof(
    "corollary3",
    "Corollary 3, equation (22)",
    "The precision at the vertices for alpha = 1, with loops and parallel edges.",
    "any graph, as a sum of the edges' least energies; all kappa, tau and lengths",
)
def vertex_precision() -> Iterator[Finding]:
    for name, problem in (("test network", network(1)), ("star", star(1))):
        true = precise.inverse(truth(problem, vertex_sites(problem)))
        yield compare(f"Precision on the {name}", true, assembly.on_vertices(problem))
    least = edge_energy()
    yield prove("An edge's terms", least, paper.vertex_precision([(0, 1)], [length]))
    yield prove("A loop's term", [[sum(least)]], paper.vertex_precision([(0, 0)], [length]))


def edge_energy() -> sp.Matrix:
    return exact.as_matrix(energy.on_edge(energy.operator_weights(1)))


@topic.proof(
    "corollary3.proof",
    "Corollary 3, proof",
    "The densities shown for an edge and for a loop cut in two, which give the tanh term.",
    "all kappa and lengths",
)
def proof_densities() -> Iterator[Finding]:
    ends = sp.Matrix([t1, t2])
    one = -ends.dot(edge_energy() * ends) / (4 * kappa * tau**2)
    setting = "Exponent for an edge of length 2 with the end values 0.5 and 1.25"
    yield prove(setting, one, paper.edge_exponent(length, t1, t2))
    loop = paper.loop_exponent(length, h, t1, t2)
    yield prove("Exponent for a loop in two pieces", one + one.subs(length, h), loop)
    best = -loop.diff(t2).subs(t2, 0) / loop.diff(t2, 2)
    yield prove(
        "The loop's term", -sp.tanh(kappa * (length + h) / 2) * t1**2 / 2, loop.subs(t2, best)
    )


@topic.check(
    "section5.nonzeros",
    "Section 5.1, below Corollary 3",
    "The number of nonzero entries in the vertex precision.",
    scope="d_v is read as the number of neighbours, as in Section 8",
)
def nonzeros() -> Iterator[Finding]:
    for name, make in (("graph of Figure 3", theta), ("test network", network), ("star", star)):
        problem = make(1)
        precision = precise.inverse(truth(problem, vertex_sites(problem)))
        neighbours = [
            {other for edge in problem.edges if vertex in edge for other in edge} - {vertex}
            for vertex in problem.vertices()
        ]
        true = int((np.abs(precision) > 1e-30).sum())
        yield compare(
            f"Nonzero entries for the {name}", true, paper.nonzeros(list(map(len, neighbours)))
        )


@topic.proof(
    "corollary4",
    "Corollary 4, equation (23)",
    "The covariance of the end states, and so at the vertices, through the change of basis T.",
    ON_NETWORK,
)
def change_of_basis() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        free = assembly.change_of_basis(assembly.constraint_matrix(problem))[1]
        ours = paper.covariance_by_basis(
            precise.block_diagonal(assembly.edge_precisions(problem)), free
        )
        yield compare(
            f"End states, {case(alpha, 'test network')}",
            truth(problem, edge_ends(problem), alpha),
            ours,
        )
    yield from is_conditional(lambda q, _, basis: paper.covariance_by_basis(q, basis))
