"""Products with a part's covariance matrix, which is never formed.

Within a level, the matrix is a covariance in space times a correlation in time. These are applied
one after the other, on a grid of one side's distinct times and the other side's distinct sites.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._gaussian import Summands
from wmrepro.graph import Locations
from wmrepro.graph.marks import numbered
from wmrepro.repeated.parts import Part
from wmrepro.repeated.rows import KEPT_COVARIANCES, Covariances, Rows, by_value, rows_of
from wmrepro.repeated.series import Timed, add_correlated

_FEW_PAIRS = 2**16  # Up to this many pairs of rows, their matrix is the quicker way.
_GRID_NUMBERS = 3 * 2**23
_ON_THE_GRID = 30  # What a number of the grid costs, in multiply-adds.
_TERMS_TOGETHER, _MANY_TERMS = 256, 4_096


def product(part: Part, new: Locations, sites: Locations, weights: Floats) -> Floats:
    """Return Cov(new, sites) times (n, k) `weights`."""
    result = np.zeros((len(new), weights.shape[1]))
    if not (result.size and len(sites)):
        return result
    (points, left), (others, right) = rows_of(part, new), rows_of(part, sites)
    if not len(others) <= (most := KEPT_COVARIANCES // len(others)) < len(points):
        return _by_level(Covariances(part, points, others), left, right, weights)
    # Many new sites are taken in pieces, so that no covariance is computed again for each time.
    for piece, rows in by_value(left.place // most):
        first = int(piece) * most
        covariances = Covariances(part, points[first : first + most], others)
        some = left.at(rows)._replace(place=left.place[rows] - first)
        result[rows] = _by_level(covariances, some, right, weights)
    return result


def prior_variances(part: Part, summands: Summands) -> Floats:
    """Return the variances of sums. Small sums are taken together, as if they were levels."""
    new, group, weights, count, _ = summands
    sizes, with_sum = np.bincount(group, minlength=count), np.zeros(len(new))
    for terms in (np.flatnonzero(group == one) for one in np.flatnonzero(sizes > _MANY_TERMS)):
        some = new[terms]
        with_sum[terms] = product(part, some, some, weights[terms, np.newaxis])[:, 0]
    points, rows = rows_of(part, new)
    covariances = Covariances(part, points, points)
    rows = rows._replace(level=numbered([group, rows.level], len(new)))
    small = np.flatnonzero(sizes[group] <= _MANY_TERMS)
    small = small[np.argsort(group[small], kind="stable")]
    starts = np.flatnonzero(np.diff(group[small], prepend=-1))
    starts = starts[np.unique(starts // _TERMS_TOGETHER, return_index=True)[1]]
    for terms in np.split(small, starts[1:]):
        own, total = rows.at(terms), np.zeros((1, len(terms)))
        weighted = own._replace(slope=own.slope * weights[terms])
        covariances.add(weighted, own, total, np.zeros_like(terms))
        with_sum[terms] = total[0]
    return np.bincount(group, weights * with_sum, count).astype(np.float64)


def _by_level(covariances: Covariances, left: Rows, right: Rows, weights: Floats) -> Floats:
    if not covariances.part.by:
        return _within_level(covariances, left, right, weights)
    result, sources = np.zeros((len(left.level), weights.shape[1])), dict(by_value(right.level))
    for level, rows in by_value(left.level):
        if (seen := sources.get(level)) is not None:
            result[rows] = _within_level(covariances, left.at(rows), right.at(seen), weights[seen])
    return result


def _within_level(covariances: Covariances, left: Rows, right: Rows, weights: Floats) -> Floats:
    m, (n, k) = len(left.place), weights.shape
    if m * n <= _FEW_PAIRS:
        covariances.add(left, right, matrix := np.zeros((m, n)), np.arange(m))
        return matrix @ weights
    result, part = np.zeros((m, k)), covariances.part
    if _work(left, right) <= _work(right, left):
        for grid in _grids(left, right, k):
            values = np.zeros((len(grid.moments), len(grid.places), k))
            add_correlated(part, grid.placed, weights, grid.entries(), values.reshape(-1, k))
            for moment, rows, block in grid.blocks(covariances, left, transposed=False):
                result[rows] = left.slope[rows, np.newaxis] * (block @ values[moment])
    else:
        for grid in _grids(right, left, k):
            values = np.zeros((len(grid.moments), len(grid.places), k))
            for moment, rows, block in grid.blocks(covariances, right, transposed=True):
                values[moment] += block @ (right.slope[rows, np.newaxis] * weights[rows])
            add_correlated(part, grid.entries(), values.reshape(-1, k), grid.placed, result)
    return result


def _work(timed: Rows, placed: Rows) -> int:
    for_a_site = len(timed.time) + _ON_THE_GRID * len(np.unique(timed.time))
    return for_a_site * int(np.count_nonzero(np.bincount(placed.place)))


class _Grid(NamedTuple):
    """Some times of one side's rows, crossed with the `places` of the other side's `placed` rows.

    `moments` has each of these times with its rows.
    """

    moments: list[tuple[float, Ints]]
    places: Ints
    placed: Timed

    def entries(self) -> Timed:
        times = np.repeat([time for time, _ in self.moments], len(self.places))
        numbers = np.arange(len(times))
        return Timed(numbers, numbers % len(self.places), times, np.ones(len(times)))

    def blocks(
        self, covariances: Covariances, timed: Rows, transposed: bool
    ) -> Iterator[tuple[int, Ints, Floats]]:
        """Yield each moment's number, its rows, and their spatial covariances with the places."""
        most, last, block = max(KEPT_COVARIANCES // len(self.places), 1), b"", np.empty(0)
        for moment, (_, rows) in enumerate(self.moments):
            for some in (rows[first : first + most] for first in range(0, len(rows), most)):
                if (key := (own := timed.place[some]).tobytes()) != last:
                    sides = (self.places, own) if transposed else (own, self.places)
                    last, block = key, covariances.spatial(*sides)
                yield moment, some, block


def _grids(timed: Rows, other: Rows, k: int) -> Iterator[_Grid]:
    """Split the times of `timed` into grids that fit in memory."""
    is_used, moments = np.bincount(other.place) > 0, by_value(timed.time)
    places, order = np.flatnonzero(is_used), np.argsort(other.time, kind="stable")
    series = (np.cumsum(is_used) - 1)[other.place[order]]
    placed = Timed(order, series, other.time[order], other.slope[order])
    count = max(_GRID_NUMBERS // (len(places) * (k + 4)), 1)
    for first in range(0, len(moments), count):
        yield _Grid(moments[first : first + count], places, placed)
