"""The table behind a formula: the caller's columns, and then those of the sites' edges."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints, indexes_of, require_aligned
from wmrepro._errors import InputError, Message, Row
from wmrepro._labels import hashable
from wmrepro._tables import Table, as_frame
from wmrepro.formula.values import is_duration, typed
from wmrepro.graph import Locations, MetricGraph


def aligned_frame(data: Table) -> pd.DataFrame:
    """Return a table as a DataFrame, and refuse a dict of Series that are in different orders."""
    if isinstance(data, Mapping):
        require_aligned(indexes_of({f"data[{name!r}]": column for name, column in data.items()}))
    return as_frame(data)


def with_edges(
    data: Table | None, sites: Locations, graph: MetricGraph, names: Iterable[str]
) -> pd.DataFrame | None:
    """Return `data` as a DataFrame, with those of `names` that only `graph.table` has."""
    frame, known = None if data is None else aligned_frame(data), graph._columns
    wanted = [n for n in dict.fromkeys(names) if n in known and (frame is None or n not in frame)]
    if not (wanted and graph._attributes):
        return frame
    attributes = graph._attributes.at(sites.edge, wanted)
    if frame is None:
        return attributes
    columns_of(frame, len(sites), [])
    return pd.concat([frame.reset_index(drop=True), attributes], axis=1)


def equal_to_edges(
    frame: pd.DataFrame, sites: Locations, rows: Ints, names: list[str]
) -> list[str]:
    """Return those of `names` whose values in these rows are those of `graph.table`."""
    shared = [name for name in names if name in sites.graph._columns]
    if not (shared and sites.graph._attributes):
        return []
    attributes = sites.graph._attributes.at(sites.edge[rows], shared)
    own = frame.iloc[rows]
    return [n for n in shared if hashable(own[n]).tolist() == hashable(attributes[n]).tolist()]


@contextmanager
def renumbered(rows: Ints, edge_name: Callable[[int], str] | None = None) -> Iterator[None]:
    """Let errors in a table of some `rows` name those rows, as sites or by their `edge_name`."""
    try:
        yield
    except InputError as error:
        parts = list(Message(error).parts)
        for place, part in enumerate(parts):
            if isinstance(part, Row):
                row = int(rows[int(part.number)])
                parts[place] = f"on {edge_name(row)}" if edge_name else Row(row)
        raise InputError(*parts, column=error.column, option=error.option) from None


def disputes(graph: MetricGraph, names: Iterable[str]) -> Iterator[str]:
    """Yield a note on each of these attributes in which merged copies of an edge differed."""
    for name in names:
        if graph._attributes and len(edges := graph._attributes.disputed(name)):
            yield (
                f"{name} differed between the copies that were merged into {len(edges):,} edges, "
                f"the first being edge {edges[0]}. Each edge has the value of its first row."
            )


def shared_lines(sites: Locations, table: pd.DataFrame, responses: list[str]) -> Iterator[str]:
    """Yield a note if spans repeat a value that the network's file gave once, for a longer line."""
    source = sites.graph.source
    if sites.pieces is None or source is None:
        return
    row, edge = sites.pieces[:2]
    line = source._trace.row[source._stretches()[0]]
    for name in equal_to_edges(table, sites, np.arange(len(sites)), responses):
        parts = pd.DataFrame({"edge": edge, "span": row, "value": table[name].array[row]}).dropna()
        parts = parts[parts["value"] != 0].drop_duplicates("edge")
        by_line = parts.groupby(line[parts["edge"]]).nunique()
        if len(cut := by_line.index[(by_line["span"] > 1) & (by_line["value"] == 1)]):
            yield (
                f"{len(cut):,} lines of {source.name}, the first in row {cut[0]} (from 0), became "
                f"several edges, and each of those repeats the line's {name} as an observation. To "
                f'count it once, use wm.read_measurements(None, graph, response="{name}").'
            )
        yield from disputes(sites.graph, [name])


def columns_of(frame: pd.DataFrame, n_sites: int, names: list[str], hint: str = "") -> pd.DataFrame:
    """Return these columns of a table with one row a site. `hint` ends the error for a lack."""
    if len(frame) != n_sites:
        raise ValueError(f"data has {len(frame)} rows, but there are {n_sites} sites")
    columns = list(frame.columns)
    for name in names:
        if columns.count(name) != 1:
            how_many, end = ("more than one", "") if name in columns else ("no", hint)
            listed = f"its columns are {', '.join(map(str, columns))}{end}"
            raise InputError(f"data has {how_many} column {name!r}; {listed}", column=name)
    return frame.reset_index(drop=True)[list(dict.fromkeys(names))]


def complete(table: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Return these rows, which must have every value, with pi unless a column has that name."""
    table = table.iloc[rows].reset_index(drop=True)
    for name, column in table.items():
        if (missing := rows[column.isna().to_numpy()]).size:
            raise InputError(f"covariate {name} is missing ", Row(missing[0]), column=name)
        table[name] = pd.to_timedelta(column) if is_duration(column) else typed(column)
    return table if "pi" in table else table.assign(pi=math.pi)
