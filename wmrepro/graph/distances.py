"""Distances that describe sites and graphs: their spacing, their gaps and their extent."""

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.paths import distance_matrix


def spacing_of(sites: Locations) -> float:
    """Return a typical distance between neighbouring sites, erring on the short side."""
    return sites._cached("spacing", lambda: _spacing(sites))


def _spacing(sites: Locations) -> float:
    lengths = sites.graph.lengths
    occupied = np.bincount(sites.edge, minlength=len(lengths)) > 0
    spacing = float(lengths[occupied].sum()) / len(sites)
    # With the edges laid out far apart on one axis, a single sort finds neighbours within edges.
    gaps = np.diff(np.sort(2 * lengths.max() * sites.edge + sites.distance))
    gaps = gaps[(gaps > 1e-9 * spacing) & (gaps < lengths.max())]
    return min(spacing, float(np.median(gaps))) if 2 * len(gaps) > len(sites) else spacing


def gaps_to_ends(sites: Locations, marked: Bools) -> Floats:
    """Return each site's distance from the nearer of its edge's ends that the (m, 2) mask marks."""
    lengths = sites.graph.lengths[sites.edge]
    to_ends = np.column_stack([sites.distance, lengths - sites.distance])
    return np.asarray(np.where(marked[sites.edge], to_ends, np.inf).min(axis=1))


def diameter_of(graph: MetricGraph) -> float:
    """Return roughly the longest distance within a component, by two sweeps of Dijkstra."""
    from scipy.sparse.csgraph import dijkstra

    lengths = distance_matrix(graph)
    roots = np.unique(graph.components, return_index=True)[1]
    for _ in range(2):
        distances = dijkstra(lengths, indices=roots, min_only=True)
        roots = distances.argmax(keepdims=True)
    return float(max(distances[np.isfinite(distances)].max(), graph.lengths.max()))
