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
    """A compact metric graph. Loops, parallel edges and several components are allowed.

    Parameters
    ----------
    edges : (m, 2) vertex ids, either whole numbers or text. They need not be consecutive. A flow
        runs from an edge's first vertex to its second.
    lengths : (m,) positive lengths.
    geometry : the edges' lines on a map, needed only to snap points and to draw.
    unit : the name of the unit of `lengths`, such as "km", where it is known.
    table : the edges' attributes, as a pandas, Polars or Arrow table, or a dict of columns.

    Attributes
    ----------
    vertex_ids : (n_vertices,) the sorted distinct ids. Arrays over vertices use this order.
    ends : (m, 2) `edges`, with each id replaced by its position in `vertex_ids`.
    degrees : (n_vertices,) the number of edge ends at each vertex, so a loop counts twice.
    source : what a reader found and repaired, or None for a graph that was not read.
    """

    edges: NDArray[Any]
    lengths: Floats
    geometry: Geometry | None
    unit: str | None
    vertex_ids: NDArray[Any]
    ends: Ints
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
        """From shapely lines, a GeoSeries or a GeoDataFrame. Lines meet where their ends do.

        The options are those of `read_graph`.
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
        """From any NetworkX graph, with the options of `read_graph`.

        Lengths come from the first that exists of: the edge attribute "length" (or the one named
        by `length`), "geometry", "weight", the nodes' positions ("x" and "y", or "pos"), and 1.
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
        """A copy of the edges' attributes, as a pandas DataFrame with one row an edge."""
        import pandas as pd

        if self._attributes is None:
            return pd.DataFrame(index=range(self.n_edges))
        return self._attributes.at(slice(None))

    def with_table(self, table: Any) -> MetricGraph:
        """The same graph with other attributes, such as `graph.table.assign(...)`."""
        from wmrepro.graph.attributes import Attributes

        graph = copy(self)
        graph._set(_attributes=Attributes.given(table, self.n_edges))
        return graph

    def reversed(self, where: Any = None) -> MetricGraph:
        """A graph with all edges turned round, or those that a mask or a column's name marks.

        A column marks an edge by 1, true or yes. If it has a code such as -1 or "reverse", as
        OpenStreetMap's `oneway` does, then only the edges with such a code are turned.
        Edges keep their numbers and attributes. Make or read the sites on the result.
        """
        from wmrepro.graph.orienting import reverse

        return reverse(self, where)

    def oriented(self, outlets: Any) -> MetricGraph:
        """As `reversed`, so that a tree drains to its outlet. Other components stay as they are.

        `outlets` are vertex ids, or locations that stand for the nearer end of their edge.
        """
        from wmrepro.graph.orienting import orient

        return orient(self, outlets)

    @property
    def upstream_length(self) -> Floats:
        """(m,) the length of each edge and all that drains into it. A divergence shares equally."""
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
        """Sites given by a 0-based edge and the arc length from that edge's first vertex."""
        return Locations(self, edge, distance)

    def spans(
        self,
        edge: ArrayLike | None = None,
        start: ArrayLike | None = None,
        end: ArrayLike | None = None,
        row: ArrayLike | None = None,
    ) -> Spans:
        """Lines that stand in for sites, such as segments and routes.

        Parameters
        ----------
        edge : the 0-based edge of each piece. By default every edge is one piece.
        start, end : the piece's arc lengths from that edge's first vertex, by default its two ends.
        row : a label for each piece. Pieces with one label form one span, such as a route, and the
            spans come in the sorted order of the labels. By default each piece is a span.
        """
        return Spans(self, edge, start, end, row)

    def grid(self, spacing: float) -> Locations:
        """Sites all over the graph, at most `spacing` apart.

        Each edge is cut into equal pieces. The sites are their middles, and have their `lengths`.
        """
        from wmrepro.graph.cells import grid

        return grid(self, spacing)

    def snap(self, points: Any, *, crs: Any = None, max_distance: float | None = None) -> Locations:
        """The nearest location to each point; `moved` on the result holds the distances.

        `points` is an (n, 2) array with x or longitude first, shapely points, a GeoSeries or a
        GeoDataFrame. They are in `crs`, or else their own CRS, or else the graph's. A point beyond
        `max_distance`, in the graph's unit, is an error that names its row.

        Of equally near places, the one with the smallest x wins, and then the smallest y. Where
        edges meet or cross at that place, the same rule on their midpoints picks the edge.
        """
        from wmrepro.graph.snapping import snap

        return snap(self, points, crs, max_distance)

    def summary(self, flow: bool = False) -> Message:
        """Describe the size, components, unit and CRS, and every repair made in reading.

        `flow` adds what the edges' directions make: sources, outlets, divergences and cycles.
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
