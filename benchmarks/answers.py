"""What follows a fit: the time of checks and answers on a city, and the error of averages."""

import contextlib
import io
import math
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import wmrepro as wm
from benchmarks.browser import Browser
from benchmarks.setting import (
    Row,
    Unavailable,
    clock,
    duration,
    network_file,
    observe,
    scatter,
    times,
    wuhan,
)
from wmrepro.cli import main
from wmrepro.graph import Geometry


def _city_data(graph: wm.MetricGraph) -> tuple[wm.Locations, dict[str, Any]]:
    sites = scatter(graph, 100_000)
    return sites, {"y": observe(wm.WhittleMatern(graph, math.sqrt(12) / 3, 0.4), sites, 0.3)}


def after_the_fit() -> Iterator[Row]:
    """100,000 sites on Wuhan at alpha 2, beside the time of their fit."""
    sites, table = _city_data(graph := wuhan())
    fit, districts = wm.fit("y ~ 1", sites, table), np.arange(graph.n_edges) * 20 // graph.n_edges
    yardstick = clock(lambda: wm.fit("y ~ 1", sites[:], table), 1, 0).median
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "city.wmfit")
        works: dict[str, Callable[[], Any]] = {
            "`fit.residuals`": fit.residuals,
            "`wm.variogram`": lambda: wm.variogram(sites, table["y"]),
            "`fit.variogram`": fit.variogram,
            "`fit.average`, 20 groups": lambda: fit.average(districts),
            "`fit.save`": lambda: fit.save(path),
            "`wm.load`": lambda: wm.load(path),
        }
        for name, work in works.items():
            seconds = clock(work, 1, 0).median
            yield {"work": name, "time": duration(seconds), "in fits": times(seconds / yardstick)}


def average_errors() -> Iterator[Row]:
    """The basins of Middle Fork, against dense kriging on a midpoint rule of about 10,000 nodes."""
    graph = wm.read_graph(network_file("middlefork/edges.gpkg"))
    data, grid = wm.read_measurements(network_file("middlefork/sites.gpkg"), graph), graph.grid(25)
    basin, y = graph.table["netID"].to_numpy()[grid.edge], data.table["Summer_mn"].to_numpy()
    weights = (basin[:, np.newaxis] == np.unique(basin)) * np.reshape(grid.lengths, (-1, 1))  # type: ignore[arg-type]
    weights /= weights.sum(axis=0)
    tails = "tailup(weights=afvArea) + taildown()"
    for terms in ("matern(alpha=1)", "matern()", "matern(alpha=1.5, tolerance=1e-3)", tails):
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
            fit = wm.fit(
                f"Summer_mn ~ {terms}", data.sites, data.table, bounds={"sigma": (0.1, None)}
            )
        covariance, ones = fit.field.covariance, np.ones((len(y), 1))
        system = np.block(
            [[covariance(data.sites) + fit.sigma**2 * np.eye(len(y)), ones], [ones.T, 0]]
        )
        cross = np.vstack([covariance(data.sites, grid) @ weights, weights.sum(axis=0)])
        solved = np.linalg.solve(system, cross)
        prior = [w[w > 0] @ covariance(grid[w > 0]) @ w[w > 0] for w in weights.T]
        sd, found = np.sqrt(prior - (solved * cross).sum(axis=0)), fit.average("netID")
        gap = (abs(found["mean"] - y @ solved[:-1]) / sd).max()
        yield {
            "field": f"`{terms}`",
            "mean, in standard deviations": f"{gap:.0e}",
            "standard deviation, relative": f"{abs(found['sd'] / sd - 1).max():.0e}",
        }


def _laid_out(graph: wm.MetricGraph, bends: int) -> wm.MetricGraph:
    """On a plane whose axes are the differences of the distances to far-apart vertices."""
    from scipy.sparse.csgraph import dijkstra

    from wmrepro.graph.paths import distance_matrix

    lengths = distance_matrix(graph)
    found = [
        dijkstra(
            lengths, indices=np.argmax(graph.components == np.bincount(graph.components).argmax())
        )
    ]
    for _ in range(4):
        nearest = np.nan_to_num(np.min(found[1:] or found, axis=0), posinf=0)
        found.append(dijkstra(lengths, indices=nearest.argmax()))
    far = np.nan_to_num(found[1:], posinf=0)
    first, last = np.moveaxis((far[::2] - far[1::2]).T[graph.ends] / 2, 1, 0)
    points = np.linspace(first, last, bends + 2, axis=1).reshape(-1, 2)
    geometry = Geometry(points, np.arange(0, len(points) + 1, bends + 2))
    return wm.MetricGraph(graph.edges, graph.lengths, geometry=geometry, unit="km")


def city_page() -> Iterator[Row]:
    """map.html for 100,000 sites on Wuhan, whose coordinates are made up, in Chromium."""
    if (program := shutil.which("chromium")) is None:
        raise Unavailable("chromium is not installed")
    for bends in (0, 4):
        sites, table = _city_data(_laid_out(wuhan(), bends))
        with tempfile.TemporaryDirectory() as folder:
            wm.fit("y ~ 1", sites, table).save(saved := f"{folder}/city.wmfit")
            with contextlib.redirect_stdout(said := io.StringIO()):
                main(["predict", saved, "--spacing", "100", "--out", folder, "--quiet"])
            with Browser(program) as browser:
                seconds = browser.open(page := Path(folder, "map.html"))
                pieces = browser.evaluate("edge.length")
            yield {
                "points on an edge": str(bends + 2),
                "pieces drawn": f"{pieces:,}"
                + ", thinned" * ("map.html is thinned" in said.getvalue()),
                "size": f"{page.stat().st_size / 1e6:.1f} MB",
                "time to open": duration(seconds),
            }
