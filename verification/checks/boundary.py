"""Section 7: the stationary boundary."""

from collections.abc import Iterator

import sympy as sp

from verification import precise
from verification.checks.setting import (
    ALPHAS,
    LENGTH,
    TIMES,
    case,
    edge_ends,
    interval,
    network,
    truth,
    vertex_sites,
)
from verification.claims import PRECISE, SYMBOLIC, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper import vertices as paper
from verification.paper.closed_forms import matern_derivatives, state_covariance
from verification.paper.edge import Edge
from verification.symbolic import at_point, derivatives, h, kappa, operator, tau

topic = Topic()


@topic.check(
    "section7.robin",
    "Section 7",
    "For alpha = 1, kappa u + u' = 0, with u' taken outwards, makes the interval stationary.",
    SYMBOLIC,
)
def robin() -> Iterator[Finding]:
    """The lag from the source grows outwards at both ends."""
    r = matern_derivatives(1)[0]
    jump = 2 * r.diff(h).subs(h, 0) + tau**-2
    yield prove("Equation, jump and ends", [operator(r, h, 1), jump, kappa * r + r.diff(h)])


@topic.check(
    "section7.end_term",
    "Section 7",
    "Keeping the end term of equation (18) at a leaf, with no condition there, acts as if the "
    "edge went on for ever.",
    PRECISE,
)
def end_term() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha, "stationary")
        k = paper.constraint_matrix(problem)
        ours = paper.constrained_covariance(paper.edge_precisions(problem), k)
        yield compare(f"End states, {case(alpha)}", truth(problem, edge_ends(problem), alpha), ours)
        line, times = interval(alpha, "stationary"), (0, *TIMES, LENGTH)
        exact = truth(line, [(0, t) for t in times], alpha)
        yield compare(f"Stationarity, {case(alpha, 'interval')}", exact, Edge(line).joint(times))


@topic.check(
    "section7.precision",
    "Section 7",
    "The vertex precision for alpha = 1 with the stationary boundary.",
    PRECISE,
)
def vertex_precision() -> Iterator[Finding]:
    for name, make in (("test network", network), ("interval", interval)):
        problem = make(1, "stationary")
        exact = precise.inverse(truth(problem, vertex_sites(problem)))
        yield compare(f"Precision on the {name}", exact, paper.vertex_precision(problem))


@topic.check(
    "section7.noise",
    "Section 7",
    "For alpha = 2, white noise inside and a random Robin condition make the interval stationary.",
    SYMBOLIC,
    Erratum(
        r"\kappa u + u' \sim \mathsf N\big(0, (2\kappa)^{-1}\big)",
        r"\kappa u + u' \sim \mathsf N\big(0, (2\kappa\tau^2)^{-1}\big)",
        "The printed form holds for tau = 1. The derivative is taken outwards.",
    ),
)
def boundary_noise() -> Iterator[Finding]:
    """The stationary covariance must be the kernel of tau^2 |L u|^2 + (kappa u + u')^2 / noise."""
    weights = sp.Matrix([kappa, 1])
    variance = (weights.T * state_covariance(2, 0) * weights)[0]
    forms = 1 / (2 * kappa * tau**2), 1 / (2 * kappa)
    values = at_point(variance, *forms)
    yield compare("Variance of kappa u + u' in the stationary process", *values)

    r = matern_derivatives(2)[0]
    load, slope = derivatives(tau**2 * operator(r, h, 1), h, 2)
    robin = kappa * r + r.diff(h)
    conditions = ([robin / noise - load, kappa * robin / noise + slope] for noise in forms)
    yield prove("The natural boundary conditions", *conditions)


topic.uncheckable(
    "figure4.tau",
    "Section 7, Figure 4",
    "The figure's marginal variances use kappa = 4 and tau = 1 / (4 kappa^3).",
    "The source has no image. Far from vertices the variance is 1 / (4 kappa^3 tau^2), which is "
    "4 kappa^3 for that tau, and 1 if tau^2 is meant.",
)
