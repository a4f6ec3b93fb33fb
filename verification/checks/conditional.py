"""Section 4.2: the conditional representation. `docs/theorem4.md` explains the proof."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from verification import assembly, exact, precise
from verification.checks.setting import (
    ALPHAS,
    ANY_DEGREE,
    LENGTH,
    ON_EDGE,
    TIMES,
    UP_TO_FOUR,
    case,
    edge_ends,
    exact_relations,
    interval,
    network,
    theta,
    truth,
)
from verification.claims import Topic
from verification.errata.reading import UndefinedError
from verification.findings import Finding
from verification.measure import compare, positive, prove
from verification.paper.edge import Edge, condition_orders
from verification.paper.marginals import energy_precision
from verification.precise import Array
from verification.reference import energy, kernels
from verification.symbolic import length, t1, t2

topic = Topic("Representations")


def adjusted(edge: Edge, times: tuple[float, ...]) -> Array:
    """The boundaryless covariance another way: the stationary one, with new end terms."""
    size = edge.alpha * len(times)
    precision = precise.inverse(edge.joint([*times, 0, LENGTH]))
    precision[size:, size:] -= precise.block_diagonal([precise.inverse(edge.r(0, 0)) / 2] * 2)
    return precise.inverse(precision)[:size, :size]


@topic.proof(
    "proposition6",
    "Proposition 6, equation (14); Definition 2",
    "The boundaryless covariance is a covariance function.",
    ON_EDGE,
)
def boundaryless_covariance() -> Iterator[Finding]:
    """It is r plus G M^-1 G', where M is the covariance of the end states with one negated."""
    for alpha in ALPHAS:
        edge = Edge.of(interval(alpha))
        ours = edge.joint(TIMES, edge.boundaryless)
        setting = f"Covariance of the states at 0.5 and 1.25, {case(alpha, 'interval')}"
        yield compare(setting, adjusted(edge, TIMES), ours)
        yield positive(f"Least eigenvalue, {case(alpha)}", precise.least_eigenvalue(ours))

        edge, signs = Edge.exact(alpha), np.repeat([1, -1], alpha)
        first, last = (edge.joint([t, 0, length])[:alpha, alpha:] * signs for t in (t1, t2))
        added = first @ edge.stationary_precision @ last.T
        yield prove(
            f"The added term, {case(alpha)}", edge.r(t1, t2) + added, edge.boundaryless(t1, t2)
        )


@topic.proof(
    "remark3",
    "Remark 3",
    "The entries of equation (14) are the derivatives of its first entry.",
    ON_EDGE,
)
def entries_are_derivatives() -> Iterator[Finding]:
    for alpha in ALPHAS:
        whole = Edge.exact(alpha).boundaryless(t1, t2)
        derivatives = exact.states(exact.states(whole[0, 0], t2, alpha), t1, alpha)
        yield prove(f"The matrix at 0.5 and 1.25, {case(alpha, 'interval')}", derivatives, whole)


@topic.check(
    "section4.conditions",
    "Section 4.2, the set K_alpha",
    "The vertex conditions concern the derivatives that the field has, those below order alpha.",
)
def condition_range() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = theta(alpha)
        per_order = [len(assembly.constraint_matrix(theta(1))), len(problem.vertices())]
        ours = sum(per_order[order % 2] for order in condition_orders(alpha))
        setting = f"Number of vertex conditions, {case(alpha, 'graph of Figure 3')}"
        yield compare(setting, exact_relations(truth(problem, edge_ends(problem), alpha)), ours)


def vanishes_at_vertices(form: sp.Matrix, name: str) -> Finding:
    """That `form` at the start of each edge, less `form` at its end, sums to zero on any graph."""
    residuals = [*(energy.outwards(-form) - form), energy.at_vertex(form)]
    return prove(f"{name} at a vertex of any degree", 0, residuals)


def boundary_form_vanishes(alpha: int) -> Finding:
    form = exact.as_matrix(energy.boundary_form(alpha))
    return vanishes_at_vertices(form, f"The boundary form for {case(alpha)}")


def differs_by_boundary_form(alpha: int) -> Finding:
    """Proposition 7's edge precision against the least energy of Definition 3."""
    ours = energy_precision(Edge.exact(alpha).precision(), energy.boundary_form(alpha))
    setting = f"Precision of the end states under Definition 3, {case(alpha, 'interval')}"
    return prove(setting, energy.on_edge(energy.operator_weights(alpha)), ours)


@topic.proof(
    "theorem4",
    "Theorem 4, equation (15)",
    "Independent boundaryless processes, given the vertex conditions, form the field.",
    ANY_DEGREE,
)
def conditional_representation() -> Iterator[Finding]:
    for alpha in UP_TO_FOUR:
        if max(condition_orders(alpha)) >= alpha:
            raise UndefinedError(
                f"With {case(alpha)}, K_alpha names a derivative that is not there."
            )
        yield on_test_network(alpha)
    for alpha in UP_TO_FOUR:
        # Definition 2 takes the first entry alone. What that adds to the stationary covariance is
        # made of solutions, so the bridges are the stationary ones, and the end states decide.
        added = Edge.exact(alpha).boundaryless(t1, t2)[0, 0] - kernels.free(alpha, t2 - t1)
        sides = [kernels.operator(added, alpha, t) for t in (t1, t2)]
        yield prove(f"The equation in each argument, {case(alpha)}", 0, sides)
        ends = kernels.end_states(kernels.end_states(exact.array(added), alpha, t2), alpha)
        form = np.kron(np.diag([1, -1]), energy.boundary_form(alpha))
        precision = energy.on_edge(energy.operator_weights(alpha)) - form
        ours = precision @ (kernels.free_states(alpha, [0, length]) + ends)
        yield prove(
            f"The energy, less the boundary form, {case(alpha)}", np.eye(2 * alpha, dtype=int), ours
        )
        yield boundary_form_vanishes(alpha)


def on_test_network(alpha: int) -> Finding:
    problem = network(alpha)
    edges = [Edge.of(problem, index) for index in range(len(problem.edges))]
    blocks = [edge.joint([0, edge.length, 0.5], edge.boundaryless) for edge in edges]
    ends = np.kron(np.eye(len(edges), dtype=int), np.eye(2 * alpha, 3 * alpha, dtype=int))
    rows = assembly.constraint_matrix(problem) @ ends
    ours = precise.condition(precise.block_diagonal(blocks), rows)[1][::alpha, ::alpha]
    sites = [(index, t) for index, edge in enumerate(edges) for t in (0, edge.length, 0.5)]
    return compare(f"Covariance, {case(alpha, 'test network')}", truth(problem, sites), ours)


@topic.proof(
    "theorem4.proof",
    "Theorem 4, proof, last step",
    "Proposition 17 carries the result from Definition 3's processes to those of Definition 2.",
    ANY_DEGREE,
)
def last_step() -> Iterator[Finding]:
    for alpha in UP_TO_FOUR:
        yield differs_by_boundary_form(alpha)
        yield boundary_form_vanishes(alpha)
