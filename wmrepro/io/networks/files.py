"""`read_graph`: the reader that suits a file."""

import os
from collections.abc import Sequence
from typing import Any

from wmrepro._progress import staged
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.io.networks import edge_list, graphml, lines
from wmrepro.io.networks.options import Options
from wmrepro.io.tables.conditions import select
from wmrepro.io.tables.files import read_table
from wmrepro.io.tables.locating import located
from wmrepro.io.tables.request import Request


@staged("reading the network")
def read_graph(
    path: str | os.PathLike[str],
    *,
    layer: str | None = None,
    crs: Any = None,
    unit: str | None = None,
    length: str | int | None = None,
    edge_id: str | int | None = None,
    tolerance: float = 0.0,
    split: bool = False,
    merge: str = "two-way",
    ends: Sequence[str | int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    crossings: bool = False,
    outlet: str | int | None = None,
    where: str | None = None,
) -> MetricGraph:
    """Read a GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML or an edge list.

    The file may be in a folder, a zip archive or gzip. `graph.summary()` tells what was found and
    repaired.

    Parameters
    ----------
    layer : the layer, sheet or GraphML graph to read, where more than one could be meant.
    crs : what the coordinates are in, where the file does not say or is wrong. Nothing is
        reprojected. "plane" says that they are not on the earth.
    unit : the unit of the graph's lengths, "m" by default where there is a CRS. Lengths are
        converted to it if their own unit is known; otherwise it just names theirs.
    length : the column that holds lengths. A layer's lines are measured by default.
    edge_id : the column by which tables of measurements name an edge. By default that is a column
        called edge or edge_id, or else the number of the row.
    tolerance : end points within this distance, in `unit`, become one vertex.
    split : cut a line where another ends on it.
    crossings : join lines at a point that both contain. Lines that only pass over never join.
    merge : which copies of an edge become one: "two-way" for those that are stored in both
        directions, "all" for repeats in one direction too, or "none".
    ends : the two columns of an edge list that hold vertex ids, if their names are unusual.
        With no header, give these, `length` and `edge_id` as column numbers from 0.
    outlet : the code, such as 0, by which an edge list says that a reach flows into no other.
    where : a condition in the language of formulas, such as "FTYPE != 'Coastline'". Only rows that
        meet it become edges. All rows keep their numbers.
    encoding, decimal : a text file's encoding and decimal mark, where it leaves them in doubt.
    """
    columns = edge_list.Columns(ends, length, edge_id)
    options = Options(crs, unit, None, None, tolerance, split, merge, crossings, outlet, where)
    request = Request(
        "line", columns.is_header, columns.expected, encoding, decimal, is_data=columns.is_data
    )
    with located(path, request.kind, layer) as file:
        if file.format == "graphml":
            return graphml.read_graphml(file, columns.named(options, None)[0])
        table = select(read_table(file, request), where)
    options, names = columns.named(options, table)
    if table.shapes is None or (names is not None and not options.joins_by_place):
        return edge_list.from_edge_list(table, names, options)
    return lines.from_table(table, options)
