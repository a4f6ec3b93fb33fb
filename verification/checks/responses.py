"""Our own checks of the approximations for responses that are not Gaussian."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

import wmrepro as wm
from verification.checks.setting import KAPPA, interval, network, truth
from verification.claims import NUMERIC, SIMULATED, Topic
from verification.findings import Finding
from verification.properties.library import graph_of, locate
from verification.reference import Problem
from verification.reference.latent import Floats, Latent, Posterior

topic = Topic()
PLACE = "Beyond the paper, in the library"
FAMILIES = ("poisson", "binomial", "negative_binomial", "gamma")
SIGMA, MEAN, DRAWS, LENGTH = 0.5, -0.25, 40_000, 6.0
# For the three `errors`.
LIMITS = {"ep": (0.15, 0.05, 0.1), "laplace": (0.7, 0.6, 0.2)}


def _tau(alpha: int, sd: float) -> float:
    """For this standard deviation on a line."""
    return 1 / (sd * math.sqrt(2 * KAPPA if alpha == 1 else 4 * KAPPA**3))


@cache
def _sites(alpha: int, n: int) -> tuple[Problem, Floats]:
    """On the test network, and their covariance for a standard deviation of 1 on a line."""
    problem, rng = replace(network(alpha), tau=_tau(alpha, 1.0)), np.random.default_rng(n)
    edges = rng.integers(len(problem.edges), size=n).tolist()
    sites = tuple((edge, problem.lengths[edge] * rng.random()) for edge in edges)
    return replace(problem, sites=sites), np.array(truth(problem, sites), dtype=float)


def measured(family: str, alpha: int, sd: float, n: int, seed: int = 0) -> tuple[Problem, Latent]:
    """A data set from the model."""
    (problem, covariance), rng = _sites(alpha, n), np.random.default_rng([seed, alpha, n])
    mu = np.exp(MEAN + sd * np.linalg.cholesky(covariance) @ rng.standard_normal(n))
    noisy = mu * rng.gamma(SIGMA**-2, SIGMA**2, n)
    y = {
        "poisson": rng.poisson(mu),
        "binomial": rng.random(n) < mu / (1 + mu),
        "negative_binomial": rng.poisson(noisy),
        "gamma": noisy,
    }[family]
    size = 1.0 if family == "binomial" else SIGMA**-2
    latent = Latent(family, 1.0 * y, size, np.full(n, MEAN), sd**2 * covariance)
    return replace(problem, tau=_tau(alpha, sd)), latent


def events(alpha: int, sd: float, cells: int, seed: int = 0) -> tuple[Problem, Latent]:
    """15 events on a line, on the nodes of a trapezoid rule. `cells` is a multiple of 50."""
    rng, t = np.random.default_rng([seed, alpha]), np.linspace(0, LENGTH, cells + 1)
    gaps = KAPPA * np.abs(t - t[:, None])
    covariance = sd**2 * (1 + (alpha - 1) * gaps) * np.exp(-gaps)
    weights = np.where((t > 0) & (t < LENGTH), 1.0, 0.5) * LENGTH / cells
    coarse, y = slice(cells // 50, -1, cells // 50), np.zeros(len(t))
    drawn = np.linalg.cholesky(covariance[coarse, coarse]) @ rng.standard_normal(49)
    y[coarse] = rng.multinomial(15, np.exp(drawn) / np.exp(drawn).sum())
    sites = tuple((0, distance) for distance in t.repeat(y.astype(int)))
    problem = replace(interval(alpha, "stationary", LENGTH), tau=_tau(alpha, sd), sites=sites)
    problem = replace(problem, targets=tuple((0, distance) for distance in t))
    return problem, Latent("cox", y, weights, np.full(len(t), MEAN + 1), covariance)


def ours(problem: Problem, latent: Latent, approximation: str) -> Posterior:
    """With nothing to estimate."""
    graph = graph_of(problem)
    graph = graph.with_table({"known": np.full(graph.n_edges, latent.mean[0])})
    formula = f"~ 0 + offset(known) + matern({problem.alpha}, {problem.boundary!r})"
    fixed = {"kappa": problem.kappa, "tau": problem.tau}
    if latent.family in ("negative_binomial", "gamma"):
        fixed["sigma"] = SIGMA
    sites, cox = locate(graph, problem.sites), latent.family == "cox"
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        fit = wm.fit(
            formula if cox else f"y {formula}",
            sites,
            None if cox else {"y": latent.y},
            family=latent.family,
            fixed=fixed,
            approximation=approximation,
        )
    mean, variance = fit.predict(locate(graph, problem.targets) if cox else sites)
    return Posterior(fit.log_likelihood, mean, np.diag(variance))


def errors(found: Posterior, exact: Posterior) -> dict[str, float]:
    """The last two are the largest over the sites, in posterior standard deviations."""
    return {
        "Log-likelihood": abs(found.log_likelihood - exact.log_likelihood),
        "Mean": np.max(np.abs(found.mean - exact.mean) / exact.sd),
        "Standard deviation": np.max(np.abs(found.sd / exact.sd - 1)),
    }


def limit(alpha: int, sd: float, cells: int, approximation: str, seed: int = 0) -> Posterior:
    """For `events`, with the log-likelihood extrapolated from these cells and half as many."""
    route = Latent.laplace if approximation == "laplace" else Latent.bound
    coarse, fine = (route(events(alpha, sd, count, seed)[1]) for count in (cells // 2, cells))
    return fine._replace(log_likelihood=(4 * fine.log_likelihood - coarse.log_likelihood) / 3)


def _findings(
    found: Posterior, exact: Posterior, limits: tuple[float, ...], setting: str
) -> Iterator[Finding]:
    for (name, error), most in zip(errors(found, exact).items(), limits, strict=True):
        yield Finding("", error, most, f"{name}, {setting}")


def _cases(n: int) -> Iterator[tuple[Problem, Latent, str]]:
    for family, (alpha, sd) in product(FAMILIES, ((1, 2.5), (2, 1.0))):
        yield *measured(family, alpha, sd, n), f"{family}, alpha = {alpha}, sd = {sd:g}"


@topic.check(
    "responses.laplace",
    PLACE,
    "Laplace's method for counts, presence and amounts equals a dense computation of it.",
    NUMERIC,
)
def laplace() -> Iterator[Finding]:
    for problem, latent, setting in _cases(40):
        yield from _findings(
            ours(problem, latent, "laplace"), latent.laplace(), (1e-6,) * 3, setting
        )


@topic.check(
    "responses.quadrature",
    PLACE,
    "On three observations, expectation propagation is close to quadrature, and Laplace's method "
    "is within its known errors.",
    NUMERIC,
)
def quadrature() -> Iterator[Finding]:
    for problem, latent, setting in _cases(3):
        exact = latent.quadrature(40)
        for name, limits in LIMITS.items():
            yield from _findings(ours(problem, latent, name), exact, limits, f"{name}, {setting}")


@topic.check(
    "responses.sampling",
    PLACE,
    "The same holds on 40 observations, against importance sampling.",
    SIMULATED,
)
def sampling() -> Iterator[Finding]:
    for problem, latent, setting in _cases(40):
        exact, error = latent.sampled(DRAWS, np.random.default_rng(0))
        yield Finding("", error, 0.02, f"The sampler's own error, {setting}")
        for name, limits in LIMITS.items():
            yield from _findings(ours(problem, latent, name), exact, limits, f"{name}, {setting}")


@topic.check(
    "responses.nodes",
    PLACE,
    "At the default nodes, either approximation of a Cox process is close to its limit for ever "
    "finer ones.",
    NUMERIC,
)
def nodes() -> Iterator[Finding]:
    for (alpha, sd), name in product(((1, 1.0), (2, 2.0)), LIMITS):
        found, exact = ours(*events(alpha, sd, 200), name), limit(alpha, sd, 200, name)
        yield from _findings(found, exact, (0.05,) * 3, f"{name}, alpha = {alpha}, sd = {sd:g}")
