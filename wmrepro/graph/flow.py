"""The graph as a flow, in which each edge points from its first vertex to its second."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints, as_floats, read_only
from wmrepro._errors import InputError, Message, Option
from wmrepro._tables import as_pandas
from wmrepro.graph.attributes import column_of
from wmrepro.graph.metric_graph import MetricGraph

if TYPE_CHECKING:
    import pandas as pd

UPSTREAM_LENGTH = "upstream_length"
_STREET_COLUMNS = ("highway", "oneway", "maxspeed")
_CYCLIC_SHARE = 0.25


def outflows_and_inflows(graph: MetricGraph) -> tuple[Ints, Ints]:
    """The numbers of edges that leave, and that enter, each vertex."""
    leaving = np.bincount(graph.ends[:, 0], minlength=graph.n_vertices)
    return leaving, graph.degrees - leaving


def links(graph: MetricGraph, edges: Bools | slice = slice(None)) -> Any:
    """The sparse matrix that is true at (first vertex, second vertex) of these edges."""
    from scipy.sparse import csr_array

    ends = graph.ends[edges]
    return csr_array((np.ones(len(ends), dtype=bool), ends.T), shape=(graph.n_vertices,) * 2)


def on_cycles(graph: MetricGraph) -> Bools:
    """The edges from which the flow can come round to them again."""

    def find() -> Bools:
        from scipy.sparse.csgraph import connected_components

        group = connected_components(links(graph), connection="strong")[1]
        return read_only(group[graph.ends[:, 0]] == group[graph.ends[:, 1]])

    return graph._cached("on cycles", find)


def looks_like_river(graph: MetricGraph) -> bool:
    """Whether its flow has no cycle, and joins over twice as often as it divides."""
    if graph._undirected is not None and graph._undirected.any():
        return False
    leaving, entering = outflows_and_inflows(graph)
    return bool((entering > 1).sum() > 2 * (leaving > 1).sum() and not on_cycles(graph).any())


def looks_like_streets(graph: MetricGraph) -> bool:
    """Whether it is no river, however its lines might be turned.

    Streets enclose more blocks than they have dead ends, or have a road map's attributes, or have
    many edges on directed cycles. A braided river has more headwaters than islands.
    """
    if any(name.lower() in _STREET_COLUMNS for name in graph._columns):
        return True
    pairs = np.unique(np.sort(graph.ends, axis=1) @ [graph.n_vertices, 1])
    blocks = len(pairs) - graph.n_vertices + graph.n_components
    return bool(blocks > (graph.degrees == 1).sum() or on_cycles(graph).mean() >= _CYCLIC_SHARE)


def require_flow(graph: MetricGraph) -> None:
    if graph._undirected is not None and len(edges := np.flatnonzero(graph._undirected)):
        raise InputError(
            f"{named(graph, edges[0])} has no flow, since it was merged from two directions or is "
            f"from an undirected graph; edges like it: {len(edges):,} of {graph.n_edges:,}. Read ",
            Message("a two-way street with ", Option("merge", "none")),
            " to keep an edge for each direction, or point a tree towards its outlet with ",
            Option("oriented", text="graph.oriented"),
        )


def upstream_length(graph: MetricGraph) -> Floats:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    require_flow(graph)
    if (cyclic := on_cycles(graph)).any():
        raise ValueError(
            f"{named(graph, np.argmax(cyclic))} lies on a directed cycle, so there is no upstream "
            "length; take the weights from a column, or give none"
        )
    (first, second), size = graph.ends.T, graph.n_vertices
    share = 1 / outflows_and_inflows(graph)[0][first]
    passed_on = sparse.csc_array((share, (second, first)), shape=(size, size))
    gained = np.bincount(second, graph.lengths, size)
    above = spsolve(sparse.eye_array(size, format="csc") - passed_on, gained)
    return read_only(np.maximum(share * above[first], 0.0) + graph.lengths)


def checked_weights(
    graph: MetricGraph, weights: Any, argument: str = "weights", noun: str = "a weight"
) -> Floats:
    """Return one number for each edge, given values, a column's name or `UPSTREAM_LENGTH`."""
    name, weights = argument, as_pandas(weights)
    column = weights if isinstance(weights, str) else None
    if isinstance(weights, str):
        if weights == UPSTREAM_LENGTH and weights not in graph._columns:
            return graph.upstream_length
        advice = f"; or use {UPSTREAM_LENGTH}" * (argument == "weights")
        name, weights = weights, column_of(graph, weights, advice)
    if hasattr(weights, "iloc"):
        weights = _numbers(graph, weights, name, column)
    values = as_floats(weights, name).copy()
    if values.shape != (graph.n_edges,):
        raise ValueError(
            f"{argument} must have shape ({graph.n_edges},), one an edge, not {values.shape}"
        )
    if len(bad := np.flatnonzero(~((values >= 0) & (values < np.inf)))):
        found = "missing" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g}"
        raise InputError(
            f"{name} is {found} on {named(graph, bad[0])}, but {noun} must be finite and at "
            f"least 0; edges like it: {len(bad):,}",
            column=column,
        )
    return values


def named(graph: MetricGraph, edge: Any) -> str:
    """An edge by its number, and by its id or its row in the file if that differs."""
    if (source := graph.source) is None:
        return f"edge {edge}"
    row = source.positions(graph.locations(edge, 0.0))[0][0]
    if source.edge_id:
        return f"edge {edge} ({source.edge_id} {row})"
    return f"edge {edge}" if row == edge else f"edge {edge} (row {row}, from 0)"


def _numbers(graph: MetricGraph, given: pd.Series, name: str, column: str | None) -> Any:
    values = given.to_numpy(dtype=object, na_value=np.nan)
    for edge, value in enumerate(values if given.dtype.kind not in "biuf" else ()):
        try:
            float(value)
        except (TypeError, ValueError):
            fault = f"{name} is {value!r} on {named(graph, edge)}, which is not a number"
            raise InputError(fault, column=column) from None
    return values
