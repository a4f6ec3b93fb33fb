"""Where the edges of a graph lie on a map."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, as_floats, read_only
from wmrepro._frozen import Frozen
from wmrepro.graph import crs as reference


class Segments(NamedTuple):
    """Straight pieces of lines, in order. `begin` and `end` are fractions of the line's length."""

    line: Ints
    start: Floats
    step: Floats
    begin: Floats
    end: Floats

    def take(self, index: ArrayLike) -> "Segments":
        return Segments(*(values[np.asarray(index)] for values in self))

    def divided(self, parts: Ints) -> "Segments":
        """Each segment cut into its number of equal `parts`."""
        parent, rank = expand(parts)
        line, start, step, begin, end = self.take(parent)
        low, high = rank / parts[parent], (rank + 1) / parts[parent]
        return Segments(
            line,
            start + low[:, None] * step,
            step / parts[parent, None],
            between(begin, end, low),
            between(begin, end, high),
        )


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of the given sizes laid end to end: each member's group, and its rank in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def between(low: Floats, high: Floats, weight: Floats) -> Floats:
    """Linear interpolation that is exact at both ends."""
    return np.where(weight == 1, high, low + weight * (high - low))


class Geometry(Frozen):
    """One polyline for each edge, from the edge's first vertex to its second.

    Edge `e` runs through `points[offsets[e]:offsets[e + 1]]`, which are (x, y) or (longitude,
    latitude). `crs` is anything that pyproj accepts as text, or None for a plain plane.

    A site a third of the way along its edge lies a third of the way along the line, so the
    graph's lengths need not be those of the drawing.
    """

    points: Floats
    offsets: Ints
    crs: str | None

    def __init__(self, points: ArrayLike, offsets: ArrayLike, crs: str | None = None) -> None:
        xy, cuts = as_floats(points, "points").copy(), np.array(offsets, dtype=np.int64)
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise ValueError(f"points must have shape (k, 2), not {xy.shape}")
        if cuts.ndim != 1 or len(cuts) < 2 or cuts[0] != 0 or cuts[-1] != len(xy):
            raise ValueError(f"offsets must run from 0 to the number of points, {len(xy)}")
        if (short := np.diff(cuts) < 2).any():
            raise ValueError(f"line {np.argmax(short)} has fewer than two points")
        if not np.isfinite(xy).all():
            line = np.searchsorted(cuts, np.argmin(np.isfinite(xy).all(axis=1)), "right") - 1
            raise ValueError(f"line {line} has a coordinate that is not finite")
        self._set(points=xy, offsets=cuts, crs=crs)

    @classmethod
    def from_polylines(cls, lines: Iterable[ArrayLike], crs: str | None = None) -> "Geometry":
        """From one (k, 2) array of points for each edge."""
        arrays = [as_floats(line, "lines") for line in lines]
        return cls(np.concatenate(arrays), np.cumsum([0, *map(len, arrays)]), crs)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """(xmin, ymin, xmax, ymax)."""
        x, y = self.points.T
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def geodesic(self) -> bool:
        """Whether lengths are taken on the ellipsoid: in degrees, or in a distorting projection."""
        if (crs := self.crs) is None:
            return False
        return reference.is_geographic(crs) or self._cached(
            "distorted", lambda: not reference.is_ruler(self.points, crs)
        )

    @property
    def lengths(self) -> Floats:
        """(m,) the lines' lengths: in metres with a CRS, else in the unit of the coordinates."""
        return self._cached("measured", self._measure)[0]

    @property
    def segments(self) -> Segments:
        return self._cached("measured", self._measure)[1]

    @property
    def tips(self) -> Floats:
        """(m, 2, 2) the first and last point of each line."""
        return self.points[np.column_stack([self.offsets[:-1], self.offsets[1:] - 1])]

    def distances(self, start: Floats, stop: Floats) -> Floats:
        """Distances between pairs of points, in the unit of `lengths`."""
        return reference.distances(start, stop, self.crs, self.geodesic)

    def flattened(self, points: Floats) -> Floats:
        """`points` on a plane whose distances near the lines are in the unit of `lengths`."""
        if self.crs is not None and self.geodesic:
            return reference.local_plane(points, self.points, self.crs)
        return points * reference.axis_size(self.crs)

    def take(self, lines: Ints) -> "Geometry":
        """The given lines, in that order."""
        counts = np.diff(self.offsets)[lines]
        group, rank = expand(counts)
        points = self.points[self.offsets[lines][group] + rank]
        return Geometry(points, np.append(0, np.cumsum(counts)), self.crs)

    def turned(self, lines: Bools) -> "Geometry":
        """With the marked lines drawn from their last point to their first."""
        line, rank = expand(np.diff(self.offsets))
        order = np.where(lines[line], self.offsets[line + 1] - 1 - rank, self.offsets[line] + rank)
        return Geometry(self.points[order], self.offsets, self.crs)

    def pieces(self, line: Ints, low: Floats, high: Floats) -> "Geometry":
        """The stretches between these fractions of the lines' lengths."""
        first, last = self.segment_at(line, np.nextafter(low, 1)), self.segment_at(line, high)
        offsets = np.append(0, np.cumsum(counts := last - first + 2))
        piece, rank = expand(counts)
        points = self.points[(first + line)[piece] + rank]
        points[offsets[:-1]] = self.interpolate(line, low)
        points[offsets[1:] - 1] = self.interpolate(line, high)
        return Geometry(points, offsets, self.crs)

    def segment_at(self, line: Ints, fraction: Floats) -> Ints:
        """The position in `segments` of the one that holds each fraction of a line."""
        low, high = self.offsets[line] - line, self.offsets[line + 1] - line - 2
        end = self.segments.end
        open_ = np.flatnonzero(low < high)
        while len(open_):
            middle = (low[open_] + high[open_]) // 2
            beyond = fraction[open_] > end[middle]
            low[open_[beyond]] = middle[beyond] + 1
            high[open_[~beyond]] = middle[~beyond]
            open_ = open_[low[open_] < high[open_]]
        return low

    def interpolate(self, line: Ints, fraction: Floats) -> Floats:
        """(n, 2) the points at the given fractions of the lines' lengths."""
        index = self.segment_at(line, fraction)
        _, start, step, begin, end = self.segments.take(index)
        weight = (fraction - begin) / np.where(end > begin, end - begin, 1.0)
        points = start + weight[:, None] * step
        points[weight == 1] = self.points[(index + line + 1)[weight == 1]]
        if (turn := reference.turn(self.crs)) and self.bounds[0] < 0:
            outside = np.abs(points[:, 0]) > turn / 2
            points[outside] = reference.steps(np.zeros(2), points[outside], self.crs)
        return points

    def _measure(self) -> tuple[Floats, Segments]:
        line, rank = expand(np.diff(self.offsets) - 1)
        first = np.arange(len(line)) + line
        start, stop = self.points[first], self.points[first + 1]
        size = self.distances(start, stop)
        step = reference.steps(start, stop, self.crs)
        if self.geodesic and not reference.turn(self.crs):
            drawn = np.hypot(*step.T) * reference.axis_size(self.crs)
            if (cut := drawn > 2 * size + reference.EARTH_RADIUS).any():
                x, y = start[np.argmax(cut)]
                raise ValueError(
                    f"the line at ({x:.10g}, {y:.10g}) leaves the map of "
                    f"{reference.crs_name(self.crs)} on one side and returns on the other; "
                    "reproject it to longitude and latitude"
                )
        # A running sum over all lines would cost a short line its digits; double within each.
        reach = 1
        while len(later := np.flatnonzero(rank >= reach)):
            size[later] += size[later - reach]
            reach *= 2
        lengths = size[self.offsets[1:] - np.arange(len(self.offsets) - 1) - 2]
        end = np.minimum(size / np.where(lengths > 0, lengths, 1.0)[line], 1.0)
        begin = np.where(rank == 0, 0.0, np.roll(end, 1))
        return read_only(lengths), Segments(line, start, step, begin, end)
