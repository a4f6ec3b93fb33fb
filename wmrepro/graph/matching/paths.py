"""The most likely path through the places that the samples of some lines could be at."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from wmrepro._arrays import Floats, Ints
from wmrepro.graph.geometry import Geometry, expand
from wmrepro.graph.matching.samples import Places, Samples
from wmrepro.graph.matching.short_ways import ShortWays
from wmrepro.graph.nearby import first_of_each

# From one sample to the next, a path stays on its edge, passes through vertices, turns back on its
# edge, or jumps to an edge that has no connection there.
_STAY, _PASS, _TURN, _JUMP = range(4)
_TURN_COST = 3.0  # In units of the reach. It keeps a path from dipping into a side street.
_JUMP_COST = 100.0  # In units of the reach and the step, so that it is the last resort.


class Runs(NamedTuple):
    """Stretches of edges in the order of travel, each from `start` to `end` along its edge."""

    line: Ints
    edge: Ints
    start: Floats
    end: Floats


class Paths:
    """The path of each line among the `samples`, whose places lie within their `reach`.

    A state is a place with a direction. It lies on an arc, as `ShortWays` numbers them, and has
    the length `behind` it and `ahead` of it there.

    Attributes
    ----------
    apart : the distance from each sample to its place.
    jumped : the line of each jump.
    """

    def __init__(self, geometry: Geometry, ends: Ints, samples: Samples, reach: Floats) -> None:
        self._lengths, self._tails, self._line = geometry.lengths, ends.ravel(), samples.line
        self._reach, self._is_first = reach, first_of_each(samples.line)
        self._is_last = np.roll(self._is_first, -1)
        self._step = np.diff(samples.along, append=0.0) * ~self._is_last
        self._chord = np.hypot(*(np.roll(samples.point, -1, axis=0) - samples.point).T)

        sample, edge, position, apart = Places.near(geometry, samples.point, reach)
        self._sample = np.repeat(sample, 2)
        self._arc = (2 * edge[:, None] + np.arange(2)).ravel()
        sides = np.column_stack([position, self._lengths[edge] - position])
        self._behind, self._ahead = sides.ravel(), sides[:, ::-1].ravel()
        radius = np.full(ends.max() + 1, -1.0)
        spare = 2 * (self._step + reach)[self._sample] - self._ahead
        np.maximum.at(radius, self._tails[self._arc ^ 1], spare)
        self._ways = ShortWays(ends, self._lengths, radius)

        self._chosen = self._cheapest(np.repeat(apart, 2))
        self.apart = apart[self._chosen // 2]
        self._move = self._moves(self._chosen, np.roll(self._chosen, -1))[0]
        self.jumped = samples.line[(self._move == _JUMP) & ~self._is_last]

    def runs(self) -> Runs:
        """Join the samples that stay on one arc, and add the edges that lie between samples."""
        arc, behind, ahead = (x[self._chosen] for x in (self._arc, self._behind, self._ahead))
        move, step = np.where(self._is_last, -1, self._move), self._step
        next_behind, next_ahead = np.roll(behind, -1), np.roll(ahead, -1)
        # How far the path goes on after a sample, and how far it has come before the next one.
        gained = next_ahead - behind
        to_turn = np.maximum((step + gained) / 2, gained).clip(0, ahead)
        to_jump = np.select(
            [ahead <= step, next_behind <= step], [ahead, step - next_behind], step / 2
        )
        kinds = [move == _PASS, move == _TURN, move == _JUMP]
        after = np.select(kinds, [ahead, to_turn, to_jump])
        before = np.select(kinds, [next_behind, to_turn - gained, step - to_jump])

        last = np.flatnonzero(move != _STAY)
        first = np.append(0, last[:-1] + 1)
        whole = self._lengths[edge := arc[last] // 2]
        span = np.array([behind[first] - before[first - 1], behind[last] + after[last]])
        span[1] = np.where(move[last] == _PASS, whole, span.max(axis=0))
        start, end = np.where(arc[last] % 2, whole - span, span).clip(0, whole)

        passing = np.flatnonzero(move == _PASS)
        between, way = self._ways.edges(
            self._tails[arc[passing] ^ 1], self._tails[arc[passing + 1]]
        )
        order = np.argsort(sample := np.append(last, passing[way]), kind="stable")
        start, end = np.append(start, 0 * way), np.append(end, self._lengths[between])
        found = self._line[sample], np.append(edge, between), start, end
        return Runs._make(values[order] for values in found)

    def _cheapest(self, apart: Floats) -> Ints:
        """Return each sample's state. Dijkstra's algorithm does Viterbi's for all lines at once."""
        sample, counts = self._sample, np.bincount(self._sample)
        offsets = np.append(0, np.cumsum(counts))
        onward = (np.roll(counts, -1) * ~self._is_last)[sample]
        one, rank = expand(onward)
        other = offsets[sample[one] + 1] + rank
        cost = self._moves(one, other)[1] + apart[other] + (apart * self._is_first[sample])[one]
        links = csr_array(
            (cost + 1e-300, other, np.append(0, np.cumsum(onward))), (len(sample),) * 2
        )
        links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
        sources = np.flatnonzero(self._is_first[sample])
        total, previous, _ = dijkstra(links, True, sources, True, min_only=True)

        final = np.flatnonzero(self._is_last[sample])
        final = final[np.lexsort((total[final], sample[final]))]
        state, chosen = final[first_of_each(sample[final])], np.empty(len(counts), dtype=np.int64)
        while len(state):
            chosen[sample[state]] = state
            state = (earlier := previous[state])[earlier >= 0]
        return chosen

    def _moves(self, one: Ints, other: Ints) -> tuple[Ints, Floats]:
        """Return the cheapest kind of move between pairs of states, and its cost."""
        sample, arc, next_arc = self._sample[one], self._arc[one], self._arc[other]
        chord, step, reach = self._chord[sample], self._step[sample], self._reach[sample]
        ahead, behind = self._ahead[one], self._behind[other]

        def misfit(travelled: Floats) -> Floats:
            """Noise lengthens a line, and a bend shortens its chord, so any length between fits."""
            return np.maximum(chord - travelled, travelled - step).clip(min=0)

        costs = np.full((4, len(one)), np.inf)
        turns = arc == next_arc ^ 1
        costs[_STAY] = np.where(arc == next_arc, misfit(behind - self._behind[one]), np.inf)
        between = self._ways.lengths(self._tails[arc ^ 1], self._tails[next_arc])
        costs[_PASS] = np.where(turns, np.inf, misfit(ahead + between + behind))
        turning = np.clip(step, np.abs(ahead - behind), ahead + behind)
        costs[_TURN] = np.where(turns, misfit(turning) + _TURN_COST * reach, np.inf)
        costs[_JUMP] = (
            _JUMP_COST * (reach + step) + np.minimum(ahead, step) + np.minimum(behind, step)
        )
        return costs.argmin(axis=0), costs.min(axis=0)
