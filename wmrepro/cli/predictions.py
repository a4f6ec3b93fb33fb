"""Predictions at points and along the edges, as tables and as layers."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Ints
from wmrepro._optional import optional
from wmrepro.cli.output import write_csv, write_layer
from wmrepro.graph import Locations
from wmrepro.graph.frames import shapes
from wmrepro.results import predictions
from wmrepro.results.fit import Fit

_RESERVED = ("fid", "geom", "geometry")


class Predictions(NamedTuple):
    """`table` has one row for each of `sites`; `replicates` numbers each row's replicate."""

    table: Any
    sites: Locations
    replicates: Ints

    def write(self, path: Path) -> None:
        """As CSV, and with coordinates as a GeoPackage too."""
        write_csv(self.table, path.with_suffix(".csv"))
        if (geometry := self.sites.graph.geometry) is not None:
            write_layer(self.table, shapes(self.sites), geometry.crs, path.with_suffix(".gpkg"))


def at_points(
    fit: Fit, targets: Any, first_edge: int, level: float | None, threshold: float | None
) -> Predictions:
    """Each target for the replicate that its row names, or else for every replicate."""
    name = fit.replicate_column if fit.replicate_column in targets.table else None
    state, data = fit._state, covariates_of(fit, targets)
    found = predictions.columns(state, targets.sites, data, level, threshold)[0]
    if name:
        which, rows = (
            predictions.own_replicates(state, name, targets.table, len(targets)),
            np.arange(len(targets)),
        )
    else:
        which, rows = np.divmod(np.arange(found["mean"].size), len(targets))
    sites = targets.sites[rows]
    results = {"row": targets.rows[rows]} | fit._state.replicate_column(which)
    results |= positions(sites, first_edge)
    results |= {name: values[which, rows] for name, values in found.items()}
    return Predictions(with_columns(results, targets.table.iloc[rows]), sites, which)


def covariates_of(fit: Fit, targets: Any) -> Any:
    """The table, or for a fit without a formula its X."""
    if fit.formula:
        return targets.table
    return targets.table[list(fit.names)] if fit.names else None


def on_grid(
    fit: Fit, grid: Locations, first_edge: int, level: float | None, threshold: float | None
) -> Predictions:
    found = along_edges(fit, grid, level, threshold)
    which, rows = np.divmod(np.arange(fit.n_replicates * len(grid)), len(grid))
    sites = grid[rows]
    results = (
        fit._state.replicate_column(which)
        | positions(sites, first_edge)
        | {"length": sites.lengths}
    )
    results |= {name: values.ravel() for name, values in found.items()}
    return Predictions(with_columns(results, fit.graph.table.iloc[sites.edge]), sites, which)


def along_edges(
    fit: Fit, sites: Locations, level: float | None, threshold: float | None
) -> dict[str, Any]:
    return predictions.along_edges(fit._state, sites, level, threshold)[0]


def with_columns(results: dict[str, Any], table: Any) -> Any:
    """A DataFrame of the results, and then of the user's `table`, under names that are free."""
    results, taken = dict(results), {*results, *_RESERVED}
    for label, column in table.items():
        name = str(label)
        while name.lower() in taken:
            name = f"input_{name}"
        taken.add(name.lower())
        results[name] = (column.astype("string") if column.dtype.kind in "mc" else column).array
    return optional("pandas").DataFrame(results)


def positions(sites: Locations, first_edge: int) -> dict[str, Any]:
    source = sites.graph.source
    edge, distance = (sites.edge, sites.distance) if source is None else source.positions(sites)
    if source is None or source.ids is None:
        edge = edge + first_edge
    columns = {"edge": edge, "distance": distance}
    if sites.graph.geometry is not None:
        columns["x"], columns["y"] = sites.coordinates().T
    return columns
