"""Reading the files that the options name."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import wmrepro as wm
from wmrepro.cli.messages import about_file
from wmrepro.cli.options import COLUMNS, FILE, NETWORK, PLACING, keywords

MAX_ROWS = 10_000_000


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
    """Read the file of the option `prefix`, in the first way that finds its positions.

    With no file, the rows are the network's own lines.
    """
    path, refusals = getattr(arguments, prefix), []
    options = _given(arguments, PLACING) | _given(arguments, FILE, f"{prefix}_")

    def read(source: Path | None, way: dict[str, Any]) -> wm.Measurements:
        given = way | options | dict[str, Any](columns)
        return wm.read_measurements(source, graph, **given, max_rows=MAX_ROWS)

    with about_file(prefix), catch_warnings(action="ignore", category=UserWarning):
        for way in (ways := _ways_of_placing(arguments, prefix)):
            try:
                found = read(path, way)
            except wm.InputError as error:
                if not _lacks_positions(error, way):
                    raise
                refusals.append(error)
                continue
            # An --edge that was meant for DATA does not make lines of points that have their own.
            if isinstance(found.sites, wm.Spans) and {} in ways and set(way) == {"edge"}:
                with suppress(ValueError):
                    found = found if isinstance((own := read(path, {})).sites, wm.Spans) else own
            return found
        if prefix == "data" and path.resolve() == arguments.network.resolve():
            return read(None, ways[0])  # An edge list has no positions.
        raise refusals[0]


def _lacks_positions(error: wm.InputError, way: dict[str, Any]) -> bool:
    """Only the error about a table with no positions has no row, and suggests a table of sites."""
    named = (getattr(part, "name", "") for part in wm.Message(error).parts)
    return error.row is None and ("sites" in named or error.column == way.get("row", ""))


def _ways_of_placing(arguments: argparse.Namespace, prefix: str) -> list[dict[str, Any]]:
    """Return sets of options that give the positions. Those for DATA may serve the points too."""
    columns = _given(arguments, COLUMNS)
    if prefix == "data" and arguments.data is None and getattr(arguments, "predict", None):
        return [{}]  # The options can only be meant for the file of --predict.
    sites = {name: columns.pop(name) for name in ("sites", "on", "sites_layer") if name in columns}
    if re.fullmatch(r"[01]|[01]?\.\d+", columns.get("fraction", "")):
        columns["fraction"] = float(columns["fraction"])
    pairs = (text.partition("=") for text in sites.get("on", ()))
    sites["on"] = {ours: theirs or ours for ours, _, theirs in pairs} or None
    if prefix == "data" or getattr(arguments, "data", None) is None:
        counting = {name: getattr(arguments, name, None) for name in ("count", "piece_length")}
        return [columns | sites | counting]
    alike = _is_plain(arguments.predict) == _is_plain(arguments.sites or arguments.data)
    ways = [columns, {}] if alike else [{}, columns]
    if "row" in columns:  # One file may have a row for each route, and the other for each piece.
        ways.insert(ways.index(columns) + 1, {x: columns[x] for x in columns if x != "row"})
    if arguments.sites:
        ways.append(
            columns | sites | {"crs": arguments.data_crs, "encoding": arguments.data_encoding}
        )
    return ways


def _is_plain(path: Path) -> bool:
    """Whether a file is text or a workbook, and so has no points apart from its columns."""
    formats = [wm.FORMATS.get(suffix.lower()) for suffix in path.suffixes[-2:]]
    return next(filter(None, reversed(formats)), None) in ("text", "workbook")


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
