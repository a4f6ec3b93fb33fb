"""Pairs of sites and their distance along the network: all of them, or a random choice."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.graph.extended import extend
from wmrepro.graph.flow import links
from wmrepro.graph.locations import with_pieces
from wmrepro.graph.paths import distance_matrix

MOST_PAIRS = 500_000
_WORK = 8_000_000  # Vertices that the searches may reach in all.
_GLANCE = 0.03  # The work for a vertex or a site that a search does not reach.
_BATCH_NUMBERS, _SCOUTS = 2**20, 8


class Pairs(NamedTuple):
    """`connected` says whether one of the two flows to the other."""

    first: Ints
    second: Ints
    distance: Floats
    connected: Bools

    def take(self, index: Ints | Bools) -> "Pairs":
        return Pairs(
            self.first[index], self.second[index], self.distance[index], self.connected[index]
        )


class PairSearch:
    """Each site in turn is paired with the later ones of its replicate, so give them shuffled."""

    def __init__(self, sites: Locations, replicate: Ints, flow: bool) -> None:
        sites = with_pieces(sites, None)  # Spans are paired by their middles.
        if flow:  # A site at a confluence belongs to its own reach.
            lengths = sites.graph.lengths[sites.edge]
            inside = sites.distance.clip(1e-12 * lengths, (1 - 1e-12) * lengths)
            sites = sites.graph.locations(sites.edge, inside)
        graph, at, _ = extend(sites)
        self._vertex, self._replicate, self._lengths = at.vertex, replicate, distance_matrix(graph)
        down = links(graph).astype(np.float64) if flow else None
        self._flows = () if down is None else (down, down.T.tocsr())

    def extent(self) -> float:
        """Return roughly the longest distance between two sites."""
        distances = self._from(np.unique(self._vertex[:_SCOUTS]), np.inf)[:, self._vertex]
        return float(distances[np.isfinite(distances)].max())

    def within(self, reach: float, rng: np.random.Generator) -> tuple[Pairs, bool]:
        """Return pairs at most `reach` apart, and whether these are all such pairs."""
        n, size = len(self._vertex), self._lengths.shape[0]
        found, keys, share, work, stop = list[Pairs](), list[Floats](), 1.0, 0.0, 0
        while stop < n and work < _WORK:
            start, stop = stop, min(stop + max(1, _BATCH_NUMBERS // (size + n)), n)
            roots, row = np.unique(self._vertex[start:stop], return_inverse=True)
            distances = self._from(roots, reach)
            work += np.isfinite(distances).sum() + _GLANCE * (distances.size + len(row) * n)
            apart = distances[:, self._vertex[start:]][row]
            near = (apart <= reach) & (self._replicate[start:stop, None] == self._replicate[start:])
            first, second = np.nonzero(np.triu(near, 1))
            kept = (key := rng.random(len(first))) < share
            first, second = first[kept], second[kept]
            connected = self._connected(roots)[row[first], self._vertex[start + second]]
            found.append(Pairs(start + first, start + second, apart[first, second], connected))
            keys.append(key[kept])
            while sum(map(len, keys)) > MOST_PAIRS:
                share *= 0.7
                masks = [key < share for key in keys]
                found = [one.take(m) for one, m in zip(found, masks, strict=True)]
                keys = [key[mask] for key, mask in zip(keys, masks, strict=True)]
        return Pairs(*map(np.concatenate, zip(*found, strict=True))), stop == n and share == 1

    def _from(self, roots: Ints, reach: float) -> Floats:
        return dijkstra(self._lengths, indices=roots, limit=reach)

    def _connected(self, roots: Ints) -> Bools:
        reached = np.zeros((len(roots), self._lengths.shape[0]), dtype=bool)
        for flow in self._flows:
            for row, root in enumerate(roots.tolist()):
                reached[row, breadth_first_order(flow, root, return_predecessors=False)] = True
        return reached
