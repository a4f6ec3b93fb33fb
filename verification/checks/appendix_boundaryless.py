"""Appendices D and E: what characterises the boundaryless process, and the algebra behind it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from mpmath import mp

from verification.checks import models
from verification.checks.setting import (
    ALPHAS,
    KAPPA,
    LENGTH,
    TAU,
    TIMES,
    case,
    energy_kernel,
    interval,
)
from verification.claims import PRECISE, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, positive
from verification.paper.constrained import Propositions
from verification.paper.edge import Edge
from verification.precise import (
    Array,
    array,
    block_diagonal,
    condition,
    eye,
    inverse,
    least_eigenvalue,
    log_determinant,
    zeros,
)

topic = Topic()

# The covariance of the states at some times, for a given alpha and length.
Family = Callable[[int, float, Sequence[float]], Array]


def by_covariance(alpha: int, length: float, times: Sequence[float]) -> Array:
    return Edge(interval(alpha, length=length)).boundaryless(times)


def by_energy(alpha: int, length: float, times: Sequence[float]) -> Array:
    return energy_kernel(interval(alpha, length=length), [(0, t) for t in times])


def bridges_and_joins(family: Family) -> Iterator[Finding]:
    """Conditions (i) and (iii) of Theorem 6."""
    for alpha in ALPHAS:
        times, ends = (0, LENGTH, *TIMES), eye(4 * alpha)[: 2 * alpha]
        stationary = condition(Edge(interval(alpha)).joint(times), ends)
        ours = condition(family(alpha, LENGTH, times), ends)
        yield compare(f"Law given the ends, {case(alpha)}", np.hstack(stationary), np.hstack(ours))

        pieces = [family(alpha, 0.75, (0, 0.5, 0.75)), family(alpha, 1.25, (0, 0.5, 1.25))]
        states = eye(6 * alpha).reshape(6, alpha, -1)
        joined = condition(block_diagonal(pieces), states[2] - states[3])[1]
        whole = family(alpha, LENGTH, (0, 0.5, 0.75, 0.75, 1.25, LENGTH))
        yield compare(f"Two pieces joined, {case(alpha)}", whole, joined)


def equal_ends(family: Family) -> Iterator[Finding]:
    """Condition (ii) of Theorem 6."""
    for alpha in ALPHAS:
        start, end = (family(alpha, LENGTH, [t]) for t in (0, LENGTH))
        flip = array(np.diag((-1) ** np.arange(alpha)))
        setting = f"Covariance of the state at the far end, {case(alpha, 'interval')}"
        yield compare(setting, end, flip @ start @ flip, start)


@topic.check(
    "theorem6.joins",
    "Theorem 6 (i) and (iii)",
    "The boundaryless process has the stationary bridges, and two of them join into a longer one.",
    PRECISE,
)
def theorem_joins() -> Iterator[Finding]:
    return bridges_and_joins(by_covariance)


@topic.check(
    "theorem6.ends",
    "Theorem 6 (ii)",
    "Its states at the two ends have the same covariance.",
    PRECISE,
    Erratum(
        r"\tilde{\mathbf r}_T(T, T) = \tilde{\mathbf r}_T(0, 0)",
        r"\tilde{\mathbf r}_T(T, T) = \mathbf D\, \tilde{\mathbf r}_T(0, 0)\, \mathbf D, \quad "
        r"\mathbf D = \operatorname{diag}(1, -1, 1, \dots)",
        "Reversing the interval negates odd derivatives. With the corrected condition the family "
        "is no longer unique from alpha = 2 on: the process of Definition 3 meets all three "
        "conditions too, and differs (Proposition 17).",
    ),
)
def theorem_ends() -> Iterator[Finding]:
    return equal_ends(by_covariance)


@topic.check(
    "theorem6.proof",
    "Theorem 6, proof",
    "The middle block of the stationary precision at three times.",
    PRECISE,
    Erratum(
        r"(\mathbf Q^{0T_2}_{0T_2})^\top (\mathbf Q^{0T_2}_{T_2T_2})^{-1} \mathbf Q^{0T_2}_{0T_2}",
        r"\mathbf Q^{0T_2}_{0T_2} (\mathbf Q^{0T_2}_{T_2T_2})^{-1} (\mathbf Q^{0T_2}_{0T_2})^\top",
        "This is the last term. It stands in both displays that the proof compares, so it cancels.",
    ),
)
def middle_block() -> Iterator[Finding]:
    for alpha in ALPHAS:
        edge, a, b = Edge(interval(alpha)), slice(alpha), slice(alpha, 2 * alpha)
        one, two = (inverse(edge.joint([0, size])) for size in (0.75, 1.25))
        rest = inverse(edge.r(0, 0)) + one[a, b].T @ inverse(one[a, a]) @ one[a, b]
        ours, printed = (rest + m @ inverse(two[b, b]) @ m.T for m in (two[a, b], two[a, b].T))
        exact = inverse(edge.joint([0, 0.75, LENGTH]))[b, b]
        yield compare(f"The block for the times 0, 0.75 and 2, {case(alpha)}", exact, ours, printed)


A, B = slice(3), slice(3, 6)


def with_marginal(h: Array) -> tuple[Array, Array, Array]:
    """Sigma, Q, and the covariance of X* built as Lemma 6 describes."""
    q = models.generic(b=(0, 0)).precision
    sigma = inverse(q)
    gain, rest = condition(sigma, eye(6)[B])
    return sigma, q, rest + gain @ h @ gain.T


def printed_covariance(sigma: Array, h: Array) -> Array:
    """Equations (36) and (39)."""
    slope = sigma[A, B] @ inverse(sigma[B, B])
    corner = sigma[A, A] - slope @ sigma[B, A] + slope @ h @ slope.T
    return np.block([[corner, slope @ h], [h @ slope.T, h]])


@topic.check(
    "lemma6",
    "Lemma 6, equations (36) and (37)",
    "The covariance and precision after one block is given a new marginal law, singular or not.",
    PRECISE,
)
def new_marginal() -> Iterator[Finding]:
    for columns in (3, 2):
        root = array([[1, 2, 0], [0, 1, 1], [3, 0, 1]])[:, :columns]
        h, left = root @ root.T, root @ inverse(root.T @ root)
        sigma, q, exact = with_marginal(h)
        yield compare(f"Covariance, rank {columns}", exact, printed_covariance(sigma, h))
        projection, support = left @ root.T, block_diagonal([eye(3), root])
        precision = support @ inverse(support.T @ exact @ support) @ support.T
        for extra in (q[B, B] - inverse(sigma[B, B]), q[B, A] @ inverse(q[A, A]) @ q[A, B]):
            corner = left @ left.T + projection @ extra @ projection
            ours = np.block([[q[A, A], q[A, B] @ projection], [projection @ q[B, A], corner]])
            yield compare(f"Precision, rank {columns}", precision, ours)


@topic.check(
    "corollaries7_8",
    "Corollaries 7 and 8, equations (38) and (39)",
    "The covariance after a term is added to, or set in, one block of the precision.",
    PRECISE,
)
def changed_precision() -> Iterator[Finding]:
    c = models.generic(b=(0, 0)).noise
    sigma, q, _ = with_marginal(c)
    ours = printed_covariance(sigma, inverse(inverse(sigma[B, B]) + c))
    ours[A, A] = sigma[A, A] - sigma[A, B] @ inverse(sigma[B, B] + inverse(c)) @ sigma[B, A]
    yield compare("Corollary 7", inverse(q + block_diagonal([zeros(3, 3), c])), ours)
    q[B, B] = c + q[B, A] @ inverse(q[A, A]) @ q[A, B]
    yield compare("Corollary 8", inverse(q), printed_covariance(sigma, inverse(c)))


@topic.check(
    "lemma7",
    "Lemma 7",
    "The process of Definition 3 meets the conditions of Theorem 6.",
    PRECISE,
    Erratum(
        r"\text{(i), (ii) and (iii)}",
        r"\text{(i), (iii), and (ii) as corrected above}",
    ),
)
def energy_conditions() -> Iterator[Finding]:
    yield from equal_ends(by_energy)
    yield from bridges_and_joins(by_energy)


@topic.check(
    "lemma8",
    "Definition 4; Lemma 8",
    "The stationary states at distinct times have a positive definite covariance.",
    PRECISE,
)
def stationary_definite() -> Iterator[Finding]:
    for alpha in ALPHAS:
        joint = Edge(interval(alpha)).joint([0, 2.0**-16, *TIMES])
        yield positive(f"Least eigenvalue, {case(alpha)}", least_eigenvalue(joint))


@topic.check(
    "proposition17",
    "Proposition 17",
    "Definitions 2 and 3 give the same process on an edge.",
    PRECISE,
    Erratum(
        r"\mathbf Q^{\text{Def. 3}}_e = \tilde{\mathbf Q}_e",
        r"\mathbf Q^{\text{Def. 3}}_e = \tilde{\mathbf Q}_e + "
        r"\operatorname{diag}(\mathbf N, -\mathbf N), "
        r"\quad \mathbf N = \tau^2 \kappa^2 \begin{bmatrix} 0 & 1 \\ 1 & 0 \end{bmatrix} "
        r"\quad (\alpha = 2)",
        "These are the precisions of the end states. $\\mathbf N$ is zero for alpha = 1. For "
        "alpha = 3 it has $3 \\tau^2 \\kappa^4$ between $u$ and $u'$, and $3 \\tau^2 \\kappa^2$ "
        "between $u'$ and $u''$. Such terms pair an even with an odd derivative and cancel under "
        "the vertex conditions, so Theorem 4 holds with either definition.",
    ),
)
def two_definitions() -> Iterator[Finding]:
    beside_diagonal = {1: [], 2: [KAPPA**2], 3: [3 * KAPPA**4, 3 * KAPPA**2]}
    for alpha, entries in beside_diagonal.items():
        n = array(TAU**2 * (np.diag(entries, 1) + np.diag(entries, -1)))
        printed = Edge(interval(alpha)).precision()
        exact = inverse(by_energy(alpha, LENGTH, [0, LENGTH]))
        setting = f"Precision of the end states under Definition 3, {case(alpha, 'interval')}"
        yield compare(setting, exact, printed + block_diagonal([n, -n]), printed)


@topic.check(
    "proposition8.proof",
    "Proposition 8, proof, last display",
    "The factor that remains after integration is the density in the proposition, for b = 0.",
    PRECISE,
    Erratum(
        r"|\mathbf Q^*_{\mathcal{UU}}|^{1/2}, \qquad \boldsymbol\mu^{*\top}_{\mathcal U} "
        r"\mathbf Q^*_{\mathcal{UU}} \boldsymbol\mu^*_{\mathcal U}",
        r"|\mathbf Q^*_{\mathcal{UU}}|^{1/2} |\widehat{\mathbf Q}^*_{\mathcal{UU}}|^{-1/2}, \qquad "
        r"\widetilde{\boldsymbol\mu}^{*\top}_{\mathcal U} \mathbf Q^*_{\mathcal{UU}} "
        r"\widetilde{\boldsymbol\mu}^*_{\mathcal U}",
        "The statement of the proposition has both corrected terms.",
    ),
)
def last_display() -> Iterator[Finding]:
    model = models.generic(b=(0, 0))
    p = Propositions(model, shift=False)
    exponent = p.mean_hat @ p.q_hat @ p.mean_hat - model.y @ inverse(model.noise) @ model.y
    rest = exponent + log_determinant(p.q) - log_determinant(model.noise) - 3 * mp.log(2 * mp.pi)
    ours = (rest - log_determinant(p.q_hat) - p.mean_tilde @ p.q @ p.mean_tilde) / 2
    printed = (rest - p.free_mean @ p.q @ p.free_mean) / 2
    setting = "Log density in the test model with b = (0, 0)"
    yield compare(setting, models.conditioned(model)[0], ours, printed)
