"""Graphs with some edges turned round."""

from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Ints
from wmrepro._tables import as_pandas
from wmrepro.graph.directions import marked_for_turning
from wmrepro.graph.flow import links, named
from wmrepro.graph.locations import Locations, require_on
from wmrepro.graph.metric_graph import MetricGraph


def reverse(graph: MetricGraph, where: Any) -> MetricGraph:
    if where is None:
        where = np.ones(graph.n_edges, dtype=bool)
    elif isinstance(where, str):
        where = marked_for_turning(graph, where)
    elif (where := np.asarray(as_pandas(where))).dtype != bool or where.shape != (graph.n_edges,):
        raise ValueError(
            f"where must be a column's name, or True or False for each of the {graph.n_edges} edges"
        )
    return _turned(graph, where, graph._undirected)


def orient(graph: MetricGraph, outlets: Any) -> MetricGraph:
    from scipy.sparse.csgraph import dijkstra

    vertices = np.unique(_vertices(graph, outlets))
    if len(np.unique(graph.components[vertices])) < len(vertices):
        raise ValueError("two outlets lie on one network; give one for each connected part")
    steps, parent, _ = dijkstra(
        links(graph), False, vertices, return_predecessors=True, unweighted=True, min_only=True
    )
    first, second = graph.ends.T
    reached, turn = np.isfinite(steps[first]), parent[second] == first
    further = np.where(turn, second, np.where(parent[first] == second, first, -1))
    in_tree = np.zeros(graph.n_edges, dtype=bool)
    in_tree[np.unique(further, return_index=True)[1]] = True
    if (closing := reached & ~(in_tree & (further >= 0))).any():
        raise ValueError(
            f"{named(graph, np.argmax(closing))} closes a loop, so the outlet does not settle "
            "which way the water runs; only a tree can be oriented"
        )
    return _turned(graph, turn, None if graph._undirected is None else graph._undirected & ~reached)


def nearer_ends(sites: Locations) -> Ints:
    graph = sites.graph
    return graph.ends[sites.edge, 1 * (2 * sites.distance > graph.lengths[sites.edge])]


def _vertices(graph: MetricGraph, outlets: Any) -> Ints:
    from wmrepro._labels import spelled

    if isinstance(outlets, Locations):
        require_on(graph, outlets, "outlets")
        return nearer_ends(outlets)
    given = np.atleast_1d(np.array(as_pandas(outlets), dtype=object))
    ids = graph.vertex_ids.astype(str)
    found = [np.flatnonzero(ids == spelled(one)) for one in given]
    if not found or not all(map(len, found)):
        unknown = [one for one, places in zip(given, found, strict=True) if not len(places)]
        raise ValueError(
            f"the graph has no vertex {', '.join(map(str, unknown))}; an outlet is the id of a "
            "vertex, or a point that graph.snap has placed"
        )
    return np.concatenate(found)


def _turned(graph: MetricGraph, turn: Bools, undirected: Bools | None) -> MetricGraph:
    turned = MetricGraph(
        np.where(turn[:, np.newaxis], graph.edges[:, ::-1], graph.edges),
        graph.lengths,
        geometry=graph.geometry and graph.geometry.turned(turn),
        unit=graph.unit,
    )
    source = graph.source and graph.source._turned(turn)
    turned._set(source=source, _attributes=graph._attributes, _undirected=undirected)
    turned._set(_turned=turn.copy() if graph._turned is None else turn ^ graph._turned)
    return turned
