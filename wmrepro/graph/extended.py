"""The extended graph of Section 5.2.1, in which every site is a vertex."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Ints
from wmrepro.graph.locations import Locations, first_at_same_point
from wmrepro.graph.metric_graph import MetricGraph


class Extension(NamedTuple):
    """A graph cut at some sites.

    The original vertices keep their positions and the new ones follow. The pieces of each edge
    come in order, and `parent` gives the original edge of each piece. `sites` are the same sites
    on the new graph, so that `sites.vertex` is the vertex of each.
    """

    graph: MetricGraph
    sites: Locations
    parent: Ints


def extend(sites: Locations) -> Extension:
    """Cut the graph at `sites`. Repeated sites share a vertex. Kept with the locations."""
    return sites._cached("extension", lambda: _cut(sites))


def relocate(sites: Locations, cuts: Locations) -> Locations:
    """The same points as `sites`, on the graph that `extend` cuts at `cuts`."""
    inside = cuts[cuts.vertex < 0]
    # NumPy orders complex numbers by their real parts first, so these sort by edge and distance.
    keys = np.unique(inside.edge + 1j * inside.distance)
    passed = np.searchsorted(keys, sites.edge + 1j * sites.distance, side="right")
    last = np.append(-1, keys)[passed]
    start = np.where(last.real == sites.edge, last.imag, 0.0)
    return extend(cuts).graph.locations(sites.edge + passed, sites.distance - start)


def _cut(sites: Locations) -> Extension:
    graph = sites.graph
    first = first_at_same_point(sites)
    cuts = np.flatnonzero((first == np.arange(len(sites))) & (sites.vertex < 0))
    cuts = cuts[np.lexsort((sites.distance[cuts], sites.edge[cuts]))]
    new_vertex = graph.n_vertices + np.arange(len(cuts))

    pieces = np.bincount(sites.edge[cuts], minlength=graph.n_edges) + 1
    parent = np.repeat(np.arange(graph.n_edges), pieces)
    after_cut = sites.edge[cuts] + np.arange(len(cuts)) + 1
    ends = graph.ends[parent]
    ends[after_cut, 0] = ends[after_cut - 1, 1] = new_vertex
    start, stop = np.zeros(len(parent)), graph.lengths[parent]
    start[after_cut] = stop[after_cut - 1] = sites.distance[cuts]
    extended = MetricGraph(ends, stop - start, unit=graph.unit)

    vertex = sites.vertex.copy()
    vertex[cuts] = new_vertex
    some_end = np.empty(extended.n_vertices, dtype=np.int64)
    some_end[ends.ravel()] = np.arange(ends.size)
    edge, side = np.divmod(some_end[vertex[first]], 2)
    return Extension(extended, extended.locations(edge, side * extended.lengths[edge]), parent)
