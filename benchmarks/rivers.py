"""Fields that follow the flow: beside SSN2 and celerite2, and how their intervals cover."""

import statistics
import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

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
    observe,
    scatter,
    times,
)
from benchmarks.speed import MILLION, SIGMA, agreement, faster, on_one_edge

_BOTH_TAILS = "y ~ first + second + tailup(weights=afvArea) + taildown()"
_TAILS: dict[str, tuple[float, float, dict[str, Any], str]] = {
    "tailup": (0.3, 1.3, {"weights": "DivDASqKM"}, "tailup(weights=DivDASqKM)"),
    "taildown": (1.0, 1.0, {"reverse": True}, "taildown()"),
}


def _middle_fork(n: int) -> tuple[wm.Locations, dict[str, Any]]:
    """The measured temperatures, or else simulated ones."""
    graph = wm.read_graph(network_file("middlefork/edges.gpkg"))
    data = wm.read_measurements(network_file("middlefork/sites.gpkg"), graph)
    if n == len(data.sites):
        columns = {"y": "Summer_mn", "first": "ELEV_DEM", "second": "AREAWTMAP"}
        return data.sites, {name: data.table[column].to_numpy() for name, column in columns.items()}
    sites, (first, second) = scatter(graph, n), np.random.default_rng(4).standard_normal((2, n))
    up = wm.Directional(graph, 1 / 10_000, 70.0, weights="afvArea")
    y = observe(up + wm.Directional(graph, 1 / 3_000, 50.0, reverse=True), sites, 0.3)
    return sites, {"y": y + first - second, "first": first, "second": second}


def river_fits() -> Iterator[Row]:
    """A fit with both tails on the Middle Fork river, beside SSN2."""
    for n, target in ((45, 10), (2_000, 500)):
        sites, table = _middle_fork(n)

        ours, seconds = _fit(sites, table), clock(partial(_fit, sites, table)).median
        theirs, more = None, {"evaluations": str(ours.n_evaluations)}
        if peers.version("SSN2"):
            calls = peers.ssn2_fit(sites, table, repeats=5 if n < 100 else 1)
            theirs, value = statistics.median(calls["fit"].seconds), calls["fit"].values[0]
            fixed = {"sigma": calls["nugget"].values[0] ** 0.5}
            for tail in ("tailup", "taildown"):
                variance, reach = calls[tail].values
                fixed |= {f"{tail}.kappa": 1 / reach, f"{tail}.tau": (reach / 2 / variance) ** 0.5}
            there = _fit(sites, table, fixed).log_likelihood
            more["values differ by"] = agreement(there, value, 1e-6, "at SSN2's estimates")
            more["our maximum is higher by"] = f"{ours.log_likelihood - value:.2g}"
        yield faster(f"{n:,} sites", seconds, theirs, target, **more)


def _fit(sites: wm.Locations, table: Any, fixed: dict[str, float] | None = None) -> Any:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return wm.fit(_BOTH_TAILS, sites[:], table, fixed=fixed)


def _random_river(reaches: int) -> wm.MetricGraph:
    """Each new tributary joins a random reach, and each reach is about 1 km long."""
    rng = np.random.default_rng(5)
    edges = np.zeros((reaches - 1 + reaches % 2, 2), dtype=np.int64)
    edges[:, 0] = 1 + np.arange(len(edges))
    for new, share in zip(range(1, len(edges), 2), rng.random(len(edges)), strict=False):
        old = int(share * new)
        edges[new, 1], edges[old, 1], edges[new + 1, 1] = edges[old, 1], new + 1, new + 1
    edges = np.vstack([edges, [[0, len(edges) + 1]]])[:reaches]
    return wm.MetricGraph(rng.permutation(edges), rng.lognormal(0.0, 0.7, reaches), unit="km")


def _large_river() -> tuple[float, float, int]:
    graph = _random_river(MILLION)
    sites = scatter(graph, MILLION)

    def both_tails() -> Any:
        up = wm.Directional(graph, fresh(0.05), 3.0, weights="upstream_length")
        return up + wm.Directional(graph, fresh(0.2), 2.0, reverse=True)

    y = observe(both_tails(), sites, SIGMA)
    return *clock(lambda: both_tails().log_likelihood(sites, y, SIGMA)), process_peak()


def large_river() -> Iterator[Row]:
    """A likelihood with both tails, on 1,000,000 reaches with as many sites."""
    (first, ours, memory), celerite = in_own_process(_large_river), on_one_edge(2)[1]
    yield {
        "wmrepro": duration(ours),
        "celerite2 on one edge": duration(celerite),
        "times as long": times(ours / celerite),
        "at most": "10",
        "first call": duration(first),
        "peak memory of the process": f"{memory / 1e9:.2f} GB",
    }


@cache
def _new_hope() -> wm.MetricGraph:
    return wm.read_graph(network_file("newhope/flowlines.gpkg"), unit="km")


def _covered(tails: tuple[str, ...], n: int, seed: int) -> dict[str, float]:
    """For one simulated data set, with 20 more sites to predict."""
    graph, rng = _new_hope(), np.random.default_rng([n, seed])
    sites, x = scatter(graph, n + 20, seed), rng.standard_normal(n + 20)
    truth = {"Intercept": 10.0, "x": 1.0, "sigma": 0.3}
    y, terms = 10 + x + rng.normal(0.0, 0.3, len(x)), ["y ~ x"]
    for tail in tails:
        kappa, tau, options, term = _TAILS[tail]
        y += wm.Directional(graph, kappa, tau, **options).sample(sites, rng=rng)
        truth |= {f"{tail}.kappa": kappa, f"{tail}.tau": tau}
        terms.append(term)
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        fit = wm.fit(" + ".join(terms), sites[:n], {"y": y[:n], "x": x[:n]})
    found = fit.coefficients() | fit.parameters()
    low, high = fit.predict_interval(sites[n:], data={"x": x[n:]}, noise=True)
    covered = {name: float(found[name].low <= v <= found[name].high) for name, v in truth.items()}
    return covered | {"new values": float(np.mean((low <= y[n:]) & (y[n:] <= high)))}


def river_coverage() -> Iterator[Row]:
    """How often 95% intervals hold the truth, on the braided New Hope river."""
    names = ["Intercept", "x", *(f"{t}.{p}" for t in _TAILS for p in ("kappa", "tau"))]
    for tails, n in ((("tailup",), 100), (("tailup",), 1000), (tuple(_TAILS), 1000)):
        shares = coverage(partial(_covered, tails, n), [*names, "sigma", "new values"])
        yield {"terms": " + ".join(tails), "sites": f"{n:,}"} | shares
