"""Section 4.1: the bridge representation."""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from mpmath import mp, mpf

from verification import precise, symbolic
from verification.checks.setting import (
    ALPHAS,
    BOUNDARIES,
    KAPPA,
    LENGTH,
    TAU,
    TIMES,
    case,
    edge_ends,
    interval,
    network,
    theta,
    truth,
)
from verification.claims import PRECISE, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare
from verification.paper.edge import Edge
from verification.paper.vertices import bridge_terms
from verification.precise import Array
from verification.reference import Problem

topic = Topic()


def given_ends(problem: Problem, edge: int, times: tuple[float, ...]) -> tuple[Array, Array]:
    """The true map from an edge's end states to the mean at `times`, and the covariance left."""
    alpha = problem.alpha
    joint = truth(problem, [(edge, t) for t in (0, problem.lengths[edge], *times)], alpha)
    gain, rest = precise.condition(joint, precise.eye(len(joint))[: 2 * alpha])
    inside = slice(2 * alpha, None, alpha)
    return gain[inside], rest[inside, inside]


@topic.check(
    "proposition5",
    "Definition 1; Proposition 5, equation (9)",
    "The bridge, a stationary process given zero states at both ends, has the covariance shown.",
    PRECISE,
    Erratum(
        r"\begin{bmatrix} \mathbf r_1(0, t_2) \\ \mathbf r_1(\ell, t_2) \end{bmatrix}",
        r"\begin{bmatrix} \mathbf r_1(t_2, 0) & \mathbf r_1(t_2, \ell) \end{bmatrix}^\top",
        "This is the last factor. Since $\\mathbf r_1$ is a row, the product is defined only once "
        "each block is transposed, and the derivative entries then have the other sign. Reading "
        "it here as the first column gives the corrected form. Nothing changes for alpha = 1.",
    ),
)
def bridge_covariance() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = interval(alpha, "stationary")
        edge = Edge(problem, printed=True)
        exact = given_ends(problem, 0, TIMES)[1]
        setting = f"Bridge covariance at 0.5 and 1.25, {case(alpha, 'interval')}"
        yield compare(setting, exact, edge.bridge(TIMES), edge.bridge(TIMES, first_rows=True))
        yield compare(
            f"Variance at the ends, {case(alpha)}", np.zeros((2, 2)), edge.bridge([0, LENGTH])
        )


@topic.check(
    "equation10",
    "Equation (10)",
    "r(t1, t2) is the covariance of the state (u, u', ...) at t1 with that at t2.",
    PRECISE,
    Erratum(
        r"\mathbf r_{ij} = \partial_{t_2}^{i-1} \partial_{t_1}^{j-1} \varrho_M(t_1 - t_2)",
        r"\mathbf r_{ij} = \partial_{t_1}^{i-1} \partial_{t_2}^{j-1} \varrho_M(t_1 - t_2)",
        "The printed matrix is the transpose, which is the covariance of $(u, -u', u'', \\dots)$. "
        "Used in equation (11), it negates the columns of $\\mathbf S_e$ that multiply odd "
        "derivatives. The proof of Lemma 8 has the corrected order, and so do all other checks "
        "here.",
    ),
)
def index_order() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = interval(alpha, "stationary")
        exact = truth(problem, [(0, t) for t in TIMES], alpha)[:alpha, alpha:]
        ours, printed = (Edge(problem, printed=flag).r(*TIMES) for flag in (False, True))
        yield compare(f"r(0.5, 1.25), {case(alpha)}", exact, ours, printed)


@topic.check(
    "lemma1",
    "Lemma 1",
    "The bridge covariance is the reproducing kernel for the inner product shown.",
    PRECISE,
    Erratum(
        r"(u, v)_{\alpha, e} = (u, L^\alpha v)_{L_2(e)}",
        r"(u, v)_{\alpha, e} = \tau^2 (u, L^\alpha v)_{L_2(e)}",
        "The space is the same, and its norm lacks a factor. The printed form holds for tau = 1, "
        "as do equations (28) and (29) in its proof.",
    ),
)
def reproducing_kernel() -> Iterator[Finding]:
    """The inner product of the kernel at t with a function g must be g(t)."""
    s, t = symbolic.t1, TIMES[0]
    for alpha in (1, 2):
        edge = Edge(interval(alpha))
        g = (s * (int(LENGTH) - s)) ** alpha * (1 + s)
        load = sp.lambdify([s, symbolic.kappa], symbolic.operator(g, s, alpha), "mpmath")

        def integrand(x: mpf, edge: Edge = edge, load: sp.Lambda = load) -> mpf:
            return edge.bridge([x, t])[0, 1] * load(x, KAPPA)

        product = mp.quad(integrand, [0, t, LENGTH], method="gauss-legendre")
        setting = (
            f"Inner product of the kernel at 0.5 with (s (2 - s))^alpha (1 + s), {case(alpha)}"
        )
        yield compare(setting, float(g.subs(s, t)), TAU**2 * product, product)


@topic.check(
    "theorem2",
    "Theorem 2, equation (11); Remark 2",
    "On an edge, the field is S_e times its end states, plus a bridge independent of them.",
    PRECISE,
)
def edge_representation() -> Iterator[Finding]:
    times = (0.25, 1.0)
    for alpha in ALPHAS:
        problem = network(alpha)
        edge, (gain, rest) = Edge(problem, 1), given_ends(problem, 1, times)
        yield compare(f"Interpolant, {case(alpha)}", gain, edge.interpolant(times))
        yield compare(f"Bridge covariance, {case(alpha)}", rest, edge.bridge(times))


@topic.check(
    "theorem3",
    "Theorem 3",
    "Given the end states, the field on an edge has the law of the stationary process given them.",
    PRECISE,
)
def conditional_laws() -> Iterator[Finding]:
    times = (0.25, 0.5)
    for alpha in ALPHAS:
        field = given_ends(theta(alpha), 0, times)
        stationary = given_ends(interval(alpha, "stationary", 1.0), 0, times)
        for name, exact, ours in zip(("Mean", "Covariance"), field, stationary, strict=True):
            yield compare(f"{name} on an inner edge, {case(alpha)}", exact, ours)

        # At a leaf the odd derivatives are zero already, so only the others can be given.
        joint = truth(network(alpha), [(3, t) for t in (0, 0.75, *times)], alpha)
        free = [*range(alpha), *range(alpha, 2 * alpha, 2)]
        gain, rest = precise.condition(joint, precise.eye(len(joint))[free])
        mean, covariance = given_ends(interval(alpha, "stationary", 0.75), 0, times)
        inside = slice(2 * alpha, None, alpha)
        yield compare(f"Mean beside a leaf, {case(alpha)}", gain[inside], mean[:, free])
        yield compare(f"Covariance beside a leaf, {case(alpha)}", rest[inside, inside], covariance)


@topic.check(
    "corollary1",
    "Corollary 1, equations (12) and (13)",
    "The field is a low-rank process driven by the end states U, plus independent bridges.",
    PRECISE,
)
def bridge_representation() -> Iterator[Finding]:
    for alpha in ALPHAS:
        for boundary in BOUNDARIES:
            problem = network(alpha, boundary)
            sites = [*problem.sites, *problem.targets]
            mean, rest = bridge_terms(problem, sites)
            ours = mean @ truth(problem, edge_ends(problem), alpha) @ mean.T + rest
            yield compare(f"Covariance, {case(alpha)}, {boundary}", truth(problem, sites), ours)
