"""Rows as one part sees them, and the part's covariances between a few rows at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.repeated.parts import ConstantField, Part

KEPT_COVARIANCES = 2**24  # A larger matrix between distinct sites is computed in pieces.


class Rows(NamedTuple):
    """Each row's level, its `place` among the distinct sites, its time and its slope.

    A row's correlation in time is (1 + linear k d) exp(-k d), so `linear` is time_alpha - 1.
    """

    level: Ints
    place: Ints
    time: Floats
    slope: Floats
    linear: Floats

    def at(self, index: Any) -> "Rows":
        level, place, time, slope, linear = self
        return Rows(level[index], place[index], time[index], slope[index], linear[index])


def rows_of(part: Part, sites: Locations) -> tuple[Locations, Rows]:
    """Return the distinct sites and the rows. A field that is constant in space has one site."""
    points, place = distinct_sites(sites)
    if isinstance(part.field, ConstantField):
        points, place = points[:1], np.zeros_like(place)
    linear = np.full(len(sites), order_of(part) - 1.0)
    return points, Rows(part.levels(sites), place, part.times(sites), part.slopes(sites), linear)


def order_of(part: Part) -> int:
    """Return how many numbers carry a site's series from its past to its future."""
    return part.time_alpha if part.time else 1


class Covariances:
    """A part's covariances between rows at some `points` and rows at `others`."""

    def __init__(self, part: Part, points: Locations, others: Locations) -> None:
        self.part, self._points, self._others, self._matrix = part, points, others, None
        if 0 < len(points) * len(others) <= KEPT_COVARIANCES:
            self._matrix = _spatial(part.field, points, others)

    def spatial(self, here: Ints, there: Ints) -> Floats:
        """Return the field's covariances between some of the points and some of the others."""
        if self._matrix is None:
            return _spatial(self.part.field, self._points[here], self._others[there])
        if len(here) * len(self._others) < len(there) * len(self._points):
            return self._matrix.take(here, 0).take(there, 1)
        return self._matrix.take(there, 1).take(here, 0)

    def add(self, left: Rows, right: Rows, out: Floats, into: Ints, offset: int = 0) -> None:
        """Add Cov(left[i], right[j]) to out[into[i], offset + j]. Only `right.linear` counts."""
        if not (len(left.place) and len(right.place)):
            return
        if (matrix := self._matrix) is None:
            here, rows = np.unique(left.place, return_inverse=True)
            there, columns = np.unique(right.place, return_inverse=True)
            matrix = self.spatial(here, there)
            left, right = left._replace(place=rows), right._replace(place=columns)
        FLOAT64.run(_add, matrix, float(self.part.time_kappa), left, right, out, into, offset)


def _spatial(field: Field, points: Locations, others: Locations) -> Floats:
    """Return a C-contiguous matrix. The shorter side goes second, as each column is a solve."""
    if len(others) > len(points):
        return np.ascontiguousarray(field.row_covariance(others, points).T)
    return np.ascontiguousarray(field.row_covariance(points, others))


def _add(
    matrix: Floats, kappa: float, left: Rows, right: Rows, out: Floats, into: Ints, offset: int
) -> None:
    for i in range(len(into)):
        spatial, row = matrix[left.place[i]], out[into[i]]
        level, time, slope = left.level[i], left.time[i], left.slope[i]
        last, lag, decay = time, 0.0, slope
        for j in range(len(right.place)):
            if right.level[j] == level:
                if right.time[j] != last:
                    last = right.time[j]
                    lag = kappa * abs(last - time)
                    decay = slope * math.exp(-lag)
                scale = decay * right.slope[j] * (1.0 + right.linear[j] * lag)
                row[offset + j] += scale * spatial[right.place[j]]


def by_value(values: Floats | Ints) -> list[tuple[Any, Ints]]:
    """Return the distinct values in ascending order, each with the positions that have it."""
    order = np.argsort(values, kind="stable")
    pieces = np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
    return [(values[rows[0]].item(), rows) for rows in pieces if len(rows)]
