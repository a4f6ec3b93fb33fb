"""The number of points on each line of the network, or on each short piece of it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints, parameter, read_only, require_memory
from wmrepro._errors import InputError, Message, Option, warn
from wmrepro._labels import Levels
from wmrepro.graph import Locations, units
from wmrepro.graph.cells import parts_for
from wmrepro.graph.distances import gaps_to_ends
from wmrepro.graph.geometry import expand
from wmrepro.graph.locations import pieces_of
from wmrepro.io.measurements.network_rows import originals
from wmrepro.io.measurements.result import Measurements, measurements_of
from wmrepro.io.measurements.rows import REPEATED, Rows

_AT_A_JUNCTION = 0.01  # of the median length of an edge
_LEAST_DOUBTFUL = 0.05  # A smaller share of the points at junctions changes little.


def counts_on(
    points: Measurements,
    periods: list[str],
    rows: Rows,
    wanted: list[str],
    name: str,
    piece_length: float | None,
) -> Measurements:
    """Return the network's `rows`, or their pieces, with the number of `points` in each period."""
    if points.sites.pieces is not None:
        raise InputError(Option("count"), f" counts points, but {points._names.source} has lines")
    rows.keep(originals(rows.sites) == np.arange(len(rows.sites)), REPEATED)
    lines = measurements_of(rows, [column for column in wanted if column not in rows.frame])
    if piece_length is None:
        owner = _line_of(points.sites, lines.sites)
    else:
        lines, owner = _in_pieces(points.sites, lines, parameter(piece_length, "piece_length"))
    line, period, counts = _counted(owner, points.table[periods], len(lines))
    table = lines.table.iloc[line].assign(**{x: period[x].array for x in periods}, **{name: counts})
    each = f", for each {' and '.join(periods)} that they have" * bool(periods)
    hit = len(np.unique(line[counts > 0]))
    noun = "lines" if piece_length is None else "pieces of lines"
    notes = [f"{name!r} counts {counts.sum():,} points, on {hit:,} {noun}{each}"]
    if lost := len(points) - counts.sum():
        notes.append(f"points on lines that were dropped, and so not counted: {lost:,}")
    if doubt := _doubt_of_junctions(points.sites):
        warn(doubt, UserWarning)
        notes.append(doubt)
    found: dict[str, Any] = {
        "table": table,
        "sites": lines.sites[line],
        "rows": read_only(lines.rows[line]),
    }
    return replace(lines, **found, notes=(*lines.notes, *notes), _counted=points)


def _line_of(sites: Locations, lines: Locations) -> Ints:
    """Return the first line that has each site's edge, or else -1."""
    line = np.full(sites.graph.n_edges, -1)
    row, edge = pieces_of(lines)[:2]
    line[edge[::-1]] = row[::-1]
    return line[sites.edge]


def _in_pieces(points: Locations, lines: Measurements, longest: float) -> tuple[Measurements, Ints]:
    """Cut the lines' edges into equal pieces. Also return each point's piece, or else -1."""
    graph, on = points.graph, points.edge
    line = _line_of(graph.locations(np.arange(graph.n_edges), 0.0), lines.sites)
    parts = parts_for(graph, longest) * (line >= 0)
    edge, rank = expand(parts)
    start, end = (graph.lengths[edge] * ((rank + k) / parts[edge]) for k in (0, 1))
    spans = graph.spans(edge, start, end)
    table = lines.table.iloc[line[edge]].assign(length=spans.lengths)
    within = np.minimum(points.distance / graph.lengths[on] * parts[on], parts[on] - 1)
    piece = np.where(parts[on] > 0, (np.cumsum(parts) - parts)[on] + within.astype(np.int64), -1)
    return replace(lines, table=table, sites=spans, rows=lines.rows[line[edge]]), piece


def _counted(line: Ints, periods: pd.DataFrame, n: int) -> tuple[Ints, pd.DataFrame, Ints]:
    """Count the points on each of n lines, for each distinct row of their `periods`.

    Return for each count its line, its period and its value. Points on no `line` are left out.
    """
    codes = [np.zeros(len(line), dtype=np.int64)]
    codes += [Levels.of(column).find(column) for _, column in periods.items()]
    _, first, period = np.unique(np.column_stack(codes), True, True, axis=0)
    what = f"counts on {n:,} lines for {len(first):,} values of {', '.join(periods.columns)}"
    require_memory(100 * n * len(first), what, "use columns with fewer values")
    counts = np.bincount((period.ravel() * n + line)[line >= 0], minlength=n * len(first))
    return np.tile(np.arange(n), len(first)), periods.iloc[np.repeat(first, n)], counts


def _doubt_of_junctions(points: Locations) -> Message | None:
    """Return a doubt if many points lie at junctions, where no line has a better claim to them."""
    graph = points.graph
    radius = float(f"{_AT_A_JUNCTION * np.median(graph.lengths):.1g}")
    there = gaps_to_ends(points, graph.degrees[graph.ends] >= 3) <= radius
    if there.sum() <= _LEAST_DOUBTFUL * len(there):
        return None
    return Message(
        f"{there.sum():,} of the {len(points):,} points lie within "
        f"{units.quantity(radius, graph.unit)} of a junction. Each is counted on its nearest line, "
        "which is there a matter of chance. To model them at the junctions, fit the points "
        "themselves with ",
        Option("family", "cox", 'family="cox"'),
        " and ",
        Option("junctions", radius),
    )
