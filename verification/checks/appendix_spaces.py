"""Appendices A to C: function spaces, the bridge's interpolants, and the energy of Definition 3."""

from collections.abc import Iterator
from math import comb

import numpy as np
import sympy as sp

from verification import precise
from verification.checks.bridge import given_ends
from verification.checks.setting import (
    ALPHAS,
    LENGTH,
    TIMES,
    case,
    edge_ends,
    energy_kernel,
    interval,
    network,
    truth,
)
from verification.claims import PRECISE, SYMBOLIC, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, positive, prove
from verification.paper.closed_forms import ends_covariance, state_covariance
from verification.paper.edge import Edge
from verification.paper.vertices import constraint_matrix
from verification.symbolic import at_point, derivatives, kappa, length, operator, t1, tau

topic = Topic()

topic.uncheckable(
    "appendix.spaces",
    "Remark 4; Propositions 10 and 13; Lemmas 2, 3 and 5",
    "Density, embedding and existence results behind Proposition 1 and Theorems 2 and 4.",
    "They concern spaces of infinite dimension. The results that rest on them are checked.",
)


@topic.check(
    "theorem5",
    "Theorem 5, equations (25) and (26)",
    "The stationary process is S_e times its end states, plus an independent bridge.",
    PRECISE,
)
def stationary_representation() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = interval(alpha, "stationary")
        edge, (gain, rest) = Edge(problem), given_ends(problem, 0, TIMES)
        yield compare(f"Interpolant, {case(alpha)}", gain, edge.interpolant(TIMES))
        yield compare(f"Bridge covariance, {case(alpha)}", rest, edge.bridge(TIMES))


@topic.check(
    "proposition11",
    "Proposition 11",
    "The derivative that must be continuous for a function to lie in the space of order k.",
    SYMBOLIC,
    Erratum(
        r"D^{2 \lfloor k/2 \rfloor} f \in C(\Gamma)",
        r"D^{2 \lfloor (k - 1)/2 \rfloor} f \in C(\Gamma)",
        "The two agree for odd $k$. For $k = 2$ the corrected form is the proposition's own "
        "separate statement. The check covers this one case: the function on $[0, 2]$ with "
        "$f' = \\min(t, 2 - t)$, whose eigenfunction series shows that it lies in the space.",
    ),
)
def continuity_order() -> Iterator[Finding]:
    m = sp.Symbol("m", integer=True, nonnegative=True)
    pieces = {(0, 1): t1**2 / 2, (1, 2): 1 - (2 - t1) ** 2 / 2}
    norm = 0
    for n in (2 * m + 1, 2 * m + 2):
        wave = sp.cos(n * sp.pi * t1 / 2)
        parts = [sp.integrate(sp.expand(f * wave), (t1, *ends)) for ends, f in pieces.items()]
        term = sp.simplify(((n * sp.pi / 2) ** 2 * sum(parts)) ** 2)
        norm += sp.summation(term, (m, 0, sp.oo))
    yield prove("The squared norm of order 2, which is finite", [norm - 2])
    left, right = pieces.values()
    jumps = [sp.diff(right - left, t1, order).subs(t1, 1) for order in (0, 2)]
    yield compare("The jump at t = 1 of that derivative, for k = 2", 0, *jumps)


@topic.check(
    "lemma4",
    "Lemma 4",
    "The interpolants S_e solve the homogeneous equation, and have unit end states (alpha 1 to 3).",
    SYMBOLIC,
    Erratum(
        r"B^\alpha \mathbf S_e = \operatorname{diag}(1, -1, \dots, 1, -1, \dots) "
        r"\text{ by equation (10) as printed}",
        r"B^\alpha \mathbf S_e = \mathbf I \text{ by equation (10) corrected}",
        "The lemma holds once equation (10) is corrected. Negating the same two columns is the "
        "departure that recovers the printed alpha = 2 rows of Table 1.",
    ),
)
def interpolants() -> Iterator[Finding]:
    """S_e is a row rho times M^-1, so its end states are the identity when those of rho are M."""

    def row(alpha: int, printed: bool) -> sp.Matrix:
        start, end = (state_covariance(alpha, lag, printed=printed) for lag in (t1, length - t1))
        return start[0, :].row_join(end.T[0, :])

    def end_states(rho: sp.Matrix, alpha: int) -> sp.Matrix:
        columns = [derivatives(entry, t1, alpha) for entry in rho]
        return sp.Matrix(
            [[d.xreplace({t1: end}) for end in (0, length) for d in c] for c in columns]
        ).T

    for alpha in ALPHAS:
        states = [end_states(row(alpha, flag), alpha) for flag in (False, True)]
        middle = [ends_covariance(alpha, printed=flag) for flag in (False, True)]
        if alpha == 2:
            ours, printed = (
                precise.array(*at_point(s)) @ precise.inverse(precise.array(*at_point(m)))
                for s, m in zip(states, middle, strict=True)
            )
            yield compare(f"End states of S_e, {case(2, 'interval')}", np.eye(4), ours, printed)
        equation = [operator(entry, t1, alpha) for entry in row(alpha, False)]
        yield prove(case(alpha), [*equation, *(states[0] - middle[0])], states[1] - middle[1])


@topic.check(
    "definition3",
    "Definition 3",
    "The recursion for odd alpha gives the same binomial weights as the formula for even alpha.",
    SYMBOLIC,
)
def binomial_weights() -> Iterator[Finding]:
    """With z standing for one more derivative in both arguments."""
    z = sp.Symbol("z")

    def weights(alpha: int) -> sp.Expr:
        return sum(comb(alpha, m) * kappa ** (2 * (alpha - m)) * z**m for m in range(alpha + 1))

    yield prove(
        "alpha = 1, 3, 5, 7", [(kappa**2 + z) * weights(a - 1) - weights(a) for a in (1, 3, 5, 7)]
    )


@topic.check(
    "proposition12",
    "Proposition 12",
    "The process of Definition 3 is Markov: given its state at a point, the sides are independent.",
    PRECISE,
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
    PRECISE,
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


@topic.check(
    "remark6",
    "Remark 6",
    "On functions that obey the vertex conditions, the norm of Definition 3 is the spectral norm.",
    SYMBOLIC,
    Erratum(
        r"\|f\|_\alpha = \|f\|_{\alpha, \Gamma}",
        r"\tau \|f\|_\alpha = \|f\|_{\alpha, \Gamma}",
        "Definition 3 holds tau, and the norm of Section 2.2 does not.",
    ),
)
def norms() -> Iterator[Finding]:
    """For two eigenfunctions of the interval, added with unequal weights."""
    waves = {n * sp.pi / length: weight for n, weight in ((1, 1), (2, 3))}
    f = sum(weight * sp.cos(k * t1) for k, weight in waves.items())
    squares = [sp.integrate(sp.expand(d**2), (t1, 0, length)) for d in derivatives(f, t1, 4)]
    for alpha in ALPHAS:
        terms = [comb(alpha, m) * kappa ** (2 * (alpha - m)) * squares[m] for m in range(alpha + 1)]
        spectral = sum((kappa**2 + k**2) ** alpha * w**2 * length / 2 for k, w in waves.items())
        energy, spectral = tau**2 * sum(terms), sp.sympify(spectral)
        values = at_point(energy, tau**2 * spectral, spectral)
        setting = f"Squared norm of cos(pi t / 2) + 3 cos(pi t), {case(alpha, 'interval')}"
        yield compare(setting, *values)
        yield prove(case(alpha), [energy - tau**2 * spectral], [energy - spectral])


@topic.check(
    "propositions14_15",
    "Propositions 14 and 15, equations (30) to (34)",
    "Independent processes of Definition 3, given the vertex conditions, form the field.",
    PRECISE,
)
def energy_representation() -> Iterator[Finding]:
    for alpha in ALPHAS:
        problem = network(alpha)
        sites = [*edge_ends(problem), *problem.sites]
        k = constraint_matrix(problem)
        rows = np.hstack([k, precise.zeros(len(k), alpha * len(problem.sites))])
        ours = precise.condition(energy_kernel(problem, sites), rows)[1]
        yield compare(f"Covariance, {case(alpha)}", truth(problem, sites, alpha), ours)


@topic.check(
    "proposition16",
    "Proposition 16",
    "The process of Definition 3 is S_e times its end states, plus an independent bridge.",
    PRECISE,
)
def energy_bridge() -> Iterator[Finding]:
    for alpha in ALPHAS:
        edge, inside = Edge(interval(alpha)), slice(2 * alpha, None, alpha)
        joint = energy_kernel(interval(alpha), [(0, t) for t in (0, LENGTH, *TIMES)])
        gain, rest = precise.condition(joint, precise.eye(len(joint))[: 2 * alpha])
        yield compare(f"Interpolant, {case(alpha)}", gain[inside], edge.interpolant(TIMES))
        yield compare(f"Bridge covariance, {case(alpha)}", rest[inside, inside], edge.bridge(TIMES))
