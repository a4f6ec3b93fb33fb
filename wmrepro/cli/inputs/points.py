"""The points or spans to predict, read so that their columns match those of the measurements."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import pandas as pd

import wmrepro as wm
from wmrepro.cli.inputs.reading import read_table
from wmrepro.cli.messages import advising, worded


def read_points(
    arguments: argparse.Namespace,
    formula: wm.Formula | None,
    table: pd.DataFrame,
    sites: wm.Locations,
    replicate: str | None,
    periods: pd.DataFrame | None,
    names: Sequence[str] = (),
) -> tuple[wm.Measurements, str]:
    """Read and describe the points, for measurements with this formula, table and sites.

    Labels are read as text, as in DATA. The columns of replicates and groups are optional. Events
    need only what the edges lack, and a fit of arrays needs the columns `names`. The columns
    of the `periods` need not be in the file.
    """
    marked = [*formula.periods, *formula.slopes] if formula else []
    if formula and not formula.response:
        marked += [name for name in formula.covariates if name not in sites.graph.table]
        formula = None
    covariates, groups = (formula.covariates, formula.groups) if formula else (list(names), [])
    covariates = [
        x for x in dict.fromkeys(covariates + marked) if periods is None or x not in periods
    ]
    categories = [name for name in covariates if formula and name in formula.labels]
    numeric = [
        name
        for name in covariates
        if name in names or (formula and _column(table, sites.graph, name).dtype.kind in "biuf")
    ]

    def read(names: list[str]) -> wm.Measurements:
        columns = {"covariates": names, "text": [name for name in names if name not in numeric]}
        return read_table(arguments, "predict", sites.graph, **columns, categories=categories)

    with advising(marked, "; to give all the points a value, add --at {}=VALUES"):
        points = read(covariates)
    present = [name.casefold() for name in points.table.columns]
    if replicate and replicate not in covariates and replicate.casefold() in present:
        points = read([*covariates, replicate])
    for name in groups:  # A row without one gets a new level, so none is dropped.
        if name not in points.table and name.casefold() in present:
            points.table[name] = points.table.iloc[:, present.index(name.casefold())]
    for name in set(points.from_edges) & set(covariates):
        if formula and name not in table:  # The fit took it from the edges too, piece by piece.
            continue
        seen = table.filter(formula.responses).notna().all(axis=1).to_numpy() if formula else None
        if seen is None or list(table[name][seen]) != list(
            sites.graph.table[name][sites.edge[seen]]
        ):
            fault = f"the file of points has no column {name!r}"
            raise ValueError(f"{fault}, and the network's differs from DATA's")
    for name in (name for name in numeric if name not in categories):
        words = (
            pd.Series(_column(points.table, sites.graph, name).dropna().unique())
            .astype(str)
            .str.lower()
        )
        if pd.to_numeric(words[~words.isin(["true", "false"])], errors="coerce").isna().any():
            raise ValueError(f"{name} holds numbers in DATA, but text at the points")
    noun = "Prediction spans" if isinstance(points.sites, wm.Spans) else "Prediction points"
    return points, worded(points.summary(noun), "predict")


def _column(table: pd.DataFrame, graph: wm.MetricGraph, name: str) -> pd.Series:
    """Return a table's column, or the network's if it changes along some of the table's spans."""
    return table[name] if name in table else graph.table[name]
