"""A graph from a table with one edge a row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wmrepro._optional import optional
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.graph.readers.lines import from_table
from wmrepro.graph.readers.linked import from_links
from wmrepro.graph.readers.options import Options
from wmrepro.tables.names import SHAPE_NAMES, find, find_all
from wmrepro.tables.table import Table

_END_NAMES = [
    (form.format(first), form.format(second))
    for first, second in (
        ("u", "v"),
        ("from", "to"),
        ("source", "target"),
        ("start", "end"),
        ("src", "dst"),
        ("origin", "destination"),
        ("tail", "head"),
    )
    for form in ("{}", "{}node", "{}id", "{}vertex", "{}nodeid", "node{}")
] + [(f"{word}1", f"{word}2") for word in ("node", "vertex", "v")]
_TIP_NAMES = [
    tuple(form.format(axis=axis, end=end) for end in ends for axis in axes)
    for axes in (("x", "y"), ("lon", "lat"))
    for ends in (("1", "2"), ("0", "1"), ("from", "to"), ("start", "end"))
    for form in ("{axis}{end}", "{end}{axis}")
]
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.'\s][0-9]{3})+")
_LENGTH_NAMES = ("length", "len", "edgelength", "distance", "dist", "weight")
EXPECTED = (
    "an edge list needs a header with two vertex columns (u and v, from and to, source and "
    "target; name others with ends=) and length, or with a WKT column called geometry"
)


def is_header(names: Sequence[str], ends: Sequence[str] | None) -> bool:
    if ends is not None:
        return find_all(names, [ends]) is not None
    return bool(find_all(names, [*_END_NAMES, *_TIP_NAMES]) or find(names, SHAPE_NAMES))


def from_edge_list(table: Table, ends: Sequence[str] | None, options: Options) -> MetricGraph:
    vertices = table.find_all(_END_NAMES) if ends is None else [table.column(e) for e in ends]
    length = None
    if table.shapes is None:
        table.shapes = _shapes_in_columns(table)
        length = table.find(_LENGTH_NAMES if table.shapes is None else _LENGTH_NAMES[:3])
    if options.length is not None:
        length = table.column(options.length)

    if table.shapes is not None and (vertices is None or options.tolerance or options.split):
        return from_table(table, replace(options, length=length))
    if vertices is None:
        raise ValueError(f"{EXPECTED}; {table.listing()}")
    if options.tolerance or options.split:
        raise ValueError(f"tolerance= and split= need lines, and {table.name} has no coordinates")
    if length is None and table.shapes is None:
        raise ValueError(f"no column holds lengths; name one with length=; {table.listing()}")
    pairs = np.column_stack([table.labels(name, required=True) for name in vertices])
    ids = pairs.ravel().tolist()
    table.warn_of_lookalikes(ids, "vertices")
    if grouped := next(filter(_GROUPED.fullmatch, ids), None):
        table.warn(f"ids such as {grouped!r} in {table.name} are read as text, not as numbers")
    return from_links(table, pairs, length, options)


def _shapes_in_columns(table: Table) -> Any:
    """Lines from a column of WKT, or from the coordinates of both ends, or None."""
    if (column := table.find(SHAPE_NAMES)) is not None:
        return table.parse_shapes(column)
    if (tips := table.find_all(_TIP_NAMES)) is None:
        return None
    points = np.column_stack([table.numbers(name, required=np.arange(len(table))) for name in tips])
    return optional("shapely").linestrings(points.reshape(-1, 2, 2))
