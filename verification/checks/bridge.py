"""Section 4.1: the bridge representation.

On an edge of any graph, the field's covariance is the stationary one plus solutions of the
homogeneous equation in each argument. So what is proved for all such solutions holds on any graph.
"""

from collections.abc import Iterator

from verification import assembly, exact, precise
from verification.checks.setting import (
    ALPHAS,
    BOUNDARIES,
    ON_EDGE,
    ON_GRAPH,
    case,
    edge_ends,
    given_ends,
    interval,
    network,
    theta,
    truth,
)
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper.edge import Edge
from verification.paper.norms import bridge_factor
from verification.reference import kernels
from verification.symbolic import length, t1, t2

topic = Topic("Representations")


@topic.proof(
    "proposition5",
    "Definition 1; Proposition 5, equation (9)",
    "The bridge, a stationary process given zero states at both ends, has the covariance shown.",
    ON_EDGE,
)
def bridge_covariance() -> Iterator[Finding]:
    for alpha in ALPHAS:
        ours = Edge.exact(alpha).bridge(t1, t2)
        setting = f"Bridge covariance at 0.5 and 1.25, {case(alpha, 'interval')}"
        yield prove(setting, kernels.given_ends(alpha)[1], ours)
        yield prove(
            f"State at an end, {case(alpha)}", 0, exact.at(exact.states(ours, t1, alpha), t1, 0)
        )


@topic.proof(
    "equation10",
    "Equation (10)",
    "r(t1, t2) is the covariance of the state (u, u', ...) at t1 with that at t2.",
    ON_EDGE,
)
def index_order() -> Iterator[Finding]:
    for alpha in ALPHAS:
        joint = kernels.free_states(alpha, [t1, t2])
        yield prove(
            f"r(0.5, 1.25), {case(alpha)}", joint[:alpha, alpha:], Edge.exact(alpha).r(t1, t2)
        )
        yield prove(
            f"r(1.25, 0.5), {case(alpha)}", joint[alpha:, :alpha], Edge.exact(alpha).r(t2, t1)
        )


@topic.proof(
    "lemma1",
    "Lemma 1, with equations (28) and (29)",
    "The bridge covariance is the reproducing kernel for the inner product shown.",
    ON_EDGE,
)
def reproducing_kernel() -> Iterator[Finding]:
    """By parts, the inner product of a kernel at t with g is a jump times g(t)."""
    for alpha in ALPHAS:
        bridge = kernels.given_ends(alpha)[1]
        for name, kernel in (("bridge", bridge), ("stationary", kernels.free(alpha, t2 - t1))):
            *lower, last = kernels.jumps(kernel, 2 * alpha)
            setting = f"Inner product of the {name} kernel at t with g, over g(t), {case(alpha)}"
            yield prove(setting, 1, last * (-1) ** alpha * exact.exact(bridge_factor()))
            sides = [kernels.operator(kernel, alpha, t) for t in (t1, t2)]
            yield prove(f"Equation and lower jumps, {case(alpha)}", 0, [*sides, *lower])
        ends = [exact.at(exact.states(bridge, t, alpha), t, x) for t, x in ((t1, 0), (t2, length))]
        yield prove(f"End states, {case(alpha)}", 0, ends)


def removes_solutions(alpha: int) -> Finding:
    """So the field less S_e times its end states has the same law on every graph."""
    solutions = kernels.solutions(alpha)
    ours = Edge.exact(alpha).interpolant(t1) @ kernels.end_states(solutions, alpha)
    return prove(f"S_e times the end states of each solution, {case(alpha)}", solutions, ours)


@topic.proof(
    "theorem2",
    "Theorem 2, equation (11); Remark 2",
    "On an edge, the field is S_e times its end states, plus a bridge independent of them.",
    ON_GRAPH,
)
def edge_representation() -> Iterator[Finding]:
    times = (0.25, 1.0)
    for alpha in ALPHAS:
        problem = network(alpha)
        gain = given_ends(problem, 1, times)[0]
        ours = [Edge.of(problem, 1).interpolant(t) for t in times]
        yield compare(f"Interpolant, {case(alpha, 'test network')}", gain, ours)
        yield removes_solutions(alpha)
        yield prove(
            f"What remains, {case(alpha)}", kernels.given_ends(alpha)[1], kernels.bridge(alpha)
        )


@topic.proof(
    "theorem3",
    "Theorem 3",
    "Given the end states, the field on an edge has the law of the stationary process given them.",
    ON_GRAPH,
)
def conditional_laws() -> Iterator[Finding]:
    times = (0.25, 0.5)
    for alpha in ALPHAS:
        mean, covariance = kernels.given_ends(alpha)
        yield prove(f"Mean, {case(alpha)}", kernels.gain(alpha), mean)
        yield prove(f"Covariance, {case(alpha)}", kernels.bridge(alpha), covariance)

        field = given_ends(theta(alpha), 0, times)
        stationary = given_ends(interval(alpha, "stationary", 1.0), 0, times)
        for name, true, ours in zip(("Mean", "Covariance"), field, stationary, strict=True):
            yield compare(f"{name} on an inner edge, {case(alpha)}", true, ours)

        # At a leaf the odd derivatives are zero already, so only the others can be given.
        joint = truth(network(alpha), [(3, t) for t in (0, 0.75, *times)], alpha)
        free = [*range(alpha), *range(alpha, 2 * alpha, 2)]
        gain, rest = precise.condition(joint, precise.eye(len(joint))[free])
        mean, bridge = given_ends(interval(alpha, "stationary", 0.75), 0, times)
        inside = slice(2 * alpha, None, alpha)
        yield compare(f"Mean beside a leaf, {case(alpha)}", gain[inside], mean[:, free])
        yield compare(f"Covariance beside a leaf, {case(alpha)}", rest[inside, inside], bridge)


@topic.proof(
    "corollary1",
    "Corollary 1, equations (12) and (13)",
    "The field is a low-rank process driven by the end states U, plus independent bridges.",
    ON_GRAPH,
)
def bridge_representation() -> Iterator[Finding]:
    """Between two edges the covariance is made of solutions alone, and S_e removes all of it."""
    for alpha in ALPHAS:
        for boundary in BOUNDARIES:
            problem = network(alpha, boundary)
            sites = sorted([*problem.sites, *problem.targets])
            rest = [
                given_ends(
                    interval(alpha, "stationary", size), 0, [t for e, t in sites if e == edge]
                )[1]
                for edge, size in enumerate(problem.lengths)
            ]
            mean = assembly.interpolants(problem, sites)
            ours = mean @ truth(problem, edge_ends(problem), alpha) @ mean.T
            setting = f"Covariance, {case(alpha, 'test network')}, {boundary}"
            yield compare(setting, truth(problem, sites), ours + precise.block_diagonal(rest))
        yield removes_solutions(alpha)
