"""Sites and spans that are given by an edge and by distances along it.

Both refer to the network as its user knows it, before repairs merged, reversed or cut any row.
"""

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro.graph import Locations, MetricGraph, Spans, units
from wmrepro.io.measurements.measures import (
    doubt_of_distances,
    place_by_measure,
    stretches_by_measure,
)
from wmrepro.io.measurements.network_rows import line_lengths, spans_of, stretches_of
from wmrepro.io.networks.columns import unit_in_name
from wmrepro.io.tables import names
from wmrepro.io.tables.keys import first_matches, respelled
from wmrepro.io.tables.table import Table

DROP = Message("; ", Option("drop_far", True), " drops such rows")
_ROUNDING = 1e-3  # of an edge's length
_SUSPICIOUS_ROWS = 5
_UNIT = Option("distance_unit")


def locate_along_edges(
    graph: MetricGraph,
    table: Table,
    rows: Ints,
    columns: tuple[str, str | float],
    first_edge: int,
    unit: str | None,
    drop: bool,
) -> tuple[Ints, Locations]:
    """Return the rows that are kept, and their sites.

    `columns` hold the edge and the distance, which is in `unit`, or is a "fraction" or a
    "measure". In place of the second, one fraction may serve all rows. A row whose edge is not in
    the network is an error, unless such rows are to `drop`.
    """
    source, doubt, fraction = graph.source, "", None
    if unit == "measure":
        line, fraction = place_by_measure(graph, table, rows, (columns[0], str(columns[1])))
    else:
        line, doubt = _lines_of(graph, table, rows, columns[0], first_edge)
    present = line >= 0
    if source is not None:
        present &= source._locate(line, np.zeros(len(line)))[0] >= 0
    _require_present(graph, table, rows, columns[0], line, present, drop, doubt)
    rows, line = rows[present], line[present]
    lengths = line_lengths(graph)[line]
    if fraction is None:
        along = _distances(graph, table, rows, columns, lengths, unit, doubt)
    else:
        along = fraction[present] * lengths
    if source is None:
        return rows, graph.locations(line, along)
    edge, share = source._locate(line, along)
    if (edge < 0).any():
        raise _absent(graph, table, rows[np.argmax(edge < 0)], columns[0], True, doubt)
    same = (share == along / np.where(lengths > 0, lengths, 1)) & (lengths == graph.lengths[edge])
    return rows, graph.locations(edge, np.where(same, along, share * graph.lengths[edge]))


def spans_along_edges(
    graph: MetricGraph,
    table: Table,
    rows: Ints,
    columns: tuple[str, str | None, str | None],
    first_edge: int,
    unit: str | None,
    drop: bool,
) -> tuple[Ints, Spans]:
    """Do as `locate_along_edges` does, for the columns of an edge, a start and an end.

    Where a start or an end has no column or an empty cell, it is that of the edge.
    """
    (edge, start, end), whole = columns, line_lengths(graph)
    if unit == "measure":
        if start is None or end is None:
            raise InputError("measures need both ", Option("start"), " and ", Option("end"))
        owner, line, ends = stretches_by_measure(graph, table, rows, (edge, start, end))
        present = np.isin(np.arange(len(rows)), owner)
        _require_present(graph, table, rows, edge, np.full(len(rows), -1), present, drop, "")
        ends = ends * whole[line]
    else:
        line, doubt = _lines_of(graph, table, rows, edge, first_edge)
        present = (line >= 0) & np.isin(np.arange(len(rows)), stretches_of(graph, line)[0])
        _require_present(graph, table, rows, edge, line, present, drop, doubt)
        owner, line = np.flatnonzero(present), line[present]
        ends = np.array([np.zeros(len(line)), whole[line]])
        for side, column in enumerate((start, end)):
            if column is None:
                continue
            if not (given := ~table.is_empty(column)[rows[owner]]).all():
                note = f"empty cells in {column!r}, taken as the edge's {('start', 'end')[side]}: "
                first = table.where(rows[owner[np.argmin(given)]])
                table.notes.append(f"{note}{(~given).sum():,}, the first in {first}")
            if given.any():
                cells = rows[owner[given]], (edge, column), whole[line[given]]
                ends[side, given] = _distances(graph, table, *cells, unit, doubt, side == 1)
    part, edges, low, high = stretches_of(graph, line, ends)
    if (empty := rows[present & ~np.isin(np.arange(len(rows)), owner[part])]).size:
        count = f" (rows like it: {len(empty):,})" * (len(empty) > 1)
        fault = f"ends where it starts, so it has no length{count}; correct it or remove the row"
        raise table.fault(empty[0], end or start, fault)
    return rows[present], spans_of(graph, owner[part], edges, low, high)


def _lines_of(
    graph: MetricGraph, table: Table, rows: Ints, column: str, first_edge: int
) -> tuple[Ints, str]:
    if graph.source is not None and graph.source.ids is not None:
        return _by_id(graph, table, rows, column), ""
    return _by_number(graph, table, rows, column, first_edge)


def _require_present(
    graph: MetricGraph,
    table: Table,
    rows: Ints,
    column: str,
    line: Ints,
    present: Bools,
    drop: bool,
    doubt: str,
) -> None:
    """Refuse the rows whose `line` is not `present` in the network, unless they are to `drop`."""
    if not present.all():
        first = int(np.argmin(present))
        if not (drop and present.any()):
            advice = Message(doubt, DROP if present.any() else "")
            raise _absent(graph, table, rows[first], column, line[first] >= 0, advice)
        table.notes.append(f"the first row on no edge of the network is {table.where(rows[first])}")


def _absent(
    graph: MetricGraph, table: Table, row: int, column: str, in_file: bool, advice: str
) -> InputError:
    """Return the error about a row whose edge is not in the network, though it may be `in_file`."""
    name, cell = getattr(graph.source, "name", "the network"), table.cells(column)[row]
    if in_file:
        fault = f"is on edge {cell}, but that row of {name} is empty or has no length, or failed "
        reason = "the network's condition, and is not in the network; correct or remove the row"
        return table.fault(row, column, fault, reason, advice)
    key = getattr(graph.source, "edge_id", None) if names.key(column) != "reachcode" else column
    fault = f"is on edge {cell!r}, but no row of {name} has that {repr(key) if key else 'id'}"
    other = "; correct it, or name another column of the network with "
    return table.fault(row, column, fault, other, Option("edge_id"), advice)


def _distances(
    graph: MetricGraph,
    table: Table,
    rows: Ints,
    columns: tuple[str, str | float],
    lengths: Floats,
    unit: str | None,
    doubt: str,
    is_end: bool | None = None,
) -> Floats:
    """Return the distances in the graph's unit, checked against the `lengths` of their lines.

    `is_end` tells the ends of spans from their starts, and is None for sites.
    """
    column, measures = columns[1], None
    if isinstance(column, str):
        given = table.numbers(column, required=rows)[rows]
        if unit in (None, "fraction"):
            measures = doubt_of_distances(column, given, is_end is not None)
    else:
        given = np.full(len(rows), column)
    along = given * (lengths if unit == "fraction" else _factor(graph, table, str(column), unit))
    off = (along < -_ROUNDING * lengths) | (along > (1 + _ROUNDING) * lengths)
    if (off := off & (lengths > 0)).any():
        index = int(np.argmax(off))
        rule = "a fraction runs from 0 to 1"
        if unit != "fraction":
            length = f"that edge has length {lengths[index]:.8g} {graph.unit or ''}".strip()
            rule = length if measures else Message(length, " (name another unit with ", _UNIT, ")")
        found = f"is on edge {table.cells(columns[0])[rows[index]]} with {given[index]:.8g} in "
        count = f"; rows off their edge: {off.sum():,}"
        hint = Message("; ", measures) if measures else doubt
        name = column if isinstance(column, str) else None
        raise table.fault(rows[index], name, f"{found}{column!r}, but ", rule, count, hint)
    if clipped := int(((along < 0) | (along > lengths)).sum()):
        table.notes.append(f"distances just past the end of their edge, moved to it: {clipped:,}")
    along = along.clip(0, lengths)
    at_start = (along <= 0.05 * lengths).all() and (along > 0).sum() >= _SUSPICIOUS_ROWS
    if measures:
        table.warn(measures)
    elif unit is None and at_start and is_end is not False:
        note = f"every {column!r} of {table.name} is at the very start of its edge; if these are "
        advice = Message("fractions, name the column with ", Option("fraction"))
        if is_end:
            advice = Message("fractions, give ", Option("distance_unit", "fraction"))
        table.warn(Message(note, advice, ", and if in another unit, give ", _UNIT))
    return np.asarray(along)


def _factor(graph: MetricGraph, table: Table, column: str, unit: str | None) -> float:
    """Return the factor that converts the distances to the unit of the graph."""
    stated = unit or unit_in_name(column)
    table.notes.append(f"distances are read in {stated or graph.unit or 'the unit of the lengths'}")
    if stated is None:
        return 1.0
    if (own := units.symbol(graph.unit)) is None:
        fault = f"the distances in {column!r} are in {stated}, but the network's unit is not known"
        advice = Message("; name it with ", Option("unit"), " when the network is read")
        raise InputError(fault, advice, column=column)
    return units.metres(stated) / units.metres(own)


def _by_number(
    graph: MetricGraph, table: Table, rows: Ints, column: str, first_edge: int
) -> tuple[Ints, str]:
    """Return the rows of the network, and a hint for messages if the numbers may count from 1."""
    source = graph.source
    count = graph.n_edges if source is None else source.n_rows
    counted = "the graph's edges" if source is None else f"the rows of {source.name}"
    advice = Message("; if these are ids, name the network's column with ", Option("edge_id"))
    by_id = "" if source is None else advice
    if not table.is_numeric(column):
        fault = f"{column!r} of {table.name} must hold numbers that count {counted}"
        raise InputError(fault, by_id, column=column)
    given = table.numbers(column, required=rows)[rows]
    advice = Message("; if edges count from 1, give ", Option("first_edge", 1))
    doubt = advice if given.min() > first_edge == 0 else ""
    line = given - first_edge
    if not (known := (line >= 0) & (line < count) & (line == np.floor(line))).all():
        index = int(np.argmin(known))
        fault = f"is on edge {given[index]:.15g}, but {counted} are numbered from {first_edge} to "
        raise table.fault(rows[index], column, f"{fault}{count - 1 + first_edge}", doubt, by_id)
    table.notes.append(Message(f"edge numbers count {counted} from {first_edge}", doubt))
    return line.astype(np.int64), doubt


def _by_id(graph: MetricGraph, table: Table, rows: Ints, column: str) -> Ints:
    """Return the rows of the network that have these ids, or else -1."""
    source = graph.source
    assert source is not None and source.ids is not None
    ids = np.asarray(source.ids, dtype=str)
    found = first_matches([respelled(table.take(rows), column, ids, source.name)], [ids])
    if (shared := (found >= 0) & pd.Index(ids).duplicated(keep=False)[found]).any():
        index = int(np.argmax(shared))
        fault = f"is on edge {str(ids[found[index]])!r}, but several rows of {source.name} have "
        advice = f"that {source.edge_id!r}; correct it, or name another column of the network with "
        raise table.fault(rows[index], column, fault, advice, Option("edge_id"))
    table.notes.append(f"edges are named by the column {source.edge_id!r} of {source.name}")
    return found
