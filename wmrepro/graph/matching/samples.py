"""Points along the lines, and the places on the edges where each could be."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph.geometry import Geometry, expand
from wmrepro.graph.nearby import SegmentIndex, first_of_each

_MOST_PLACES = 8  # For one point.


class Samples(NamedTuple):
    """Points in order along their lines. `along` is the distance from the start of the line."""

    line: Ints
    along: Floats
    point: Floats

    @classmethod
    def of(cls, lines: Geometry, spacing: float) -> "Samples":
        """Take each line's ends, and the middles of straight stretches no longer than `spacing`.

        A line's own points often lie at junctions, where they would not tell one edge from another.
        """
        segments, count = lines.segments, len(lines.lengths)
        parts = np.ceil(np.hypot(*segments.step.T) / spacing).astype(np.int64)
        line, start, step, begin, end = segments.divided(parts)
        every, tips = np.arange(count), lines.tips
        along = np.concatenate(
            [np.zeros(count), (begin + end) / 2 * lines.lengths[line], lines.lengths]
        )
        points = np.concatenate([tips[:, 0], start + step / 2, tips[:, 1]])
        line = np.concatenate([every, line, every])
        return cls(line, along, points).take(np.argsort(line, kind="stable"))

    def take(self, index: np.ndarray | slice) -> "Samples":
        return Samples._make(values[index] for values in self)

    def thinned(self, least: Floats) -> "Samples":
        """Keep the ends, and about one point in each line's `least` distance."""
        kept = first_of_each(self.line, np.floor(self.along / least[self.line]))
        return self.take(kept | first_of_each(self.line[::-1])[::-1])


class Places(NamedTuple):
    """Each is at `position` along an `edge`, and lies `apart` from its `sample`. These rise."""

    sample: Ints
    edge: Ints
    position: Floats
    apart: Floats

    @classmethod
    def near(cls, geometry: Geometry, points: Floats, reach: Floats) -> "Places":
        """Find where an edge comes nearest to each point. A hairpin or a loop may do so twice."""
        feet = SegmentIndex.of(geometry).within(points, reach)
        found = cls(
            feet.point, feet.line, feet.fraction * geometry.lengths[feet.line], feet.distance
        )
        sample, edge, position, apart = found.take(np.lexsort(found[2::-1]))
        beside = ~first_of_each(sample, edge)[1:] & (np.diff(position) <= 2 * reach[sample[1:]])
        beaten = np.append(beside & (apart[1:] < apart[:-1]), False)
        beaten[1:] |= beside & (apart[1:] >= apart[:-1])
        found = cls(sample, edge, position, apart).take(~beaten)
        if (counts := np.bincount(found.sample)).max() <= _MOST_PLACES:
            return found
        return found.take(np.lexsort((found.apart, found.sample))[expand(counts)[1] < _MOST_PLACES])

    def take(self, index: np.ndarray) -> "Places":
        return Places(*(values[index] for values in self))
