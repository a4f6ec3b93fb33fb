"""The graphs, data and clock that the benchmarks share."""

import gc
import os
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import wmrepro as wm
from wmrepro._arrays import Floats
from wmrepro.fields.base import Field

Row = dict[str, str]
_calls = count(1)


class Unavailable(Exception):
    """A benchmark's data or peer is not on this machine."""


class Timing(NamedTuple):
    """The first call, which also sets up, and the median of the later ones, in seconds."""

    first: float
    median: float


def fresh(kappa: float) -> float:
    """A value next to `kappa` that no call has had before."""
    return kappa * (1 + 1e-9 * next(_calls))


def clock(work: Callable[[], Any], repeats: int = 5, seconds: float = 1.0) -> Timing:
    """Call `work` once, and then at least `repeats` times and for at least `seconds`."""
    gc.collect()
    times: list[float] = []
    while len(times) <= repeats or sum(times[1:]) < seconds:
        began = perf_counter()
        work()
        times.append(perf_counter() - began)
    return Timing(times[0], statistics.median(times[1:]))


def in_turn(*works: Callable[[], Any]) -> list[float]:
    """Each one's median time over three rounds, so that a slow spell favours none."""
    rounds = [[clock(work, 2, 0.5).median for work in works] for _ in range(3)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def coverage(covered: Callable[[int], dict[str, float]], names: list[str], count: int = 400) -> Row:
    """The mean of what `covered` gives for each of `count` seeds, on all cores."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        sets = list(pool.map(covered, range(count)))
    return {n: f"{np.mean([one[n] for one in sets]):.1%}" if n in sets[0] else "" for n in names}


def duration(seconds: float) -> str:
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1000 * seconds, "ms")
    return f"{value:.3g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"


def markdown(rows: list[Row]) -> list[str]:
    """The lines of a table whose headings are the keys of the first row."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return ["| " + " | ".join(cells) + " |" for cells in lines]


def with_table(page: str, name: str, lines: list[str]) -> str:
    """The page with `lines` in place of what stands between the markers of `name`."""
    start = page.index(marker := f"<!-- {name} -->\n") + len(marker)
    return (
        page[:start] + "\n".join(["", *lines, "", ""]) + page[page.index("<!-- end -->", start) :]
    )


def scatter(graph: wm.MetricGraph, n: int, seed: int = 0) -> wm.Locations:
    """Sites spread uniformly over the graph, in random order."""
    rng = np.random.default_rng(seed)
    edge = rng.choice(graph.n_edges, n, p=graph.lengths / graph.lengths.sum())
    return graph.locations(edge, rng.random(n) * graph.lengths[edge])


def spread(graph: wm.MetricGraph, n: int) -> wm.Locations:
    """Sites at even steps along the edges, taken one after another."""
    ends = np.cumsum(graph.lengths)
    along = (np.arange(n) + 0.5) * ends[-1] / n
    edge = np.searchsorted(ends, along)
    return graph.locations(edge, graph.lengths[edge] - (ends[edge] - along))


def observe(field: Field, sites: wm.Locations, sigma: float) -> Floats:
    rng = np.random.default_rng(1)
    return field.sample(sites, rng=rng) + rng.normal(0.0, sigma, len(sites))


def network_file(name: str) -> Path:
    path = Path(os.environ.get("WMREPRO_NETWORKS", ""), name)
    if not path.is_file():
        raise Unavailable(f"WMREPRO_NETWORKS names no folder that holds {name}")
    return path


def wuhan() -> wm.MetricGraph:
    """The streets of Wuhan in km, from `wuhan/edges.csv` (u, v, metres) in WMREPRO_NETWORKS."""
    table = np.loadtxt(network_file("wuhan/edges.csv"), delimiter=",", skiprows=1)
    return wm.MetricGraph(table[:, :2], table[:, 2] / 1000, unit="km")


def roads(n_edges: int) -> wm.MetricGraph:
    """A square grid with 30% of its streets removed, and lengths spread around 100 m."""
    rng = np.random.default_rng(2)
    side = round((n_edges / 1.4) ** 0.5) + 1
    vertex = np.arange(side * side).reshape(side, side)
    across = np.column_stack([vertex[:, :-1].ravel(), vertex[:, 1:].ravel()])
    down = np.column_stack([vertex[:-1].ravel(), vertex[1:].ravel()])
    edges = rng.permutation(np.vstack([across, down]))[:n_edges]
    return wm.MetricGraph(edges, rng.lognormal(np.log(0.1), 0.7, n_edges), unit="km")
