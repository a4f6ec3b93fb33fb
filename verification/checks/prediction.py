"""Section 6: the kriging formulas."""

from collections.abc import Callable, Iterator

import numpy as np
from mpmath import mpf

from verification import assembly, matrices, rewriting
from verification.arithmetic import Matrix
from verification.checks import models
from verification.checks.models import M, N, symbol
from verification.checks.setting import ANY_SIZE, case, network, truth
from verification.claims import Topic
from verification.findings import Finding
from verification.matrices import symmetric
from verification.measure import compare, prove
from verification.paper import gaussian as paper
from verification.precise import Array, array, condition, eye
from verification.reference import Problem

topic = Topic("Prediction")


def true_kriging(problem: Problem) -> tuple[mpf, mpf]:
    """The mean and variance at the one target."""
    joint = truth(problem, [*problem.sites, *problem.targets])
    joint[:-1, :-1] += eye(len(problem.y)) * problem.sigma**2
    gain, rest = condition(joint, eye(len(joint))[:-1])
    return gain[-1] @ array(problem.y), rest[-1, -1]


def ordered_precision(problem: Problem) -> Array:
    """Q on the extended graph, in the order of Section 6: sites, target, original vertices."""
    q, m = assembly.on_vertices(rewriting.extend(problem)), len(problem.vertices())
    return np.roll(q, (-m, -m), axis=(0, 1))


def noisy_posterior(problem: Problem) -> tuple[Array, Array]:
    q, y = ordered_precision(problem), array(problem.y)
    return paper.posterior(q, eye(len(q))[: len(y)], y, mpf(problem.sigma))


def is_variance(
    form: Callable[[Matrix, Matrix, Matrix], Matrix], problem: Problem, q: Array, at: int
) -> Iterator[Finding]:
    """That `form` gives one entry of the inverse, for a precision `q` and then for any."""
    column, others = np.delete(q[:, [at]], at, 0), np.delete(np.delete(q, at, 0), at, 1)
    ours = form(q[[at]][:, [at]], column, others)[0, 0]
    yield compare("Kriging variance on the test network", true_kriging(problem)[1], ours)
    own = symmetric("P", 1)
    blocks = models.regression(own, symbol("G", M, 1), symmetric("R", M))
    yield prove("The marginal variance", matrices.inverse(own), form(*blocks))


@topic.proof(
    "section6.direct",
    "Section 6, direct observations",
    "The kriging mean and variance from blocks of the vertex precision, alpha = 1.",
    f"{ANY_SIZE}; the index t is read as s",
)
def direct_kriging() -> Iterator[Finding]:
    problem = network(1, sigma=0.0)
    q, n = ordered_precision(problem), len(problem.y)
    ours = paper.direct_mean(q[n:, n:], q[n:, :n], array(problem.y))[0]
    yield compare("Kriging mean on the test network", true_kriging(problem)[0], ours)
    yield from is_variance(paper.direct_variance, problem, q[n:, n:], 0)
    slope, y = symbol("G", M, N), symbol("y", N, 1)
    _, q_vs, q_vv = models.regression(symmetric("P", N), slope, symmetric("R", M))
    yield prove("The conditional mean", slope @ y, paper.direct_mean(q_vv, q_vs, y))


@topic.proof(
    "section6.mean",
    "Section 6, noisy observations",
    "The posterior mean and precision, alpha = 1.",
    ANY_SIZE,
)
def noisy_mean() -> Iterator[Finding]:
    problem = network(1)
    ours = noisy_posterior(problem)[0][len(problem.y)]
    yield compare("Kriging mean on the test network", true_kriging(problem)[0], ours)
    model, true = models.noisy_by_bayes()
    mean, precision = paper.posterior(*model)
    yield true.proof
    yield prove("The mean", true.mean, mean)
    yield prove("The precision", true.precision, precision)


@topic.proof(
    "section6.noisy",
    "Section 6, noisy observations",
    "The kriging variance from the posterior precision, alpha = 1.",
    ANY_SIZE,
)
def noisy_variance() -> Iterator[Finding]:
    problem = network(1)
    return is_variance(paper.noisy_variance, problem, noisy_posterior(problem)[1], len(problem.y))


@topic.proof(
    "proposition9.mean", "Proposition 9", "The mean of U given y and K U = b, for any b.", ANY_SIZE
)
def posterior_mean() -> Iterator[Finding]:
    model, symbols = models.generic(b=(1, -2)), models.any_size()
    yield compare(
        "Mean in the test model with b = (1, -2)", model.conditioned()[1], model.starred().mean()
    )
    free = models.constrained_by_bayes(symbols)
    yield free.proof
    yield prove("The mean", symbols.t_c.T @ symbols.b + symbols.t_u.T @ free.mean, symbols.mean())


@topic.proof(
    "proposition9.covariance", "Proposition 9", "The covariance of U given y and K U = b.", ANY_SIZE
)
def posterior_covariance() -> Iterator[Finding]:
    model, symbols = models.generic(b=(1, -2)), models.any_size()
    yield compare(
        "Covariance in the test model", model.conditioned()[2], model.starred().covariance()
    )
    free = models.constrained_by_bayes(symbols)
    true = symbols.t_u.T @ matrices.inverse(free.precision) @ symbols.t_u
    yield free.proof
    yield prove("The covariance", true, symbols.covariance())


@topic.check(
    "proposition9.graph",
    "Section 6, below Proposition 9",
    "With the target as a vertex, Proposition 9's mean is the kriging predictor.",
)
def constrained_kriging() -> Iterator[Finding]:
    for alpha, sigma in ((2, 0.25), (2, 0.0), (3, 0.25)):
        problem = network(alpha, sigma=sigma)
        cut = rewriting.subdivide(problem, problem.targets[0])
        ours = (
            models.on_graph(cut).starred().mean()[assembly.position(cut, (len(cut.edges) - 1, 0))]
        )
        setting = f"Kriging mean, {case(alpha, 'test network')}, sigma = {sigma}"
        yield compare(setting, true_kriging(problem)[0], ours)
