"""Section 6: the kriging formulas, evaluated literally."""

from collections.abc import Iterator

import numpy as np
from mpmath import mpf

from verification import rewriting
from verification.checks import models
from verification.checks.setting import case, network, truth
from verification.claims import PRECISE, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare
from verification.paper import vertices as paper
from verification.paper.constrained import Propositions
from verification.precise import Array, array, condition, eye, inverse
from verification.reference import Problem

topic = Topic()


def true_kriging(problem: Problem) -> tuple[mpf, mpf]:
    """The mean and variance at the one target."""
    joint = truth(problem, [*problem.sites, *problem.targets])
    joint[:-1, :-1] += eye(len(problem.y)) * problem.sigma**2
    gain, rest = condition(joint, eye(len(joint))[:-1])
    return gain[-1] @ array(problem.y), rest[-1, -1]


def ordered_precision(problem: Problem) -> Array:
    """Q on the extended graph, in the order of Section 6: sites, target, original vertices."""
    q, m = paper.vertex_precision(rewriting.extend(problem)), len(problem.vertices())
    return np.roll(q, (-m, -m), axis=(0, 1))


@topic.check(
    "section6.direct",
    "Section 6, direct observations",
    "The kriging mean and variance from blocks of the vertex precision, alpha = 1.",
    PRECISE,
)
def direct_kriging() -> Iterator[Finding]:
    problem = network(1, sigma=0.0)
    q, n, (mean, variance) = ordered_precision(problem), len(problem.y), true_kriging(problem)
    yield compare("Mean", mean, (-inverse(q[n:, n:]) @ q[n:, :n] @ array(problem.y))[0])
    column = q[n + 1 :, n]
    ours = 1 / (q[n, n] - column @ inverse(q[n + 1 :, n + 1 :]) @ column)
    yield compare("Variance", variance, ours)


@topic.check(
    "section6.noisy",
    "Section 6, noisy observations",
    "The kriging mean and variance from the posterior precision, alpha = 1.",
    PRECISE,
    Erratum(
        r"\widehat\sigma_p^2 = \big(\widehat Q_{n+1,n+1} - \widehat{\mathbf q}^\top "
        r"\widehat{\mathbf Q}_{-(n+1,n+1)} \widehat{\mathbf q}\big)^{-1}",
        r"\widehat\sigma_p^2 = \big(\widehat Q_{n+1,n+1} - \widehat{\mathbf q}^\top "
        r"\widehat{\mathbf Q}_{-(n+1,n+1)}^{-1} \widehat{\mathbf q}\big)^{-1}",
        "The mean holds as printed.",
    ),
)
def noisy_kriging() -> Iterator[Finding]:
    problem = network(1)
    q, n, (mean, variance) = ordered_precision(problem), len(problem.y), true_kriging(problem)
    a = eye(len(q))[:n]
    q_hat = q + a.T @ a / problem.sigma**2
    yield compare("Mean", mean, (inverse(q_hat) @ a.T @ array(problem.y))[n] / problem.sigma**2)
    column, others = np.delete(q_hat[n], n), np.delete(np.delete(q_hat, n, 0), n, 1)
    ours, printed = (1 / (q_hat[n, n] - column @ m @ column) for m in (inverse(others), others))
    yield compare("Kriging variance on the test network", variance, ours, printed)


@topic.check(
    "proposition9.mean",
    "Proposition 9",
    "The mean of U given y and K U = b, for any b.",
    PRECISE,
    Erratum(
        r"\widehat{\boldsymbol\mu}^*_{\mathcal U} \text{ from } \mathbf y",
        r"\widehat{\boldsymbol\mu}^*_{\mathcal U} \text{ from } "
        r"\mathbf y - \mathbf B^*_{\mathcal C} \mathbf b^*",
        "This carries over from Proposition 8. The printed form holds for $\\mathbf b = 0$.",
    ),
)
def posterior_mean() -> Iterator[Finding]:
    for b in ((1, -2), (0, 0)):
        model = models.generic(b=b)
        ours, printed = (Propositions(model, shift=flag).mean() for flag in (True, False))
        setting = f"Mean in the test model with b = {b}"
        yield compare(setting, models.conditioned(model)[1], ours, printed)


@topic.check(
    "proposition9.covariance",
    "Proposition 9",
    "The covariance of U given y and K U = b.",
    PRECISE,
    Erratum(
        r"\mathbf U \mid \dots \sim \mathsf N\big(\widehat{\boldsymbol\mu}, "
        r"\mathbf T_{\mathcal U}^\top "
        r"\widehat{\mathbf Q}^*_{\mathcal{UU}} \mathbf T_{\mathcal U}\big)",
        r"\mathbf U \mid \dots \sim \mathsf N\big(\widehat{\boldsymbol\mu}, "
        r"\mathbf T_{\mathcal U}^\top "
        r"(\widehat{\mathbf Q}^*_{\mathcal{UU}})^{-1} \mathbf T_{\mathcal U}\big)",
        "The printed matrix is the precision, where the notation calls for a covariance.",
    ),
)
def posterior_covariance() -> Iterator[Finding]:
    model = models.generic(b=(1, -2))
    formulas = Propositions(model, shift=False)
    ours, printed = (formulas.covariance(printed=flag) for flag in (False, True))
    yield compare("Covariance in the test model", models.conditioned(model)[2], ours, printed)


@topic.check(
    "proposition9.graph",
    "Section 6, below Proposition 9",
    "With the target as a vertex, the proposition, corrected, gives kriging for higher alpha.",
    PRECISE,
)
def constrained_kriging() -> Iterator[Finding]:
    for alpha, sigma in ((2, 0.25), (2, 0.0), (3, 0.25)):
        problem = network(alpha, sigma=sigma)
        cut = rewriting.subdivide(problem, problem.targets[0])
        formulas = Propositions(models.on_graph(cut), shift=False)
        at = paper.position(cut, (len(cut.edges) - 1, 0))
        ours = formulas.mean()[at], formulas.covariance()[at, at]
        yield compare(
            f"Mean and variance, {case(alpha)}, sigma = {sigma}", true_kriging(problem), ours
        )
