"""Lines that look drawn against the flow, by how they join. docs/rivers.md has the rules."""

from collections.abc import Iterator

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import Message, Option
from wmrepro.graph.flow import links, named, on_cycles, outflows_and_inflows
from wmrepro.graph.metric_graph import MetricGraph

_STREETS = 0.25  # From this share of edges on directed cycles, a network is no river.
_MANY_OUTLETS = 5
_LISTED = 5


def flow_doubts(graph: MetricGraph) -> list[str]:
    """Sentences for whoever takes the lines' directions for a flow."""
    return graph._cached("flow doubts", lambda: list(_doubts(graph)))


def _doubts(graph: MetricGraph) -> Iterator[str]:
    (leaving, entering), (first, second) = outflows_and_inflows(graph), graph.ends.T
    part, cyclic = graph.components, on_cycles(graph)
    river = np.bincount(part[first], cyclic) < _STREETS * np.bincount(part[first])
    sources, outlets = np.bincount(part, entering == 0), np.bincount(part, leaving == 0)
    upside_down = (river & (outlets >= _MANY_OUTLETS) & (outlets > 2 * sources))[part[first]]
    if upside_down.any():
        yield Message(
            f"The network of {named(graph, np.argmax(upside_down))} has far more outlets than "
            "sources. If it is a river, its lines are drawn against the flow; ",
            Message(Option("reversed", text="graph.reversed"), " turns them."),
        )
    head_on = (entering[first] == 0) & (leaving[first] > 1)
    head_on &= (leaving[second] == 0) & (entering[second] > 1)
    against = np.where(river[part[first]], _misdrawn(graph), head_on) & ~upside_down
    if against.any():
        yield f"Lines that look drawn against the flow: {_listing(graph, against)}."
    if (looping := cyclic & river[part[first]]).any():
        yield f"Lines on directed cycles, which a river cannot have: {_listing(graph, looping)}."


def _listing(graph: MetricGraph, chosen: Bools) -> str:
    edges = np.flatnonzero(chosen)
    names = ", ".join(named(graph, edge) for edge in edges[:_LISTED])
    return names + (f" and {len(edges) - _LISTED:,} more" if len(edges) > _LISTED else "")


def _misdrawn(graph: MetricGraph) -> Bools:
    """What must turn for all to drain to the main outlet, unless it is the arm of a delta."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    (leaving, entering), (first, second) = outflows_and_inflows(graph), graph.ends.T
    if (leaving == 0).sum() <= graph.n_components or entering.max() < 2:
        return np.zeros(graph.n_edges, dtype=bool)
    down = links(graph)
    up = down.T.tocsr()
    costs = up * (0.5 / graph.n_vertices) + (down > up)
    turns = np.floor(dijkstra(costs, indices=_main_outlets(graph), min_only=True))
    lost = turns[second] > turns[first]

    confluences = np.flatnonzero(entering > 1)
    feeds = np.isfinite(dijkstra(up, indices=confluences, unweighted=True, min_only=True))
    above_a_confluence = np.bincount(first, feeds[second], graph.n_vertices) > 0
    run = connected_components(links(graph, lost), directed=False)[1]
    return lost & (np.bincount(run, above_a_confluence) > 0)[run[first]]


def _main_outlets(graph: MetricGraph) -> Ints:
    """In each component, the outlet towards which most edges of a spanning tree point."""
    order = np.lexsort((-_descents(graph), outflows_and_inflows(graph)[0] > 0))
    return order[np.unique(graph.components[order], return_index=True)[1]]


def _descents(graph: MetricGraph) -> Floats:
    """Steps with the flow less those against it, from one vertex of each component."""
    from scipy.sparse.csgraph import dijkstra

    roots = np.unique(graph.components, return_index=True)[1]
    parent = dijkstra(
        links(graph), False, roots, return_predecessors=True, unweighted=True, min_only=True
    )[1]
    parent[roots], descent = roots, np.full(graph.n_vertices, -1.0)
    first, second = graph.ends.T
    descent[second[parent[second] == first]], descent[roots] = 1.0, 0.0
    while (parent != parent[parent]).any():
        descent, parent = descent + descent[parent], parent[parent]
    return descent
