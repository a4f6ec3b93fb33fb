"""Reading the files that the options name."""

import argparse
import re
from collections.abc import Mapping
from typing import Any
from warnings import catch_warnings, simplefilter

import wmrepro as wm
from wmrepro.cli.options import COLUMNS, FILE, NETWORK, PLACING
from wmrepro.cli.wording import explained
from wmrepro.graph.orienting import nearer_ends
from wmrepro.io.tables.locating import format_of

MAX_ROWS = 10_000_000


def read_network(arguments: argparse.Namespace) -> wm.MetricGraph:
    options = _given(arguments, {name: name for name in NETWORK})
    with explained(), catch_warnings():
        simplefilter("ignore", UserWarning)  # The summary repeats them.
        graph = wm.read_graph(arguments.network, **options)
    if arguments.orient_to:
        return graph.oriented([_outlet(graph, text) for text in arguments.orient_to])
    if arguments.reverse or arguments.reverse_where:
        return graph.reversed(arguments.reverse_where)
    return graph


def _outlet(graph: wm.MetricGraph, text: str) -> Any:
    """The id of the vertex that --orient-to names."""
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        return text
    return graph.vertex_ids[nearer_ends(graph.snap([[x, y]]))[0]]


def read_table(arguments: argparse.Namespace, prefix: str, graph: Any, **columns: Any) -> Any:
    """The file named by the option `prefix`. The options for columns serve files like DATA."""
    path = getattr(arguments, prefix)
    names = {name: f"{prefix}_{name}" for name in FILE} | {name: name for name in PLACING}
    files = path, getattr(arguments, "data", path)
    if len({format_of(file) in ("text", "workbook") for file in files}) == 1:
        names |= {name: name for name in COLUMNS}
    options = _given(arguments, names)
    if re.fullmatch(r"[01]|[01]?\.\d+", options.get("fraction", "")):
        options["fraction"] = float(options["fraction"])
    with explained(prefix), catch_warnings():
        simplefilter("ignore", UserWarning)  # The summary repeats them.
        return wm.read_measurements(path, graph, **columns, **options, max_rows=MAX_ROWS)


def _given(arguments: argparse.Namespace, names: Mapping[str, str]) -> dict[str, Any]:
    values = {keyword: getattr(arguments, name) for keyword, name in names.items()}
    return {keyword: value for keyword, value in values.items() if value is not None}
