"""The filled series of a fit with a term in time, as a table and as a figure."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import wmrepro as wm
from wmrepro._progress import stage
from wmrepro.cli.output import figures
from wmrepro.cli.output.tables import placed, write_csv

SERIES_FILES = ("series.csv", "series.png")


def is_asked_for(arguments: argparse.Namespace) -> bool:
    return bool(arguments.series or arguments.ahead or arguments.step or arguments.series_of)


def check_options(arguments: argparse.Namespace, formula: wm.Formula | None) -> None:
    """Refuse to fill a series that the model cannot give, before any work."""
    if not is_asked_for(arguments):
        return
    if arguments.out is None:
        raise ValueError("a series needs --out, a folder for it")
    if arguments.series is False:
        raise ValueError("--ahead, --step and --series-of are for a series, so drop --no-series")
    if not (formula and formula.response and formula.times):
        example = "such as matern(time=date) or ar(date)"
        raise ValueError(
            f"a series needs measurements, and a formula with a term in time, {example}"
        )


def chosen_sites(labels: list[str], names: pd.Series, sites: wm.Locations) -> wm.Locations:
    """Return the sites of --series-of. `names` has that of each row."""
    texts = names.astype(str)
    for label in (label for label in labels if not (texts == label).any()):
        raise ValueError(f"--series-of names {label!r}, but no row has that {names.name}")
    return sites[np.flatnonzero(texts.isin(labels) & ~texts.duplicated())]


def write(
    fit: wm.Fit,
    arguments: argparse.Namespace,
    periods: pd.DataFrame | None,
    names: pd.Series | None,
    folder: Path,
) -> None:
    """Write the files. `names` has the site of each row, and `periods` the future's covariates."""
    site = arguments.series_of or None
    if site and names is not None:
        site = chosen_sites(site, names, fit.sites)
    ahead, step = arguments.ahead or 0, arguments.step
    data = periods if ahead and periods is not None and periods.shape[1] > 1 else None
    found = fit.series(site, ahead=ahead, step=step, data=data, level=arguments.level)
    if names is not None and names.name not in found:
        found.insert(2, str(names.name), names.array[found.index])
        found.attrs["labels"] = [names.name, *found.attrs["labels"]]
    if not arguments.no_maps:
        figures.save(wm.plot.series(found, figure=figures.new_figure()), folder / "series.png")
    with stage("writing the series"):
        front = {name: found[name].array for name in [*found.attrs["labels"], found.attrs["time"]]}
        table = placed(front, found, pd.DataFrame(), fit.graph, arguments.first_edge)
        write_csv(table, folder / "series.csv")
