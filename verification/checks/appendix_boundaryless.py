"""Appendix D: what characterises the boundaryless process, and the algebra behind it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
import sympy as sp

from verification import exact
from verification.checks import models
from verification.checks.setting import ALPHAS, LENGTH, TIMES, case, energy_kernel, interval
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import compare, positive, prove
from verification.paper import marginals as paper
from verification.paper.edge import Edge
from verification.paper.marginals import Blocks
from verification.paper.norms import transform
from verification.precise import (
    Array,
    array,
    block_diagonal,
    condition,
    eye,
    inverse,
    least_eigenvalue,
    zeros,
)
from verification.reference import kernels
from verification.symbolic import kappa, length, t1, t2, tau

topic = Topic("Appendices")

# The covariance of the states at some times, for a given alpha and length.
Family = Callable[[int, float, Sequence[float]], Array]


def by_covariance(alpha: int, length: float, times: Sequence[float]) -> Array:
    edge = Edge.of(interval(alpha, length=length))
    return edge.joint(times, edge.boundaryless)


def by_energy(alpha: int, length: float, times: Sequence[float]) -> Array:
    return energy_kernel(interval(alpha, length=length), [(0, t) for t in times])


def bridges_and_joins(family: Family) -> Iterator[Finding]:
    """Conditions (i) and (iii) of Theorem 6."""
    for alpha in ALPHAS:
        times, ends = (0, LENGTH, *TIMES), eye(4 * alpha)[: 2 * alpha]
        stationary = condition(Edge.of(interval(alpha)).joint(times), ends)
        ours = condition(family(alpha, LENGTH, times), ends)
        yield compare(f"Law given the ends, {case(alpha)}", np.hstack(stationary), np.hstack(ours))

        pieces = [family(alpha, 0.75, (0, 0.5, 0.75)), family(alpha, 1.25, (0, 0.5, 1.25))]
        states = eye(6 * alpha).reshape(6, alpha, -1)
        joined = condition(block_diagonal(pieces), states[2] - states[3])[1]
        whole = family(alpha, LENGTH, (0, 0.5, 0.75, 0.75, 1.25, LENGTH))
        yield compare(f"Two pieces joined, {case(alpha)}", whole, joined)


@topic.check(
    "theorem6.joins",
    "Theorem 6 (i) and (iii), equation (35)",
    "The boundaryless process has the stationary bridges, and two of them join into a longer one.",
)
def theorem_joins() -> Iterator[Finding]:
    return bridges_and_joins(by_covariance)


@topic.proof(
    "theorem6.ends",
    "Theorem 6 (ii)",
    "Its states at the two ends have the same covariance.",
    "the Matérn states, alpha 1 to 3; all kappa, tau and lengths",
)
def theorem_ends() -> Iterator[Finding]:
    for alpha in ALPHAS:
        start, end = (Edge.exact(alpha).boundaryless(t, t) for t in (0, length))
        setting = f"Covariance of the state at the far end, {case(alpha, 'interval')}"
        yield prove(setting, end, paper.far_end(start))


@topic.check(
    "theorem6.proof",
    "Theorem 6, proof",
    "The middle block of the precision at three times: for two joined pieces, and stationary.",
)
def middle_blocks() -> Iterator[Finding]:
    """At that step the matrices C are still arbitrary."""
    for alpha in ALPHAS:
        edge, middle = Edge.of(interval(alpha)), slice(alpha, 2 * alpha)
        q = [inverse(edge.joint([0, size])) for size in (0.75, 1.25)]
        true = inverse(edge.joint([0, 0.75, LENGTH]))[middle, middle]
        ours = paper.stationary_block(edge.r(0, 0), *(Blocks.of(one, alpha) for one in q))
        yield compare(f"The block for the times 0, 0.75 and 2, {case(alpha)}", true, ours)

        c = [array(np.diag(np.repeat(ends, alpha))) for ends in ((1, 2), (3, 5))]
        joined = zeros(3 * alpha, 3 * alpha)
        joined[: 2 * alpha, : 2 * alpha] += q[0] + c[0]
        joined[alpha:, alpha:] += q[1] + c[1]
        ours = paper.joined_block(*(Blocks.of(one, alpha) for one in (*q, *c)))
        setting = f"The joined block for C = diag(1, 2) and diag(3, 5), {case(alpha)}"
        yield compare(setting, joined[middle, middle], ours)


@topic.check(
    "equation40",
    "Equation (40)",
    "At three times, the boundaryless precision is the stationary one plus terms at the two ends.",
)
def three_times() -> Iterator[Finding]:
    for alpha in ALPHAS:
        edge, times = Edge.of(interval(alpha)), (0, 0.75, LENGTH)
        ours = paper.with_end_terms(inverse(edge.joint(times)), edge.r(0, 0))
        yield compare(
            f"Precision, {case(alpha)}", inverse(by_covariance(alpha, LENGTH, times)), ours
        )


def sigma_and_q() -> tuple[Blocks, Blocks]:
    q = models.generic(b=(0, 0)).precision
    return Blocks.of(inverse(q), 3), Blocks.of(q, 3)


@topic.check(
    "lemma6",
    "Lemma 6, equations (36) and (37)",
    "The covariance and precision after one block is given a new marginal law, singular or not.",
)
def new_marginal() -> Iterator[Finding]:
    sigma, q = sigma_and_q()
    gain, rest = condition(sigma.whole(), eye(6)[3:])
    for columns in (3, 2):
        root = array([[1, 2, 0], [0, 1, 1], [3, 0, 1]])[:, :columns]
        h, left = root @ root.T, root @ inverse(root.T @ root)
        true, support = rest + gain @ h @ gain.T, block_diagonal([eye(3), root])
        yield compare(f"Covariance, rank {columns}", true, paper.new_covariance(sigma, h).whole())
        precision = support @ inverse(support.T @ true @ support) @ support.T
        for ours in paper.new_precisions(sigma, q, left @ left.T, left @ root.T):
            yield compare(f"Precision, rank {columns}", precision, ours.whole())


@topic.check(
    "corollaries7_8",
    "Corollaries 7 and 8, equations (38) and (39)",
    "The covariance after a term is added to, or set in, one block of the precision.",
)
def changed_precision() -> Iterator[Finding]:
    (sigma, q), c = sigma_and_q(), models.generic(b=(0, 0)).noise
    true = inverse(q.whole() + block_diagonal([zeros(3, 3), c]))
    yield compare("Corollary 7", true, paper.covariance_with_term(sigma, c).whole())
    true = inverse(paper.precision_with_block(q, c).whole())
    yield compare("Corollary 8", true, paper.new_covariance(sigma, inverse(c)).whole())


@topic.check(
    "lemma7",
    "Lemma 7, equation (43)",
    "The process of Definition 3, with its derivatives, meets the conditions of Theorem 6.",
)
def energy_conditions() -> Iterator[Finding]:
    for alpha in ALPHAS:
        start, end = (by_energy(alpha, LENGTH, [t]) for t in (0, LENGTH))
        yield compare(f"Covariance at the far end, {case(alpha)}", end, paper.far_end(start))
    yield from bridges_and_joins(by_energy)


@topic.check(
    "lemma8",
    "Definition 4; Lemma 8",
    "The stationary states at distinct times have a positive definite covariance.",
)
def stationary_definite() -> Iterator[Finding]:
    for alpha in ALPHAS:
        joint = Edge.of(interval(alpha)).joint([0, 2.0**-16, *TIMES])
        yield positive(f"Least eigenvalue, {case(alpha)}", least_eigenvalue(joint))


OMEGA = sp.Symbol("omega", real=True)


@cache
def against_spectrum(term: sp.Expr, alpha: int) -> sp.Expr:
    """The integral of a power times a wave against the spectral density, by its one residue."""
    lag = sum(sp.expand(one.exp / (sp.I * OMEGA)) for one in term.atoms(sp.exp))
    if sp.sympify(lag).subs({t1: 1, t2: 2}) < 0:
        term = term.subs(OMEGA, -OMEGA)
    derivative = sp.diff(term / (OMEGA + sp.I * kappa) ** alpha, OMEGA, alpha - 1)
    return sp.I * derivative.subs(OMEGA, sp.I * kappa) / (sp.factorial(alpha - 1) * tau**2)


@topic.proof(
    "equation44",
    "Lemma 8, proof, equation (44)",
    "The quadratic form of the stationary states is the integral of a square against the spectrum.",
    "three times; alpha 1 and 2; all kappa, tau, positions and coefficients",
)
def spectral_form() -> Iterator[Finding]:
    times = (0, t1, t2)
    for alpha in (1, 2):
        a = sp.Matrix(len(times), alpha, sp.symbols(f"a:{len(times) * alpha}", real=True))
        h = transform(a, times, OMEGA)
        terms = (
            one.as_independent(OMEGA) for one in sp.expand(h * h.conjugate()).as_ordered_terms()
        )
        ours = sum(weight * against_spectrum(term, alpha) for weight, term in terms)
        flat = sp.Matrix(list(a))
        true = flat.dot(exact.as_matrix(kernels.free_states(alpha, times)) * flat)
        yield prove(f"Variance of the sum at 0, 0.5 and 1.25, {case(alpha)}", true, sp.expand(ours))
