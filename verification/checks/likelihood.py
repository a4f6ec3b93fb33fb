"""Sections 5.2 and 5.3: the likelihood formulas, evaluated literally.

The paper leaves out the constant -n log(2 pi) / 2, which is added to both forms here.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from mpmath import mp, mpf

from verification import rewriting
from verification.checks import models
from verification.checks.setting import ALPHAS, BOUNDARIES, case, network, truth
from verification.claims import NUMERIC, PRECISE, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare
from verification.paper import vertices as paper
from verification.paper.constrained import Propositions
from verification.precise import Array, array, eye, inverse, log_density, log_determinant
from verification.reference import Problem

topic = Topic()


def true_likelihood(problem: Problem) -> mpf:
    noise = eye(len(problem.y)) * problem.sigma**2
    return log_density(array(problem.y), truth(problem, problem.sites) + noise)


def extended_precisions(problem: Problem) -> tuple[Array, Array, Array]:
    """Q, A and Q_p of Section 5.2.1, on the graph extended by the sites, which come last."""
    q = paper.vertex_precision(rewriting.extend(replace(problem, targets=())))
    a = eye(len(q))[-len(problem.sites) :]
    return q, a, q + a.T @ a / problem.sigma**2


@topic.check(
    "corollary5",
    "Corollary 5, equation (24)",
    "For alpha = 1, the precision at the sites is a Schur complement on the extended graph.",
    PRECISE,
)
def schur_complement() -> Iterator[Finding]:
    problem = network(1)
    q, m = extended_precisions(problem)[0], len(problem.vertices())
    ours = q[m:, m:] - q[m:, :m] @ inverse(q[:m, :m]) @ q[:m, m:]
    yield compare("Precision", inverse(truth(problem, problem.sites)), ours)


@topic.check(
    "section5.extended",
    "Section 5.2.1, first log-likelihood; equation (17)",
    "The log-likelihood of noisy observations on the extended graph, alpha = 1.",
    PRECISE,
    Erratum(
        r"l = \tfrac12 \log|\mathbf Q| + n \log\sigma - \tfrac12 \log|\mathbf Q_p| - \dots",
        r"l = \tfrac12 \log|\mathbf Q| - n \log\sigma - \tfrac12 \log|\mathbf Q_p| - \dots",
    ),
)
def extended_likelihood() -> Iterator[Finding]:
    problem = network(1)
    (q, a, q_p), y, sigma = extended_precisions(problem), array(problem.y), mpf(problem.sigma)
    mean = inverse(q_p) @ a.T @ y / sigma**2
    rest = log_determinant(q) - log_determinant(q_p) - y @ y / sigma**2 + mean @ q_p @ mean
    ours, printed = (
        (rest - len(y) * mp.log(2 * mp.pi)) / 2 + sign * len(y) * mp.log(sigma) for sign in (-1, 1)
    )
    yield compare("Log-likelihood on the test network", true_likelihood(problem), ours, printed)


@topic.check(
    "section5.bridge",
    "Section 5.2.1, second log-likelihood",
    "The log-likelihood of noisy observations through the bridges, alpha = 1.",
    PRECISE,
    Erratum(
        r"\tfrac12 \boldsymbol\mu^\top \mathbf Q_p \boldsymbol\mu, \qquad \boldsymbol\mu = "
        r"\mathbf Q_p^{-1} \sum_e \mathbf B_e^\top \boldsymbol\Sigma_e^{-1} \mathbf y_e",
        r"\tfrac12 \boldsymbol\mu^\top \widetilde{\mathbf Q}_p \boldsymbol\mu, \qquad "
        r"\boldsymbol\mu = \widetilde{\mathbf Q}_p^{-1} \sum_e \mathbf B_e^\top "
        r"\boldsymbol\Sigma_e^{-1} \mathbf y_e",
        "$\\mathbf Q_p$ belongs to the extended graph. $\\mathbf B_e$ is read as $\\mathbf S_e$, "
        "applied to the values at the edge's two vertices.",
    ),
)
def bridge_likelihood() -> Iterator[Finding]:
    problem = network(1)
    model, q = models.on_graph(problem), paper.vertex_precision(problem)
    b = model.design @ eye(len(q))[np.ravel(problem.edges)]
    weights = inverse(model.noise)
    q_tilde, load = q + b.T @ weights @ b, b.T @ weights @ model.y
    rest = log_determinant(q) - log_determinant(q_tilde) - log_determinant(model.noise)
    rest -= model.y @ weights @ model.y + len(model.y) * mp.log(2 * mp.pi)

    def likelihood(q_p: Array) -> mpf:
        mean = inverse(q_p) @ load
        return (rest + mean @ q_p @ mean) / 2

    exact, q_p = true_likelihood(problem), extended_precisions(problem)[2]
    setting = "Log-likelihood on the test network"
    try:
        yield compare(setting, exact, likelihood(q_tilde), likelihood(q_p))
    except ValueError:
        example = (
            f"{setting}: the printed form is not defined, since it multiplies a matrix with "
            f"{len(q_p)} columns by a vector with {len(load)} entries."
        )
        finding = compare(setting, exact, likelihood(q_tilde))
        yield replace(finding, printed_error=math.inf, counterexample=example)


@topic.check(
    "proposition8.graph",
    "Proposition 8; Sections 5.2.2 and 5.3",
    "With b = 0 it gives the field's likelihood, through the bridges or on the extended graph, "
    "and holds for a nonzero mean too.",
    PRECISE,
)
def constrained_likelihood() -> Iterator[Finding]:
    model = models.generic(b=(0, 0))
    ours = Propositions(model, shift=False).log_density()
    yield compare("Log density with a nonzero mean", models.conditioned(model)[0], ours)
    for alpha in ALPHAS:
        for boundary, sigma in zip(BOUNDARIES, (0.25, 0.0), strict=True):
            problem = network(alpha, boundary, sigma)
            ours = Propositions(models.on_graph(problem), shift=False).log_density()
            setting = f"Log-likelihood, {case(alpha)}, {boundary}, sigma = {sigma}"
            yield compare(setting, true_likelihood(problem), ours)
    problem = network(2)
    model = models.on_graph(rewriting.extend(replace(problem, targets=())))
    ours = Propositions(model, shift=False).log_density()
    yield compare("Log-likelihood on the extended graph", true_likelihood(problem), ours)


@topic.check(
    "proposition8.shift",
    "Proposition 8",
    "The density of y given K U = b, for any b.",
    PRECISE,
    Erratum(
        r"\mathbf y",
        r"\mathbf y - \mathbf B^*_{\mathcal C} \mathbf b^*",
        "The replacement applies in the density and in $\\widehat{\\boldsymbol\\mu}^*$. Both forms "
        "are evaluated with $\\mathbf b^* = (\\mathbf K \\mathbf T_{\\mathcal C}^\\top)^{-1} "
        "\\mathbf b$, since the printed $\\mathbf T \\mathbf b$ is not defined. The fields of the "
        "paper have $\\mathbf b = 0$, where the proposition holds.",
    ),
)
def shifted_likelihood() -> Iterator[Finding]:
    model = models.generic(b=(1, -2))
    ours, printed = (Propositions(model, shift=flag).log_density() for flag in (True, False))
    setting = "Log density in the test model with b = (1, -2)"
    yield compare(setting, models.conditioned(model)[0], ours, printed)


@topic.check(
    "section5.noise",
    "Section 5.2.2, below Proposition 8",
    "The matrix Sigma for noisy observations.",
    PRECISE,
    Erratum(
        r"\boldsymbol\Sigma = \operatorname{diag}(\boldsymbol\Sigma_e) + \sigma^2 \mathbf I",
        r"\boldsymbol\Sigma = \operatorname{diag}(\boldsymbol\Sigma_e)",
        "As Section 5.2.1 defines it, $\\boldsymbol\\Sigma_e$ holds $\\sigma^2$ already.",
    ),
)
def noise_once() -> Iterator[Finding]:
    problem = network(2)
    ours, printed = (
        Propositions(models.on_graph(problem, terms), shift=False).log_density() for terms in (1, 2)
    )
    setting = f"Log-likelihood, {case(2, 'test network')}"
    yield compare(setting, true_likelihood(problem), ours, printed)


for id, statement in {
    "agreement": "The three methods of the timing study give one log-likelihood.",
    "sparse_faster": "Both sparse methods are faster than the dense one.",
    "linear": "The cost of our bridge method grows no faster than n.",
}.items():
    topic.elsewhere(f"timing.{id}", "Section 5.3, Figure 2", statement, NUMERIC, "timing")
