"""The tables of predictions at points and along the edges."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wmrepro as wm
from wmrepro.cli.messages import about_file
from wmrepro.cli.output.tables import placed, write_both

_MOST_PERIODS, _MOST_LINES = 60, 500_000  # Of the lines, unless an option chooses the periods.


class Predictions:
    """Writes each table into the `folder`, and collects `notes` on them.

    `threshold` is that of the exceedance, if there is one.
    """

    def __init__(
        self, fit: wm.Fit, arguments: argparse.Namespace, threshold: float | None, folder: Path
    ) -> None:
        self._fit, self._first_edge, self._folder = fit, arguments.first_edge, folder
        level, self.notes = arguments.level if arguments.intervals else None, list[str]()
        self._asked = {"level": level, "threshold": threshold}

    def at_points(self, points: wm.Measurements, periods: pd.DataFrame | None) -> pd.DataFrame:
        """Predict each point in each of the `periods`, unless it has those columns itself."""
        fit, table, rows = self._fit, points.table.reset_index(drop=True), np.arange(len(points))
        if periods is not None and (more := [name for name in periods if name not in table]):
            periods = periods[more].drop_duplicates()
            table, rows = periods.merge(table, "cross"), np.tile(rows, len(periods))
        data = table if fit.formula else table[list(fit.names)] if fit.names else None
        labels = table.get(name := fit.replicate_column)
        with about_file("predict", lambda row: points.where(rows[row])):
            found = fit.predictions(points.sites[rows], data, **self._asked, replicate=labels)
        if name in table and (new := int((~found["replicate"].isin(fit.replicates)).sum())):
            self.notes.append(
                f"{new:,} of the {len(rows):,} points have a {name} with no measurements. "
                "For them, the field has its prior mean of zero and its prior variance."
            )
        inputs = table.iloc[found.index].drop(columns=_labels(found, "replicate"), errors="ignore")
        noun = "spans" if isinstance(points.sites, wm.Spans) else "points"
        if noun == "spans" and np.array_equal(inputs.get("length", ()), found["length"]):
            inputs = inputs.drop(columns="length")
        self._save(found, inputs, "predictions", row=points.rows[rows[found.index]])
        self._note_extrapolation(found, len(rows), noun)
        return found

    def along_lines(self, spacing: float, periods: pd.DataFrame | None) -> None:
        periods = self._some_periods(spacing) if periods is None else periods
        lines = self._fit.predictions_along(spacing, data=periods, **self._asked)
        self._save(lines, self._fit.graph.table.iloc[lines["edge"]], "predicted_lines")
        if "mean" in lines:
            self._note_extrapolation(lines, lines.index[lines["mean"].notna()].nunique(), "lines")
        else:
            self.notes += ["The lines hold the field alone, since the edges lack some covariate."]

    def _some_periods(self, spacing: float) -> pd.DataFrame | None:
        """Choose among the fit's times and levels. If it has only replicates, it keeps them all."""
        fit, every = self._fit, self._fit.periods()
        if every.columns.difference([fit.replicate_column or "replicate"]).empty:
            return None
        most = int(np.clip(_MOST_LINES // count_pieces(fit.graph, spacing), 1, _MOST_PERIODS))
        if most < len(every):
            self.notes.append(
                f"The lines have {most} of the {len(every):,} periods, evenly spread. Choose "
                "others with --at or --frames."
            )
        return fit.periods(most)

    def _save(self, results: pd.DataFrame, inputs: pd.DataFrame, name: str, **front: Any) -> None:
        front |= {label: results[label].array for label in _labels(results)}
        table = placed(front, results, inputs, self._fit.graph, self._first_edge)
        write_both(table, results.get("geometry"), self._fit.graph, self._folder / name)

    def _note_extrapolation(self, results: pd.DataFrame, total: int, noun: str) -> None:
        for name, count, span in results.attrs["extrapolation"]:
            self.notes.append(
                f"{count:,} of the {total:,} {noun} extrapolate: their {name} is outside the "
                f"measured range, {span}. The column extrapolates marks them."
            )


def count_pieces(graph: wm.MetricGraph, spacing: float | None) -> float:
    with np.errstate(over="ignore"):
        return math.fsum(np.ceil(graph.lengths / spacing)) if spacing else 0


def _labels(results: pd.DataFrame, *but: str) -> list[str]:
    """Return the columns that name a row's period, which lie between its place and its values."""
    before = results.loc[:, : "mean" if "mean" in results else "field"].columns[:-1]
    return [name for name in before if name not in ("edge", "distance", "length", *but)]
