"""Edges cut into equal parts, or at sites."""

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints, parameter, require_memory
from wmrepro.graph.geometry import expand
from wmrepro.graph.locations import Locations
from wmrepro.graph.metric_graph import MetricGraph


def parts_for(graph: MetricGraph, spacing: float) -> Ints:
    """The fewest for each edge that are no longer than `spacing`."""
    parts = np.ceil(graph.lengths / parameter(spacing, "spacing"))
    require_memory(
        20 * int(min(parts.sum(), 1e18)), f"a spacing of {spacing:g}", "use a longer one"
    )
    return parts.astype(np.int64)


def middles(graph: MetricGraph, parts: Ints) -> tuple[Locations, Floats]:
    """Those of so many parts of each edge, and the parts' lengths."""
    edge, rank = expand(parts)
    lengths = graph.lengths[edge] / parts[edge]
    return Locations(graph, edge, (rank + 0.5) * lengths), lengths


def grid(graph: MetricGraph, spacing: float) -> Locations:
    sites, lengths = middles(graph, parts_for(graph, spacing))
    sites._set(lengths=lengths)
    return sites


def stops(
    sites: Locations, edges: Bools, ends: tuple[Floats, Floats] | None = None
) -> tuple[Ints, Floats, Floats]:
    """The edge, the distance and the number of sites at each point where these `edges` are cut.

    The points are their ends and the sites on them, in order along the edges. `ends` has a first
    and a last distance for every edge, if only those parts count.
    """
    kept, inner = np.flatnonzero(edges), edges[sites.edge]
    edge = np.concatenate([sites.edge[inner], kept, kept])
    first, last = ends or (np.zeros(len(edges)), sites.graph.lengths)
    distance = np.concatenate([sites.distance[inner], first[kept], last[kept]])
    order = np.lexsort((distance, edge))
    edge, distance = edge[order], distance[order]
    new = np.append(True, (np.diff(edge) != 0) | (np.diff(distance) != 0))
    counts = np.bincount(np.cumsum(new) - 1, order < inner.sum()).astype(np.float64)
    return edge[new], distance[new], counts
