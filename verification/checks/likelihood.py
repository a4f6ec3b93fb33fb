"""Sections 5.2 and 5.3: the likelihood formulas."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp
from mpmath import mp, mpf

from verification import assembly, matrices, rewriting
from verification.checks import models
from verification.checks.models import M, N, symbol
from verification.checks.setting import ALPHAS, ANY_SIZE, BOUNDARIES, case, network, truth
from verification.claims import TIMED, Topic
from verification.findings import Finding
from verification.matrices import symmetric
from verification.measure import compare, prove
from verification.paper import gaussian as paper
from verification.precise import Array, array, eye, inverse, log_density
from verification.reference import Problem

topic = Topic("Likelihood")

UP_TO_CONSTANT = f"{ANY_SIZE}; up to the constant -n log(2 pi) / 2, which the paper leaves out"
CONSTANT = N * sp.log(2 * sp.pi) / 2


def true_likelihood(problem: Problem) -> mpf:
    noise = eye(len(problem.y)) * problem.sigma**2
    return log_density(array(problem.y), truth(problem, problem.sites) + noise)


def extended_precision(problem: Problem) -> Array:
    """On the graph extended by the sites, which come last."""
    return assembly.on_vertices(rewriting.extend(replace(problem, targets=())))


def on_test_network(ours: mpf) -> Finding:
    problem = network(1)
    ours -= len(problem.y) * mp.log(2 * mp.pi) / 2
    return compare("Log-likelihood on the test network", true_likelihood(problem), ours)


@topic.proof(
    "corollary5",
    "Corollary 5, equation (24)",
    "For alpha = 1, the precision at the sites is a Schur complement on the extended graph.",
    ANY_SIZE,
)
def schur_complement() -> Iterator[Finding]:
    problem = network(1)
    q, m = extended_precision(problem), len(problem.vertices())
    ours = paper.site_precision(q[m:, m:], q[:m, m:], q[:m, :m])
    yield compare("Precision on the test network", inverse(truth(problem, problem.sites)), ours)
    own = symmetric("P", N)
    blocks = models.regression(own, symbol("G", M, N), symmetric("R", M))
    yield prove("The marginal precision", own, paper.site_precision(*blocks))


@topic.proof(
    "section5.extended",
    "Section 5.2.1, first log-likelihood; equation (17)",
    "The log-likelihood of noisy observations on the extended graph, alpha = 1.",
    UP_TO_CONSTANT,
)
def extended_likelihood() -> Iterator[Finding]:
    problem = network(1)
    q, y = extended_precision(problem), array(problem.y)
    yield on_test_network(
        paper.extended_likelihood(q, eye(len(q))[-len(y) :], y, mpf(problem.sigma))
    )
    model, true = models.noisy_by_bayes()
    yield true.proof
    yield prove(
        "The log-likelihood", true.log_density + CONSTANT, paper.extended_likelihood(*model)
    )


@topic.proof(
    "section5.bridge",
    "Section 5.2.1, second log-likelihood",
    "The log-likelihood of noisy observations through the bridges, alpha = 1.",
    UP_TO_CONSTANT,
)
def bridge_likelihood() -> Iterator[Finding]:
    problem = network(1)
    model, q = models.on_graph(problem), assembly.on_vertices(problem)
    b = model.design @ eye(len(q))[np.ravel(problem.edges)]
    yield on_test_network(paper.bridge_likelihood(q, b, model.noise, model.y))
    q, b, noise, y = symmetric("Q", M), symbol("B", N, M), symmetric("Sigma", N), symbol("y", N, 1)
    weights = matrices.inverse(noise), -matrices.log_determinant(noise)
    true = models.by_bayes(sp.ZeroMatrix(M, 1), q, b, y, *weights)
    yield true.proof
    yield prove(
        "The log-likelihood", true.log_density + CONSTANT, paper.bridge_likelihood(q, b, noise, y)
    )


@topic.proof(
    "proposition8.shift", "Proposition 8", "The density of y given K U = b, for any b.", ANY_SIZE
)
def shifted_likelihood() -> Iterator[Finding]:
    model = models.generic(b=(1, -2))
    setting = "Log density in the test model with b = (1, -2)"
    yield compare(setting, model.conditioned()[0], model.starred().log_density())
    symbols = models.any_size()
    true = models.constrained_by_bayes(symbols)
    yield true.proof
    yield prove("The log density", true.log_density, symbols.log_density())


@topic.check(
    "proposition8.graph",
    "Sections 5.2.2 and 5.3",
    "With b = 0, Proposition 8 gives the field's likelihood for direct and for noisy observations, "
    "through the bridges or on the extended graph.",
    scope="Sigma_e is read as the bridge's covariance, so that sigma^2 enters once",
)
def constrained_likelihood() -> Iterator[Finding]:
    for alpha in ALPHAS:
        for boundary, sigma in zip(BOUNDARIES, (0.25, 0.0), strict=True):
            problem = network(alpha, boundary, sigma)
            ours = models.on_graph(problem).starred().log_density()
            setting = f"Log-likelihood, {case(alpha, 'test network')}, {boundary}, sigma = {sigma}"
            yield compare(setting, true_likelihood(problem), ours)
    problem = network(2)
    ours = models.on_graph(rewriting.extend(replace(problem, targets=()))).starred().log_density()
    yield compare("Log-likelihood on the extended graph", true_likelihood(problem), ours)


TIMED_WITH = "`wm.paper` at alpha = 2, as in Section 5.3, on one machine"

for id, (place, statement) in {
    "basis": (
        "Section 5.1, above Corollary 4",
        "The cost of forming the change of basis T is linear in the number of vertices.",
    ),
    "dense_edges": (
        "Section 5.2.1, last paragraph",
        "The bridge method has a dense matrix for each edge, which makes it costly where one edge "
        "holds many observations.",
    ),
    "bridge_faster": (
        "Section 5.2.1, last paragraph",
        "Where many observations are spread over many edges, the bridge method is faster than the "
        "extended graph.",
    ),
    "sparse_faster": (
        "Section 5.3, Figure 2",
        "Both sparse methods are faster than the dense one.",
    ),
}.items():
    topic.elsewhere(f"timing.{id}", place, statement, TIMED, "timing", TIMED_WITH)
