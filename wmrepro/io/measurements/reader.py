"""`read_measurements`: a table's usable rows, and their sites."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wmrepro._errors import InputError, Message, Option
from wmrepro._progress import staged
from wmrepro._tables import as_pandas
from wmrepro.graph import MetricGraph
from wmrepro.graph.metric_graph import require_graph
from wmrepro.io.measurements.counting import counts_on
from wmrepro.io.measurements.network_rows import network_table, require_whole_lines
from wmrepro.io.measurements.positions import Positions
from wmrepro.io.measurements.result import Measurements, measurements_of
from wmrepro.io.measurements.routes import Routes
from wmrepro.io.measurements.rows import Rows, Wanted
from wmrepro.io.measurements.site_table import Key, SiteTable, key_names
from wmrepro.io.tables import names
from wmrepro.io.tables.conditions import rows_where, select
from wmrepro.io.tables.files import read_table
from wmrepro.io.tables.locating import format_of, located
from wmrepro.io.tables.request import Request, keywords
from wmrepro.io.tables.table import Table

_SECOND_TABLE = Message("; if the positions are in a second table, give ", keywords("sites", "on"))
_PLACING = "x", "y", "edge", "distance", "fraction", "measure", "start", "end", "row"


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
    start: str | None = None,
    end: str | None = None,
    row: str | None = None,
    count: str | None = None,
    piece_length: float | None = None,
) -> Measurements:
    """Read a table of measurements, and place its rows on a graph.

    Points become `Locations`, and lines become `Spans`. Positions are found by themselves if the
    table has shapes, or columns with usual names such as lon and lat, x and y, or edge and
    distance. Rows at the same site are all kept.

    Names of columns match in any letter case. Those in `response`, `covariates`, `text`,
    `categories` and `on` have your spelling in the result.

    Args:
        source: A CSV file, a workbook, a GIS layer or a Parquet file, or a table from pandas,
            GeoPandas, Polars or Arrow. None stands for the network's own file, each of whose lines
            is then one span.
        graph: The `MetricGraph` on which to place the rows.
        response: The numeric column of the response, or several columns for replicates. Rows with
            no response are dropped. A censored value such as `"<0.05"` stays text, which `wm.fit`
            reads. Leave it out for prediction points.
        covariates: The other columns that the model will use. Rows that lack one are dropped. A
            column that the table does not have is taken from the edges' attributes.
        text: Columns to read as labels, even if they hold numbers.
        categories: Columns for `C()` in a formula. They stay numbers if that loses no label, and
            are otherwise read as text.
        layer: The layer or sheet to read, if more than one could be meant.
        crs: The coordinate reference system of the positions. The default is a layer's own,
            longitude and latitude for columns with those names, and otherwise the graph's.
        x: The column with the x coordinate or the longitude, if its name is unusual.
        y: The column with the y coordinate or the latitude, if its name is unusual.
        edge: The column that names each row's edge. For a graph that was read from a file, this and
            the distances refer to the rows of that file.
        distance: The column with the distance along the edge.
        fraction: The column with the fraction of the edge's length, in place of `distance`. A
            number serves all rows, so 0.5 puts each at the middle of its edge.
        first_edge: The number of the first edge, which is 0, or 1 for a table from R.
        distance_unit: The unit of `distance`, `start` and `end`, if it is not the graph's. For the
            last two it may also be "fraction" or "measure".
        max_distance: The furthest that a position may move onto the graph, in the graph's unit. For
            points, the default is a tenth of the network's extent, or the median length of an edge
            if that is more. For lines it is a quarter of that median, and at least 25 m if there is
            a CRS.
        encoding: The encoding of a text file, such as "cp1252", if it is not Unicode.
        decimal: The decimal mark of a text file, "." or ",", if the file leaves it in doubt.
        drop_far: Whether to drop and count the rows that have no place on the network, which are
            otherwise an error. These are the rows beyond `max_distance`, with no position, or at an
            unknown site or edge.
        max_rows: If given, a file with more rows is refused before they are read.
        measure: The column with the measures of the US National Hydrography Dataset, in place of
            `distance`. `edge` then holds a COMID or a reach code, and the network needs the columns
            FromMeas and ToMeas.
        where: A condition in the language of formulas, such as `"year(date) >= 2020"`. Rows that do
            not meet it are dropped first.
        sites: A second file or table, with one row for each site. It gives the positions, so the
            options for positions refer to it. Its other columns are joined to the measurements.
        on: The column that names the site in both tables, or a list of such columns. If the names
            differ, give a dict from each name in `source` to that in `sites`.
        sites_layer: The layer or sheet of `sites`.
        start: The column with the distance along its `edge` at which a span starts. With neither
            `start` nor `end`, a span covers its whole edge.
        end: The column with the distance at which a span ends.
        row: The column that names each row's route. The rows of one route become one observation.
        count: If given, the points are counted on each line of the network, in a new column of this
            name. The result then has a row for each line, and for each value of any `covariates`
            that belong to the points.
        piece_length: With `count`, cut each edge into equal pieces of at most this length, in the
            graph's unit, and count the points on each piece instead of each line.

    Returns:
        A `wm.Measurements`, whose `sites` and `table` go to `wm.fit`.

    Raises:
        InputError: A row, a column or an option cannot be used.

    Examples:
        >>> road = wm.MetricGraph.from_lines([[(0, 0), (1000, 0)]])
        >>> table = pd.DataFrame({"x": [100, 400, 900], "y": [5, -2, 0], "speed": [52, None, 47]})
        >>> data = wm.read_measurements(table, road, response="speed")
        >>> print(data.sites.distance, data.table["speed"].tolist())
        [100. 900.] [52.0, 47.0]
        >>> data.dropped["missing response"]
        1
    """
    require_graph(graph)
    wanted = Wanted(*map(_names, (response, covariates, text, categories)))
    columns = x, y, edge, distance, fraction, measure, start, end, row
    positions = Positions(graph, *columns, crs, first_edge, distance_unit, max_distance, drop_far)
    request = Request("point", positions.is_header, positions.expected, encoding, decimal, max_rows)
    if sites is None and (on is not None or sites_layer is not None):
        option = Option("on" if on is not None else "sites_layer")
        raise InputError(option, " refers to a table of sites; give that with ", Option("sites"))

    finish = partial(measurements_of, has_condition=where is not None, drops_far=bool(drop_far))

    def read(wanted: Wanted) -> Measurements:
        if sites is None:
            asked = replace(request, expected=Message(request.expected, _SECOND_TABLE))
            table = select(_read(source, "source", asked, layer), where)
            return finish(*_in_one_table(table, wanted, positions))
        keyed = _keyed(request, [*(keys := key_names(on)), *wanted.responses[:1]])
        table = _read_one_of_two(source, "source", keyed, layer)
        places = _read_sites(sites, request, sites_layer)
        routes = _routes(places, positions, [*keys.values(), *wanted.names], ())
        listed = replace(
            SiteTable.of(routes.table if routes else places, table, keys), routes=routes
        )
        return finish(*_at_sites(table, listed, where, wanted, positions))

    if count is None and piece_length is not None:
        raise InputError(
            Option("piece_length"), " is for counting points, so add ", Option("count")
        )
    if source is None:
        options = dict(zip(_PLACING, columns, strict=True), sites=sites, count=count, layer=layer)
        for name in (name for name, value in options.items() if value is not None):
            raise InputError(Option(name), " needs a file or a table, besides the network")
        return finish(*_own_lines(graph, wanted, where, decimal))
    if count is None:
        return read(wanted)
    if count in graph._columns or set(wanted.responses) - {count}:
        fault = " names a new column, which is the response; "
        raise InputError(Option("count"), fault, "the network must have none of that name")
    of_lines = [name for name in wanted.names if name in (*graph._columns, "length")]
    periods = [name for name in wanted.names if name not in (*of_lines, count)]
    lines, _ = _own_lines(graph, wanted.only(of_lines), None, None)
    return counts_on(read(wanted.only(periods)), periods, lines, of_lines, count, piece_length)


def _in_one_table(table: Table, wanted: Wanted, positions: Positions) -> tuple[Rows, list[str]]:
    """Place the rows by their own positions, and return the covariates that the table lacks."""
    responses = [table.column(name) for name in wanted.responses]
    routes = _routes(table, positions, wanted.names, responses)
    rows, borrowed = _own_columns(routes.table if routes else table, wanted, positions.graph)
    rows.place(replace(positions, further=_SECOND_TABLE), responses, routes)
    rows.joined = len(table) - len(rows.table)
    return rows, borrowed


def _own_lines(
    graph: MetricGraph, wanted: Wanted, where: str | None, decimal: str | None
) -> tuple[Rows, list[str]]:
    """Take the rows of the network's own file, as the graph keeps them."""
    table = replace(network_table(graph), decimal=decimal)
    require_whole_lines(graph, table, wanted.responses)
    rows, borrowed = _own_columns(select(table, where), wanted, graph)
    rows.place_on_own_lines(graph)
    rows.unread = getattr(graph.source, "n_rows", len(table)) - len(table)
    return rows, borrowed


def _own_columns(table: Table, wanted: Wanted, graph: MetricGraph) -> tuple[Rows, list[str]]:
    lacked = [name for name in wanted.covariates if table.find([name]) is None]
    borrowed = [name for name in lacked if name in (*graph._columns, "length")]
    return Rows(table, wanted.only([n for n in wanted.names if n not in borrowed])), borrowed


def _routes(
    table: Table, positions: Positions, named: list[str], responses: Sequence[str]
) -> Routes | None:
    if positions.row is None:
        return None
    return Routes(table, positions.row, named, positions.columns(table, responses))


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
    known = *positions.graph._columns, "length"
    borrowed = [name for name in lacked if name in wanted.covariates and name in known]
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
