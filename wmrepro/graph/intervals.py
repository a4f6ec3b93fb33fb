"""The edges, cut at both ends of every piece."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints
from wmrepro.graph.geometry import expand
from wmrepro.graph.pieces import Pieces

_SAME = 1e-9  # Two cuts are one if they are closer than this share of their edge's length.


class Intervals(NamedTuple):
    """The stretches between neighbouring cuts, in order along the edges.

    Piece i covers the intervals from `first[i]` up to `stop[i]`. One that covers none is a point.
    """

    edge: Ints
    lengths: Floats
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, pieces: Pieces, edge_lengths: Floats) -> "Intervals":
        m, n = len(edge_lengths), len(pieces.edge)
        edge = np.concatenate([pieces.edge, pieces.edge, np.arange(m), np.arange(m)])
        distance = np.concatenate([pieces.start, pieces.end, np.zeros(m), edge_lengths])
        order = np.lexsort((distance, edge))
        edge, distance = edge[order], distance[order]
        is_first = np.diff(edge, prepend=-1) != 0
        is_new = is_first | (np.diff(distance, prepend=0.0) > _SAME * edge_lengths[edge])
        # Each edge has one cut more than it has intervals.
        following = np.empty(len(order), dtype=np.int64)
        following[order] = np.cumsum(is_new) - 1 - edge
        edge, distance = edge[is_new], distance[is_new]
        is_last = np.diff(edge, append=m) != 0
        distance[is_last] = edge_lengths
        lengths = np.diff(distance)[~is_last[:-1]]
        return cls(edge[~is_last], lengths, following[:n], following[n : 2 * n])

    @property
    def sides(self) -> Ints:
        """(intervals, 2) 1 where an interval's start or end is that of its edge, and else 0."""
        changes = np.diff(self.edge, prepend=-1, append=-1) != 0
        return np.column_stack([changes[:-1], changes[1:]]).astype(np.int64)

    def weights(self, pieces: Pieces) -> csr_array:
        """Return each piece's weights on the intervals' means, and then on their ends' values."""
        count, n = len(self.edge), len(self.first)
        piece, rank = expand(self.stop - self.first)
        covered = self.first[piece] + rank
        shares = self.lengths[covered] / np.bincount(piece, self.lengths[covered], n)[piece]
        points = np.flatnonzero(self.stop == self.first)
        following = self.first[points]
        is_at_end = np.append(self.edge, -1)[following] != pieces.edge[points]
        places = np.append(piece, points), np.append(covered, count + 2 * following - is_at_end)
        return csr_array((np.append(shares, np.ones(len(points))), places), (n, 3 * count))
