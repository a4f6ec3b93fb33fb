"""Lines that look drawn against the flow, by how they join. docs/rivers.md has the rules."""

from collections.abc import Iterator

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import Message, Option
from wmrepro.graph.directions import direction_doubts
from wmrepro.graph.flow import links, looks_like_streets, named, on_cycles, outflows_and_inflows
from wmrepro.graph.metric_graph import MetricGraph

_MANY_OUTLETS = 5
_LISTED = 5


def flow_doubts(graph: MetricGraph) -> list[str]:
    """Sentences for whoever takes the lines' directions for a flow."""
    judge = _on_streets if looks_like_streets(graph) else _on_a_river
    return [*direction_doubts(graph), *judge(graph)]


def _on_streets(graph: MetricGraph) -> Iterator[str]:
    (leaving, entering), (first, second) = outflows_and_inflows(graph), graph.ends.T
    head_on = (entering[first] == 0) & (leaving[first] > 1)
    head_on &= (leaving[second] == 0) & (entering[second] > 1)
    yield from _against(graph, head_on)


def _on_a_river(graph: MetricGraph) -> Iterator[str]:
    (leaving, entering), part = outflows_and_inflows(graph), graph.components
    sources, outlets = np.bincount(part, entering == 0), np.bincount(part, leaving == 0)
    upside_down = ((outlets >= _MANY_OUTLETS) & (outlets > 2 * sources))[part[graph.ends[:, 0]]]
    if upside_down.any():
        yield Message(
            f"The network of {named(graph, np.argmax(upside_down))} has far more outlets than "
            "sources. If it is a river, its lines are drawn against the flow; ",
            Message(Option("reversed", text="graph.reversed"), " turns them."),
        )
    misdrawn = graph._cached("misdrawn", lambda: _misdrawn(graph))
    yield from _against(graph, misdrawn & ~upside_down)
    if (cyclic := on_cycles(graph)).any():
        yield f"Lines on directed cycles, which a river cannot have: {_listing(graph, cyclic)}."


def _against(graph: MetricGraph, chosen: Bools) -> Iterator[str]:
    if chosen.any():
        yield f"Lines that look drawn against the flow: {_listing(graph, chosen)}."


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
