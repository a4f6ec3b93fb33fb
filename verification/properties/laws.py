"""What must hold for every problem. Each law measures its own error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from mpmath import mp, mpf
from scipy.linalg import expm

import wmrepro as wm
from verification.findings import Finding
from verification.properties import library
from verification.properties.library import Route, field_of, locate
from verification.reference import Answer, Problem, solve
from verification.reference.cholesky import factor, whiten
from verification.reference.models import ModelProblem, exact_covariance, solve_model

# In the measures of `Answer.errors`.
TOLERANCES = {"log_likelihood": 1e-7, "mean": 1e-5, "variance": 1e-5, "target_covariance": 1e-5}
PAPER_TOLERANCE = 1e-6  # What `wm.paper` promises wherever it gives no warning.
DRAWS = 4000


class Skipped(NamedTuple):
    """A comparison that was not made, because this method said that float64 is not enough."""

    method: str


def _findings(ours: Answer, exact: Answer, what: str) -> Iterator[Finding]:
    for name, error in ours.errors(exact).items():
        yield Finding("", error, TOLERANCES[name], f"{name.replace('_', ' ').capitalize()}, {what}")


def _describe(problem: Problem) -> str:
    if isinstance(problem, ModelProblem):
        alphas = " + ".join(str(part.alpha) for part in problem.parts)
        scaled = problem.sd is not None or any(part.sd is not None for part in problem.parts)
        noise = "noisy" if all(problem.noise) else "direct"
        return f"alpha = {alphas}{', standardised' * scaled}, {noise}"
    return f"alpha = {problem.alpha}, {problem.boundary}, {'noisy' if problem.sigma else 'direct'}"


def matches_reference(problem: Problem, route: Route = library.answer) -> Iterator[Finding]:
    """Likelihood, kriging and covariance equal those of the high-precision reference."""
    return _findings(route(problem), solve(problem), _describe(problem))


def methods_match_reference(problem: Problem) -> Iterator[Finding | Skipped]:
    """The same for the engine, which must answer, and for the paper's methods, which may not."""
    exact = solve(problem)
    yield from _findings(library.answer(problem), exact, _describe(problem))
    for method in library.PAPER_METHODS:
        if (parts := library.by_the_paper(problem, method)) is None:
            yield Skipped(method)
            continue
        errors = exact._replace(**parts).errors(exact)
        setting = f"The paper's {method} method, {_describe(problem)}"
        yield Finding("", max(errors[name] for name in parts), PAPER_TOLERANCE, setting)


def models_match_reference(problem: ModelProblem) -> Iterator[Finding]:
    """The same for the wider models, and for leaving out their first observation."""
    yield from _findings(library.answer(problem), solve_model(problem), _describe(problem))
    field, sigma = library.model_of(problem)
    given = field.conditioned(
        locate(field.graph, problem.sites), np.array([problem.y]).T, np.array(sigma)
    )
    mean, variance = (moment[0].reshape(1) for moment in given.leave_one_out())
    rest = {name: getattr(problem, name)[1:] for name in ("sites", "y", "noise")}
    exact = solve_model(replace(problem, **rest, targets=problem.sites[:1]))
    exact = exact._replace(variance=exact.variance + sigma[0] ** 2)
    left_out = exact._replace(mean=mean, variance=variance)
    yield from _findings(left_out, exact, f"leaving one out, {_describe(problem)}")


def unchanged(problem: Problem, rewritten: dict[str, Problem]) -> Iterator[Finding]:
    """Other descriptions of the problem have the same answer."""
    original = library.answer(problem)
    known = {problem.point(site) for site in problem.sites if problem.sigma == 0}
    observed = [problem.point(target) in known for target in problem.targets]
    original = original._replace(variance=np.where(observed, 0.0, original.variance))
    for change, other in rewritten.items():
        yield from _findings(library.answer(other), original, f"{change}, {_describe(problem)}")


class Series(Protocol):
    """The part of a spectrum that `series_holds` uses."""

    def covariance(
        self, sites: wm.Locations, *, kappa: float, tau: float, alpha: float
    ) -> np.ndarray: ...

    def truncation_bound(
        self, sites: wm.Locations, *, kappa: float, tau: float, alpha: float
    ) -> np.ndarray: ...


def series_holds(problem: Problem, alpha: float, spectrum: Series) -> Finding:
    """The library's covariance lies within the series' bound, give or take 1e-8 of its size."""
    field = field_of(replace(problem, boundary="kirchhoff"), alpha)
    sites = locate(field.graph, [*problem.sites, *problem.targets])
    parameters = {"kappa": problem.kappa, "tau": problem.tau, "alpha": alpha}
    ours = field.covariance(sites)
    rounding = 1e-8 * np.sqrt(np.outer(ours.diagonal(), ours.diagonal()))
    allowed = spectrum.truncation_bound(sites, **parameters) + rounding
    error = np.max(np.abs(ours - spectrum.covariance(sites, **parameters)) / allowed)
    return Finding("", error, 1, f"Difference from the series over its bound, alpha = {alpha:.10g}")


def definite(problem: Problem) -> Iterator[Finding]:
    """The covariance at distinct sites is symmetric, with positive pivots.

    A pivot is a site's variance given the earlier ones. The library finds it without forming the
    matrix, so it stays positive where the rounded matrix is singular.
    """
    field = field_of(problem)
    distinct = {problem.point(site): site for site in (*problem.sites, *problem.targets)}
    sites = locate(field.graph, list(distinct.values()))
    covariance = field.covariance(sites)
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    yield Finding("", np.abs(correlation - correlation.T).max(), 1e-14, "Asymmetry")
    least = np.linalg.eigvalsh(correlation)[0]
    yield Finding("", -least, 1e-9, "Least eigenvalue of the rounded correlations, negated")
    pivots = [
        field.condition(sites[:i], np.zeros(i)).predict(sites[i : i + 1])[1][0]
        for i in range(len(sites))
    ]
    yield Finding("", sum(not pivot > 0 for pivot in pivots), 0, "Pivots that are not positive")


def kirchhoff_holds(problem: Problem) -> Iterator[Finding]:
    """The covariance with a site obeys the vertex conditions, up to the order alpha - 1.

    On a stretch without that site it is a combination of 2 alpha known functions, so a fit to a
    few values gives its derivatives at an end without any truncation error. The stretch, at
    most half an edge and at most 1 / kappa, is the unit of length for the derivatives.
    """
    field, alpha = field_of(problem), problem.alpha
    source = problem.sites[0][0]
    middle = locate(field.graph, [(source, problem.lengths[source] / 2)])
    nodes = (1 - np.cos(np.linspace(0, math.pi, 4 * alpha))) / 2
    open_ends, worst = problem.open_ends(), 0.0
    for ends in problem.vertices().values():
        if ends[0] in open_ends:
            continue
        reach = min(1 / problem.kappa, *(problem.lengths[edge] / 2 for edge, _ in ends))
        sites = [(e, abs(side * problem.lengths[e] - reach * x)) for e, side in ends for x in nodes]
        at = locate(field.graph, sites)
        size = math.sqrt(field.variance(at).max() * field.variance(middle)[0])
        values = field.covariance(at, middle).reshape(len(ends), -1) / size
        outward = np.linalg.lstsq(_solutions(alpha, problem.kappa * reach, nodes), values.T)[0]
        for order, row in enumerate(outward[:alpha]):
            worst = max(worst, abs(row.sum()) if order % 2 else np.ptp(row))
    yield Finding("", worst, 1e-7, f"Largest violation, {_describe(problem)}")


def _solutions(alpha: int, kappa: float, nodes: np.ndarray) -> np.ndarray:
    """At `nodes`, the solutions of (kappa^2 - D^2)^alpha f = 0 with unit states at 0."""
    generator = np.eye(2 * alpha, k=1)
    generator[-1] = -np.polynomial.polynomial.polypow([-(kappa**2), 0, 1], alpha)[:-1]
    return expm(nodes[:, np.newaxis, np.newaxis] * generator)[:, 0]


def samples_follow_law(problem: Problem, seed: int) -> Iterator[Finding]:
    """Prior and posterior draws, standardised by the reference, look like white noise.

    The statistics are z-scores of means and second moments. One exceeds the tolerance by chance
    with a probability below 1e-11.
    """
    field, sigma = library.model_of(problem)
    everything = [*problem.sites, *problem.targets]
    prior = field.sample(locate(field.graph, everything), DRAWS, seed)
    posterior = field.condition(locate(field.graph, problem.sites), problem.y, sigma)
    draws = posterior.sample(locate(field.graph, problem.targets), DRAWS, seed + 1)
    unobserved = replace(problem, sites=(), y=(), targets=everything)
    for name, given, values in (("prior", unobserved, prior), ("posterior", problem, draws)):
        white = _standardise(given, values)
        identity = np.eye(white.shape[1])
        moments = (white.T @ white / DRAWS - identity) / np.sqrt(1 + identity)
        score = math.sqrt(DRAWS) * np.abs([white.mean(axis=0), *moments]).max(initial=0.0)
        yield Finding("", score, 7.5, f"Largest z-score of the {name}, {_describe(problem)}")


def _standardise(problem: Problem, draws: np.ndarray) -> np.ndarray:
    """Each target's innovation, given the data and earlier targets, in its standard deviations.

    A target that these fix to ten digits is left out, since rounding hides its innovation.
    """
    n = len(problem.sites)
    with exact_covariance(problem, [*problem.sites, *problem.targets]) as joint:
        lower, kept = factor(joint[:n]), list(range(n))
        residual = whiten(lower, [mpf(value) for value in problem.y])
        columns: list[np.ndarray] = []
        for i, values in enumerate(draws.T, n):
            row = whiten(lower, [joint[i][j] for j in kept])
            variance = joint[i][i] - mp.fdot(row, row)
            if variance > 1e-20 * max(joint[i][i], np.mean(values**2)):
                lower.append([*row, mp.sqrt(variance)])
                kept.append(i)
                explained = float(mp.fdot(row[:n], residual)) + _combine(row[n:], columns)
                columns.append((values - explained) / float(lower[-1][-1]))
    return np.reshape(columns, (len(columns), len(draws))).T


def _combine(weights: Sequence[mpf], columns: Sequence[np.ndarray]) -> np.ndarray | float:
    return sum(float(weight) * column for weight, column in zip(weights, columns, strict=True))
