"""How often the checks of a fit warn although the data come from the fitted model."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import wmrepro as wm
from benchmarks.setting import Row
from wmrepro.graph.distances import diameter_of
from wmrepro.results.checks.estimates import on_the_ranges, on_the_total
from wmrepro.results.checks.variance import inflation_of
from wmrepro.results.fit import state_of

_EACH = 20
_CHECKS = ("prior variance", "total", "range", "in a prediction")


class _Model(NamedTuple):
    terms: str
    family: str = "gaussian"
    replicate: str | None = None


_MODELS = (
    _Model("matern(alpha=1)"),
    _Model("matern()"),
    _Model("matern(standardised=True) + random(group)"),
    _Model("matern(alpha=1)", replicate="day"),
    _Model("tailup() + taildown()"),
    _Model("matern(alpha=1)", "poisson"),
    _Model("matern()", "binomial"),
    _Model("tailup()", "negative_binomial"),
    _Model("matern(alpha=1)", "gamma"),
    _Model("matern(alpha=1)", "cox"),
)


def false_alarms(seed: int = 0) -> Iterator[Row]:
    """Fits to data from their own model, and how many of them each check warned of."""
    total, rng = Counter[str](), np.random.default_rng(seed)
    for model in _MODELS:
        counts = Counter(name for _ in range(_EACH) for name in _alarms(model, rng))
        total += counts
        name = f"`{model.terms}`, {model.family}" + ", with replicates" * bool(model.replicate)
        yield _row(name, _EACH, counts)
    yield _row("all", _EACH * len(_MODELS), total)


def _row(name: str, fits: int, counts: Counter[str]) -> Row:
    return {"model": name, "fits": str(fits)} | {x: str(counts[x]) for x in (*_CHECKS, "any")}


def _alarms(model: _Model, rng: np.random.Generator) -> list[str]:
    """Simulate and fit one data set, predict from it, and name the checks that warned."""
    graph, n = _network("tail" in model.terms, rng), int(rng.integers(60, 201))
    edge = rng.choice(graph.n_edges, n, p=graph.lengths / graph.lengths.sum())
    sites = graph.locations(edge, rng.random(n) * graph.lengths[edge])
    table = pd.DataFrame(
        {"x": rng.normal(size=n), "group": np.arange(n) % 8, "day": np.arange(n) % 2}
    )
    field = _field(model.terms, sites, rng)
    options: dict[str, Any] = {"family": model.family, "replicate": model.replicate}
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        if model.family == "cox":
            events = wm.simulate_events(field, math.log(n / graph.lengths.sum()), rng=rng)
            fit = wm.fit(f"~ {model.terms}", events, **options)
        else:
            draws = field.sample(sites, 2, rng)
            eta = 1 + 0.5 * table.x + draws[table.day * bool(model.replicate), np.arange(n)]
            eta += rng.normal(0, 0.5, 8)[table.group] * ("random" in model.terms)
            table["y"] = _response(model.family, eta.to_numpy(), rng)
            options |= {"trials": 5} if model.family == "binomial" else {}
            fit = wm.fit(f"y ~ x + {model.terms}", sites, table, **options)
    data, posterior = state_of(fit).data, state_of(fit).posterior
    with warnings.catch_warnings(record=True, action="always") as caught:
        typical = float(np.median(fit.predictions(sites, table, replicate=model.replicate)["mean"]))
        fit.exceedance(sites, typical, data=table, replicate=model.replicate)
    found: tuple[Iterable[object], ...] = (
        inflation_of(posterior).notes(),
        on_the_total(data, posterior),
        [note for note in on_the_ranges(data, posterior) if note.warns],
        caught or (),
    )
    names = [name for name, messages in zip(_CHECKS, found, strict=True) if list(messages)]
    return names + ["any"] * bool(names)


def _network(is_river: bool, rng: np.random.Generator) -> wm.MetricGraph:
    """Return a random tree that flows to its root. Streets have further edges, and so cycles."""
    m = int(rng.integers(20, 61))
    edges = [(k, int(rng.integers(max(0, k - 6), k))) for k in range(1, m + 1)]
    if not is_river:
        edges += [(k, k + int(rng.integers(2, 6))) for k in rng.choice(m - 5, m // 3).tolist()]
    return wm.MetricGraph(edges, rng.lognormal(0, 0.6, len(edges)))


def _field(terms: str, sites: wm.Locations, rng: np.random.Generator) -> Any:
    """Return a field with a standard deviation near 1, and a range that the sites can resolve."""
    graph, alpha = sites.graph, 2 if terms.startswith(("matern()", "matern(st")) else 1
    ends = 4 * graph.lengths.sum() / len(sites), diameter_of(graph)
    kappa = math.sqrt(8 * alpha - 4) / math.exp(rng.uniform(*sorted(np.log(ends))))

    def field(tau: float) -> Any:
        if "tail" not in terms:
            return wm.WhittleMatern(graph, kappa, tau, alpha)
        up, down = (wm.Directional(graph, kappa, tau, reverse=x) for x in (False, True))
        return up + down if "taildown" in terms else up

    sd = rng.uniform(0.5, 1.2)
    if "standardised" in terms:
        return field(1.0).standardised(sd)
    return field(math.sqrt(np.median(field(1.0).variance(sites))) / sd)


def _response(family: str, eta: Any, rng: np.random.Generator) -> Any:
    spread = rng.uniform(0.2, 0.7)
    if family == "gaussian":
        return rng.normal(eta, spread)
    if family == "binomial":
        return rng.binomial(5, 1 / (1 + np.exp(-eta)))
    mean = np.exp(eta) * (1 if family == "poisson" else rng.gamma(spread**-2, spread**2, len(eta)))
    return mean if family == "gamma" else rng.poisson(mean)
