"""Tables of results, written as CSV and as GeoPackage layers, with text kept as text."""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import wmrepro as wm

_RESERVED = ("fid", "geom", "geometry")
_RUNS_AS_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def placed(
    front: Mapping[str, ArrayLike],
    results: pd.DataFrame,
    inputs: pd.DataFrame,
    graph: wm.MetricGraph,
    first_edge: int | None,
) -> pd.DataFrame:
    """Join some `front` columns, the positions, the `results` and the user's own `inputs`.

    Positions are as the user's tables would give them. An input's name that is taken gets a prefix.
    """
    sites, source = graph.locations(results["edge"], results["distance"]), graph.source
    edge, distance = (sites.edge, sites.distance) if source is None else source.positions(sites)
    numbered = source is None or source.ids is None
    edge = edge + (first_edge or 0) if numbered else edge
    columns = {**front, "edge": edge, "distance": distance}
    if graph.geometry is not None:
        columns["x"], columns["y"] = sites.coordinates().T
    columns |= {n: x.to_numpy() for n, x in results.items() if n not in (*columns, "geometry")}
    taken = {*columns, *_RESERVED}
    for label, column in inputs.items():
        name = str(label)
        while name.lower() in taken:
            name = f"input_{name}"
        taken.add(name.lower())
        columns[name] = (column.astype("string") if column.dtype.kind in "mc" else column).array
    return pd.DataFrame(columns)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind not in "biufmM":
            safe[name] = column.astype(object).map(_as_text)
    safe.rename(columns=_as_text).to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")


def write_both(
    table: pd.DataFrame, shapes: ArrayLike | None, graph: wm.MetricGraph, path: Path
) -> None:
    """Write a CSV file, and if the network has coordinates a GeoPackage of one layer too."""
    write_csv(table, path.with_suffix(".csv"))
    if graph.geometry is None:
        return
    from geopandas import GeoDataFrame
    from pyogrio.errors import DataLayerError, DataSourceError

    layer = GeoDataFrame(table, geometry=np.asarray(shapes), crs=graph.geometry.crs)
    try:  # Pyogrio would read a path with "!" or ";" as a URL.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            layer.to_file(content := io.BytesIO(), layer=path.name, driver="GPKG")
    except (DataSourceError, DataLayerError) as error:
        raise OSError(f"cannot write {path.name}.gpkg: {error}") from None
    path.with_suffix(".gpkg").write_bytes(content.getbuffer())


def _as_text(cell: object) -> object:
    runs = isinstance(cell, str) and _RUNS_AS_FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell
