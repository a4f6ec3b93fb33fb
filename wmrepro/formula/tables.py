"""The table behind a formula: the caller's columns, and then those of the sites' edges."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from wmrepro._arrays import Ints, indexes_of, require_aligned
from wmrepro._optional import optional
from wmrepro.formula.values import typed
from wmrepro.graph import Locations, MetricGraph


def with_edges(data: Any, sites: Locations, graph: MetricGraph, names: Iterable[str]) -> Any:
    """`data`, which may be None, with those of `names` that only `graph.table` has."""
    frame = None if data is None else as_frame(data)
    known = graph._columns
    wanted = [n for n in dict.fromkeys(names) if n in known and (frame is None or n not in frame)]
    if not (wanted and graph._attributes):
        return frame
    attributes = graph._attributes.at(sites.edge, wanted)
    if frame is None:
        return attributes
    columns_of(frame, len(sites), [])
    return optional("pandas").concat([frame.reset_index(drop=True), attributes], axis=1)


def as_on_edges(frame: Any, sites: Locations, rows: Ints, names: Iterable[str]) -> list[str]:
    """Those of `names` whose values in these rows are those of `graph.table`."""
    shared = [name for name in names if name in sites.graph._columns]
    if not (shared and sites.graph._attributes):
        return []
    attributes = sites.graph._attributes.at(sites.edge[rows], shared)
    return [n for n in shared if frame[n].iloc[rows].tolist() == attributes[n].tolist()]


def disputes(graph: MetricGraph, names: Iterable[str]) -> Iterator[str]:
    """A note on each of these attributes in which merged copies of an edge differed."""
    for name in names:
        if graph._attributes and len(edges := graph._attributes.disputed(name)):
            yield (
                f"{name} differed between the copies that were merged into {len(edges):,} edges, "
                f"the first being edge {edges[0]}. Each edge has the value of its first row."
            )


def as_frame(data: Any) -> Any:
    if data is None:
        raise ValueError("a formula needs data=, a table with one row a site")
    if isinstance(data, Mapping):  # pandas would match these by index, and so reorder the rows.
        require_aligned(indexes_of({f"data[{name!r}]": column for name, column in data.items()}))
        data = {name: getattr(column, "array", column) for name, column in data.items()}
    return optional("pandas").DataFrame(data)


def columns_of(frame: Any, n_sites: int, names: list[str]) -> Any:
    table = frame.reset_index(drop=True)
    if len(table) != n_sites:
        raise ValueError(f"data has {len(table)} rows, but there are {n_sites} sites")
    columns = list(table.columns)
    for name in names:
        if columns.count(name) != 1:
            how_many = "more than one" if name in columns else "no"
            listed = ", ".join(map(str, columns))
            raise ValueError(f"data has {how_many} column {name!r}; its columns are {listed}")
    return table[list(dict.fromkeys(names))]


def complete(table: Any, rows: Ints) -> Any:
    """These rows, which must have every value, with pi unless a column has that name."""
    table = table.iloc[rows].reset_index(drop=True)
    for name, column in table.items():
        if (missing := rows[column.isna().to_numpy()]).size:
            raise ValueError(f"covariate {name} is missing at site {missing[0]}")
        table[name] = typed(column)
    return table if "pi" in table else table.assign(pi=math.pi)
