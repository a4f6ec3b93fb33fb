"""Cox processes with junctions: errors, coverage, and Montreal's crashes."""

import math
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import wmrepro as wm
from benchmarks.setting import Row, coverage, duration, network_file, roads
from verification.reference.latent import Latent
from wmrepro._arrays import Floats
from wmrepro.models.simulation import scattered
from wmrepro.results.fit import state_of

_REACH = 5.0  # Metres, in Montreal.
_PLAIN = "~ ClsRte + matern()"
_WITH_ARMS = "~ ClsRte + junction(I(degree > 3) + mean(ClsRte == 'Locale')) + matern()"


def _fit(formula: str, events: wm.Locations, **options: Any) -> wm.Fit:
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return wm.fit(formula, events, family="cox", **options)


def _simulated(
    field: Any, at_a_junction: float, on_a_street: float, rng: np.random.Generator
) -> tuple[wm.Locations, float, dict[str, Floats]]:
    """Return events, the junctions' reach, and the true expected counts of both kinds.

    The two numbers are typical counts. An event at a junction is recorded on any of its arms.
    """
    graph, parts = field.graph, 12
    reach, is_arm = graph.lengths.min() / 3, graph.degrees[graph.ends] > 2
    lengths = graph.lengths - reach * is_arm.sum(axis=1)
    edge, rank = np.indices((graph.n_edges, parts)).reshape(2, -1)
    along = reach * is_arm[edge, 0] + (rank + 0.5) / parts * lengths[edge]
    arm, side = np.nonzero(is_arm)
    ends = side * graph.lengths[arm]
    drawn = field.sample(graph.locations(np.append(edge, arm), np.append(along, ends)), rng=rng)
    lanes, vertex = graph.table["lanes"].to_numpy() - 2, graph.ends[arm, side]
    streets = math.log(on_a_street / lengths.mean()) + 0.4 * lanes[edge] + drawn[: len(edge)]
    degree = graph.degrees[vertex]
    by_arm = at_a_junction * np.exp(0.5 * (degree - 3) + drawn[len(edge) :]) / degree
    found = scattered(graph.locations(edge, along), lengths[edge] / parts, streets, rng)
    which = np.repeat(np.arange(len(arm)), rng.poisson(by_arm))
    near = np.abs(ends[which] - reach * rng.random(len(which)))
    events = graph.locations(np.append(found.edge, arm[which]), np.append(found.distance, near))
    truth = {"edges": np.bincount(edge, np.exp(streets)) * lengths / parts}
    return events, reach, truth | {"junctions": np.bincount(vertex, by_arm)[np.unique(vertex)]}


def _field(n_edges: int, sd: float) -> Any:
    """Return a field with this standard deviation on a line, and a range of about five edges."""
    graph = roads(n_edges)
    graph = graph.with_table({"lanes": 1 + np.arange(graph.n_edges) % 3})
    return wm.WhittleMatern(graph, 5.0, 1 / (sd * math.sqrt(4 * 5.0**3)))


def _covered(counts: tuple[float, float], seed: int) -> dict[str, float]:
    events, reach, truth = _simulated(_field(100, 1.0), *counts, np.random.default_rng(seed))
    fit, found = _fit("~ lanes + junction(degree) + matern()", events, junctions=reach), {}
    for kind, true in truth.items():
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
            table = fit.expected_counts(size=400, rng=seed, of=kind)
        found[kind] = float(((table["low"] <= true) & (true <= table["high"])).mean())
    *_, low, high = fit.coefficients()["junction.degree"]
    return found | {"`junction.degree`": float(low <= 0.5 <= high)}


def junction_coverage() -> Iterator[Row]:
    """How often 95% intervals hold the true expected counts of junctions and streets."""
    for counts in ((1.5, 0.2), (5.0, 2.0)):
        row = {"typical events at a junction, and on a street": "{:g} and {:g}".format(*counts)}
        names = ["junctions", "edges", "`junction.degree`"]
        yield row | coverage(partial(_covered, counts), names, 100)


def junction_errors() -> Iterator[Row]:
    """The errors of three approximations, against importance sampling at the same nodes."""
    for count, sd in ((0.5, 1.0), (0.5, 2.0), (4.0, 1.0), (4.0, 2.0)):
        field, rng = _field(30, sd), np.random.default_rng(0)
        events, reach, _ = _simulated(field, count, 0.1, rng)
        fit = _fit("~ 1", events, junctions=reach, fixed={"kappa": field.kappa, "tau": field.tau})
        posterior = state_of(fit).posterior
        nodes, family = posterior.regression, vars(posterior.regression.family)
        prior = posterior.trend, field.covariance(nodes.sites)
        dense = Latent("cox", nodes.y, family["lengths"], *prior)
        (exact, error), at = dense.sampled(40_000, rng), family["at_junction"]
        mean = np.empty(len(nodes.y))
        mean[nodes.blocks[0].rows] = posterior.at_rows(0)[0]
        row = {"typical events at a junction": f"{count:g}", "sd of the field": f"{sd:g}"}
        found = {"default": (fit.log_likelihood, mean)}
        found |= {"junctions as fine nodes": dense.bound()[:2], "Laplace": dense.laplace()[:2]}
        for name, (value, centre) in found.items():
            worst = (np.abs(centre - exact.mean) / exact.sd)[at].max()
            row[name] = f"{value - exact.log_likelihood:+.3f}, {worst:.3f}"
        yield row | {"sampling error": f"{error:.3f}"}


def _montreal() -> wm.Measurements:
    graph = wm.read_graph(network_file("montreal/streets.gpkg"))
    return wm.read_measurements(network_file("montreal/accidents.gpkg"), graph)


def junction_stability() -> Iterator[Row]:
    """The time of a fit to Montreal, and what moving each crash by 10 cm does to it."""
    crashes = _montreal().sites
    angle = np.random.default_rng(0).uniform(0, 2 * math.pi, len(crashes))
    step = 0.1 * np.column_stack([np.cos(angle), np.sin(angle)])
    moved = crashes.graph.snap(crashes.coordinates() + step)
    for formula, reach in ((_PLAIN, None), (_PLAIN, _REACH), (_WITH_ARMS, _REACH)):
        other = _fit(formula, moved, junctions=reach)
        began = time.process_time()
        fit = _fit(formula, crashes, junctions=reach)
        seconds = time.process_time() - began
        errors = [one.standard_error for one in fit.coefficients().values()]
        yield {
            "formula": f"`{formula}`",
            "`junctions`": f"{reach:g}" if reach else "none",
            "processor time": duration(seconds),
            "crashes that change their edge": str((moved.edge != crashes.edge).sum()),
            "largest change, in standard errors": f"{max(abs(other.beta - fit.beta) / errors):.2g}",
        }
