"""Counts and events: beside SSN2 and a Gaussian likelihood, and how their intervals cover."""

import statistics
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from operator import itemgetter
from time import perf_counter
from typing import Any

import numpy as np
from mpmath import mp

import wmrepro as wm
from benchmarks import peers
from benchmarks.scaling import in_own_process, process_peak
from benchmarks.setting import (
    Row,
    clock,
    coverage,
    duration,
    fresh,
    network_file,
    scatter,
    times,
    wuhan,
)
from benchmarks.speed import MILLION, SIGMA, faster, likelihood
from experiments.studies.open_questions.recovery import town
from verification.checks import responses
from verification.claims import DIGITS
from wmrepro.families import FAMILIES
from wmrepro.graph.cells import middles, parts_for
from wmrepro.inference.estimation import likelihood_of
from wmrepro.models.simulation import scattered

_EVENTS, _CITY = 100_000, {"kappa": 2.0, "tau": 0.2}
_SLOPE, _DISPERSION, _NEW = 0.3, 0.5, 20


def _fit(*arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return wm.fit(*arguments, **options)


def river_counts() -> Iterator[Row]:
    """A Poisson fit of C16 with a tail-up field on Middle Fork, beside SSN2's ssn_glm."""
    graph = wm.read_graph(network_file("middlefork/edges.gpkg"))
    data = wm.read_measurements(network_file("middlefork/sites.gpkg"), graph)
    table = {"y": data.table["C16"].to_numpy(), "first": data.table["ELEV_DEM"].to_numpy()}
    calls = peers.ssn2_fit(data.sites, table, 5, "poisson") if peers.version("SSN2") else {}
    theirs = statistics.median(calls["fit"].seconds) if calls else None

    def ours(**options: Any) -> Any:
        formula = "y ~ first + tailup(weights=afvArea)"
        return _fit(formula, data.sites[:], table, family="poisson", **options)

    for name in ("laplace", "ep"):
        fit, seconds = ours(approximation=name), clock(partial(ours, approximation=name)).median
        row = faster(name, seconds, theirs, 10, evaluations=str(fit.n_evaluations))
        yield row | {"target": row["target"] * (name == "laplace")}


def city_counts() -> Iterator[Row]:
    """A Poisson likelihood of 1,000,000 sites on Wuhan, at alpha 2 and kappa 1 per km."""
    sites, rng = scatter(wuhan(), MILLION), np.random.default_rng(1)
    field = wm.WhittleMatern(sites.graph, 1.0, 0.5)
    y = rng.poisson(np.exp(field.sample(sites, rng=rng))).astype(float)
    gaussian = clock(partial(likelihood, sites, y, 2, 1.0, 0.5, SIGMA)).median
    for name, limit in (("laplace", 30), ("ep", 150)):
        options: Any = {"family": "poisson", "approximation": name}
        fit = _fit("y ~ 1", sites, {"y": y}, fixed={"kappa": 1.0, "tau": 0.5}, **options)
        anew, within = (clock(partial(_evaluate, fit, cold), 3).median for cold in (True, False))
        yield {
            "approximation": name,
            "wmrepro": duration(anew),
            "Gaussian": duration(gaussian),
            "times as long": times(anew / gaussian),
            "at most": times(limit),
            "from 1% away": times(within / gaussian),
        }


def _evaluate(fit: Any, cold: bool) -> None:
    """From the data alone, or else from the factors at a kappa 1% away."""
    found, kappa = fit._state.posterior, fresh(1.0)
    function = likelihood_of(found.model, found.regression, False) if cold else found.likelihood
    if not cold and function.evaluations % 2:
        kappa *= 1.01
    function(found.optimum.parameters | {"matern.kappa": kappa})


def _city_events() -> Row:
    graph, rng = wuhan(), np.random.default_rng(3)
    graph = graph.with_table({"x": (x := rng.standard_normal(graph.n_edges))})
    sites, lengths = middles(graph, parts_for(graph, 0.02))
    field = wm.WhittleMatern(graph, _CITY["kappa"], _CITY["tau"])
    logarithm = field.sample(sites, rng=rng) + _SLOPE * x[sites.edge]
    intercept = float(np.log(_EVENTS / (lengths @ np.exp(logarithm))))
    events, began = scattered(sites, lengths, intercept + logarithm, rng), perf_counter()
    fit = _fit("~ x + matern()", events, family="cox")
    row = {"events": f"{len(events):,}", "nodes": f"{fit.integration.nodes:,}"}
    row |= {"fit": duration(perf_counter() - began), "evaluations": str(fit.n_evaluations)}
    found = fit.coefficients() | {name: fit.parameters()[name] for name in _CITY}
    for name, truth in ({"Intercept": intercept, "x": _SLOPE} | _CITY).items():
        row[f"{name}, {truth:.4g}"] = f"{found[name].value:.4g} ± {found[name].standard_error:.2g}"
    return row | {"peak memory of the process": f"{process_peak() / 1e9:.2f} GB"}


def city_events() -> Iterator[Row]:
    """A Cox fit to 100,000 simulated events on Wuhan."""
    yield in_own_process(_city_events)


def _on_a_grid(side: int, mean: float) -> tuple[Row, float]:
    """Time a Cox fit, its summary and its counts, on a square of streets with one covariate."""
    vertex, rng = np.arange(side * side).reshape(side, side), np.random.default_rng(0)
    ends = np.vstack([np.c_[v[:, :-1].ravel(), v[:, 1:].ravel()] for v in (vertex, vertex.T)])
    table = {"x": rng.standard_normal(len(ends))}
    graph = wm.MetricGraph(ends, rng.uniform(0.5, 1.5, len(ends)), table=table)
    events = wm.simulate_events(wm.WhittleMatern(graph, 1.0, 0.5), mean, rng=rng)
    ticks, fit = [perf_counter()], _fit("~ x + matern()", events, family="cox")
    for work in (fit.summary, fit.expected_counts, None):
        ticks.append(perf_counter())
        if work:
            work()
    rule = fit.integration
    row = {"edges": f"{graph.n_edges:,}", "events": f"{len(events):,}", "nodes": f"{rule.nodes:,}"}
    row["error, in tolerances"] = f"{abs(rule.error) / rule.tolerance:.2f}"
    row |= dict(zip(("fit", "summary", "counts"), map(duration, np.diff(ticks)), strict=True))
    return row, ticks[-1] - ticks[0]


def event_growth() -> Iterator[Row]:
    """A Cox fit, its summary and its expected counts, on ten times the edges and events."""
    for _ in range(2):  # These compile the kernels.
        _on_a_grid(15, 0.5)
    for mean in (0.5, 2.5):
        small, before = sorted((_on_a_grid(15, mean) for _ in range(3)), key=itemgetter(1))[1]
        large, after = _on_a_grid(47, mean)
        yield small | {"all three grew": "", "at most": ""}
        yield large | {"all three grew": times(after / before), "at most": "12"}


def _covered(name: str, n: int, seed: int) -> dict[str, float]:
    """For one simulated data set of about `n` rows, with more sites to predict."""
    graph, rng, family = town(), np.random.default_rng([n, seed]), FAMILIES[name]
    sites, lengths = middles(graph, parts_for(graph, 0.02))
    intercept = np.log(n / graph.n_edges) - 1 if name == "cox" else -0.5
    predictor = intercept + _SLOPE * graph.table["lanes"].to_numpy()[sites.edge]
    predictor += wm.WhittleMatern(graph, 1.5, 0.3).sample(sites, rng=rng)
    mean, chosen = family.link.inverse(predictor), rng.choice(len(sites), _NEW + n, replace=False)
    new, seen, covered = chosen[:_NEW], chosen[_NEW:], {}
    if name == "cox":
        fit = _fit("~ lanes", scattered(sites, lengths, predictor, rng), family=name)
        counts, true = fit.expected_counts(rng=rng), np.bincount(sites.edge, lengths * mean)
        covered["counts"] = float(np.mean((counts["low"] <= true) & (true <= counts["high"])))
    else:
        y = family.at({"sigma": _DISPERSION}).simulate(mean[seen], rng)
        fit = _fit("y ~ lanes", sites[seen], {"y": y}, family=name)
    low, high = fit.predict_interval(sites[new], scale="response")
    covered["mean"] = float(np.mean((low <= mean[new]) & (mean[new] <= high)))
    for found, (key, truth) in zip(
        fit.coefficients().values(), {"Intercept": intercept, "lanes": _SLOPE}.items(), strict=True
    ):
        covered[key] = float(found.low <= truth <= found.high)
    return covered | {"converged": float(fit.converged)}


def family_coverage() -> Iterator[Row]:
    """How often 95% intervals hold the truth, on a grid of streets."""
    for name, n in (("cox", 200), ("poisson", 200), ("binomial", 500), ("gamma", 100)):
        names = ["Intercept", "lanes", "mean", "counts", "converged"]
        yield {"family": name, "rows": f"{n:,}"} | coverage(partial(_covered, name, n), names)


def _errors(family: str, alpha: int, sd: float, seed: int) -> Iterator[dict[str, float]]:
    """Of the default and of Laplace's method."""
    with mp.workdps(DIGITS):
        if family == "cox":
            case = responses.events(alpha, sd, 100, seed)
        else:
            case = responses.measured(family, alpha, sd, 40, seed)
    exact, error = case[1].sampled(100_000, np.random.default_rng(seed))
    if error > 0.03:
        raise AssertionError(f"the sampler's own error is {error:.2g} for {family}, sd {sd}")
    for name, dense in (("ep", case[1].bound), ("laplace", case[1].laplace)):
        yield responses.errors(dense() if family == "cox" else responses.ours(*case, name), exact)


def approximations() -> Iterator[Row]:
    """The largest errors of both approximations on small data sets, by importance sampling."""
    for family, sd in (*product(responses.FAMILIES, (1.0, 2.5)), ("cox", 1.0), ("cox", 1.5)):
        sets = [list(_errors(family, alpha, sd, seed)) for alpha in (1, 2) for seed in range(3)]
        yield {"family": family, "field's sd": f"{sd:g}"} | {
            name.lower(): " / ".join(f"{max(one[k][name] for one in sets):.3f}" for k in (0, 1))
            for name in sets[0][0]
        }
