"""`read_measurements`: a table's usable rows, and their sites."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Ints, read_only
from wmrepro._errors import Message
from wmrepro._labels import categorical
from wmrepro._tables import as_pandas
from wmrepro.graph import Locations, MetricGraph, units
from wmrepro.graph.locations import first_at_same_point
from wmrepro.graph.metric_graph import require_graph
from wmrepro.graph.snapping import map_unit
from wmrepro.io.measurements.positions import Positions
from wmrepro.io.tables.files import read_table
from wmrepro.io.tables.locating import located
from wmrepro.io.tables.request import Request
from wmrepro.io.tables.table import RowNames, Table
from wmrepro.io.tables.typed import typed_frame


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """The rows that were kept, in their order.

    Attributes
    ----------
    table : a pandas DataFrame with all columns but the geometry, indexed by `rows`.
    sites : where each row lies on the graph.
    rows : (n,) each row's position, from 0, among the `n_rows` that were read.
    dropped : how many rows had a "missing response", and how many a "missing covariate". With
        `drop_far`, also how many had a "distant position".
    notes : how the positions were read, and whatever else the user should know.
    from_edges : the covariates that the table lacked, and that were taken from `graph.table`.
    """

    table: pd.DataFrame
    sites: Locations
    rows: Ints
    n_rows: int
    dropped: dict[str, int]
    notes: tuple[str, ...]
    from_edges: list[str]
    _names: RowNames

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: int) -> str:
        """Name the kept row `index` as its user would look for it: "line 7 of sites.csv"."""
        return self._names(int(self.rows[index]))

    def labels(self, column: str) -> pd.Categorical:
        """Return a column of `table` as categories, in which 6, 6.0 and "6" are one label."""
        return categorical(self.table[column])

    def summary(self, noun: str = "Measurements") -> Message:
        """Describe what was kept, dropped and moved, in a text that begins with `noun`."""
        lines = [f"{noun} from {self._names.source}: {len(self):,} of {self.n_rows:,} rows"]
        lines += [f"  dropped for a {why}: {n:,}" for why, n in self.dropped.items() if n]
        distinct = len(np.unique(first_at_same_point(self.sites)))
        lines.append(f"  distinct sites: {distinct:,}")
        if (moved := self.sites.moved) is not None:
            unit = map_unit(self.sites.graph)[1]
            median, most = (units.quantity(d, unit) for d in np.quantile(moved, [0.5, 1]).round(9))
            furthest = self.where(int(np.argmax(moved)))
            lines.append(f"  moved onto the network: median {median}, at most {most} ({furthest})")
        return Message("\n".join(lines), *(Message("\nNote: ", note) for note in self.notes))

    def __repr__(self) -> str:
        return f"Measurements({len(self)} of {self.n_rows} rows of {self._names.source})"


def read_measurements(
    source: Any,
    graph: MetricGraph,
    *,
    response: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    categories: str | Sequence[str] = (),
    layer: str | None = None,
    crs: Any = None,
    x: str | None = None,
    y: str | None = None,
    edge: str | None = None,
    distance: str | None = None,
    fraction: str | float | None = None,
    first_edge: int = 0,
    distance_unit: str | None = None,
    max_distance: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    drop_far: bool = False,
    max_rows: int | None = None,
) -> Measurements:
    """Read a CSV file, a workbook, a point layer, Parquet or a DataFrame, and place its rows.

    The DataFrame may be from pandas, GeoPandas or Polars, or be an Arrow table.

    Column names match in any letter case. Those given in `response`, `covariates`, `text` and
    `categories` take the caller's spelling in the result. Rows at one site are all kept.

    Parameters
    ----------
    response : one numeric column, or several for replicates. Rows with none are dropped.
    covariates : the other columns that will be used. Rows that lack one are dropped. One that the
        table does not have is taken from `graph.table`.
    text : columns to read as labels, even if they hold numbers.
    categories : columns for C() in a formula: numbers if that loses no label, and else text.
    layer : the layer or sheet to read, where more than one could be meant.
    crs : what the coordinates are in. By default that is the layer's own CRS, longitude and
        latitude for columns that are called so, and otherwise the graph's.
    x, y : the columns with coordinates, if their names are unusual.
    edge, distance, fraction : the columns with an edge, and with the distance along it or the
        fraction of its length. For a graph that was read, they refer to the rows of its file.
        A number for `fraction` serves all rows, so 0.5 puts each at the middle of its edge.
    first_edge : the number of the first edge: 0, or 1 for a table from R.
    distance_unit : the unit of `distance`, if it is not the graph's.
    max_distance : the furthest that a point may move, in the graph's unit. By default that is a
        tenth of the network's extent, or the median length of an edge if that is more.
    encoding, decimal : a text file's encoding and decimal mark, where it leaves them in doubt.
    drop_far : drop and count the points beyond `max_distance`, which are otherwise an error.
    max_rows : refuse a file with more rows than this, before the work of reading them.
    """
    require_graph(graph)
    responses, others, labels, levels = map(_names, (response, covariates, text, categories))
    columns = x, y, edge, distance, fraction
    positions = Positions(graph, *columns, crs, first_edge, distance_unit, max_distance, drop_far)
    if isinstance(source, str | os.PathLike):
        request = Request(
            "point", positions.is_header, positions.expected, encoding, decimal, max_rows
        )
        with located(source, request.kind, layer) as file:
            table = read_table(file, request)
    elif isinstance(frame := as_pandas(source), pd.DataFrame):
        table = Table.from_frame(frame, "the table")
        table.decimal = decimal
    else:
        raise TypeError(f"source must be a path or a DataFrame, not a {type(source).__name__}")

    borrowed = [name for name in others if name in graph._columns and table.find([name]) is None]
    others, labels, levels = (
        [n for n in some if n not in borrowed] for some in (others, labels, levels)
    )
    frame = typed_frame(table, responses, others, labels, levels)
    answered: Bools = np.ones(len(table), dtype=bool)
    if responses:
        answered = frame[responses].notna().any(axis=1).to_numpy()
    complete = answered & frame[others].notna().all(axis=1).to_numpy(dtype=bool)
    dropped = {
        "missing response": int((~answered).sum()),
        "missing covariate": int((answered & ~complete).sum()),
    }
    rows = np.flatnonzero(complete)
    _require_some(table, rows, dropped)
    rows, sites = positions.locate(table, rows, [table.column(name) for name in responses])
    if drop_far:
        dropped["distant position"] = int(complete.sum()) - len(rows)
    frame = frame.iloc[rows]
    if borrowed and graph._attributes:
        attributes = graph._attributes.at(sites.edge, borrowed).set_axis(rows)
        if not (whole := attributes.notna().all(axis=1).to_numpy()).all():
            dropped["missing covariate"] += int((~whole).sum())
            rows, sites = rows[whole], sites[whole]
            _require_some(table, rows, dropped)
        frame = frame.join(attributes)[whole]
        table.notes.append(f"taken from the network's edges: {', '.join(borrowed)}")
    notes = tuple(table.notes)
    names = table.namer if isinstance(table.namer, RowNames) else RowNames(table.name)
    return Measurements(frame, sites, read_only(rows), len(table), dropped, notes, borrowed, names)


def _require_some(table: Table, rows: Ints, dropped: dict[str, int]) -> None:
    if not len(rows):
        raise ValueError(
            f"none of the {len(table):,} rows of {table.name} is usable: "
            + ", ".join(f"{count:,} have a {reason}" for reason, count in dropped.items())
        )


def _names(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else [*dict.fromkeys(names)]
