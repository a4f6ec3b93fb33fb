"""Segments and routes: the error of the totals, how intervals cover, and the time on a city."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

import wmrepro as wm
from benchmarks.scaling import in_own_process, process_peak
from benchmarks.setting import Row, clock, coverage, duration, fresh, roads, wuhan
from verification.reference.spans import along_a_line, filtered_counts
from wmrepro.graph.paths import distance_matrix

_SPANS, _STEPS, _PARTICLES, _SETS = 40, 24, 40_000, 3
_SLOPE, _NEW = 0.3, 30


def _fit(*arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return wm.fit(*arguments, **options)


def totals_against_particles(
    kappa: float, sd: float, alpha: int, mean: float, seed: int
) -> list[float]:
    """Return the errors of the log-likelihood, and of the last log total's mean and deviation.

    Each of 40 spans on a line has two edges, on which a covariate differs.
    """
    rng = np.random.default_rng(seed)
    x = np.log(mean) - sd**2 / 2 + rng.normal(0.0, 0.5, 2 * _SPANS)
    rates, gaps = np.exp(x).repeat(_STEPS // 2), np.full(_SPANS * _STEPS, 1 / _STEPS)
    path = along_a_line(kappa, sd, alpha, gaps, rng.standard_normal((alpha, 1)), rng)
    y = rng.poisson((rates * np.exp(np.hstack(list(path)))).reshape(_SPANS, -1).mean(axis=1))
    exact = filtered_counts(y, rates.reshape(_SPANS, -1), (kappa, sd, alpha), _PARTICLES, rng)

    edges = np.arange(2 * _SPANS)
    graph = wm.MetricGraph(np.c_[edges, edges + 1], np.full(len(edges), 0.5), table={"x": x})
    spans, tau = graph.spans(row=edges // 2), (2 * alpha * kappa ** (2 * alpha - 1)) ** -0.5 / sd
    formula = f"y ~ 0 + offset(x) + matern(alpha={alpha}, boundary='stationary')"
    fit = _fit(formula, spans, {"y": y}, family="poisson", fixed={"kappa": kappa, "tau": tau})
    total, variance = (one.item() for one in fit.predict(spans[-1]))
    errors = (total - exact[1]) / exact[2], variance**0.5 / exact[2] - 1
    return [fit.log_likelihood - exact[0], *errors]


def span_totals() -> Iterator[Row]:
    """The approximation of totals, against a particle filter."""
    for alpha, (sd, kappa), mean in product(
        (1, 2), ((0.7, 0.5), (0.7, 3.0), (1.5, 0.5), (1.5, 3.0), (1.5, 10.0)), (1.0, 20.0)
    ):
        sets = [totals_against_particles(kappa, sd, alpha, mean, seed) for seed in range(_SETS)]
        errors = np.sqrt(np.mean(np.square(sets), axis=0))
        yield {
            "alpha": str(alpha),
            "sd": f"{sd:g}",
            "range, in spans": f"{np.sqrt(8 * alpha - 4) / kappa:.2g}",
            "mean count": f"{mean:g}",
            "log-likelihood": f"{errors[0]:.2f}",
            "a log total's mean, in its sd": f"{errors[1]:.2f}",
            "its sd": f"{errors[2]:.0%}",
        }


def random_routes(graph: wm.MetricGraph, count: int, reach: float, seed: Any) -> wm.Spans:
    """Return shortest paths between random vertices, which are up to `reach` apart."""
    rng, matrix, edges = np.random.default_rng(seed), distance_matrix(graph), list[list[int]]()
    number = {frozenset(ends): edge for edge, ends in enumerate(graph.ends.tolist())}
    while len(edges) < count:
        start = rng.integers(graph.n_vertices)
        far, before = dijkstra(matrix, indices=start, limit=reach, return_predecessors=True)
        if len(ends := np.flatnonzero((far > reach / 4) & (far < np.inf))):
            edges.append([])
            here = rng.choice(ends)
            while here != start:
                edges[-1].append(number[frozenset((here, before[here]))])
                here = before[here]
    return graph.spans(np.concatenate(edges), row=np.repeat(range(count), list(map(len, edges))))


def _town(rng: np.random.Generator, sd: float) -> tuple[wm.MetricGraph, np.ndarray]:
    """Return 300 streets with a covariate, and its effect plus a field at 20 points on each."""
    graph = roads(300).with_table({"x": (x := rng.standard_normal(300))})
    edge, rank = np.indices((300, 20)).reshape(2, -1)
    points = graph.locations(edge, (rank + 0.5) / 20 * graph.lengths[edge])
    field = wm.WhittleMatern(graph, 4.0, 8**-0.5 / sd, 1)
    return graph, (_SLOPE * x[edge] + field.sample(points, rng=rng)).reshape(300, 20)


def _covers(fit: Any, truth: np.ndarray, new: wm.Locations, **options: Any) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):  # Of detached streets.
        low, high = fit.predict_interval(new, **options)
    slope = fit.coefficients()["x"]
    return {
        "predictions": float(np.mean((low <= truth) & (truth <= high))),
        "coefficient": slope.low <= _SLOPE <= slope.high,
    }


def _routes_covered(as_middles: bool, seed: int) -> dict[str, float]:
    """Fit the paces on 100 routes, and predict those on 30 others."""
    graph, pace = _town(rng := np.random.default_rng(seed), 0.7)
    routes = random_routes(graph, 100 + _NEW, 1.0, rng)
    truth = routes.pieces.matrix() @ pace.mean(axis=1)[routes.pieces.edge]
    sites = graph.locations(routes.edge, routes.distance) if as_middles else routes
    fit = _fit(
        "y ~ x + matern(alpha=1)", sites[:100], {"y": truth[:100] + rng.normal(0.0, 0.1, 100)}
    )
    return _covers(fit, truth[100:], sites[100:])


def _counts_covered(mean: float, seed: int) -> dict[str, float]:
    """Fit the counts on 200 of the streets, and predict the expected counts on all."""
    graph, predictor = _town(rng := np.random.default_rng(seed), 1.0)
    truth = graph.lengths * np.exp(predictor).mean(axis=1)
    truth *= mean / (graph.lengths.mean() * np.exp(0.5))
    spans = graph.spans()
    fit = _fit(
        "y ~ x + matern(alpha=1)", spans[:200], {"y": rng.poisson(truth[:200])}, family="poisson"
    )
    return _covers(fit, truth, spans, scale="response")


def span_coverage() -> Iterator[Row]:
    """How often 95% intervals cover, for routes and for the expected counts of segments."""
    cases = {
        "routes": partial(_routes_covered, False),
        "routes, put at their middles": partial(_routes_covered, True),
        "segments with about 1 event": partial(_counts_covered, 1.0),
        "segments with about 20 events": partial(_counts_covered, 20.0),
    }
    for name, covered in cases.items():
        yield {"data": name} | coverage(covered, ["predictions", "coefficient"], 200)


def _city_segments() -> Row:
    graph, rng = wuhan(), np.random.default_rng(3)
    graph = graph.with_table({"x": (x := rng.standard_normal(graph.n_edges))})
    grid, field = graph.grid(0.02), wm.WhittleMatern(graph, 2.0, 0.2)
    rates = np.exp(1.0 + _SLOPE * x[grid.edge] + field.sample(grid, rng=rng))
    counts = rng.poisson(np.bincount(grid.edge, grid.lengths * rates))
    began = perf_counter()
    fit = _fit("y ~ x + matern()", graph.spans(), {"y": counts}, family="poisson")
    row = {"segments": f"{graph.n_edges:,}", "events": f"{counts.sum():,}"}
    row |= {"fit": duration(perf_counter() - began), "evaluations": str(fit.n_evaluations)}
    found = dict(zip(("Intercept, 1", f"x, {_SLOPE}"), fit.beta, strict=True))
    found |= {"kappa, 2": fit.field.kappa, "tau, 0.2": fit.field.tau}
    row |= {name: f"{value:.3f}" for name, value in found.items()}
    return row | {"peak memory of the process": f"{process_peak() / 1e9:.2f} GB"}


def city_segments() -> Iterator[Row]:
    """A Poisson fit to simulated counts on all of Wuhan's edges."""
    yield in_own_process(_city_segments)


def span_growth() -> Iterator[Row]:
    """A Gaussian likelihood, for segments and for overlapping routes."""
    cases = [("whole edges", roads(n).spans()) for n in (1_000, 10_000, 100_000)]
    town = roads(10_000)
    cases += [("routes", random_routes(town, n, 5.0, 0)) for n in (300, 1_000, 3_000, 5_000)]
    for name, spans in cases:
        y = np.random.default_rng(0).standard_normal(len(spans))
        row = {"spans": name, "number": f"{len(spans):,}", "pieces": f"{len(spans.pieces.row):,}"}
        for alpha in (1, 2):
            row[f"alpha {alpha}"] = duration(clock(partial(_value, spans, y, alpha), 2).median)
        yield row


def _value(spans: wm.Spans, y: np.ndarray, alpha: int) -> float:
    return wm.WhittleMatern(spans.graph, fresh(2.0), 0.3, alpha).log_likelihood(spans, y, 0.3)
