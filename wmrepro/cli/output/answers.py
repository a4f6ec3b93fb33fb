"""What `fit` and `predict` both write: predictions at points, along the edges and on maps."""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import wmrepro as wm
from wmrepro.cli.inputs.reading import MAX_ROWS
from wmrepro.cli.messages import about_file, if_possible, show, worded
from wmrepro.cli.output import series
from wmrepro.cli.output.tables import placed, write_both

_TABLES = [f"{name}.{x}" for name in ("predictions", "predicted_lines") for x in ("csv", "gpkg")]
FILES = (*_TABLES, "mean.png", "sd.png", "exceedance.png", "map.html", *series.SERIES_FILES)
_LINE_PERIODS, _LINES = 60, 500_000  # By default the lines have at most so many periods and rows.


class Request(NamedTuple):
    """What the files are for. Each is None where it is not given.

    `periods` is the table of --at, `names` has the site of each measurement, and `counts` ranks the
    edges.
    """

    points: wm.Measurements | None
    periods: pd.DataFrame | None
    series: bool
    names: pd.Series | None = None
    counts: pd.DataFrame | None = None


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
    lines = _pieces(graph, arguments.spacing) * (arguments.frames or each)
    if (count := max(lines, each * len(request.points or ()))) > MAX_ROWS:
        raise ValueError(f"that makes {count:,.0f} predictions, and the limit is {MAX_ROWS:,}")


def write(
    fit: wm.Fit, arguments: argparse.Namespace, request: Request, report: list[str], folder: Path
) -> None:
    """Write the files. Their notes are printed, and join the `report`."""
    files, found = _Files(fit, arguments, request.periods, folder), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wm.FitWarning)
        notes, threshold = files.notes, files.threshold
        if request.points is not None:
            found = files.at_points(request.points)
        if arguments.spacing is not None:
            files.along_lines()
        if request.series:
            is_all = "network" not in arguments  # A new fit is worth having without its series.
            with about_file("data") if is_all else if_possible(folder / "series.csv"):
                series.write(fit, arguments, request.periods, request.names, folder)
        if fit.graph.geometry is None:
            notes.append("The network has no coordinates, so there are no maps and no GeoPackage.")
        elif not arguments.no_maps:
            blocks = *report, *_as_block(notes), *_as_block(_distinct(caught), "Warning")
            more = {"text": "\n\n".join(blocks), "counts": request.counts, "periods": files.periods}
            notes += wm.plot.save_maps(fit, folder, points=found, threshold=threshold, **more)
        if threshold is not None and not files.has_exceedance():
            notes.append("There is no exceedance, since it needs points that have the covariates.")
    for block in _as_block(notes):
        report.append(block)
        show("", block)
    report += _as_block(_distinct(caught), "Warning")
    for text in _distinct(caught):
        warnings.warn(text, wm.FitWarning, stacklevel=1)


class _Files:
    """Writes the tables of predictions, and collects `notes` on them."""

    def __init__(
        self, fit: wm.Fit, arguments: argparse.Namespace, at: pd.DataFrame | None, folder: Path
    ) -> None:
        self._fit, self._arguments, self._at, self._folder = fit, arguments, at, folder
        self.periods = fit.periods(arguments.frames) if arguments.frames else at
        self.notes, self.threshold = list[str](), arguments.exceed
        is_used = arguments.predict or arguments.spacing or not arguments.no_maps
        if self.threshold is None and fit.integration and is_used:  # The average intensity.
            length = len(fit.periods()) * fit.graph.lengths[fit.known_edges].sum()
            self.threshold = float(f"{fit.n_observations / length:.2g}")
        level = arguments.level if arguments.intervals else None
        self._asked = {"level": level, "threshold": self.threshold}

    def has_exceedance(self) -> bool:
        if self._arguments.predict or self._at is not None:
            return True
        return self._fit.known_edges is not None

    def at_points(self, points: wm.Measurements) -> pd.DataFrame:
        """Predict each point in each period of --at, unless it has those columns itself."""
        fit, name, table = (
            self._fit,
            self._fit.replicate_column,
            points.table.reset_index(drop=True),
        )
        rows = np.arange(len(points))
        if self._at is not None and len(more := self._at.columns.difference(table.columns, False)):
            periods = self._at[more].drop_duplicates()
            table, rows = periods.merge(table, "cross"), np.tile(rows, len(periods))
        data = table if fit.formula else table[list(fit.names)] if fit.names else None
        with about_file("predict", lambda row: points.where(rows[row])):
            found = fit.predictions(
                points.sites[rows], data, **self._asked, replicate=table.get(name)
            )
        if name in table and (new := int((~found["replicate"].isin(fit.replicates)).sum())):
            self.notes.append(
                f"{new:,} of the {len(rows):,} points have a {name} with no measurements. "
                "For them, the field has its prior mean of zero and its prior variance."
            )
        inputs = table.iloc[found.index].drop(columns=_labels(found, "replicate"), errors="ignore")
        self._save(found, inputs, "predictions", row=points.rows[rows[found.index]])
        self.notes += _extrapolation(found, len(rows), "points")
        return found

    def along_lines(self) -> None:
        fit, spacing, periods = self._fit, self._arguments.spacing, self.periods
        own = fit.periods()
        if periods is None and len(own.columns) > (
            fit.replicates is not None or fit.n_replicates > 1
        ):
            most = int(np.clip(_LINES // _pieces(fit.graph, spacing), 1, _LINE_PERIODS))
            if len(periods := fit.periods(most)) < len(own):
                self.notes.append(
                    f"The lines have {most} of the {len(own):,} periods, evenly spread. Choose "
                    "others with --at or --frames."
                )
        lines = fit.predictions_along(spacing, data=periods, **self._asked)
        self._save(lines, fit.graph.table.iloc[lines["edge"]], "predicted_lines")
        if "field" in lines:
            self.notes.append(
                "The lines hold the field alone, since the edges lack some covariate."
            )
        else:
            self.notes += _extrapolation(
                lines, lines.index[lines["mean"].notna()].nunique(), "lines"
            )

    def _save(
        self, results: pd.DataFrame, inputs: pd.DataFrame, name: str, **front: ArrayLike
    ) -> None:
        graph, first_edge = self._fit.graph, self._arguments.first_edge
        front |= {label: results[label].array for label in _labels(results)}
        table = placed(front, results, inputs, graph, first_edge)
        write_both(table, results.get("geometry"), graph, self._folder / name)


def _labels(results: pd.DataFrame, *but: str) -> list[str]:
    """Return the columns that name a row's period, which lie between its place and its values."""
    before = results.loc[:, : "mean" if "mean" in results else "field"].columns[:-1]
    return [name for name in before if name not in ("edge", "distance", "length", *but)]


def _pieces(graph: wm.MetricGraph, spacing: float | None) -> float:
    with np.errstate(over="ignore"):
        return math.fsum(np.ceil(graph.lengths / spacing)) if spacing else 0


def _distinct(caught: list[warnings.WarningMessage]) -> list[str]:
    """Each table and each map repeats the checks, but the reader needs a warning only once."""
    return list(dict.fromkeys(worded(one.message) for one in caught))


def _as_block(notes: list[str], kind: str = "Note") -> list[str]:
    return ["\n".join(f"{kind}: {note}" for note in notes)] if notes else []


def _extrapolation(results: pd.DataFrame, total: int, noun: str) -> Iterator[str]:
    for name, count, span in results.attrs["extrapolation"]:
        yield (
            f"{count:,} of the {total:,} {noun} extrapolate: their {name} is outside the measured "
            f"range, {span}. The column extrapolates marks them."
        )
