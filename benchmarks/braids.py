"""The variance, the speed and the estimates of mixing="even" on braided rivers."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import wmrepro as wm
from benchmarks.setting import Row, duration, fresh, network_file, observe, scatter, times
from wmrepro._arrays import Floats
from wmrepro.fields.mixtures import line_variance

_MIXINGS = ("variance", "even")


def _new_hope() -> wm.MetricGraph:
    return wm.read_graph(network_file("newhope/flowlines.gpkg"), unit="km")


def _braid_plain(lanes: int, rows: int) -> wm.MetricGraph:
    """Parallel channels, of which each crosses over to its neighbour at a third of its vertices."""
    rng, vertex = np.random.default_rng(0), np.arange(lanes * rows).reshape(rows, lanes)
    along = np.column_stack([vertex[:-1].ravel(), vertex[1:].ravel()])
    across = np.column_stack([vertex[:-1].ravel(), np.roll(vertex[1:], 1, axis=1).ravel()])
    edges = np.vstack([along, across[rng.random(len(across)) < 1 / 3]])
    return wm.MetricGraph(rng.permutation(edges), rng.lognormal(-1.0, 0.7, len(edges)), unit="km")


def braid_variances() -> Iterator[Row]:
    """The least and greatest variance on New Hope, over that on a line, for both tails."""
    graph = _new_hope()
    along = np.outer(graph.lengths, np.linspace(0, 1, 5)).ravel()
    sites = graph.locations(np.arange(graph.n_edges).repeat(5), along)
    cases = list(product((None, "DivDASqKM"), (False, True), 10.0 ** np.arange(-3, 2.5, 0.5)))
    for alpha in (1, 2, 3, 4):
        row = {"alpha": str(alpha)}
        for mixing in _MIXINGS:
            field = partial(wm.Directional, graph, tau=1.0, alpha=alpha, mixing=mixing)
            ratios = [
                field(kappa, weights=weights, reverse=reverse).variance(sites)
                * (kappa ** (2 * alpha - 1) / line_variance(alpha))
                for weights, reverse, kappa in cases
            ]
            row[mixing] = f"{np.min(ratios):,.2f} to {np.max(ratios):,.2f}"
        yield row


def _seconds(sites: wm.Locations, y: Floats, alpha: int, mixing: str) -> float:
    began = time.process_time()
    wm.Directional(sites.graph, fresh(0.3), 1.0, alpha, mixing=mixing).log_likelihood(sites, y, 0.3)
    return time.process_time() - began


def braid_likelihoods() -> Iterator[Row]:
    """The median processor time of a likelihood with a new kappa, with as many sites as reaches."""
    graphs = {"New Hope": _new_hope(), "8 channels": _braid_plain(8, 9_400)}
    graphs["100 channels"] = _braid_plain(100, 750)
    for (name, graph), alpha in product(graphs.items(), (1, 2)):
        sites = scatter(graph, graph.n_edges)
        y = observe(wm.Directional(graph, 0.3, 1.0, alpha, mixing="even"), sites, 0.3)
        row = {"network": name, "reaches": f"{graph.n_edges:,}", "alpha": str(alpha)}
        rounds = [[_seconds(sites, y, alpha, mixing) for mixing in _MIXINGS] for _ in range(21)]
        default, even = np.median(rounds, axis=0)
        yield row | {
            "variance": duration(default),
            "even": duration(even),
            "ratio": times(even / default),
        }


def braid_recovery() -> Iterator[Row]:
    """The estimates from 100 simulated sets of 1,000 sites on New Hope."""
    graph, truth = _new_hope(), {"kappa": 0.3, "tau": 1.3, "sigma": 0.3}
    for tail in ("tailup", "taildown"):
        reverse, formula = tail == "taildown", f'y ~ {tail}(weights=DivDASqKM, mixing="even")'
        field = wm.Directional(graph, 0.3, 1.3, weights="DivDASqKM", mixing="even", reverse=reverse)
        found = []
        for seed in range(100):
            sites, rng = scatter(graph, 1000, seed), np.random.default_rng([1, seed])
            y = 10 + field.sample(sites, rng=rng) + rng.normal(0.0, 0.3, 1000)
            with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
                found.append(wm.fit(formula, sites, {"y": y}).parameters())
        row = {"term": tail}
        for name, value in truth.items():
            covered = np.mean([one[name].low <= value <= one[name].high for one in found])
            row[name] = f"{np.mean([one[name].value for one in found]):.3f}, {covered:.0%} covered"
        yield row
