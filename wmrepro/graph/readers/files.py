"""`read_graph`: the reader that suits a file."""

import os
from collections.abc import Sequence
from typing import Any

from wmrepro.graph.metric_graph import MetricGraph


def read_graph(
    path: str | os.PathLike[str],
    *,
    layer: str | None = None,
    crs: Any = None,
    unit: str | None = None,
    length: str | None = None,
    edge_id: str | None = None,
    tolerance: float = 0.0,
    split: bool = False,
    merge: str = "two-way",
    ends: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> MetricGraph:
    """Read a GeoPackage, Shapefile, GeoJSON, GeoParquet, GraphML or CSV edge list.

    `graph.summary()` tells what was found and repaired.

    Parameters
    ----------
    layer : the layer to read, where more than one holds lines.
    crs : what the coordinates are in, where the file does not say or is wrong. Nothing is
        reprojected. "plane" says that they are not on the earth.
    unit : the unit of the graph's lengths, "m" by default where there is a CRS. Lengths are
        converted to it if their own unit is known; otherwise it just names theirs.
    length : the column that holds lengths. A layer's lines are measured by default.
    edge_id : the column by which tables of measurements name an edge. By default that is a column
        called edge or edge_id, or else the number of the row.
    tolerance : end points within this distance, in `unit`, become one vertex.
    split : cut a line where another ends on it. Lines that only cross never join.
    merge : which copies of an edge become one: "two-way" for those that are stored in both
        directions, "all" for repeats in one direction too, or "none".
    ends : the two columns of an edge list that hold vertex ids, if their names are unusual.
    encoding, decimal : a text file's encoding and decimal mark, where it leaves them in doubt.
    """
    from wmrepro.graph.readers import edge_list, lines, networks
    from wmrepro.graph.readers.options import Options
    from wmrepro.tables.files import existing, read_table

    options = Options(crs, unit, length, edge_id, tolerance, split, merge)
    file = existing(path)
    if ends is not None and (isinstance(ends, str) or len(ends) != 2):
        raise ValueError(f"ends must be the names of two columns, not {ends!r}")
    if file.name.lower().endswith((".graphml", ".graphml.gz", ".xml")):
        if tolerance or split:
            raise ValueError("tolerance= and split= do not apply to GraphML, which names its ends")
        return networks.read_graphml(file, options)
    table = read_table(
        file,
        kind="line",
        layer=layer,
        is_header=lambda names: edge_list.is_header(names, ends),
        expected=edge_list.EXPECTED,
        encoding=encoding,
        decimal=decimal,
    )
    if table.shapes is None or (ends is not None and not tolerance and not split):
        return edge_list.from_edge_list(table, ends, options)
    return lines.from_table(table, options)
