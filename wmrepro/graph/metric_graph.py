"""The metric graph: edges with lengths, glued together at vertices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wmrepro._arrays import Floats, Ints, as_floats, read_only
from wmrepro._frozen import Frozen
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.locations import Locations


class MetricGraph(Frozen):
    """A compact metric graph. Loops, parallel edges and several components are allowed.

    Parameters
    ----------
    edges : (m, 2) vertex ids, either whole numbers or text. They need not be consecutive.
    lengths : (m,) positive lengths.
    geometry : the edges' lines on a map, needed only to snap points and to draw.
    unit : the name of the unit of `lengths`, such as "km", where it is known.

    Attributes
    ----------
    vertex_ids : (n_vertices,) the sorted distinct ids. Arrays over vertices use this order.
    ends : (m, 2) `edges`, with each id replaced by its position in `vertex_ids`.
    degrees : (n_vertices,) the number of edge ends at each vertex, so a loop counts twice.
    """

    edges: NDArray[Any]
    lengths: Floats
    geometry: Geometry | None
    unit: str | None
    vertex_ids: NDArray[Any]
    ends: Ints
    degrees: Ints

    def __init__(
        self,
        edges: ArrayLike,
        lengths: ArrayLike,
        *,
        geometry: Geometry | None = None,
        unit: str | None = None,
    ) -> None:
        pairs = _vertex_pairs(edges)
        sizes = _edge_lengths(lengths, len(pairs))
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
        )

    @property
    def n_vertices(self) -> int:
        return len(self.vertex_ids)

    @property
    def n_edges(self) -> int:
        return len(self.lengths)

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

    def __repr__(self) -> str:
        length = f"{self.lengths.sum():.6g} {self.unit or ''}".strip()
        return f"MetricGraph({self.n_vertices} vertices, {self.n_edges} edges, length {length})"

    def _label_components(self) -> Ints:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        adjacency = coo_array((np.ones(self.n_edges), self.ends.T), shape=(self.n_vertices,) * 2)
        return read_only(connected_components(adjacency, directed=False)[1].astype(np.int64))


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
        raise ValueError(
            f"edge {edge} has the vertex ids {pairs[edge].tolist()}; "
            "ids must be whole numbers from 0 up, or text"
        )
    return pairs.astype(np.int64)


def _edge_lengths(lengths: ArrayLike, n_edges: int) -> Floats:
    sizes = as_floats(lengths, "lengths").copy()
    if sizes.shape != (n_edges,):
        raise ValueError(f"lengths must have shape ({n_edges},), one an edge, not {sizes.shape}")
    valid = np.isfinite(sizes) & (sizes > 0)
    if not valid.all():
        edge = int(np.argmin(valid))
        raise ValueError(f"edge {edge} has length {sizes[edge]}; it must be positive and finite")
    return sizes
