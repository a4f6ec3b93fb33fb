"""Sites that are given by an edge and a distance along it.

Both refer to the network as its user knows it, before repairs merged, reversed or cut any row.
"""

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro.graph import Locations, MetricGraph, units
from wmrepro.io.networks.columns import unit_in_name
from wmrepro.io.tables.table import Table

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
) -> Locations:
    """`columns` hold the edge and the distance, which is in `unit`, or is a "fraction".

    In place of the second, one fraction may serve all rows.
    """
    source = graph.source
    whole = graph.lengths if source is None else source._row_lengths()
    if source is not None and source.ids is not None:
        line, doubt = _by_id(graph, table, rows, columns[0]), ""
    else:
        line, doubt = _by_number(graph, table, rows, columns[0], first_edge)
    column, lengths = columns[1], whole[line]
    if isinstance(column, str):
        given = table.numbers(column, required=rows)[rows]
    else:
        given = np.full(len(rows), column)
    along = given * (lengths if unit == "fraction" else _factor(graph, table, str(column), unit))

    def fault(index: int, column: str | None, *parts: str) -> InputError:
        name = table.cells(columns[0])[rows[index]]
        return table.fault(rows[index], column, f"is on edge {name}", *parts)

    off = (along < -_ROUNDING * lengths) | (along > (1 + _ROUNDING) * lengths)
    if (off := off & (lengths > 0)).any():
        index = int(np.argmax(off))
        rule = "a fraction runs from 0 to 1"
        if unit != "fraction":
            length = f"{lengths[index]:.8g} {graph.unit or ''}".strip()
            rule = Message(f"that edge has length {length} (name another unit with ", _UNIT, ")")
        found = f" with {given[index]:.8g} in {column!r}, but "
        count = f"; rows off their edge: {off.sum():,}"
        raise fault(index, column if isinstance(column, str) else None, found, rule, count, doubt)
    if clipped := int(((along < 0) | (along > lengths)).sum()):
        table.notes.append(f"distances just past the end of their edge, moved to it: {clipped:,}")
    along = along.clip(0, lengths)
    at_start = (along <= 0.05 * lengths).all() and (along > 0).sum() >= _SUSPICIOUS_ROWS
    if unit is None and at_start:
        note = f"every {column!r} of {table.name} is at the very start of its edge; if these are "
        advice = Message("fractions, name the column with ", Option("fraction"))
        table.warn(Message(note, advice, ", and if in another unit, give ", _UNIT))
    if source is None:
        return graph.locations(line, along)
    edge, fraction = source._locate(line, along)
    if (edge < 0).any():
        reason = f", but that row of {source.name} is empty or has no length, and is not in the "
        reason += "network; correct or remove the row"
        raise fault(int(np.argmax(edge < 0)), columns[0], reason, doubt)
    same = (fraction == along / np.where(lengths > 0, lengths, 1)) & (
        lengths == graph.lengths[edge]
    )
    return graph.locations(edge, np.where(same, along, fraction * graph.lengths[edge]))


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
    source = graph.source
    assert source is not None and source.ids is not None
    ids = pd.Index(source.ids)
    unique = np.flatnonzero(~ids.duplicated(keep=False) & (ids != ""))
    given = table.labels(column)[rows]
    found = ids[unique].get_indexer(given)
    if (found < 0).any():
        index = int(np.argmax(found < 0))
        name = str(given[index])
        which, have = ("several rows", "have") if name and name in ids else ("no row", "has")
        fault = f"is on edge {name!r}, but {which} of {source.name} {have} that {source.edge_id!r}"
        advice = "; correct it, or name another column of the network with "
        raise table.fault(rows[index], column, fault, advice, Option("edge_id"))
    table.notes.append(f"edges are named by the column {source.edge_id!r} of {source.name}")
    return np.asarray(unique[found])
