"""A graph from NetworkX."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._numbers import may_be_rounded
from wmrepro._optional import optional
from wmrepro.graph import crs as reference
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.io.networks.linked import from_links
from wmrepro.io.networks.options import Options
from wmrepro.io.tables.conditions import select
from wmrepro.io.tables.table import Table

_POSITION_NAMES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


def from_networkx(network: Any, options: Options) -> MetricGraph:
    if not isinstance(network, optional("networkx").Graph):
        raise TypeError(f"network must be a NetworkX graph, not a {type(network).__name__}")
    edges = list(network.edges(data=True))
    return from_edges(network, edges, [network.is_directed()] * len(edges), options, None)


def from_edges(
    network: Any,
    edges: list[tuple[Any, Any, Any]],
    directed: Sequence[bool],
    options: Options,
    file_name: str | None,
    notes: Sequence[str] = (),
) -> MetricGraph:
    name = file_name or "the NetworkX graph"
    if not edges:
        raise ValueError(f"{name} has no edges")
    label = _labels(network)
    frame = pd.DataFrame([data for _, _, data in edges], index=range(len(edges)))
    for column in [column for column, values in frame.items() if may_be_rounded(values)]:
        frame[column] = pd.array([data.get(column) for _, _, data in edges])
    table = Table(
        frame.rename(columns=str),
        name,
        crs=network.graph.get("crs"),
        from_file=file_name is not None,
        namer=lambda row: f"the edge from {edges[row][0]!r} to {edges[row][1]!r} of {name}",
    )
    for note in notes:
        table.warn(note)
    if file_name is not None:  # OSMnx writes numbers as text.
        table.untyped, table.decimal = True, "."
    table = select(table, options.where)
    rows = table.in_source(np.arange(len(table)))
    if (column := table.find(("geometry",))) is not None:
        table.shapes = table.parse_shapes(column)
    places = {label[node]: _position(node, data) for node, data in network.nodes(data=True)}

    length = table.find(("length",)) if options.length is None else table.column(options.length)
    if length is None and table.shapes is None:
        length = table.find(("weight",))
    # OSMnx stores metres, and longitude and latitude unless it says otherwise.
    osmnx = "osmid" in frame or "osmnx" in str(network.graph.get("created_with", "")).lower()
    if osmnx and table.crs is None and options.crs is None and _in_degrees(table, places):
        table.crs = reference.LONGITUDE_LATITUDE
        table.notes.append(f"no CRS is stated, so OSMnx's usual {table.crs} was taken")
    return from_links(
        table,
        np.array([(label[u], label[v]) for u, v, _ in edges], dtype=str)[rows],
        length,
        options,
        places=places,
        directed=np.array(directed)[rows],
        stored_unit="m" if osmnx and length == "length" else None,
        isolated=sum(degree == 0 for _, degree in network.degree),
    )


def _labels(network: Any) -> dict[Any, str]:
    """A different text for each node, such as 1 and "1"."""
    for spell in (str, repr):
        labels = {node: spell(node) for node in network}
        if len(set(labels.values())) == len(labels):
            return labels
    return {node: f"{node!r} #{number}" for number, node in enumerate(network)}


def _position(node: Any, data: dict[str, Any]) -> tuple[float, float]:
    named = ((data[x], data[y]) for x, y in _POSITION_NAMES if x in data and y in data)
    given = next(named, data.get("pos"))
    if given is None:
        return np.nan, np.nan
    try:
        x, y, *_ = given.strip("()[] ").split(",") if isinstance(given, str) else given
        return float(x), float(y)
    except (TypeError, ValueError):
        raise ValueError(f"node {node!r} has the position {given!r}; give two numbers") from None


def _in_degrees(table: Table, places: dict[str, tuple[float, float]]) -> bool:
    points = np.array(list(places.values()))
    if table.shapes is not None:
        points = np.vstack([points, optional("shapely").get_coordinates(table.shapes)])
    points = points[np.isfinite(points).all(axis=1)]
    return len(points) > 0 and bool(reference.could_be_degrees(points).all())
