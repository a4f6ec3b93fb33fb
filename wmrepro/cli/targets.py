"""The points at which to predict."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from wmrepro.cli.reading import MAX_ROWS, read_table
from wmrepro.cli.wording import reworded
from wmrepro.formula.tables import equal_to_edges
from wmrepro.formula.values import numbers, typed
from wmrepro.graph import Locations
from wmrepro.models.formulas import Formula


class Needs(NamedTuple):
    """What points must match: the measurements' formula, table and sites, and their replicates.

    Events have no `parsed`, since their covariates are the edges'. Nor has a fit of arrays, whose
    X has the columns `names`.
    """

    parsed: Formula | None
    table: Any
    sites: Locations
    replicate: str | None
    n_replicates: int
    names: tuple[str, ...] = ()


def read_targets(arguments: argparse.Namespace, needs: Needs) -> Any:
    """Labels are read as text, as in DATA. The columns of replicates and groups are optional."""
    parsed, table, sites, replicate, n_replicates, names = needs
    covariates, groups = (parsed.covariates, parsed.groups) if parsed else (list(names), [])
    categories = [name for name in covariates if parsed and name in parsed.labels]
    numeric = [n for n in covariates if not parsed or table[n].dtype.kind in "biuf"]

    def read(names: list[str]) -> Any:
        columns = {"covariates": names, "text": [name for name in names if name not in numeric]}
        return read_table(arguments, "predict", sites.graph, **columns, categories=categories)

    targets = read(covariates)
    present = [name.casefold() for name in targets.table.columns]
    if replicate and replicate not in covariates and replicate.casefold() in present:
        targets = read([*covariates, replicate])
    for name in groups:  # A row without one gets a new level, so none is dropped.
        if name not in targets.table and name.casefold() in present:
            targets.table[name] = targets.table.iloc[:, present.index(name.casefold())]
    borrowed, on_edges = targets.from_edges, list[str]()
    if parsed:
        measured = np.flatnonzero(
            table[[n for n in parsed.responses if n in table]].notna().all(axis=1)
        )
        on_edges = equal_to_edges(table, sites, measured, [n for n in borrowed if n in table])
    for name in borrowed:
        if name not in on_edges and name in covariates:
            raise ValueError(
                f"the file of points has no column {name!r}, and the network's differs from DATA's"
            )
    for name in (name for name in numeric if name not in categories):
        try:
            numbers(typed(targets.table[name]))
        except ValueError:
            raise ValueError(f"{name} holds numbers in DATA, but text at the points") from None
    require_few(len(targets) * n_replicates)
    return targets


def described(targets: Any) -> str:
    return reworded(targets.summary().replace("Measurements", "Prediction points", 1), "predict")


def require_few(count: float) -> None:
    if count > MAX_ROWS:
        raise ValueError(f"that makes {count:,.0f} predictions, and the limit is {MAX_ROWS:,}")
