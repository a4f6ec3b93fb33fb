"""Positions by the measures of the National Hydrography Dataset (NHD).

A measure is a percentage of a reach, from 0 at its lower end. A reach has one or more flowlines,
each drawn with the flow, so the measure falls from ToMeas at a line's start to FromMeas at its end.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro.graph import MetricGraph
from wmrepro.io.measurements.network_rows import network_table
from wmrepro.io.tables import names
from wmrepro.io.tables.keys import respelled
from wmrepro.io.tables.table import Table

LINE_NAMES = ("comid", "flcomid", "nhdplusid", "reachcode")
_LIMIT_NAMES = [("tomeas", "frommeas"), ("tomeasure", "frommeasure")]
_ROUNDING = 0.05  # Measures are often given to one decimal.


def doubt_of_distances(column: str, values: Floats, of_spans: bool) -> Message | None:
    """Return a doubt if a column of distances or fractions seems to hold measures."""
    if "meas" not in names.key(column) or not 1 < values.max() <= 100:
        return None
    reason = f"{column!r} looks like NHD's measure, a percentage of a reach from its lower end"
    if of_spans:
        return Message(reason, "; if it is, give ", Option("distance_unit", "measure"))
    return Message(reason, "; if it is, give it as ", Option("measure", column))


def place_by_measure(
    graph: MetricGraph, table: Table, rows: Ints, columns: tuple[str, str]
) -> tuple[Ints, Floats]:
    """Return the row of the network's file for each of `rows`, and the fraction along it.

    `columns` hold a flowline or a reach, and the measure. The row is -1 for an unknown id.
    """
    lines, ids = _lines_and_ids(graph, table, rows, columns[0])
    name = getattr(graph.source, "name", "the network")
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


def stretches_by_measure(
    graph: MetricGraph, table: Table, rows: Ints, columns: tuple[str, str, str]
) -> tuple[Ints, Ints, Floats]:
    """Return the parts of flowlines between two measures, with their (2, k) fractions.

    Each has its position among `rows`, and its row of the network's file.
    """
    for column in columns[1:]:  # This refuses a measure that its line or reach does not have.
        place_by_measure(graph, replace(table, notes=[]), rows, (columns[0], column))
    lines, ids = _lines_and_ids(graph, table, rows, columns[0])
    pairs = pd.DataFrame({"id": ids}).reset_index().merge(lines, on="id")
    owner, line, start, end = (pairs[x].to_numpy() for x in ("index", "row", "start", "end"))
    given = np.array([table.numbers(column)[rows][owner] for column in columns[1:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        return owner, line, np.nan_to_num((start - given) / (start - end)).clip(0, 1)


def _lines_and_ids(
    graph: MetricGraph, table: Table, rows: Ints, column: str
) -> tuple[pd.DataFrame, NDArray[np.str_]]:
    lines, name = _flowlines(graph, table, column), getattr(graph.source, "name", "the network")
    return lines, respelled(table.take(rows), column, lines["id"].to_numpy(dtype=str), name)


def _flowlines(graph: MetricGraph, table: Table, column: str) -> pd.DataFrame:
    """Return the lines' `row` in their file, `id`, and measure at their `start` and `end`."""
    if names.find_all(graph._columns, _LIMIT_NAMES) is None:
        needs = " needs the network's columns FromMeas and ToMeas, as NHDPlus has them"
        listed = f"; its columns are {', '.join(graph._columns[:40]) or 'none'}"
        advice = "; if each line is a whole reach, add them with 0 and 100"
        raise InputError(Option("measure"), needs, listed, advice)
    network = network_table(graph)
    rows = network.in_source(np.arange(len(network)))
    start, end = map(network.numbers, network.find_all(_LIMIT_NAMES) or ())

    chosen = getattr(graph.source, "edge_id", None)
    guesses = [column] if chosen is None or names.key(column) in LINE_NAMES else []
    key = network.find([*guesses, *([chosen] if chosen else LINE_NAMES[:3])])
    if key is None:
        advice = Message("; name the column that holds those ids with ", Option("edge_id"))
        raise InputError(f"the network has no column {column!r} or COMID", advice, column=column)
    table.notes.append(f"measures are along the lines that have that {key!r} in the network")
    lines = pd.DataFrame({"row": rows, "id": network.labels(key), "start": start, "end": end})
    return lines[lines["id"] != ""]
