"""Stretches of a graph, such as segments and routes, which stand in for sites."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, as_floats
from wmrepro._errors import InputError, Row
from wmrepro.graph.locations import Locations
from wmrepro.graph.pieces import Pieces

if TYPE_CHECKING:
    from wmrepro._labels import Labels
    from wmrepro.graph.metric_graph import MetricGraph

_ROUNDING = 1e-9  # A piece may pass the end of its edge by this share of the edge's length.
_NODES = 64  # In a span, unless a fit chooses them.


class Spans(Locations):
    """Stretches of a graph, such as segments and routes, which take the place of sites.

    Each span consists of one or more pieces of edges, and spans may overlap. They come from
    `MetricGraph.spans` or `wm.read_measurements`. They can be indexed like `Locations`, and serve
    in a fit and in its predictions.

    Attributes:
        lengths: The length of each span, in the graph's unit.
        labels: The label of each span, in sorted order, or None if no `row` was given.
        pieces: The pieces, as the arrays `pieces.edge`, `pieces.start` and `pieces.end`. The array
            `pieces.row` has the position of each piece's span.
        edge: The edge of the piece that lies half way along each span.
        distance: The distance along that edge of the piece's middle. Folds and variograms place the
            span there.
    """

    lengths: Floats
    pieces: Pieces
    labels: Labels | None = None

    def __init__(
        self,
        graph: MetricGraph,
        edge: ArrayLike | None = None,
        start: ArrayLike | None = None,
        end: ArrayLike | None = None,
        row: ArrayLike | None = None,
    ) -> None:
        edges, low, high = _checked(graph, edge, start, end)
        labels, number = None, np.arange(len(edges))
        if row is not None:
            from wmrepro._labels import labelled  # It loads pandas, which a graph does not need.

            if np.shape(row) != edges.shape:
                wanted = f"one label for each of the {len(edges):,} pieces"
                raise InputError(f"row must have {wanted}, not shape {np.shape(row)}", option="row")
            labels, number = labelled(row, len(edges), "row")
        lengths = np.bincount(number, high - low).astype(np.float64)
        if (empty := np.flatnonzero(lengths == 0)).size:
            piece = int(np.argmax(number == empty[0]))
            fault = (
                f" starts and ends at {low[piece]:g} on edge {edges[piece]}, so it has no length"
            )
            raise InputError(Row(piece, f"piece {piece}"), fault)
        order = np.argsort(number, kind="stable")
        order = order[high[order] > low[order]]
        shares = (high - low)[order] / lengths[number[order]]
        nodes = np.ceil(_NODES * shares).astype(np.int64)
        pieces = Pieces(number[order], edges[order], low[order], high[order], shares, nodes)
        self._set(graph=graph, pieces=pieces, lengths=lengths, labels=labels, **_middles(pieces))

    def __getitem__(self, index: Any) -> Spans:
        subset = object.__new__(Spans)
        labels = None if self.labels is None else np.array(self.labels[index], ndmin=1)
        subset._set(**super().__getitem__(index).__getstate__(), labels=labels)
        return subset

    def __repr__(self) -> str:
        return f"Spans({len(self)} spans in {len(self.pieces.row)} pieces on {self.graph!r})"


def _checked(
    graph: MetricGraph, edge: ArrayLike | None, start: ArrayLike | None, end: ArrayLike | None
) -> tuple[Ints, Floats, Floats]:
    """Return each piece's edge, and its two ends in rising order."""
    given = {"edge": np.arange(graph.n_edges) if edge is None else edge, "start": start, "end": end}
    arrays = {name: np.atleast_1d(as_floats(x, name)) for name, x in given.items() if x is not None}
    shapes = {name: x.shape for name, x in arrays.items()}
    if any(len(shape) > 1 for shape in shapes.values()) or len({*shapes.values()} - {(1,)}) > 1:
        raise ValueError(f"edge, start and end must be vectors of one length, not of {shapes}")
    arrays = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    edges = arrays["edge"]
    if (bad := np.flatnonzero(~np.isin(edges, np.arange(graph.n_edges)))).size:
        fault = f" is on edge {edges[bad[0]]:.15g}, but the edges are the whole numbers from 0 to "
        raise InputError(Row(bad[0], f"piece {bad[0]}"), fault, str(graph.n_edges - 1))
    whole = graph.lengths[index := edges.astype(np.int64)]
    ends = np.array([arrays.get("start", 0 * whole), arrays.get("end", whole)])
    inside = (ends >= -_ROUNDING * whole) & (ends <= (1 + _ROUNDING) * whole)
    if (bad := np.flatnonzero(~inside.all(axis=0))).size:
        (first, last), length = ends[:, piece := bad[0]], whole[piece]
        fault = f" is off its edge: it runs from {first} to {last}, and edge {index[piece]} has "
        raise InputError(Row(piece, f"piece {piece}"), fault, f"length {length}")
    low, high = np.sort(ends.clip(0.0, whole), axis=0) + 0.0
    return index, low, high


def _middles(pieces: Pieces) -> dict[str, Any]:
    """Return the `edge` and the `distance` of the middle of each row's middle piece."""
    counts = pieces.counts
    first = np.cumsum(counts) - counts
    middle = np.searchsorted(np.cumsum(pieces.share), np.arange(len(counts)) + 0.5 - 1e-6)
    middle = middle.clip(first, first + counts - 1)
    return {"edge": pieces.edge[middle], "distance": pieces.middles[middle]}
