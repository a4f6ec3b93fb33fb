"""Reading lines that were drawn along a real network, but not exactly on it."""

import warnings
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np

import wmrepro as wm
from benchmarks.setting import Row, duration, network_file, times
from wmrepro._arrays import Floats

Route = list[int]  # Arc 2e runs along edge e, and arc 2e + 1 against it.
_NETWORKS = {"Montreal": "montreal/streets.gpkg", "Wuhan": "wuhan/original.parquet"}


def matched_lines() -> Iterator[Row]:
    """How well 500 random routes come back from lines that were drawn with errors."""
    import shapely

    rng = np.random.default_rng(0)

    def noisy(sd: float) -> Callable[[Floats], Floats]:
        return lambda points: points + rng.normal(0, sd, points.shape)

    def redrawn(how: Callable[..., Any], metres: float, points: Floats) -> Floats:
        return np.asarray(shapely.get_coordinates(how(shapely.LineString(points), metres)))

    drawings: dict[str, Callable[[Floats], Floats]] = {
        "exactly": noisy(0),
        "simplified within 3 m": lambda x: redrawn(shapely.simplify, 3, x),
        "with noise of 1 m": noisy(1),
        "with noise of 3 m": noisy(3),
        "3.6 m to one side": lambda x: x + np.array([3, 2]),
        "a point every 5 m, with noise of 2 m": lambda x: noisy(2)(
            redrawn(shapely.segmentize, 5, x)
        ),
    }
    graphs = {name: wm.read_graph(network_file(path)) for name, path in _NETWORKS.items()}
    for words, drawing in drawings.items():
        row = {"drawn": words}
        for (name, graph), size in ((one, size) for one in graphs.items() for size in (1, 12)):
            routes = random_routes(graph, 500, size, rng)
            wrong, found = np.ones(len(routes)), _read(lines_of(graph, routes, drawing), graph)
            wrong[found.rows] = wrong_shares(found.sites, [routes[x] for x in found.rows])
            kind = "segments" if size == 1 else "routes"
            row[f"{name}, {kind}"] = f"{(wrong < 1e-9).mean():.1%} ({wrong.mean():.1%})"
        yield row


def many_lines() -> Iterator[Row]:
    """The time to read 100,000 of Montreal's segments as lines, beside their middles as points."""
    graph, rng = wm.read_graph(network_file(_NETWORKS["Montreal"])), np.random.default_rng(0)
    routes = random_routes(graph, 100_000, 1, rng)
    for sd in (0, 2):
        lines = lines_of(graph, routes, lambda x, sd=sd: x + rng.normal(0, sd, x.shape))
        seconds = []
        for layer in (lines, lines.set_geometry(lines.interpolate(0.5, normalized=True))):
            began = perf_counter()
            _read(layer, graph)
            seconds.append(perf_counter() - began)
        yield {
            "noise": f"{sd} m",
            "lines": duration(seconds[0]),
            "points": duration(seconds[1]),
            "times as long": times(seconds[0] / seconds[1]),
        }


def random_routes(
    graph: wm.MetricGraph, n: int, size: int, rng: np.random.Generator
) -> list[Route]:
    """Return random walks over `size` edges, or fewer if they would have to repeat one."""
    tails = graph.ends.ravel()
    leaving = np.split(np.argsort(tails), np.cumsum(graph.degrees))
    routes = [[int(arc)] for arc in rng.integers(len(tails), size=n)]
    for route in routes:
        for _ in range(size - 1):
            if free := [x for x in leaving[tails[route[-1] ^ 1]] if not {x, x ^ 1} & {*route}]:
                route.append(int(rng.choice(free)))
    return routes


def lines_of(graph: wm.MetricGraph, routes: list[Route], drawing: Callable[..., Floats]) -> Any:
    """Return a layer of the routes, whose points have passed through `drawing`."""
    import geopandas
    import shapely

    assert graph.geometry is not None
    points, lines = np.split(graph.geometry.points, graph.geometry.offsets[1:]), []
    for route in routes:
        first, *rest = (points[arc // 2][:: 1 - 2 * (arc % 2)] for arc in route)
        lines.append(shapely.LineString(drawing(np.vstack([first, *(x[1:] for x in rest)]))))
    return geopandas.GeoDataFrame(geometry=lines, crs=graph.geometry.crs)


def wrong_shares(spans: wm.Locations, routes: list[Route]) -> Floats:
    """Return the share of each route that its span misses, or else that the span adds to it."""
    assert spans.pieces is not None
    (row, edge, start, end), lengths, shares = spans.pieces[:4], spans.graph.lengths, []
    for number, route in enumerate(routes):
        true, mine = np.array(route) // 2, row == number
        excess = np.bincount(edge[mine], (end - start)[mine], len(lengths))
        excess[true] -= lengths[true]
        shares.append(
            max(excess[excess > 0].sum(), -excess[excess < 0].sum()) / lengths[true].sum()
        )
    return np.array(shares)


def _read(layer: Any, graph: wm.MetricGraph) -> wm.Measurements:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return wm.read_measurements(layer, graph, drop_far=True)
