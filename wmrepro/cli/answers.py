"""What `fit` and `predict` both write: predictions at points, along the edges and on maps."""

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wmrepro._optional import optional
from wmrepro.cli import options, page
from wmrepro.cli.counts import average_intensity
from wmrepro.cli.layers import Atlas
from wmrepro.cli.maps import MAP_FILES, write_maps
from wmrepro.cli.output import add_output
from wmrepro.cli.predictions import at_points, covariates_of, on_grid
from wmrepro.cli.progress import Progress
from wmrepro.cli.targets import require_few
from wmrepro.cli.wording import explained
from wmrepro.families import Family
from wmrepro.graph import Locations, MetricGraph
from wmrepro.results.extrapolation import extrapolated
from wmrepro.results.fit import Fit

_TABLES = [
    f"{name}.{kind}" for name in ("predictions", "predicted_lines") for kind in ("csv", "gpkg")
]
FILES = (*_TABLES, *MAP_FILES, "map.html")


def add_options(parser: argparse.ArgumentParser, group: Any, written: str) -> None:
    group.add_argument(
        "--spacing",
        metavar="D",
        type=options.number,
        help="predict all along the network, on pieces at most this long, and write them as lines",
    )
    group.add_argument(
        "--intervals",
        action="store_true",
        help="add prediction intervals; with few measurements they are rightly wider than 2 sd",
    )
    group.add_argument(
        "--level", type=options.level, default=0.95, help="of all intervals (default: 0.95)"
    )
    group.add_argument(
        "--exceed",
        metavar="LEVEL",
        type=options.number,
        help="add the probability that the mean is above this level, to the predictions and as a "
        "map (default for events: their average intensity)",
    )
    options.add_file(group, "predict")
    add_output(parser, written).add_argument(
        "--no-maps", action="store_true", help="draw no maps and no figures"
    )


def check(arguments: argparse.Namespace, points: str, family: Family | None) -> None:
    """Before any work. `points` is what the command calls their file."""
    asked = {
        points: arguments.predict,
        "--spacing": arguments.spacing,
        "--exceed": arguments.exceed,
    }
    for name, value in asked.items():
        if value is not None and arguments.out is None:
            raise ValueError(f"{name} needs --out, a folder for the predictions")
    if arguments.intervals and arguments.predict is None and arguments.spacing is None:
        raise ValueError(f"--intervals needs {points} or --spacing, the places for the intervals")
    if arguments.spacing is not None and arguments.spacing <= 0:
        raise ValueError(f"--spacing must be greater than 0, not {arguments.spacing:g}")
    if family and arguments.exceed is not None:
        family.link(arguments.exceed)
    if arguments.out is not None and not arguments.no_maps:
        optional("matplotlib", "plot")


def grid(arguments: argparse.Namespace, graph: MetricGraph, replicates: int) -> Locations | None:
    if arguments.spacing is None:
        return None
    with np.errstate(over="ignore"):
        require_few(replicates * math.fsum(np.ceil(graph.lengths / arguments.spacing)))
    return graph.grid(arguments.spacing)


def write(
    fit: Fit,
    arguments: argparse.Namespace,
    targets: Any,
    pieces: Locations | None,
    report: list[str],
    progress: Progress,
    folder: Path,
) -> None:
    """Its notes are printed, and join the `report`."""
    threshold, points, notes = arguments.exceed, None, list[str]()
    if threshold is None and fit.integration:
        threshold = average_intensity(fit)
    asked = arguments.first_edge or 0, arguments.level if arguments.intervals else None, threshold
    known = fit._state.data.known_edges()
    if targets is not None:
        progress.stage("predicting")
        with explained(table=targets):
            points = at_points(fit, targets, *asked)
            notes += _extrapolation(fit, targets.sites, covariates_of(fit, targets), "points")
        points.write(folder / "predictions")
    if pieces is not None:
        progress.stage("predicting along the network")
        on_grid(fit, pieces, *asked).write(folder / "predicted_lines")
        if known is not None:
            notes += _extrapolation(fit, pieces[known[pieces.edge]], None, "lines")
        else:
            notes.append("The lines hold the field alone, since the edges lack some covariate.")
    if threshold is not None and known is None and points is None:
        notes.append("There is no exceedance, since it needs points that have the covariates.")

    atlas = None
    if fit.graph.geometry is None:
        notes.append("The network has no coordinates, so there are no maps and no GeoPackage.")
    elif not all(term.on_edges for term in fit._state.model.fields):
        notes.append("There are no maps, since this model has no values along the edges.")
    elif not arguments.no_maps:
        progress.stage("drawing maps")
        atlas = Atlas(fit, points, threshold)
        write_maps(atlas, folder)
        notes += atlas.notes
    if notes:
        report.append("\n".join(f"Note: {note}" for note in notes))
        print("", report[-1], sep="\n", flush=True)
    if atlas:
        try:
            page.write(atlas, "\n\n".join(report), folder / "map.html")
        except ImportError as error:
            warnings.warn(f"there is no map.html, since {error}", stacklevel=1)


def _extrapolation(fit: Fit, sites: Locations, data: Any, noun: str) -> Iterator[str]:
    X, data = fit._state.data.as_arguments(data)
    for name, outside, span in extrapolated(
        fit._state, fit._state.data.targets(sites, X, data), data
    ):
        yield (
            f"{outside.sum():,} of the {len(sites):,} {noun} extrapolate: their {name} is outside "
            f"the measured range, {span}. The column extrapolates marks them."
        )
