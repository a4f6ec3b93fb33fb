"""What `fit` and `predict` both write: predictions at points, along the edges and on maps."""

from __future__ import annotations

import argparse
import warnings
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import wmrepro as wm
from wmrepro.cli.inputs.reading import MAX_ROWS
from wmrepro.cli.messages import about_file, if_possible, show, worded
from wmrepro.cli.output import series
from wmrepro.cli.output.counts import Ranking
from wmrepro.cli.output.predictions import Predictions, count_pieces

_TABLES = [f"{name}.{x}" for name in ("predictions", "predicted_lines") for x in ("csv", "gpkg")]
_PICTURES = [f"{name}.png" for name in ("mean", "sd", "exceedance", "junctions")]
FILES = (*_TABLES, *_PICTURES, "map.html", *series.SERIES_FILES)


class Request(NamedTuple):
    """What is to be written.

    `periods` is the table of --at, and `series` says whether to fill the series. `names` has the
    site of each measurement, and `ranking` is that of a new fit of events.
    """

    points: wm.Measurements | None
    periods: pd.DataFrame | None
    series: bool
    names: pd.Series | None = None
    ranking: Ranking | None = None


def check_options(arguments: argparse.Namespace, points: str, family: str) -> None:
    """Refuse options that cannot work, before any work. `points` is what their file is called."""
    values = arguments.predict, arguments.spacing, arguments.exceed, arguments.at or None
    for name, value in zip((points, "--spacing", "--exceed", "--at"), values, strict=True):
        if value is not None and arguments.out is None:
            raise ValueError(f"{name} needs --out, a folder for the predictions")
    if arguments.intervals and arguments.predict is None and arguments.spacing is None:
        raise ValueError(f"--intervals needs {points} or --spacing, the places for the intervals")
    if arguments.spacing is not None and arguments.spacing <= 0:
        raise ValueError(f"--spacing must be greater than 0, not {arguments.spacing:g}")
    if arguments.exceed is not None:
        wm.FAMILIES[family].link(arguments.exceed)
    if arguments.out is not None and not arguments.no_maps:
        import_module("matplotlib")


def check_size(
    arguments: argparse.Namespace, request: Request, graph: wm.MetricGraph, replicates: int
) -> None:
    each = replicates * (1 if request.periods is None else len(request.periods))
    lines = count_pieces(graph, arguments.spacing) * (arguments.frames or each)
    if (count := max(lines, each * len(request.points or ()))) > MAX_ROWS:
        raise ValueError(f"that makes {count:,.0f} predictions, and the limit is {MAX_ROWS:,}")


def write(
    fit: wm.Fit, arguments: argparse.Namespace, request: Request, report: list[str], folder: Path
) -> None:
    """Write the files. Their notes are printed, and join the `report`."""
    found, threshold = None, _threshold(fit, arguments)
    periods = fit.periods(arguments.frames) if arguments.frames else request.periods
    notes = (tables := Predictions(fit, arguments, threshold, folder)).notes

    def guarded(name: str) -> AbstractContextManager[object]:
        """A new fit is worth having without this file. For a saved one, a failure is an error."""
        return if_possible(folder / name) if "network" in arguments else about_file("data")

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wm.FitWarning)
        if request.points is not None:
            found = tables.at_points(request.points, request.periods)
        if arguments.spacing is not None:
            tables.along_lines(arguments.spacing, periods)
        if request.series:
            with guarded("series.csv"):
                series.write(fit, arguments, request.periods, request.names, folder)
        if threshold is not None and found is None and periods is None and fit.known_edges is None:
            notes.append("There is no exceedance, since it needs points that have the covariates.")
        if fit.graph.geometry is None:
            notes.append("The network has no coordinates, so there are no maps and no GeoPackage.")
        elif not arguments.no_maps:
            blocks = *report, *_as_block(notes), *_as_block(_distinct(caught), "Warning")
            shown: dict[str, Any] = {"text": "\n\n".join(blocks), "periods": periods}
            if ranking := request.ranking:
                shown |= {"counts": ranking.counts, "junction_counts": ranking.junction_counts}
            with nullcontext() if periods is None else guarded("map.html"):
                notes += wm.plot.save_maps(fit, folder, points=found, threshold=threshold, **shown)
    for block in _as_block(notes):
        report.append(block)
        show("", block)
    report += _as_block(_distinct(caught), "Warning")
    for text in _distinct(caught):
        warnings.warn(text, wm.FitWarning, stacklevel=1)


def _threshold(fit: wm.Fit, arguments: argparse.Namespace) -> float | None:
    """Return --exceed, or for the predictions of events their average intensity, to two digits."""
    is_used = arguments.predict or arguments.spacing or not arguments.no_maps
    if arguments.exceed is not None or not (fit.family == "cox" and is_used):
        return arguments.exceed
    length = len(fit.periods()) * fit.graph.lengths[fit.known_edges].sum()
    vertices, count = fit.sites.vertex, fit.n_observations
    if fit.junctions is not None:  # The intensity is that along the streets.
        count = max(count - int((fit.graph.degrees[vertices[vertices >= 0]] > 2).sum()), 1)
    return float(f"{count / length:.2g}")


def _distinct(caught: list[warnings.WarningMessage]) -> list[str]:
    """Each table and each map repeats the checks, but the reader needs a warning only once."""
    return list(dict.fromkeys(worded(one.message) for one in caught))


def _as_block(notes: list[str], kind: str = "Note") -> list[str]:
    return ["\n".join(f"{kind}: {note}" for note in notes)] if notes else []
