"""Appendix C, and Propositions 16 and 17: the process that Definition 3 gives by its energy."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from verification import assembly, precise
from verification.checks.conditional import differs_by_boundary_form, vanishes_at_vertices
from verification.checks.setting import (
    ALPHAS,
    ANY_DEGREE,
    ANY_EDGE_TO_FOUR,
    LENGTH,
    TIMES,
    UP_TO_FOUR,
    case,
    edge_ends,
    energy_kernel,
    given_ends,
    given_first_two,
    interval,
    network,
    truth,
)
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import compare, positive, prove
from verification.paper.edge import Edge
from verification.paper.norms import energy_weights, squared_norm_ratio
from verification.precise import Array
from verification.reference import Problem, energy
from verification.symbolic import length, operator, t1

topic = Topic("Appendices")

F, G = (sp.Function(name)(t1) for name in "fg")


def integrand(alpha: int, f: sp.Expr, g: sp.Expr) -> sp.Expr:
    return sum(w * f.diff(t1, m) * g.diff(t1, m) for m, w in enumerate(energy_weights(alpha)))


@topic.check(
    "proposition12",
    "Proposition 12",
    "The process of Definition 3 is Markov: given its state at a point, the sides are independent.",
)
def markov() -> Iterator[Finding]:
    for alpha in ALPHAS:
        joint = energy_kernel(interval(alpha), [(0, t) for t in (0, *TIMES)])
        rest = precise.condition(joint, precise.eye(3 * alpha)[alpha:-alpha])[1]
        yield compare(
            f"Covariance across, {case(alpha)}", np.zeros((alpha, alpha)), rest[:alpha, -alpha:]
        )


@topic.check(
    "remark5",
    "Remark 5",
    "That process is the field with Neumann ends for alpha = 1, and not for higher alpha.",
)
def neumann() -> Iterator[Finding]:
    sites = [(0, t) for t in (0, *TIMES)]
    yield compare(
        f"Covariance, {case(1)}", truth(interval(1), sites), energy_kernel(interval(1), sites)
    )
    for alpha in (2, 3):
        free = energy_kernel(interval(alpha), sites)[::alpha, ::alpha]
        distance = np.max(np.abs(free - truth(interval(alpha), sites)))
        yield positive(f"Distance between the covariances, {case(alpha)}", distance)


@topic.proof(
    "remark6",
    "Definition 3; Remark 6",
    "On functions that obey the vertex conditions, the norm of Definition 3 is the spectral norm.",
    ANY_DEGREE,
)
def norms() -> Iterator[Finding]:
    """Against an eigenfunction g, the energy is that of L^alpha g, plus terms at the vertices."""
    for alpha in UP_TO_FOUR:
        form = energy.parts(energy_weights(alpha))
        f, g = (sp.Matrix([one.diff(t1, m) for m in range(2 * alpha)]) for one in (F, G))
        inside = sp.expand(integrand(alpha, F, G) - f.dot(form * g).diff(t1))
        spectral = sp.expand(squared_norm_ratio() * F * operator(G, t1, alpha))
        setting = f"Squared norm of the constant 1 on a unit of length, {case(alpha)}"
        yield prove(setting, *(one.subs({F: 1, G: 1}).doit() for one in (inside, spectral)))
        yield prove(f"Integration by parts, {case(alpha)}", inside, spectral)
        yield vanishes_at_vertices(form, f"Its terms for {case(alpha)}")


def projection(problem: Problem) -> tuple[Array, Array]:
    """The edge processes' end covariance, and the T that maps their end states to the field's."""
    free = energy_kernel(problem, edge_ends(problem))
    return free, truth(problem, edge_ends(problem), problem.alpha) @ precise.inverse(free)


@topic.check(
    "propositions14_15",
    "Propositions 14 and 15, equations (30) to (33)",
    "The field is a projection of independent processes of Definition 3, which keeps their "
    "bridges, and what it removes is S_e times a term that is independent of the field.",
)
def energy_projection() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        (free, t), sites = projection(problem), [*edge_ends(problem), *problem.sites]
        yield compare(f"T T = T, {case(alpha)}", t, t @ t)
        # Equation (33), solved for the field, as a map of the states at the ends and the sites.
        removed = assembly.interpolants(problem, problem.sites) @ (precise.eye(len(t)) - t)
        field = np.hstack([-removed, precise.eye(alpha * len(problem.sites))[::alpha]])
        cross = field @ energy_kernel(problem, sites)
        yield compare(f"Covariance, {case(alpha)}", truth(problem, problem.sites), cross @ field.T)
        with_ends = cross[:, : len(free)]
        yield compare(f"Independence of what is removed, {case(alpha)}", with_ends, with_ends @ t.T)


@topic.check(
    "equation34",
    "Proposition 15; equation (34)",
    "What is removed vanishes exactly under the vertex conditions, and given these the processes "
    "of Definition 3 form the field.",
)
def energy_representation() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        k, t = assembly.constraint_matrix(problem), projection(problem)[1]
        yield compare(f"K (I - T) = K, {case(alpha)}", k, k - k @ t)
        yield compare(f"The rank of I - T, {case(alpha)}", len(k), len(t) - t.trace())
        sites = [*edge_ends(problem), *problem.sites]
        rows = np.hstack([k, precise.zeros(len(k), alpha * len(problem.sites))])
        ours = precise.condition(energy_kernel(problem, sites), rows)[1]
        yield compare(f"Covariance, {case(alpha)}", truth(problem, sites, alpha), ours)


@topic.check(
    "proposition16",
    "Proposition 16",
    "The process of Definition 3 is S_e times its end states, plus an independent bridge.",
)
def energy_bridge() -> Iterator[Finding]:
    for alpha in ALPHAS:
        joint = energy_kernel(interval(alpha), [(0, t) for t in (0, LENGTH, *TIMES)])
        gain, rest = given_first_two(joint, alpha)
        ours = [Edge.of(interval(alpha)).interpolant(t) for t in TIMES]
        yield compare(f"Interpolant, {case(alpha, 'interval')}", gain, ours)
        bridge = given_ends(interval(alpha, "stationary"), 0, TIMES)[1]
        yield compare(f"Bridge covariance, {case(alpha)}", rest, bridge)


@topic.proof(
    "equation41",
    "Equation (41)",
    "The inner product of Definition 3 does not change when the interval is reversed.",
    ANY_EDGE_TO_FOUR,
)
def reversal() -> Iterator[Finding]:
    for alpha in UP_TO_FOUR:
        ours = integrand(alpha, *(one.subs(t1, length - t1) for one in (F, G)))
        yield prove(
            f"The integrand, {case(alpha)}",
            integrand(alpha, F, G),
            ours.subs(t1, length - t1).doit(),
        )


@topic.proof(
    "proposition17",
    "Proposition 17",
    "Definitions 2 and 3 give the same process on an edge.",
    ANY_EDGE_TO_FOUR,
)
def two_definitions() -> Iterator[Finding]:
    return map(differs_by_boundary_form, UP_TO_FOUR)
