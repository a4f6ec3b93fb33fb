"""Sites in the order in which the chains pass them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.markov.chains import Chains
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.primitives import step

# Points and chains in one piece of work. The pieces, and so all sums, ignore the thread count.
_PIECE = 2**15


class Sorted(NamedTuple):
    """The edge of rank r has the sites `order[starts[r]:starts[r + 1]]`, at these distances."""

    starts: Ints
    order: Ints
    distances: Floats


class Track(NamedTuple):
    """Chain c passes the points `starts[c]` to `starts[c + 1]`.

    `source` is i for observation i, and -1 - j for target j. `gaps` is the distance from the
    previous point or the chain's start, and `last_gaps` that from the last to the chain's end.
    `remainders` holds what rounding took from each gap, with each chain's last gap after its
    others. `pieces` are ranges of chains that can be worked on at the same time.
    """

    starts: Ints
    source: Ints
    gaps: Floats
    last_gaps: Floats
    remainders: Floats
    pieces: list[tuple[int, int]]

    def remainders_for(self, arithmetic: Arithmetic, first: int, stop: int) -> Floats:
        """Those of a range of chains, or none for float64, which could not add them."""
        if arithmetic is FLOAT64:
            return self.remainders[:0]
        return self.remainders[self.starts[first] + first : self.starts[stop] + stop]


def lay_out(chains: Chains, observed: Locations | None, targets: Locations | None = None) -> Track:
    """Interleave observations and targets. Each set is sorted once, and keeps its order."""
    first, second = _sorted(chains, observed), _sorted(chains, targets)
    size, n_chains = len(first.order) + len(second.order), len(chains.lengths)
    source, gaps, last_gaps = np.empty(size, dtype=np.int64), np.empty(size), np.empty(n_chains)
    remainders = np.empty(size + n_chains)
    FLOAT64.run(
        _merge,
        chains.starts,
        chains.flipped,
        chains.edge_lengths,
        first,
        second,
        source,
        gaps,
        last_gaps,
        remainders,
    )
    starts = first.starts[chains.starts] + second.starts[chains.starts]
    if size + 2 * n_chains < _PIECE:
        return Track(starts, source, gaps, last_gaps, remainders, [(0, n_chains)])
    effort = starts + 2 * np.arange(n_chains + 1)
    cuts = np.searchsorted(effort, np.linspace(0, effort[-1], 2 + effort[-1] // _PIECE))
    cuts = np.unique(cuts).tolist()
    return Track(starts, source, gaps, last_gaps, remainders, list(pairwise(cuts)))


def _sorted(chains: Chains, sites: Locations | None) -> Sorted:
    starts = np.zeros(len(chains.rank) + 1, dtype=np.int64)
    if sites is None:
        return Sorted(starts, np.empty(0, dtype=np.int64), np.empty(0))

    def sort() -> Sorted:
        rank = chains.rank[sites.edge]
        np.cumsum(np.bincount(rank, minlength=len(chains.rank)), out=starts[1:])
        by_distance = np.argsort(sites.distance)
        free = np.where(chains.flipped, starts[1:] - 1, starts[:-1])
        order = np.empty(len(sites), dtype=np.int64)
        FLOAT64.run(_deal, by_distance, rank[by_distance], chains.flipped, free, order)
        return Sorted(starts, order, sites.distance[order])

    return sites._recent("sorted", chains.key, sort)


def _deal(by_distance: Ints, ranks: Ints, flipped: Bools, free: Ints, order: Ints) -> None:
    """Deal sites out to their edges; a flipped edge fills from its back."""
    for i in range(len(ranks)):
        rank = ranks[i]
        order[free[rank]] = by_distance[i]
        free[rank] += -1 if flipped[rank] else 1


def _merge(
    chain_starts: Ints,
    flipped: Bools,
    lengths: Floats,
    first: Sorted,
    second: Sorted,
    source: Ints,
    gaps: Floats,
    last_gaps: Floats,
    remainders: Floats,
) -> None:
    """Gaps are differences within one edge plus whole lengths, so tiny ones keep their digits."""
    i = j = 0
    for chain in range(len(last_gaps)):
        gap = remainder = 0.0
        for rank in range(chain_starts[chain], chain_starts[chain + 1]):
            here, end = (lengths[rank], 0.0) if flipped[rank] else (0.0, lengths[rank])
            i_stop, j_stop = first.starts[rank + 1], second.starts[rank + 1]
            while i < i_stop or j < j_stop:
                point = i + j
                if j == j_stop or (
                    i < i_stop and (first.distances[i] < second.distances[j]) != flipped[rank]
                ):
                    source[point], there = first.order[i], first.distances[i]
                    i += 1
                else:
                    source[point], there = -1 - second.order[j], second.distances[j]
                    j += 1
                gaps[point], remainders[point + chain] = _lengthened(gap, remainder, here, there)
                gap, remainder, here = 0.0, 0.0, there
            gap, remainder = _lengthened(gap, remainder, here, end)
        last_gaps[chain], remainders[i + j + chain] = gap, remainder


@step
def _lengthened(gap: float, remainder: float, here: float, there: float) -> tuple[float, float]:
    """Add the distance between two positions to a gap, and both roundings to its remainder."""
    far, near = max(here, there), min(here, there)
    distance = far - near
    longer, shorter = max(gap, distance), min(gap, distance)
    total = longer + shorter
    return total, remainder + ((far - distance) - near) + ((longer - total) + shorter)
