"""A spatial index of the straight pieces of a graph's lines."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._optional import optional
from wmrepro.graph.crs import EARTH_RADIUS
from wmrepro.graph.geometry import Geometry, between

# A segment that is straight in degrees bends on the local plane, by under a millimetre in 200 m.
_STRAIGHT_METRES = 200.0
_MAX_EXTRA_SEGMENTS = 1_000_000


class Feet(NamedTuple):
    """For pairs of a point and a segment, the place on the segment that is nearest the point."""

    point: Ints
    line: Ints
    fraction: Floats
    distance: Floats
    place: Floats

    def take(self, index: np.ndarray) -> "Feet":
        return Feet(*(values[index] for values in self))


def rounding(geometry: Geometry) -> float:
    """Distances below this, in the unit of `geometry.lengths`, are floating-point noise."""
    if geometry.crs is not None:
        return 1e-12 * EARTH_RADIUS
    return 1e-12 * float(np.abs(geometry.points).max())


def touching(geometry: Geometry) -> float:
    """How near a point must be to count as on a line; reprojection bends lines by centimetres."""
    return 0.05 if geometry.crs is not None else 1e3 * rounding(geometry)


def first_of_each(*keys: np.ndarray) -> np.ndarray:
    """A mask of the entries of sorted `keys` that differ from the one before."""
    new = np.ones(len(keys[0]), dtype=bool)
    new[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return new


class SegmentIndex:
    """Finds the lines near points. Points are given on the plane of `geometry.flattened`."""

    def __init__(self, geometry: Geometry) -> None:
        self._shapely = optional("shapely")
        segments = geometry.segments
        if geometry.geodesic:
            sizes = (segments.end - segments.begin) * geometry.lengths[segments.line]
            longest = max(_STRAIGHT_METRES, sizes.sum() / _MAX_EXTRA_SEGMENTS)
            segments = segments.divided(np.ceil(sizes / longest).astype(np.int64).clip(min=1))
        self._segments = segments
        self._start = geometry.flattened(segments.start)
        self._stop = geometry.flattened(segments.start + segments.step)
        lines = self._shapely.linestrings(np.stack([self._start, self._stop], axis=1))
        self._tree = self._shapely.STRtree(lines)

    @staticmethod
    def of(geometry: Geometry) -> "SegmentIndex":
        return geometry._cached("segment index", lambda: SegmentIndex(geometry))

    def nearest_distance(self, points: Floats) -> Floats:
        """(n,) the distance from each point to the nearest line."""
        pairs, distance = self._tree.query_nearest(
            self._shapely.points(points), return_distance=True, all_matches=False
        )
        nearest = np.full(len(points), np.inf)
        nearest[pairs[0]] = distance
        return nearest

    def within(self, points: Floats, reach: float | Floats) -> Feet:
        """Every segment within `reach` of each point."""
        point, segment = self._tree.query(self._shapely.points(points), "dwithin", reach)
        start = self._start[segment]
        step, offset = self._stop[segment] - start, points[point] - start
        squared = (step * step).sum(axis=1)
        weight = ((offset * step).sum(axis=1) / np.where(squared > 0, squared, 1.0)).clip(0, 1)
        along = weight[:, None] * step
        distance = np.hypot(*(offset - along).T)
        fraction = between(self._segments.begin[segment], self._segments.end[segment], weight)
        return Feet(point, self._segments.line[segment], fraction, distance, start + along)
