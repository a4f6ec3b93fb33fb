"""The metric graph: edges with lengths, glued together at vertices."""

from __future__ import annotations

from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wmrepro._arrays import Bools, Floats, Ints, as_floats, read_only
from wmrepro._errors import InputError, Message
from wmrepro._frozen import Frozen
from wmrepro._tables import as_pandas
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.locations import Locations
from wmrepro.graph.source import Source
from wmrepro.graph.spans import Spans

if TYPE_CHECKING:
    import pandas as pd

    from wmrepro.graph.attributes import Attributes


class MetricGraph(Frozen):
    """A network of edges that have lengths and meet at vertices.

    Loops, parallel edges and several components are allowed. A graph is immutable. To read one from
    a file, use `wm.read_graph`.

    Args:
        edges: The ids of the two vertices of each of the m edges, of shape (m, 2). Ids are whole
            numbers or text, and need not be consecutive. A flow runs from an edge's first vertex to
            its second.
        lengths: The positive length of each edge, of shape (m,).
        geometry: The edges' lines on a map, such as the `geometry` of another graph with the same
            edges. Only snapping, coordinates and maps need them. To build a graph from lines, use
            `wm.MetricGraph.from_lines`.
        unit: The name of the unit of `lengths`, such as "km", if it is known.
        table: The edges' attributes, with one row for each edge. It is a pandas, Polars or Arrow
            table, or a dict of columns.

    Attributes:
        edges: The vertex ids of each edge, as they were given.
        lengths: The length of each edge.
        geometry: The edges' lines, or None if the graph has no coordinates.
        unit: The unit of the lengths, or None. All distances and ranges on the graph are in this
            unit.
        n_vertices: The number of vertices.
        n_edges: The number of edges.
        n_components: The number of connected components.
        vertex_ids: The distinct ids in sorted order, which is the order of all arrays over
            vertices.
        degrees: The number of edge ends at each vertex, so that a loop counts twice.
        components: The connected component of each vertex, numbered from 0.
        source: A `Source` that says what a reader found and repaired, or None if the graph was not
            read.

    Examples:
        >>> graph = wm.MetricGraph([("a", "b"), ("b", "c"), ("b", "d")], [1.0, 2.0, 0.5], unit="km")
        >>> graph
        MetricGraph(4 vertices, 3 edges, length 3.5 km)
        >>> graph.degrees
        array([1, 3, 1, 1])
    """

    edges: NDArray[Any]
    lengths: Floats
    geometry: Geometry | None
    unit: str | None
    vertex_ids: NDArray[Any]
    ends: Ints  # `edges`, with each id replaced by its position in `vertex_ids`.
    degrees: Ints
    source: Source | None = None
    _attributes: Attributes | None
    _undirected: Bools | None = None  # The edges whose direction means nothing.
    _turned: Bools | None = None  # The edges that point the other way than when they were given.

    def __init__(
        self,
        edges: ArrayLike,
        lengths: ArrayLike,
        *,
        geometry: Geometry | None = None,
        unit: str | None = None,
        table: Any = None,
    ) -> None:
        from wmrepro.graph.attributes import Attributes

        pairs = _vertex_pairs(as_pandas(edges))
        sizes = _edge_lengths(as_pandas(lengths), len(pairs))
        if geometry is not None and len(geometry.offsets) != len(pairs) + 1:
            raise ValueError(
                f"geometry has {len(geometry.offsets) - 1} lines, but there are {len(pairs)} edges"
            )
        vertex_ids, position = np.unique(pairs.ravel(), return_inverse=True)
        self._set(
            edges=pairs,
            lengths=sizes,
            geometry=geometry,
            unit=unit,
            vertex_ids=vertex_ids,
            ends=position.reshape(-1, 2).astype(np.int64),
            degrees=np.bincount(position),
            _attributes=None if table is None else Attributes.given(table, len(pairs)),
        )

    @classmethod
    def from_lines(
        cls,
        lines: Any,
        *,
        crs: Any = None,
        unit: str | None = None,
        length: str | None = None,
        edge_id: str | None = None,
        tolerance: float = 0.0,
        split: bool = False,
        merge: str = "two-way",
        crossings: bool = False,
    ) -> MetricGraph:
        """Build a graph from lines, which meet where their ends do.

        Args:
            lines: Shapely lines, lists of (x, y) points, a GeoSeries or a GeoDataFrame. The other
                columns of a GeoDataFrame become the edges' attributes.
            crs: The coordinate reference system of the lines, as for `wm.read_graph`.
            unit: The unit of the graph's lengths, as for `wm.read_graph`.
            length: The column that holds the lengths. By default the lines are measured.
            edge_id: The column by which tables of measurements name an edge.
            tolerance: End points within this distance of each other, in `unit`, become one vertex.
            split: Whether to cut a line where another ends on it.
            merge: Which copies of an edge become one, as for `wm.read_graph`.
            crossings: Whether to join lines at a point that both contain.

        Returns:
            A `MetricGraph` with coordinates.

        Examples:
            >>> lines = [[(0, 0), (300, 400)], [(300, 400), (300, 600)]]
            >>> wm.MetricGraph.from_lines(lines, unit="m")
            MetricGraph(3 vertices, 2 edges, length 700 m)
        """
        from wmrepro.io.networks.lines import from_lines
        from wmrepro.io.networks.options import Options

        options = Options(crs, unit, length, edge_id, tolerance, split, merge, crossings)
        return from_lines(lines, options)

    @classmethod
    def from_networkx(
        cls,
        network: Any,
        *,
        crs: Any = None,
        unit: str | None = None,
        length: str | None = None,
        edge_id: str | None = None,
        merge: str = "two-way",
    ) -> MetricGraph:
        """Build a graph from any NetworkX graph, such as one from OSMnx.

        Args:
            network: The NetworkX graph. Lengths come from the first of these that it has: the edge
                attribute "length", "geometry" or "weight", or the nodes' positions ("x" and "y", or
                "pos"). Failing all of them, each edge has length 1.
            crs: The coordinate reference system, as for `wm.read_graph`.
            unit: The unit of the graph's lengths, as for `wm.read_graph`.
            length: The edge attribute that holds the lengths, if it is not called "length".
            edge_id: The edge attribute by which tables of measurements name an edge.
            merge: Which copies of an edge become one, as for `wm.read_graph`.

        Returns:
            A `MetricGraph`.
        """
        from wmrepro.io.networks.networks import from_networkx
        from wmrepro.io.networks.options import Options

        options = Options(crs, unit, length, edge_id, merge=merge)
        return from_networkx(network, options)

    @property
    def n_vertices(self) -> int:
        return len(self.vertex_ids)

    @property
    def n_edges(self) -> int:
        return len(self.lengths)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the edges' attributes, as a DataFrame with one row for each edge.

        Formulas can use its columns. To change them, use `MetricGraph.with_table`.
        """
        import pandas as pd

        if self._attributes is None:
            return pd.DataFrame(index=range(self.n_edges))
        return self._attributes.at(slice(None))

    def with_table(self, table: Any) -> MetricGraph:
        """Return the same graph with other attributes of its edges.

        Args:
            table: A table or a dict of columns with one row for each edge, such as
                `graph.table.assign(...)`. Rows are matched to edges by position.

        Returns:
            A new `MetricGraph`. Place the sites on it, so that a formula finds the new columns.
        """
        from wmrepro.graph.attributes import Attributes

        graph = copy(self)
        graph._set(_attributes=Attributes.given(table, self.n_edges))
        return graph

    def reversed(self, where: Any = None) -> MetricGraph:
        """Reverse the direction of all edges, or of some.

        Args:
            where: A boolean for each edge, or the name of an attribute that marks edges by 1, true
                or yes. If that attribute has codes such as -1 or "reverse", as OpenStreetMap's
                `oneway` does, only the edges with such a code are reversed. The default is all
                edges.

        Returns:
            A new `MetricGraph`, whose edges keep their numbers and attributes. Sites must be placed
            on it afresh.
        """
        from wmrepro.graph.orienting import reverse

        return reverse(self, where)

    def oriented(self, outlets: Any) -> MetricGraph:
        """Direct the edges of a tree so that it drains to its outlet.

        Args:
            outlets: At most one outlet for each connected component, as vertex ids or as
                `Locations`, each of which stands for the nearer end of its edge. A component
                without an outlet stays as it is.

        Returns:
            A new `MetricGraph`, as from `MetricGraph.reversed`.

        Raises:
            ValueError: A component with an outlet has a loop, or has two outlets.
        """
        from wmrepro.graph.orienting import orient

        return orient(self, outlets)

    @property
    def upstream_length(self) -> Floats:
        """The length of each edge plus that of all the edges that drain into it, of shape (m,).

        It can serve as a river's weights where the drainage area is unknown. Where the river
        divides, the arms share the length equally.
        """
        from wmrepro.graph.flow import upstream_length

        return self._cached("upstream length", lambda: upstream_length(self))

    @property
    def components(self) -> Ints:
        """(n_vertices,) the connected component of each vertex, numbered from 0."""
        return self._cached("components", self._label_components)

    @property
    def n_components(self) -> int:
        return int(self.components.max()) + 1

    def locations(self, edge: ArrayLike, distance: ArrayLike) -> Locations:
        """Place sites on the graph by edge and distance.

        Args:
            edge: The number of each site's edge, counted from 0. A single number serves all sites.
            distance: Each site's distance along its edge from the edge's first vertex, in the
                graph's unit. A single number serves all sites.

        Returns:
            `Locations`, in the order given.

        Examples:
            >>> graph = wm.MetricGraph([(0, 1), (1, 2)], [1.0, 2.0])
            >>> sites = graph.locations([0, 1, 1], [0.5, 0.2, 1.8])
            >>> sites[sites.edge == 1].distance
            array([0.2, 1.8])
        """
        return Locations(self, edge, distance)

    def spans(
        self,
        edge: ArrayLike | None = None,
        start: ArrayLike | None = None,
        end: ArrayLike | None = None,
        row: ArrayLike | None = None,
    ) -> Spans:
        """Make spans, such as road segments and routes, from pieces of edges.

        Args:
            edge: The number of each piece's edge, counted from 0. By default each edge is one
                piece.
            start: The distance from the edge's first vertex at which each piece starts. The default
                is 0.
            end: The distance at which each piece ends. The default is the edge's length.
            row: A label for each piece. Pieces with the same label form one span, such as a route.
                By default each piece is a span of its own.

        Returns:
            `Spans`, in the sorted order of the labels if there are any.

        Examples:
            >>> graph = wm.MetricGraph([(0, 1), (1, 2)], [1.0, 2.0])
            >>> routes = graph.spans([0, 1, 1], start=[0.5, 0.0, 1.0], row=["a", "a", "b"])
            >>> print(routes.labels, routes.lengths)
            ['a' 'b'] [2.5 1. ]
        """
        return Spans(self, edge, start, end, row)

    def grid(self, spacing: float) -> Locations:
        """Place sites all over the graph, as for a map of predictions.

        Args:
            spacing: Each edge is cut into equal pieces of at most this length, in the graph's unit.

        Returns:
            `Locations` at the middles of the pieces. Their attribute `lengths` has the pieces'
            lengths.

        Examples:
            >>> wm.MetricGraph([(0, 1)], [3.0]).grid(1.0).distance
            array([0.5, 1.5, 2.5])
        """
        from wmrepro.graph.cells import grid

        return grid(self, spacing)

    def snap(self, points: Any, *, crs: Any = None, max_distance: float | None = None) -> Locations:
        """Move points on a map to their nearest places on the graph.

        Of equally near places, the one with the smallest x wins, and then the one with the smallest
        y. Where edges meet or cross at that place, the same rule on their midpoints picks the edge.

        Args:
            points: An array of shape (n, 2) with x or longitude first, shapely points, a GeoSeries
                or a GeoDataFrame.
            crs: The coordinate reference system of the points. The default is their own, or else
                the graph's.
            max_distance: The furthest that a point may move, in the graph's unit. By default there
                is no limit.

        Returns:
            `Locations`, whose attribute `moved` has the distance that each point moved.

        Raises:
            InputError: A point is beyond `max_distance`. The error names its row.

        Examples:
            >>> road = wm.MetricGraph.from_lines([[(0, 0), (1000, 0)]])
            >>> sites = road.snap([(250, 30)])
            >>> print(sites.edge, sites.distance, sites.moved)
            [0] [250.] [30.]
        """
        from wmrepro.graph.snapping import snap

        return snap(self, points, crs, max_distance)

    def summary(self, flow: bool = False) -> Message:
        """Describe the graph's size, components, unit and CRS, and any repairs made in reading.

        Args:
            flow: Whether to describe the edges' directions too, by counting the sources, outlets,
                confluences, divergences and directed cycles.

        Returns:
            Text to print, as a `wm.Message`.
        """
        from wmrepro.graph.summary import summarise

        return summarise(self, flow)

    def __repr__(self) -> str:
        length = f"{self.lengths.sum():.6g} {self.unit or ''}".strip()
        return f"MetricGraph({self.n_vertices} vertices, {self.n_edges} edges, length {length})"

    def _repr_html_(self) -> str:
        from wmrepro.graph.sketch import graph_card

        return graph_card(self)

    @property
    def _columns(self) -> tuple[str, ...]:
        return self._attributes.columns if self._attributes else ()

    def _label_components(self) -> Ints:
        from scipy.sparse.csgraph import connected_components

        from wmrepro.graph.flow import links

        return read_only(connected_components(links(self), directed=False)[1].astype(np.int64))


def require_graph(graph: Any) -> None:
    if not isinstance(graph, MetricGraph):
        raise TypeError(f"graph must be a MetricGraph, not a {type(graph).__name__}")


def _vertex_pairs(edges: ArrayLike) -> NDArray[Any]:
    try:
        pairs = np.array(edges)
    except ValueError:
        raise ValueError("edges must have shape (m, 2), but its rows differ in length") from None
    if pairs.size == 0:
        raise ValueError("edges is empty; a graph needs at least one edge")
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"edges must have shape (m, 2), not {pairs.shape}")
    if pairs.dtype.kind == "U" or (
        pairs.dtype.kind == "O" and all(isinstance(vertex, str) for vertex in pairs.flat)
    ):
        return pairs.astype(str)
    if pairs.dtype.kind in "iu":
        valid = (pairs >= 0) & (pairs <= np.iinfo(np.int64).max)
    else:
        pairs = as_floats(pairs, "edges")
        valid = (pairs >= 0) & (pairs <= 2**53) & (pairs == np.floor(pairs))
    if not valid.all():
        edge = int(np.argmin(valid.all(axis=1)))
        fault = f"edge {edge} has the vertex ids {pairs[edge].tolist()}; "
        raise InputError(fault, "ids must be whole numbers from 0 up, or text", row=edge)
    return pairs.astype(np.int64)


def _edge_lengths(lengths: ArrayLike, n_edges: int) -> Floats:
    sizes = as_floats(lengths, "lengths").copy()
    if sizes.shape != (n_edges,):
        raise ValueError(f"lengths must have shape ({n_edges},), one an edge, not {sizes.shape}")
    valid = np.isfinite(sizes) & (sizes > 0)
    if not valid.all():
        edge = int(np.argmin(valid))
        fault = f"edge {edge} has length {sizes[edge]}; it must be positive and finite"
        raise InputError(fault, row=edge)
    return sizes
