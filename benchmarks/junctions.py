"""Cox processes with junctions: errors, coverage, and Montreal's crashes."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra
from scipy.stats import rankdata

import wmrepro as wm
from benchmarks.setting import Row, coverage, duration, network_file, roads
from verification.reference.latent import Latent
from wmrepro._arrays import Floats, Ints
from wmrepro.graph.paths import distance_matrix
from wmrepro.models.simulation import scattered
from wmrepro.results.fit import state_of

_REACH = 5.0  # Metres, in Montreal.
_PLAIN = "~ ClsRte + matern()"
_OF_ARMS = "junction(I(degree > 3) + mean(ClsRte == 'Locale'))"
_RECOMMENDED = f"~ ClsRte + {_OF_ARMS} + matern()"
_TOPS = (0.05, 0.2)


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
    for formula, reach in ((_PLAIN, None), (_PLAIN, _REACH), (_RECOMMENDED, _REACH)):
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


def junction_rankings() -> Iterator[Row]:
    """The share of held-out crashes at junctions that the top junctions of each ranking have."""
    crashes = _montreal()
    graph, day = crashes.sites.graph, pd.factorize(crashes.table["Date"], sort=True)[0]
    vertices = np.flatnonzero(graph.degrees > 2)
    distances = _distances(crashes.sites, vertices)
    at = np.where(distances.min(axis=1) <= _REACH, distances.argmin(axis=1), -1)

    def modelled(formula: str, seen: Ints, **options: Any) -> Floats:
        fit = _fit(formula, crashes.sites[seen], junctions=_REACH, **options)
        return fit.expected_counts(size=2, of="junctions")["expected"].to_numpy()

    def without_junctions(seen: Ints) -> Floats:
        edge, side = np.nonzero(graph.degrees[graph.ends] > 2)
        arms = graph.locations(edge, side * graph.lengths[edge])
        intensity = _fit(_PLAIN, crashes.sites[seen]).predict(arms, scale="response")[0]
        return np.bincount(arms.vertex, intensity)[vertices].astype(np.float64)

    def density(width: float, seen: Ints) -> Floats:
        return np.asarray(np.exp(-np.square(distances[seen] / width) / 2).sum(axis=0))

    wide, faint = {"kappa": (None, 0.005)}, {"kappa": 1e-3, "tau": 1e9}
    rankings: dict[str, Callable[[Ints], Any]] = {
        "past crashes at the junction": lambda seen: (distances[seen] <= _REACH).sum(axis=0),
        **{f"kernel density, sd {x} m": partial(density, x) for x in (50, 150, 300)},
        f"`{_PLAIN}` without junctions, summed over the arms": without_junctions,
        f"`{_PLAIN}`": partial(modelled, _PLAIN),
        "the same with kappa at most 0.005": partial(modelled, _PLAIN, bounds=wide),
        f"the same with `{_OF_ARMS}`": partial(modelled, _RECOMMENDED, bounds=wide),
        "the same with no field": partial(modelled, _RECOMMENDED, fixed=faint),
    }
    halves = {"alternate dates": day % 2 == 0, "earlier and later": day > np.median(day)}
    for name, ranking in rankings.items():
        row = {"ranking": name}
        for split, half in halves.items():
            with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
                caught = sum(
                    _in_the_tops(ranking(np.flatnonzero(~one)))[at[one & (at >= 0)]].sum(axis=0)
                    for one in (half, ~half)
                )
            shares = zip(_TOPS, caught / (at >= 0).sum(), strict=True)
            row |= {f"{split}, top {top:.0%}": f"{share:.1%}" for top, share in shares}
        yield row


def _distances(sites: wm.Locations, vertices: Ints) -> Floats:
    """Return the distance along the network from each site to each of these vertices."""
    graph = sites.graph
    between = dijkstra(distance_matrix(graph), indices=vertices).T[graph.ends[sites.edge]]
    to_ends = np.column_stack([sites.distance, graph.lengths[sites.edge] - sites.distance])
    return np.asarray((between + to_ends[..., np.newaxis]).min(axis=1))


def _in_the_tops(score: Floats) -> Floats:
    """Return each junction's chance of being in each top, if ties are broken at random."""
    first, last = (rankdata(-score, how)[:, np.newaxis] for how in ("min", "max"))
    return np.clip((np.multiply(_TOPS, len(score)) - first + 1) / (last - first + 1), 0, 1)
