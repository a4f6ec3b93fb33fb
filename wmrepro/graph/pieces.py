"""The pieces of edges over which some rows of data are averaged."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints
from wmrepro.graph.geometry import between, expand

_ODD = np.uint64(0x9E3779B97F4A7C15)


class Pieces(NamedTuple):
    """Each piece runs from `start` to `end` on an `edge`, and has a `share` in the mean of a `row`.

    The rows rise from 0, and each has a piece. A piece of no length stands for a point. A field
    that cannot be integrated exactly takes the midpoint rule, with so many `nodes` in each piece.
    """

    row: Ints
    edge: Ints
    start: Floats
    end: Floats
    share: Floats
    nodes: Ints

    @classmethod
    def each(cls, edge: Ints, start: Floats, end: Floats) -> "Pieces":
        """Return rows of one piece each, with one node."""
        n = len(edge)
        return cls(np.arange(n), edge, start, end, np.ones(n), np.ones(n, dtype=np.int64))

    @property
    def lengths(self) -> Floats:
        return self.end - self.start

    @property
    def middles(self) -> Floats:
        return (self.start + self.end) / 2

    @property
    def counts(self) -> Ints:
        """The number of pieces in each row."""
        return np.bincount(self.row)

    @property
    def row_lengths(self) -> Floats:
        return np.bincount(self.row, self.lengths).astype(np.float64)

    def rows_that_vary(self, values: Floats | Ints) -> Ints:
        """Return the row at each change in the pieces' `values` that lies within a row."""
        return self.row[1:][(values[1:] != values[:-1]) & (np.diff(self.row) == 0)]

    def matrix(self) -> csr_array:
        """Return the (rows, pieces) shares."""
        starts, n = np.append(0, self.counts.cumsum()), len(self.row)
        return csr_array((self.share, np.arange(n), starts), (len(starts) - 1, n))

    def of_rows(self, rows: Ints) -> "Pieces":
        counts = self.counts
        row, rank = expand(counts[rows])
        return self.at((np.cumsum(counts) - counts)[rows][row] + rank)._replace(row=row)

    def followed_by(self, other: "Pieces") -> "Pieces":
        other = other._replace(row=other.row + len(self.counts))
        return Pieces._make(map(np.append, self, other))

    def at_nodes(self) -> "Pieces":
        """Cut each piece into equal ones, which have its nodes for their middles."""
        piece, rank = expand(self.nodes)
        row, edge, start, end, share, parts = self.at(piece)
        low, high = (between(start, end, (rank + side) / parts) for side in (0, 1))
        return Pieces(row, edge, low, high, share / parts, np.ones_like(parts))

    def half(self, side: int) -> "Pieces":
        """Return the first half of each row's shares if `side` is 0, and otherwise the second."""
        ends = np.cumsum(self.share) - self.row
        cut = np.clip(1 + (0.5 - ends) / np.maximum(self.share, 1e-300), 0.0, 1.0)
        middle = between(self.start, self.end, cut)
        kept, moved = (
            (1 - cut, self._replace(start=middle)) if side else (cut, self._replace(end=middle))
        )
        return moved._replace(share=2 * kept * self.share).at(np.flatnonzero(kept > 1e-9))

    def keys(self) -> Floats:
        """Return a hash of each row, which is 0 for a point. Rows with the same pieces share it."""
        mixed: Any = self.edge.astype(np.uint64) + np.uint64(1)
        for values in (self.start, self.end, self.share, self.share):
            mixed = (mixed * _ODD) ^ (values + 0.0).view(np.uint64)
            mixed = (mixed ^ mixed >> np.uint64(31)) * _ODD
            mixed ^= mixed >> np.uint64(29)
        mixed[(self.start == self.end) & (self.share == 1)] = 0
        total = np.zeros(len(self.counts), dtype=np.uint64)
        np.add.at(total, self.row, mixed)
        return (total >> np.uint64(11)).astype(np.float64)

    def at(self, chosen: Ints) -> "Pieces":
        return Pieces._make(values[chosen] for values in self)
