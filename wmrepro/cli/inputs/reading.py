"""Reading the files that the options name."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any
from warnings import catch_warnings

import wmrepro as wm
from wmrepro.cli.messages import about_file
from wmrepro.cli.options import COLUMNS, FILE, NETWORK, PLACING, keywords

MAX_ROWS = 10_000_000
_PLAIN_TABLE = re.compile(r"\.(csv|tsv|tab|txt|dat|edges|edgelist|xls[xmb]?|ods)(\.gz)?$", re.I)


def read_network(arguments: argparse.Namespace) -> wm.MetricGraph:
    with catch_warnings(action="ignore", category=UserWarning):  # The summary repeats them.
        graph = wm.read_graph(arguments.network, **_given(arguments, NETWORK))
    if arguments.orient_to:
        return graph.oriented([_outlet(graph, text) for text in arguments.orient_to])
    if arguments.reverse or arguments.reverse_where:
        return graph.reversed(arguments.reverse_where)
    return graph


def read_table(
    arguments: argparse.Namespace, prefix: str, graph: wm.MetricGraph, **columns: Sequence[str]
) -> wm.Measurements:
    """Read the file of the option `prefix`. The options for columns serve files like DATA."""
    path = getattr(arguments, prefix)
    kinds = {not _PLAIN_TABLE.search(x.name) for x in (path, vars(arguments).get("data", path))}
    options = _given(arguments, (PLACING | COLUMNS) if len(kinds) == 1 else PLACING)
    options |= _given(arguments, FILE, f"{prefix}_") | dict[str, Any](columns)
    if re.fullmatch(r"[01]|[01]?\.\d+", options.get("fraction", "")):
        options["fraction"] = float(options["fraction"])
    with about_file(prefix), catch_warnings(action="ignore", category=UserWarning):
        return wm.read_measurements(path, graph, **options, max_rows=MAX_ROWS)


def _outlet(graph: wm.MetricGraph, text: str) -> object:
    """Return the id of the vertex that --orient-to names."""
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        return text
    edge = (site := graph.snap([[x, y]])).edge[0]
    return graph.edges[edge, int(2 * site.distance[0] > graph.lengths[edge])]


def _given(arguments: argparse.Namespace, table: dict[str, str], lead: str = "") -> dict[str, Any]:
    """Return the values that were given for a table's options, by the library's keywords."""
    values = {keyword: getattr(arguments, lead + keyword) for keyword in keywords(table)}
    return {keyword: value for keyword, value in values.items() if value is not None}
