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
    """Read a network from a GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML or edge list.

    Lines meet where their ends do. The file's other columns become the edges' attributes, and
    `MetricGraph.summary` tells what was found and repaired.

    Args:
        path: The file. It may be compressed, or be inside a folder or a zip archive.
        layer: The layer, sheet or GraphML graph to read, if more than one could be meant.
        crs: The coordinate reference system, such as "EPSG:4326", if the file states none or a
            wrong one. Nothing is reprojected. "plane" says that the coordinates are not on the
            earth.
        unit: The unit of the graph's lengths, such as "km". With a CRS, the default is "m". Lengths
            whose own unit is known are converted, and otherwise this only names their unit.
        length: The column that holds the lengths. By default a layer's lines are measured.
        edge_id: The column by which tables of measurements name an edge. The default is a column
            called edge or edge_id, or else the number of the row.
        tolerance: End points within this distance of each other, in `unit`, become one vertex.
        split: Whether to cut a line where another ends on it.
        merge: Which copies of an edge become one. "two-way" merges those that are stored in both
            directions, "all" also merges repeats in one direction, and "none" merges nothing.
        ends: The two columns of an edge list that hold the vertex ids, if their names are unusual.
            For a file with no header, give these, `length` and `edge_id` as column numbers from 0.
        encoding: The encoding of a text file, such as "cp1252", if it is not Unicode.
        decimal: The decimal mark of a text file, "." or ",", if the file leaves it in doubt.
        crossings: Whether to join lines at a point that both contain. Lines that only pass over
            each other are never joined.
        outlet: The code, such as 0, by which an edge list says that a reach flows into no other.
        where: A condition in the language of formulas, such as `"FTYPE != 'Coastline'"`. Only the
            rows that meet it become edges, but all rows keep their numbers.

    Returns:
        A `MetricGraph`.

    Raises:
        InputError: A row, a column or an option cannot be used.

    Examples:
        >>> edges = {"u": ["a", "b"], "v": ["b", "c"], "length_m": [1500, 500], "lanes": [2, 4]}
        >>> pd.DataFrame(edges).to_csv("roads.csv", index=False)
        >>> graph = wm.read_graph("roads.csv", unit="km")
        >>> print(graph.lengths, graph.table["lanes"].tolist())
        [1.5 0.5] [2, 4]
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
