"""`read_measurements`: a table's usable rows, and their sites."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints, read_only
from wmrepro._errors import InputError, Message, Option
from wmrepro._labels import categorical
from wmrepro._progress import staged
from wmrepro._tables import as_pandas
from wmrepro.graph import Locations, MetricGraph, units
from wmrepro.graph.locations import first_at_same_point
from wmrepro.graph.metric_graph import require_graph
from wmrepro.graph.snapping import map_unit
from wmrepro.io.measurements.positions import Positions
from wmrepro.io.measurements.rows import Rows, Wanted
from wmrepro.io.measurements.site_table import Key, SiteTable, key_names
from wmrepro.io.tables import names
from wmrepro.io.tables.conditions import rows_where, select
from wmrepro.io.tables.files import read_table
from wmrepro.io.tables.locating import format_of, located
from wmrepro.io.tables.request import Request, keywords
from wmrepro.io.tables.table import RowNames, Table

_SECOND_TABLE = Message("; if the positions are in a second table, give ", keywords("sites", "on"))


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """The rows that were kept, in their order.

    Attributes
    ----------
    table : a pandas DataFrame with all columns but the geometry, indexed by `rows`.
    sites : where each row lies on the graph.
    rows : (n,) each row's position, from 0, among the `n_rows` that were read.
    dropped : how many rows had a "missing response", and how many a "missing covariate". With
        `drop_far`, also how many had a "distant position", and a "missing position" if any did.
        With `where`, how many had a "false condition".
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


@staged("reading measurements")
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
    measure: str | None = None,
    where: str | None = None,
    sites: Any = None,
    on: Key | None = None,
    sites_layer: str | None = None,
) -> Measurements:
    """Read a CSV file, a workbook, a point layer, Parquet or a DataFrame, and place its rows.

    The DataFrame may be from pandas, GeoPandas or Polars, or be an Arrow table.

    Column names match in any letter case. Those given in `response`, `covariates`, `text`,
    `categories` and `on` take the caller's spelling in the result. Rows at one site are all kept.

    Parameters
    ----------
    response : one numeric column, or several for replicates. Rows with none are dropped. A
        censored value stays text, such as "<0.05", which `wm.fit` reads.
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
    measure : the column with NHD's measures, in place of `distance`. `edge` then holds a COMID or
        a reach code, and the network needs the columns FromMeas and ToMeas.
    first_edge : the number of the first edge: 0, or 1 for a table from R.
    distance_unit : the unit of `distance`, if it is not the graph's.
    max_distance : the furthest that a point may move, in the graph's unit. By default that is a
        tenth of the network's extent, or the median length of an edge if that is more.
    encoding, decimal : a text file's encoding and decimal mark, where it leaves them in doubt.
    drop_far : drop and count the rows that have no place on the network, which are otherwise an
        error: those beyond `max_distance`, with no position, or at an unknown site or edge.
    max_rows : refuse a file with more rows than this, before the work of reading them.
    where : a condition in the language of formulas, such as "year(date) >= 2020". Rows that do not
        meet it are dropped first.
    sites : a second file or table, with a row for each site. It gives the positions, so the options
        for those refer to it. Its other columns join the table.
    on : the column that names the site in both tables, or a list of such columns. A dict takes the
        measurements' name for each to that in `sites`.
    sites_layer : the layer or sheet of `sites`.
    """
    require_graph(graph)
    wanted = Wanted(*map(_names, (response, covariates, text, categories)))
    columns = x, y, edge, distance, fraction, measure
    positions = Positions(graph, *columns, crs, first_edge, distance_unit, max_distance, drop_far)
    request = Request("point", positions.is_header, positions.expected, encoding, decimal, max_rows)
    if sites is None:
        if on is not None or sites_layer is not None:
            option = Option("on" if on is not None else "sites_layer")
            raise InputError(
                option, " refers to a table of sites; give that with ", Option("sites")
            )
        request = replace(request, expected=Message(request.expected, _SECOND_TABLE))
        table = select(_read(source, "source", request, layer), where)
        lacked = [name for name in wanted.names if table.find([name]) is None]
        borrowed = [name for name in wanted.covariates if name in lacked and name in graph._columns]
        rows = Rows(table, wanted.only([name for name in wanted.names if name not in borrowed]))
        responses = [table.column(name) for name in wanted.responses]
        rows.place(replace(positions, further=_SECOND_TABLE), responses)
    else:
        keys = key_names(on)
        table = _read_one_of_two(
            source, "source", _keyed(request, [*keys, *wanted.responses[:1]]), layer
        )
        listed = SiteTable.of(_read_sites(sites, request, sites_layer), table, keys)
        rows, borrowed = _at_sites(table, listed, where, wanted, positions)
    rows.borrow(borrowed)

    table, kept = rows.table, rows.kept
    n_rows, numbers = len(table.whole or table), table.in_source(kept)
    dropped = {} if where is None else {"false condition": n_rows - len(table)}
    always = ("missing response", "missing covariate", *["distant position"] * bool(drop_far))
    dropped |= {why: count for why, count in rows.dropped.items() if count or why in always}
    namer = table.namer if isinstance(table.namer, RowNames) else RowNames(table.name)
    frame, notes = rows.frame.loc[kept].set_axis(numbers), tuple(table.notes)
    return Measurements(
        frame, rows.sites, read_only(numbers), n_rows, dropped, notes, borrowed, namer
    )


def _at_sites(
    table: Table, listed: SiteTable, where: str | None, wanted: Wanted, positions: Positions
) -> tuple[Rows, list[str]]:
    """Place the rows at their listed sites, and return the covariates that neither table has."""
    site = listed.rows_of(table)
    if where is not None:
        met = rows_where(table, where, partial(listed.column, table, site))
        table, site = table.take(met), site[met]
    others = [name for name in wanted.names if name not in wanted.responses]
    theirs = [name for name in others if listed.source_of(name, table)]
    lacked = [name for name in others if name not in theirs and table.find([name]) is None]
    borrowed = [n for n in lacked if n in wanted.covariates and n in positions.graph._columns]
    for name in (name for name in lacked if name not in borrowed):
        listed.require_column(name, table)
    rows = Rows(table, wanted.only([n for n in wanted.names if n not in theirs + borrowed]))
    rows.place_at(listed, site, positions, wanted.only(theirs))
    return rows, borrowed


def _read(source: Any, argument: str, request: Request, layer: str | None) -> Table:
    if isinstance(source, str | os.PathLike):
        with located(source, request.kind, layer) as file:
            return read_table(file, request)
    if not isinstance(frame := as_pandas(source), pd.DataFrame):
        raise TypeError(f"{argument} must be a path or a DataFrame, not a {type(source).__name__}")
    table = Table.from_frame(frame, "the table of sites" if argument == "sites" else "the table")
    if not len(table):
        raise ValueError(f"{table.name} has no rows")
    table.decimal = request.decimal
    return table


def _read_one_of_two(source: Any, argument: str, request: Request, layer: str | None) -> Table:
    """Read one of two tables. An encoding that the other needs must not garble one in UTF-8."""
    is_text = isinstance(source, str | os.PathLike) and format_of(Path(source)) == "text"
    if request.encoding is not None and is_text:
        with suppress(ValueError):
            return _read(source, argument, replace(request, encoding=None), layer)
    return _read(source, argument, request, layer)


def _keyed(request: Request, columns: list[str]) -> Request:
    """Return the request for measurements, whose header has these columns and needs no position."""
    expected = Message(f"the header must have {' and '.join(map(repr, columns))}")
    return replace(
        request,
        kind="table",
        is_header=lambda cells: names.find_all(cells, [columns]) is not None,
        expected=expected,
    )


def _read_sites(source: Any, request: Request, layer: str | None) -> Table:
    """Read the table of sites, and let its errors name its own option for a layer."""
    try:
        return _read_one_of_two(source, "sites", request, layer)
    except InputError as error:
        parts = Message(error).parts
        renamed = (Option("sites_layer") if part == Option("layer") else part for part in parts)
        option = "sites_layer" if error.option == "layer" else error.option
        raise InputError(*renamed, row=error.row, column=error.column, option=option) from None


def _names(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else [*dict.fromkeys(names)]
