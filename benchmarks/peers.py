"""Run MetricGraph, SSN2, rSPDE, mgcv and lme4, where R has them, on the library's inputs."""

import csv
import functools
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wmrepro as wm
from benchmarks.setting import Unavailable
from wmrepro._arrays import Floats
from wmrepro.graph.cells import parts_for
from wmrepro.graph.geometry import expand


class Calls(NamedTuple):
    """The time and the value of each call of one kind."""

    seconds: list[float]
    values: list[float]


@functools.cache
def version(package: str) -> str | None:
    """With R's LAPACK library, on which the peer's speed depends."""
    if shutil.which("Rscript") is None:
        return None
    program = f'cat(format(packageVersion("{package}")), "on", basename(La_library()))'
    command = ["Rscript", "-e", program]
    asked = subprocess.run(command, capture_output=True, text=True)
    return asked.stdout.strip() if asked.returncode == 0 else None


def require(package: str) -> None:
    if version(package) is None:
        raise Unavailable(f"no Rscript on the path has the package {package}")


def metricgraph_likelihood(sites: wm.Locations, y: Floats, parameters: Floats) -> dict[str, Calls]:
    """One call for each row (kappa, tau, sigma), at alpha 1 and 2, after precomputing once."""
    table = dict(zip(("kappa", "tau", "sigma"), parameters.T, strict=True))
    return _metricgraph("likelihood", sites, y, parameters=table)


def metricgraph_analysis(sites: wm.Locations, y: Floats, targets: wm.Locations) -> dict[str, Calls]:
    """A fit, leave-one-out cross-validation and kriging with variances, at alpha 1 and 2."""
    return _metricgraph("analysis", sites, y, targets=_positions(targets))


def ssn2_fit(
    sites: wm.Locations, table: dict[str, Floats], repeats: int, family: str = "gaussian"
) -> dict[str, Calls]:
    """On Middle Fork: y ~ first + second with both tails, or counts y ~ first with a tail-up."""
    east, north = sites.coordinates().T
    ratio = 1 - sites.distance / sites.graph.lengths[sites.edge]
    places = {"rid": sites.graph.table["rid"].to_numpy()[sites.edge], "ratio": ratio}
    tables = {"sites": table | places | {"east": east, "north": north}}
    return _run("ssn2.R", tables, str(repeats), family)


def ssn2_left_out(table: dict[str, Floats]) -> dict[str, Calls]:
    """On Middle Fork: each site's mean, low and high, from the vignette's model without it."""
    return _run("ssn2_loo.R", {"sites": table})


def lme4_predictions(rows: dict[str, Floats], formulas: list[str]) -> dict[str, Calls]:
    """The mean and variance of each `held` row, by the formula with the best AIC in its `fold`."""
    return _run("lme4.R", {"rows": rows}, *formulas)


def rspde_likelihoods(sites: wm.Locations, y: Floats, spacing: float, *numbers: float) -> Calls:
    """For each row of `y`, with hat functions. `numbers` are the order, kappa, tau and sigma."""
    graph, parts = sites.graph, parts_for(sites.graph, spacing)
    edge, rank = expand(parts)
    inner = graph.n_vertices + np.arange(len(edge)) - edge
    first = np.where(rank == 0, graph.ends[edge, 0], inner - 1)
    second = np.where(rank == parts[edge] - 1, graph.ends[edge, 1], inner)
    along = sites.distance * (parts / graph.lengths)[sites.edge]
    within = np.minimum(np.floor(along), parts[sites.edge] - 1)
    cell = (np.cumsum(parts) - parts)[sites.edge] + within
    tables = {
        "cells": {
            "first": first + 1.0,
            "second": second + 1.0,
            "length": (graph.lengths / parts)[edge],
        },
        "sites": {"cell": cell + 1, "share": along - within},
        "y": {f"y{k}": one for k, one in enumerate(y)},
    }
    return _run("rspde.R", tables, *map(repr, numbers))["likelihood"]


def _positions(sites: wm.Locations) -> dict[str, Floats]:
    fraction = sites.distance / sites.graph.lengths[sites.edge]
    return {"edge_number": (sites.edge + 1).astype(np.float64), "distance_on_edge": fraction}


def _metricgraph(
    task: str, sites: wm.Locations, y: Floats, **more: dict[str, Floats]
) -> dict[str, Calls]:
    graph = sites.graph
    assert graph.geometry is not None
    lines = graph.geometry.offsets
    vertices = np.empty((graph.n_vertices, 2))
    vertices[graph.ends] = graph.geometry.points[np.column_stack([lines[:-1], lines[1:] - 1])]
    # MetricGraph takes starting values from the coordinates, so they get the unit of the lengths.
    vertices -= vertices.mean(axis=0)
    vertices *= (
        graph.lengths.sum() / np.linalg.norm(np.diff(vertices[graph.ends], axis=1), axis=2).sum()
    )
    first, second = graph.ends.T + 1.0
    tables = {
        "vertices": {"x": vertices[:, 0], "y": vertices[:, 1]},
        "edges": {"first": first, "second": second, "length": graph.lengths},
        "sites": _positions(sites) | {"y": y},
        **more,
    }
    return _run("metricgraph.R", tables, task)


def mgcv_curves(rows: dict[str, Floats]) -> Floats:
    """The fitted values of y ~ s(x), by REML, within each `set` of the rows."""
    return np.array(_run("mgcv.R", {"rows": rows})["fitted"].values)


def _run(script: str, tables: dict[str, dict[str, Floats]], *arguments: str) -> dict[str, Calls]:
    calls: dict[str, Calls] = defaultdict(lambda: Calls([], []))
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            path, rows = Path(folder, f"{name}.csv"), np.column_stack(list(table.values()))
            np.savetxt(path, rows, "%.17g", ",", header=",".join(table), comments="")
        program = Path(__file__).with_name(script)
        subprocess.run(["Rscript", program, folder, *arguments], check=True)
        with Path(folder, "answer.csv").open() as answer:
            for row in csv.DictReader(answer):
                calls[row["name"]].seconds.append(float(row["seconds"]))
                calls[row["name"]].values.append(float(row["value"].replace("NA", "nan")))
    return dict(calls)
