"""Appendices A and B: function spaces, and the bridge's interpolants."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import sympy as sp

from verification.checks.setting import ALPHAS, ON_EDGE, case
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import prove
from verification.paper.edge import Edge
from verification.paper.norms import continuous_order
from verification.reference import kernels
from verification.symbolic import length, t1, t2

topic = Topic("Appendices")

topic.uncheckable(
    "appendix.spaces",
    "Remark 4; Propositions 10 and 13; Lemmas 2, 3 and 5; equations (42) and (45)",
    "Density, embedding and existence results behind Proposition 1 and Theorems 2 and 4.",
    "They concern spaces of infinite dimension. The results that rest on them are checked.",
)


@topic.proof(
    "theorem5",
    "Theorem 5, equations (25) and (26)",
    "The stationary process is S_e times its end states, plus an independent bridge.",
    ON_EDGE,
)
def stationary_representation() -> Iterator[Finding]:
    for alpha in ALPHAS:
        edge, (gain, bridge) = Edge.exact(alpha), kernels.given_ends(alpha)
        yield prove(f"Interpolant at 0.5, {case(alpha, 'interval')}", gain, edge.interpolant(t1))
        rest = edge.interpolant(t1) @ kernels.free_states(alpha, [0, length]) @ edge.interpolant(t2)
        yield prove(
            f"The sum of both parts, {case(alpha)}", kernels.free(alpha, t2 - t1), bridge + rest
        )


@topic.proof(
    "equation27",
    "Equation (27)",
    "The bridge's covariance operator can be differentiated alpha times under the integral.",
    ON_EDGE,
)
def under_the_integral() -> Iterator[Finding]:
    """Each derivative adds a term in the jump of the one before it."""
    for alpha in ALPHAS:
        yield prove(f"Jumps, {case(alpha)}", 0, kernels.jumps(kernels.given_ends(alpha)[1], alpha))


@cache
def integrated_step(order: int) -> tuple[sp.Expr, int]:
    """Of a function whose derivative of an even order is a step: its squared norm of that order,
    from its series, and its highest even derivative that is continuous.

    It lives on [0, 2], has Neumann ends, and is odd about 1, where only even derivatives can jump.
    """
    piece, n = sp.S.One, sp.Symbol("n", integer=True, nonnegative=True)
    for _ in range(order // 2):
        piece = -piece.integrate(t1).integrate(t1)
        piece -= piece.subs(t1, 1)
    w = sp.Symbol("w", positive=True)
    integral = 2 * sp.integrate(sp.expand(piece * sp.cos(w * t1)), (t1, 0, 1))
    term = sp.simplify(((w**order * integral) ** 2).subs(w, (2 * n + 1) * sp.pi / 2))
    smooth = [m for m in range(0, order + 1, 2) if piece.diff(t1, m).subs(t1, 1) == 0]
    return sp.summation(term, (n, 0, sp.oo)), max(smooth)


@topic.proof(
    "proposition11",
    "Proposition 11",
    "The derivative that must be continuous for a function to lie in the space of order k.",
    "k 3 to 6: a member of the space has no higher continuous even derivative; the rest is quoted "
    "from another paper, and is not checked",
)
def continuity_order() -> Iterator[Finding]:
    for k in range(3, 7):
        norm, highest = integrated_step(k + k % 2)
        yield prove(f"The squared norm of an integrated step, k = {k}", 2, norm)
        setting = f"Highest continuous even derivative of a step integrated {k + k % 2} times"
        yield prove(f"{setting}, k = {k}", highest, continuous_order(k))


@topic.proof(
    "lemma4",
    "Lemma 4",
    "The interpolants S_e solve the homogeneous equation, and have unit end states.",
    ON_EDGE,
)
def interpolants() -> Iterator[Finding]:
    for alpha in ALPHAS:
        ours = Edge.exact(alpha).interpolant(t1)
        unit = np.eye(2 * alpha, dtype=int)
        yield prove(f"End states of S_e, {case(alpha)}", unit, kernels.end_states(ours, alpha))
        yield prove(f"The equation, {case(alpha)}", 0, kernels.operator(ours, alpha))
