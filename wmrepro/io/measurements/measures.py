"""Positions by the measures of the National Hydrography Dataset (NHD).

A measure is a percentage of a reach, from 0 at its lower end. A reach has one or more flowlines,
each drawn with the flow, so the measure falls from ToMeas at a line's start to FromMeas at its end.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro.graph import MetricGraph
from wmrepro.io.tables import names
from wmrepro.io.tables.keys import respelled
from wmrepro.io.tables.table import Table

LINE_NAMES = ("comid", "flcomid", "nhdplusid", "reachcode")
_LIMIT_NAMES = [("tomeas", "frommeas"), ("tomeasure", "frommeasure")]
_ROUNDING = 0.05  # Measures are often given to one decimal.


def doubt_of_distances(column: str, values: Floats) -> Message | None:
    """Return a doubt if a column of distances or fractions seems to hold measures."""
    if "meas" not in names.key(column) or not 1 < values.max() <= 100:
        return None
    reason = f"{column!r} looks like NHD's measure, a percentage of a reach from its lower end"
    return Message(reason, "; if it is, give it as ", Option("measure", column))


def place_by_measure(
    graph: MetricGraph, table: Table, rows: Ints, columns: tuple[str, str]
) -> tuple[Ints, Floats]:
    """Return the row of the network's file for each of `rows`, and the fraction along it.

    `columns` hold a flowline or a reach, and the measure. The row is -1 for an unknown id.
    """
    lines = _flowlines(graph, table, columns[0])
    name = getattr(graph.source, "name", "the network")
    ids = respelled(table.take(rows), columns[0], lines["id"].to_numpy(dtype=str), name)
    given = table.numbers(columns[1], required=rows)[rows]
    pairs = pd.DataFrame({"id": ids, "measure": given}).reset_index().merge(lines, on="id")
    low, high = (limit(pairs["start"], pairs["end"]) for limit in (np.minimum, np.maximum))
    pairs["excess"] = np.maximum(low - pairs["measure"], pairs["measure"] - high)
    best = pairs.sort_values(["index", "excess"]).drop_duplicates("index")
    if len(off := best[~(best["excess"] <= _ROUNDING)]):
        index = int(off["index"].iloc[0])
        same = pairs["index"] == index
        covered = f"covers the measures from {low[same].min():g} to {high[same].max():g}"
        covered += ", with a gap there" * bool(low[same].min() < given[index] < high[same].max())
        reach = "has no FromMeas or ToMeas" if high[same].isna().all() else covered
        reason = f", but {str(ids[index])!r} of {name} {reach}; rows like it: {len(off):,}"
        raise table.bad_cell(rows[index], columns[1], f"{given[index]:g}", reason)
    inside = pairs[pairs["excess"] < -_ROUNDING]
    if len(twice := inside["index"][inside["index"].duplicated()]):
        index = int(twice.iloc[0])
        fault = f"is on {str(ids[index])!r}, but several lines of {name} have that id and measure"
        raise table.fault(rows[index], columns[0], fault, "; name the flowline by its COMID")
    line, fraction = np.full(len(rows), -1), np.zeros(len(rows))
    line[best["index"]] = best["row"]
    along = (best["start"] - best["measure"]) / (best["start"] - best["end"])
    fraction[best["index"]] = along.fillna(0.5).clip(0, 1)
    return line, fraction


def _flowlines(graph: MetricGraph, table: Table, column: str) -> pd.DataFrame:
    """Return the lines' `row` in their file, `id`, and measure at their `start` and `end`."""
    source, attributes = graph.source, graph._attributes
    if attributes is None or names.find_all(graph._columns, _LIMIT_NAMES) is None:
        needs = " needs the network's columns FromMeas and ToMeas, as NHDPlus has them"
        listed = f"; its columns are {', '.join(graph._columns[:40]) or 'none'}"
        advice = "; if each line is a whole reach, add them with 0 and 100"
        raise InputError(Option("measure"), needs, listed, advice)
    rows, own = np.arange(graph.n_edges), attributes._rows
    if source is not None:
        firsts, copies = (source._trace.row[stretches] for stretches in source._stretches())
        known = attributes._copies.shape[1] == len(copies)  # `with_table` forgets the copies.
        rows = np.append(firsts, copies) if known else firsts
        own = np.append(own, attributes._copies[1]) if known else own
    rows, first = np.unique(rows, return_index=True)
    network = Table.from_frame(attributes.whole.iloc[own[first]], "the network")
    network = replace(network, namer=lambda row: f"row {rows[row]} (from 0) of the network")
    start, end = map(network.numbers, network.find_all(_LIMIT_NAMES) or ())

    chosen = getattr(source, "edge_id", None)
    guesses = [column] if chosen is None or names.key(column) in LINE_NAMES else []
    key = network.find([*guesses, *([chosen] if chosen else LINE_NAMES[:3])])
    if key is None:
        advice = Message("; name the column that holds those ids with ", Option("edge_id"))
        raise InputError(f"the network has no column {column!r} or COMID", advice, column=column)
    table.notes.append(f"measures are along the lines that have that {key!r} in the network")
    lines = pd.DataFrame({"row": rows, "id": network.labels(key), "start": start, "end": end})
    return lines[lines["id"] != ""]
