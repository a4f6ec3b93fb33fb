"""The rows of the network's own file, each of which became any number of edges."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError
from wmrepro._labels import distinct
from wmrepro._optional import optional
from wmrepro.graph import Locations, MetricGraph, Spans
from wmrepro.graph.crs import crs_text
from wmrepro.graph.geometry import between, expand
from wmrepro.graph.locations import pieces_of
from wmrepro.io.tables.table import RowNames, Table

_SAME = 1e-6  # Lines are the network's own if they differ by less than this share of their length.


def network_table(graph: MetricGraph) -> Table:
    """Return the attributes of the file's rows that are in the network, with their row numbers."""
    source, attributes = graph.source, graph._attributes
    name, rows = getattr(source, "name", "the network"), np.arange(graph.n_edges)
    if attributes is None:
        return Table(pd.DataFrame(index=rows), name)
    own = attributes._rows
    if source is not None:
        firsts, copies = (source._trace.row[stretches] for stretches in source._stretches())
        known = attributes._copies.shape[1] == len(copies)  # `with_table` forgets the copies.
        rows = np.append(firsts, copies) if known else firsts
        own = np.append(own, attributes._copies[1]) if known else own
    rows, first, line = np.unique(rows, True, True)
    frame = attributes.whole
    if (own != own[first][line]).any():  # `with_table` may give a line's edges different values.
        codes = (distinct(column)[0] for _, column in frame.items())
        frame = frame.loc[:, [np.array_equal(x[own], x[own[first][line]]) for x in codes]]
    return replace(
        Table.from_frame(frame.iloc[own[first]], name), origin=rows, namer=RowNames(name)
    )


def require_whole_lines(graph: MetricGraph, table: Table, responses: list[str]) -> None:
    """Refuse a response that the edges have, but that their `network_table` had to leave out."""
    for name in (x for x in responses if x in graph._columns and x not in table.frame):
        fault = f"{name!r} differs between edges that are one line of {table.name}"
        advice = "; if each edge has a value of its own, fit to graph.spans()"
        raise InputError(fault, advice, column=name)


def is_network(graph: MetricGraph, table: Table, column: str | None) -> bool:
    """Say whether a table's shapes, or its `column` of WKT, are the network's own, row by row."""
    source, drawn, table = graph.source, graph.geometry, table.whole or table
    if source is None or drawn is None or len(table) != source.n_rows:
        return False
    try:
        shapes = table.shapes if column is None else table.parse_shapes(column)
    except ValueError:  # The row at fault may not be needed.
        return False
    if table.crs is not None and drawn.crs is not None and crs_text(table.crs) != drawn.crs:
        return False
    shapely, rows = optional("shapely"), np.arange(source.n_rows)
    row, edge, _, _ = stretches_of(graph, rows)
    sizes = np.bincount(drawn.segments.line, np.hypot(*drawn.segments.step.T))
    middles = shapely.points(drawn.interpolate(edge, np.full(len(edge), 0.5)))
    ours, theirs = np.bincount(row, sizes[edge])[row], shapely.length(shapes[row])
    apart = shapely.distance(shapes[row], middles) + np.abs(ours - theirs)
    is_repaired = table.name == source.name and source.repairs["joined_ends"]
    return bool((apart <= _SAME * ours + (np.median(ours) / 4 if is_repaired else 0)).all())


def line_lengths(graph: MetricGraph) -> Floats:
    """Return the length of each row of the file, as its distances count it."""
    return graph.lengths if graph.source is None else graph.source._row_lengths()


def stretches_of(
    graph: MetricGraph, lines: Ints, ends: Floats | None = None
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the pieces of edges that lie between (2, n) distances along rows of the file.

    Each has its position in `lines`, an edge, a start and an end. By default the rows are whole.
    """
    whole = np.array([np.zeros(len(lines)), line_lengths(graph)[lines]])
    low, high = whole if ends is None else np.sort(ends, axis=0)
    if graph.source is None:
        kept = np.flatnonzero(low < high)
        return kept, lines[kept], low[kept], high[kept]
    trace = graph.source._trace
    first = np.searchsorted(trace.row, lines)
    owner, rank = expand(np.searchsorted(trace.row, lines, "right") - first)
    _, begin, span, edge, fractions = (values[first[owner] + rank] for values in trace)
    shares = (np.array([low, high])[:, owner] - begin) / np.where(span > 0, span, 1.0)
    shares = np.where(shares < 1e-12, 0.0, np.where(shares > 1 - 1e-12, 1.0, shares))
    start, end = between(fractions[:, 0], fractions[:, 1], shares) * graph.lengths[edge]
    kept = (edge >= 0) & (start != end)
    return owner[kept], edge[kept], start[kept], end[kept]


def spans_of(graph: MetricGraph, owner: Ints, edge: Ints, start: Floats, end: Floats) -> Spans:
    """Return a span for each distinct `owner`, in rising order and with no labels."""
    spans = Spans(graph, edge, start, end, owner)
    spans._set(labels=None)
    return spans


def originals(spans: Locations) -> Ints:
    """For whole rows of the file, return the first that has all the edges of each: often itself."""
    row, edge = pieces_of(spans)[:2]
    first = np.full(spans.graph.n_edges, len(spans))
    np.minimum.at(first, edge, row)
    found = np.zeros(len(spans), dtype=np.int64)
    np.maximum.at(found, row, first[edge])
    return found


def copied(table: Table, rows: Ints, spans: Spans, values: pd.DataFrame) -> Bools:
    """Mark the lines that the network merged into an earlier one, if all repeat its `values`.

    A street that is stored in both directions then has one count. Otherwise each line has its own.
    """
    first = originals(spans)
    is_copy = first != np.arange(len(rows))
    if not is_copy.any():
        return is_copy
    for name, column in values.items():
        codes = distinct(column)[0]
        if (differs := np.flatnonzero(codes != codes[first])).size:
            later, earlier = (table.where(rows[x]) for x in (differs[0], first[differs[0]]))
            table.warn(
                f"lines that lie on the edges of another: {is_copy.sum():,}; each stays an "
                f"observation of its own, as for two directions of travel, since {name!r} differs "
                f"between {earlier} and {later}"
            )
            return np.zeros_like(is_copy)
    return is_copy
