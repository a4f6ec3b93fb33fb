"""The wider models: their cost beside one field, and how reliable the search is for them."""

import warnings
from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

import wmrepro as wm
from benchmarks.setting import (
    Row,
    duration,
    fresh,
    in_turn,
    observe,
    roads,
    scatter,
    times,
    wuhan,
)
from benchmarks.speed import MILLION, SIGMA, TRAFFIC

_RESTARTS = 20
_SEED = 1000  # The grids of the search were chosen on data sets with lower seeds.
_MISS = 0.01  # in log-likelihood
_TEN = "matern(kappa='~ lanes', sd='~ lanes') + matern(1, kappa='~ lanes') + (1 | a) + (1 | b)"


def wider_models() -> Iterator[Row]:
    """One likelihood of 1,000,000 observations on Wuhan, beside that of one field of alpha 2."""
    graph, rng = wuhan(), np.random.default_rng(0)
    sites = scatter(graph, MILLION)
    y = observe(wm.WhittleMatern(graph, 1.0, 1.0), sites, SIGMA)
    noise, kappas = SIGMA * rng.uniform(0.7, 1.4, MILLION), rng.choice([1.0, 1.5], graph.n_edges)

    def field(kappa: Any = 1.0, tau: float = 1.0, alpha: int = 2) -> wm.WhittleMatern:
        return wm.WhittleMatern(graph, fresh(1.0) * kappa, tau, alpha)

    def work(build: Any, sigma: Any) -> float:
        return build().log_likelihood(sites, y, sigma)

    for name, build, sigma, limit in [
        ("a noise for each site", field, noise, "1.3"),
        ("a kappa for each edge", partial(field, kappas), SIGMA, ""),
        ("standardised", lambda: field().standardised(0.5), SIGMA, "8"),
        ("alpha 2 plus alpha 1", lambda: field() + field(3.0, 3.0, 1), SIGMA, "5"),
    ]:
        plain, ours = in_turn(partial(work, field, SIGMA), partial(work, build, sigma))
        yield {
            "model": name,
            "wmrepro": duration(ours),
            "one field": duration(plain),
            "times as long": times(ours / plain),
            "at most": limit,
        }


def levels() -> Iterator[Row]:
    """A fit on the traffic graph with a random intercept whose levels lie all over it."""
    graph, (kappa, tau, sigma) = wm.datasets.traffic().graph, TRAFFIC[2]
    for n, count in ((10_000, 10), (10_000, 1000), (100_000, 1000)):
        sites, rng = scatter(graph, n), np.random.default_rng(0)
        group = rng.integers(count, size=n)
        y = observe(wm.WhittleMatern(graph, kappa, tau), sites, sigma)
        y += rng.normal(0.0, 5.0, count)[group]
        began = perf_counter()
        fit = wm.fit("y ~ random(group)", sites, {"y": y, "group": group})
        fitted = perf_counter()
        found = fit.parameters()["group.sd"]
        yield {
            "observations": f"{n:,}",
            "levels": f"{count:,}",
            "fit": duration(fitted - began),
            "intervals": duration(perf_counter() - fitted),
            "sd, truly 5": f"{found.value:.2f} ± {found.standard_error:.2f}",
        }


def _simulated(graph: wm.MetricGraph, n: int, seed: int, terms: str) -> Any:
    """A fit to data from two fields of random ranges and sizes, and from any random intercepts."""
    rng, sites = np.random.default_rng(seed), scatter(graph, n, seed)
    table: dict[str, Any] = {"a": rng.integers(8, size=n), "b": rng.integers(20, size=n)}
    table["y"] = rng.normal(0.0, 10 ** rng.uniform(-1.3, -0.2), n)
    for alpha in (2, 1):
        field = wm.WhittleMatern(graph, 10 ** rng.uniform(0, 1.5), 1.0, alpha)
        table["y"] += field.standardised(10 ** rng.uniform(-0.5, 0)).sample(sites, rng=rng)
    for name in "ab" if "|" in terms else "":
        table["y"] += rng.normal(0.0, 0.4, 20)[table[name]]
    return wm.fit(f"y ~ {terms}", sites, table)


def _best_of_restarts(fit: Any, rng: np.random.Generator) -> float:
    """What SciPy's L-BFGS-B gains over the fit from random starts, within the same limits."""
    from scipy.optimize import minimize

    from wmrepro.inference.search.descent import Descent
    from wmrepro.inference.search.space import Space

    found = fit._state.posterior
    space = Space(found.regression, found.constraints)
    descent, count = Descent(found.likelihood, space), fit.n_observations
    roles = [space.model.parameters[name].role for name in space.names]
    centres = np.array([{"kappa": 1.7, "size": -0.7}.get(role, 0.0) for role in roles])
    spreads = np.array([0.3 if "slope" in role else 1.5 for role in roles])
    limits, best = np.column_stack([space.lower, space.upper]), np.inf
    for _ in range(_RESTARTS):
        start = rng.normal(centres, spreads).clip(space.lower, space.upper)
        options = {"eps": 1e-5, "maxfun": 3000}
        best = min(best, minimize(descent.value, start, bounds=limits, options=options).fun * count)
    return float(found.optimum.value - best)


def search() -> Iterator[Row]:
    """How often a fit to a small data set is beaten by 20 random starts of another optimiser."""
    graph = roads(60)
    graph = graph.with_table({"lanes": 1 + np.arange(graph.n_edges) % 3})
    for terms, n, count in [
        ("matern()", 60, 200),
        ("matern() + matern(1)", 60, 200),
        ("matern() + matern()", 60, 100),
        (_TEN, 200, 10),
    ]:
        with warnings.catch_warnings(action="ignore"):
            fits = [_simulated(graph, n, seed, terms) for seed in range(_SEED, _SEED + count)]
            gains = [_best_of_restarts(fit, np.random.default_rng(0)) for fit in fits]
        yield {
            "terms": "`" + terms.replace("|", "\\|") + "`",
            "parameters": str(fits[0].n_parameters - 1),
            "sites": str(n),
            "missed": f"{sum(gain > _MISS for gain in gains)} of {count}",
            "by at most": f"{max(0, *gains):.2f}",
            "not converged": str(sum(not fit.converged for fit in fits)),
            "evaluations, median": f"{np.median([fit.n_evaluations for fit in fits]):.0f}",
        }
