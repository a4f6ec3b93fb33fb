"""What `fit` and `predict` both write: predictions at points, along the edges and on maps."""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import wmrepro as wm
from wmrepro.cli.inputs.reading import MAX_ROWS
from wmrepro.cli.messages import about_file, show, worded
from wmrepro.cli.output.tables import placed, write_both

_TABLES = [f"{name}.{x}" for name in ("predictions", "predicted_lines") for x in ("csv", "gpkg")]
FILES = (*_TABLES, "mean.png", "sd.png", "exceedance.png", "map.html")


def check_options(arguments: argparse.Namespace, points: str, family: str) -> None:
    """Refuse options that cannot work, before any work. `points` is what their file is called."""
    values = arguments.predict, arguments.spacing, arguments.exceed
    for name, value in zip((points, "--spacing", "--exceed"), values, strict=True):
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
    spacing: float | None, points: wm.Measurements | None, graph: wm.MetricGraph, replicates: int
) -> None:
    with np.errstate(over="ignore"):
        pieces = math.fsum(np.ceil(graph.lengths / spacing)) if spacing else 0
    if (count := replicates * max(pieces, len(points or ()))) > MAX_ROWS:
        raise ValueError(f"that makes {count:,.0f} predictions, and the limit is {MAX_ROWS:,}")


def write(
    fit: wm.Fit,
    arguments: argparse.Namespace,
    points: wm.Measurements | None,
    report: list[str],
    folder: Path,
    counts: pd.DataFrame | None = None,
) -> None:
    """Write the files. Their notes are printed, and join the `report`. `counts` ranks the edges."""
    graph, known, threshold = fit.graph, fit.known_edges, arguments.exceed
    found, notes = None, list[str]()
    if threshold is None and fit.integration:  # The average intensity, to two digits.
        length = fit.n_replicates * graph.lengths[known].sum()
        threshold = float(f"{fit.n_observations / length:.2g}")
    asked = {"level": arguments.level if arguments.intervals else None, "threshold": threshold}

    def save(results: pd.DataFrame, inputs: pd.DataFrame, name: str, **front: pd.Index) -> None:
        front |= {name: results[name].to_numpy() for name in ["replicate"] if name in results}
        table = placed(front, results, inputs, graph, arguments.first_edge)
        write_both(table, results.get("geometry"), graph, folder / name)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wm.FitWarning)
        if points is not None:
            table, name = points.table.reset_index(drop=True), fit.replicate_column
            data = table if fit.formula else table[list(fit.names)] if fit.names else None
            with about_file("predict", points.where):
                found = fit.predictions(points.sites, data, **asked, replicate=table.get(name))
            if name in table and (new := int((~found["replicate"].isin(fit.replicates)).sum())):
                notes.append(
                    f"{new:,} of the {len(points):,} points have a {name} with no measurements. "
                    "For them, the field has its prior mean of zero and its prior variance."
                )
            save(found, table.iloc[found.index], "predictions", row=points.rows[found.index])
            notes += _extrapolation(found, len(points), "points")
        if arguments.spacing is not None:
            lines = fit.predictions_along(arguments.spacing, **asked)
            save(lines, graph.table.iloc[lines["edge"]], "predicted_lines")
            if known is None:
                notes.append("The lines hold the field alone, since the edges lack some covariate.")
            else:
                notes += _extrapolation(
                    lines, known[lines["edge"]].sum() // fit.n_replicates, "lines"
                )
        if threshold is not None and known is None and found is None:
            notes.append("There is no exceedance, since it needs points that have the covariates.")
        if graph.geometry is None:
            notes.append("The network has no coordinates, so there are no maps and no GeoPackage.")
        elif not arguments.no_maps:
            text = "\n\n".join(
                [*report, *_as_block(notes), *_as_block(_distinct(caught), "Warning")]
            )
            notes += wm.plot.save_maps(
                fit, folder, points=found, threshold=threshold, text=text, counts=counts
            )
    for block in _as_block(notes):
        report.append(block)
        show("", block)
    report += _as_block(_distinct(caught), "Warning")
    for text in _distinct(caught):
        warnings.warn(text, wm.FitWarning, stacklevel=1)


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
