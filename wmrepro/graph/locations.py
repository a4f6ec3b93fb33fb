"""Points on a metric graph."""

from __future__ import annotations

from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, as_floats, read_only
from wmrepro._errors import InputError, Option
from wmrepro._frozen import Frozen
from wmrepro.graph.crs import crs_text, reproject
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.pieces import Pieces

if TYPE_CHECKING:
    from wmrepro.graph.metric_graph import MetricGraph


class Locations(Frozen):
    """Sites on a graph, in the order in which they were given.

    They come from `MetricGraph.locations`, `MetricGraph.snap`, `MetricGraph.grid` or
    `wm.read_measurements`. Sites may repeat, and may lie at vertices. `len(sites)` counts them, and
    `sites[rows]` gives a subset by a slice, a mask or positions. The object is immutable and keeps
    the work of sorting its sites, so reuse it between calls.

    Attributes:
        graph: The `MetricGraph` on which the sites lie.
        edge: The number of each site's edge, counted from 0.
        distance: Each site's distance from the first vertex of its edge, in the graph's unit.
        moved: The distance that each point moved if the sites were snapped, and otherwise None.
        lengths: For a grid, the length of the piece whose middle each site is, and otherwise None.
    """

    graph: MetricGraph
    edge: Ints
    distance: Floats
    moved: Floats | None = None
    lengths: Floats | None = None
    pieces: Pieces | None = None  # Only `Spans` have them.

    def __init__(self, graph: MetricGraph, edge: ArrayLike, distance: ArrayLike) -> None:
        edges, distances = _aligned(edge, distance)
        known = (edges >= 0) & (edges < graph.n_edges) & (edges == np.floor(edges))
        if not known.all():
            site = int(np.argmin(known))
            fault = f"site {site} is on edge {edges[site]:.15g}, but the edges are the whole "
            raise InputError(fault, f"numbers from 0 to {graph.n_edges - 1}", row=site)
        index = edges.astype(np.int64)
        inside = (distances >= 0) & (distances <= graph.lengths[index])
        if not inside.all():
            site = int(np.argmin(inside))
            fault = f"site {site} is off its edge: its distance is {distances[site]}, and edge "
            fault += f"{index[site]} has length {graph.lengths[index[site]]}"
            raise InputError(fault, row=site)
        self._set(graph=graph, edge=index, distance=distances + 0.0)

    @property
    def vertex(self) -> Ints:
        """(n,) the position in `graph.vertex_ids` of the vertex at each site, or -1 for none."""
        return self._cached("vertex", self._find_vertices)

    def coordinates(self, crs: Any = None) -> Floats:
        """Return the sites' positions on the map. The graph must have coordinates.

        Args:
            crs: The coordinate reference system of the result. The default is the graph's.

        Returns:
            An array of shape (n, 2), with x or longitude first.
        """
        geometry = require_geometry(self.graph, "give coordinates")
        points = geometry.interpolate(self.edge, self.distance / self.graph.lengths[self.edge])
        if (target := crs_text(crs)) is None:
            return points
        if geometry.crs is None:
            raise InputError("the graph has no CRS to convert from; read it with ", Option("crs"))
        return reproject(points, geometry.crs, target)

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, index: Any) -> Locations:
        subset = Locations(self.graph, self.edge[index], self.distance[index])
        for name in ("moved", "lengths"):
            if (values := getattr(self, name)) is not None:
                subset._set(**{name: np.array(values[index], ndmin=1)})
        if self.pieces is not None:
            subset._set(pieces=self.pieces.of_rows(np.atleast_1d(np.arange(len(self))[index])))
        return subset

    def __repr__(self) -> str:
        return f"Locations({len(self)} sites on {self.graph!r})"

    def _followed_by(self, other: Locations) -> Locations:
        edge, distance = np.append(self.edge, other.edge), np.append(self.distance, other.distance)
        both = Locations(self.graph, edge, distance)
        if self.pieces is not None or other.pieces is not None:
            both._set(pieces=pieces_of(self).followed_by(pieces_of(other)))
        return both

    def _find_vertices(self) -> Ints:
        vertex = np.full(len(self), -1, dtype=np.int64)
        for side, position in enumerate((0.0, self.graph.lengths[self.edge])):
            here = self.distance == position
            vertex[here] = self.graph.ends[self.edge[here], side]
        return read_only(vertex)


def _aligned(edge: ArrayLike, distance: ArrayLike) -> tuple[Floats, Floats]:
    """Two vectors of one length; a single number stands for all sites."""
    edges, distances = as_floats(edge, "edge"), as_floats(distance, "distance")
    if max(edges.ndim, distances.ndim) > 1 or (
        edges.ndim == distances.ndim == 1 and len(edges) != len(distances)
    ):
        raise ValueError(
            "edge and distance must be vectors of one length, "
            f"not of shapes {edges.shape} and {distances.shape}"
        )
    edges, distances = np.broadcast_arrays(np.atleast_1d(edges), np.atleast_1d(distances))
    return edges, distances


def require_sites(sites: Locations, name: str = "sites") -> None:
    if not isinstance(sites, Locations):
        raise TypeError(
            f"{name} must come from graph.locations or graph.snap, not be a {type(sites).__name__}"
        )


def require_on(graph: MetricGraph, sites: Locations, name: str = "sites") -> None:
    """Refuse anything but locations on `graph`, or on a graph with the same edges and lengths."""
    require_sites(sites, name)
    if not same_graph(graph, sites.graph):
        alike = np.array_equal(graph.lengths, sites.graph.lengths)
        advice = "; if its edges were turned round, place them again" * alike
        raise ValueError(f"{name} lie on another graph: {sites.graph!r}, not {graph!r}{advice}")


def require_points(graph: MetricGraph, sites: Locations, name: str = "sites") -> None:
    """Do as `require_on`, and refuse spans too."""
    require_on(graph, sites, name)
    if sites.pieces is not None:
        raise ValueError(f"{name} must be points here, as from graph.locations, and not spans")


def same_graph(one: MetricGraph, other: MetricGraph) -> bool:
    return one is other or (
        np.array_equal(one.ends, other.ends) and np.array_equal(one.lengths, other.lengths)
    )


def require_geometry(graph: MetricGraph, purpose: str) -> Geometry:
    """The graph's lines on the map, or an error that says what they were needed for."""
    if graph.geometry is None:
        raise ValueError(
            f"cannot {purpose}: the graph has edges and lengths, but no coordinates; "
            "read it from a file that has its lines, or give MetricGraph a geometry"
        )
    return graph.geometry


def concatenate(first: Locations, second: Locations) -> Locations:
    """The sites of `first` followed by those of `second`, which lie on the same graph."""
    return first._followed_by(second)


def pieces_of(sites: Locations) -> Pieces:
    """Return the pieces of spans, or a piece of no length for each point."""
    if sites.pieces is not None:
        return sites.pieces
    return Pieces.each(sites.edge, sites.distance, sites.distance)


def with_pieces(sites: Locations, pieces: Pieces | None) -> Locations:
    """Return a copy whose rows have these pieces. With None, spans become their middles."""
    other = copy(sites)
    other._set(pieces=pieces)
    return other


def place_columns(sites: Locations) -> list[Floats | Ints]:
    """Return columns in which two rows agree only if they are the same site or the same span."""
    keys = [] if sites.pieces is None else [sites._cached("keys", sites.pieces.keys)]
    return [*keys, sites.distance, sites.edge]


def unmarked(sites: Locations) -> Locations:
    """Return the same sites or spans without anything that a subclass adds."""
    plain = Locations(sites.graph, sites.edge, sites.distance)
    if sites.pieces is not None:
        plain._set(pieces=sites.pieces, lengths=sites.lengths)
    return plain


def distinct_sites(sites: Locations) -> tuple[Locations, Ints]:
    """Return the distinct sites, without any marks, and each row's place among them.

    The ends of two edges count as two sites, since a field may jump at their vertex.
    """

    def find() -> tuple[Locations, Ints]:
        *keys, distance, edge = place_columns(sites)
        _, first, place = np.unique(edge + 1j * distance, True, True)
        for key in keys:
            _, first, place = np.unique(place + 1j * key, True, True)
        return unmarked(sites)[first], place

    return sites._cached("distinct", find)


def first_at_same_point(sites: Locations, jumps: Bools | None = None) -> Ints:
    """(n,) for each site, the first site at the same point of the graph (often itself).

    The edge ends that the (m, 2) `jumps` mark count as points apart from their vertex.
    """

    def find() -> Ints:
        at_vertex = sites.vertex >= 0
        if jumps is not None:
            at_vertex &= ~jumps[sites.edge, np.sign(sites.distance).astype(np.int64)]
        place = np.where(at_vertex, -1 - sites.vertex, sites.edge)
        distance = np.where(at_vertex, 0.0, sites.distance)
        order = np.lexsort(columns := (*place_columns(sites)[:-2], distance, place))
        new = np.ones(len(sites), dtype=bool)
        new[1:] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
        first = np.empty(len(sites), dtype=np.int64)
        first[order] = order[new][np.cumsum(new) - 1]
        return read_only(first)

    if jumps is not None and (sites.vertex >= 0).any():
        return find()
    return sites._cached("first at same point", find)
