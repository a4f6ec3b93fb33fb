"""What follows a fit: the time of checks and answers on a city, and the error of averages."""

import contextlib
import io
import math
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from operator import methodcaller
from pathlib import Path
from time import perf_counter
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


def many_averages() -> Iterator[Row]:
    """Averages over many groups of Wuhan's edges, beside a kriging of one point for each edge."""
    sites, table = _city_data(graph := wuhan())
    kappa, count = math.sqrt(12) / 3, graph.n_edges
    each, points = np.arange(count), scatter(graph, count, 1)
    plain = wm.fit("y ~ 1", sites, table, fixed={"kappa": kappa, "tau": 0.4, "sigma": 0.3})
    known = {"kappa": kappa, "sd": 1.0, "sigma": 0.3}
    standardised = wm.fit("y ~ matern(standardised=True)", sites, table, fixed=known)
    for name, fit, groups, limit in (
        ("each edge", plain, each, "30"),
        ("the edges that leave each vertex", plain, graph.ends[:, 0], "30"),
        ("five edges in a row of the file", plain, each // 5, ""),
        ("each edge, standardised", standardised, each, "30"),
    ):
        kriging = clock(lambda fit=fit: fit.predict(points[:]), 3, 0).median  # type: ignore[misc]
        seconds = clock(partial(fit.average, groups), 2, 0).median
        yield {"a group is": name, "groups": f"{len(np.unique(groups)):,}"} | {
            "`fit.average`": duration(seconds),
            "`fit.predict`": duration(kriging),
            "times as long": times(seconds / kriging),
            "at most": limit,
        }


def _interval_works() -> Iterator[tuple[str, Callable[[], Any], Callable[[Any], Any], str]]:
    """Yield a name, a fit, what is then asked of it, and the most that this may cost in fits."""
    graph, rng = wm.datasets.traffic().graph, np.random.default_rng(0)
    field, sites = wm.WhittleMatern(graph, 0.3, 1.0), scatter(graph, 5_000)
    group, x = rng.integers(300, size=len(sites)), rng.standard_normal(len(sites))
    y = observe(field, sites, 1.0) + x
    table = {"y": y + rng.standard_normal(300)[group], "x": x, "group": group}
    for name, formula in (("coefficients", "C(group)"), ("random levels", "x + random(group)")):
        fitting = partial(wm.fit, f"y ~ {formula}", sites, table)
        yield f"a summary, 5,000 rows and 300 {name}", fitting, methodcaller("summary"), "1"
    few, new = partial(wm.fit, "y ~ 1", sites[:300], {"y": y[:300]}), scatter(graph, 2_000, 1)
    yield "a summary, 300 rows", few, methodcaller("summary"), ""
    yield "2,000 prediction intervals, 300 rows", few, methodcaller("predict_interval", new), ""


def intervals() -> Iterator[Row]:
    """Summaries and intervals on the traffic graph, beside their fit. Each is done twice."""
    for name, fitting, work, limit in _interval_works():
        first, second = clock(fitting, 1, 0).median, math.inf
        for _ in range(2):
            fit, began = fitting(), perf_counter()
            work(fit)
            second = min(second, perf_counter() - began)
        yield {"work": name, "time": duration(second), "the fit": duration(first)} | {
            "in fits": times(second / first),
            "at most": limit,
        }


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
