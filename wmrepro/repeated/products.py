"""Products with a part's covariance matrix, which is never formed.

Within a level, the matrix is a covariance in space times a correlation in time. These are applied
one after the other, on a grid of one side's distinct times and the other side's distinct sites.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints
from wmrepro._gaussian import Summands
from wmrepro.graph import Locations
from wmrepro.graph.marks import numbered
from wmrepro.repeated.parts import Part
from wmrepro.repeated.rows import KEPT_COVARIANCES, Covariances, Rows, order_of, rows_of
from wmrepro.repeated.series import advance

_FEW_PAIRS = 2**16  # Up to this many pairs of rows, their matrix is the quicker way.
_GRID_NUMBERS = 2**24
_ON_THE_GRID = 30  # What a number of the grid costs, in multiply-adds.
_TERMS_TOGETHER, _MANY_TERMS = 256, 4_096


def product(part: Part, new: Locations, sites: Locations, weights: Floats) -> Floats:
    """Return Cov(new, sites) times (n, k) `weights`."""
    result = np.zeros((len(new), weights.shape[1]))
    if not (result.size and len(sites)):
        return result
    (points, left), (others, right) = rows_of(part, new), rows_of(part, sites)
    covariances = Covariances(part, points, others)
    if not part.by:
        return _within_level(covariances, left, right, weights)
    sources = dict(_by_value(right.level))
    for level, rows in _by_value(left.level):
        if (seen := sources.get(level)) is not None:
            result[rows] = _within_level(covariances, left.at(rows), right.at(seen), weights[seen])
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


def _by_value(values: Floats | Ints) -> list[tuple[float, Ints]]:
    """Return the distinct values in ascending order, each with the positions that have it."""
    order = np.argsort(values, kind="stable")
    starts = np.append(0, np.flatnonzero(np.diff(values[order])) + 1)
    pieces = (order[a:b] for a, b in pairwise([*starts.tolist(), len(order)]))
    return list(zip(values[order[starts]].tolist(), pieces, strict=True))


def _within_level(covariances: Covariances, left: Rows, right: Rows, weights: Floats) -> Floats:
    m, (n, k) = len(left.place), weights.shape
    if m * n <= _FEW_PAIRS:
        covariances.add(left, right, matrix := np.zeros((m, n)), np.arange(m))
        return matrix @ weights
    result = np.zeros((m, k))
    if _work(left, right) <= _work(right, left):
        for grid in _grids(covariances, left, right, k):
            values = grid.gather(weights)
            for moment, rows, block in grid.blocks(transposed=False):
                result[rows] = left.slope[rows, np.newaxis] * (block @ values[moment])
    else:
        for grid in _grids(covariances, right, left, k):
            values = np.zeros((len(grid.times), len(grid.places), k))
            for moment, rows, block in grid.blocks(transposed=True):
                values[moment] += block @ (right.slope[rows, np.newaxis] * weights[rows])
            grid.spread(values, result)
    return result


def _work(timed: Rows, placed: Rows) -> int:
    for_a_site = len(timed.time) + _ON_THE_GRID * len(np.unique(timed.time))
    return for_a_site * int(np.count_nonzero(np.bincount(placed.place)))


def _grids(covariances: Covariances, timed: Rows, placed: Rows, k: int) -> Iterator["_Grid"]:
    """Split the times of `timed` into grids that fit in memory."""
    is_used, moments = np.bincount(placed.place) > 0, _by_value(timed.time)
    places = np.flatnonzero(is_used)
    placed = placed._replace(place=(np.cumsum(is_used) - 1)[placed.place])
    count = max(_GRID_NUMBERS // (len(places) * k * order_of(covariances.part)), 1)
    for first in range(0, len(moments), count):
        yield _Grid(covariances, timed, moments[first : first + count], placed, places)


class _Grid:
    """Some `moments` of the `timed` rows, crossed with the `places` of the `placed` rows."""

    def __init__(
        self,
        covariances: Covariances,
        timed: Rows,
        moments: list[tuple[float, Ints]],
        placed: Rows,
        places: Ints,
    ) -> None:
        self._covariances, self._timed, self._placed = covariances, timed, placed
        self._kappa, self._order = covariances.part.time_kappa, order_of(covariances.part)
        self._moments, self.places = moments, places
        self.times = np.array([time for time, _ in moments])

    def blocks(self, transposed: bool) -> Iterator[tuple[int, Ints, Floats]]:
        """Yield each moment's number, its rows, and their spatial covariances with the places."""
        most, last, block = max(KEPT_COVARIANCES // len(self.places), 1), b"", np.empty(0)
        for moment, (_, rows) in enumerate(self._moments):
            for some in (rows[first : first + most] for first in range(0, len(rows), most)):
                if (key := (own := self._timed.place[some]).tobytes()) != last:
                    sides = (self.places, own) if transposed else (own, self.places)
                    last, block = key, self._covariances.spatial(*sides)
                yield moment, some, block

    def spread(self, values: Floats, out: Floats) -> None:
        """Add to each placed row the sum of (times, places, k) `values` at its place, times rho."""
        for sign, gaps, reading in self._directions():
            states = np.repeat(values[::sign, np.newaxis], self._order, axis=1)
            self._advance(gaps, states)
            out += reading @ states.reshape(-1, out.shape[1])

    def gather(self, weights: Floats) -> Floats:
        """Apply the transpose of `spread`. Reversing a state transposes its transitions."""
        total = np.zeros((len(self.times), len(self.places), weights.shape[1]))
        for sign, gaps, reading in self._directions():
            states = (reading.T @ weights).reshape(len(total), self._order, *total.shape[1:])
            states = np.ascontiguousarray(states[::-1, ::-1])
            self._advance(gaps[::-1], states)
            total += states.sum(axis=1)[::-sign]
        return total

    def _advance(self, gaps: Floats, states: Floats) -> None:
        flat = states.reshape(len(states), self._order, -1)
        advance(np.append(0.0, gaps), np.zeros(flat.shape[1:]), flat)

    def _directions(self) -> Iterator[tuple[int, Floats, csr_array]]:
        """Yield for time and its reverse the gaps, and how each row reads the state before it."""
        placed, order, width = self._placed, self._order, len(self.places)
        for sign in (1, -1):
            times, own = sign * self.times[::sign], sign * placed.time
            before = np.searchsorted(times, own, "right" if sign == 1 else "left") - 1
            is_after, before = before >= 0, np.maximum(before, 0)
            lags = self._kappa * np.abs(own - times[before])
            decay = is_after * placed.slope * np.exp(-lags)
            values = np.column_stack([decay, decay * lags][:order])
            columns = (before * order * width + placed.place)[:, None] + width * np.arange(order)
            entries = values.ravel(), columns.ravel(), order * np.arange(len(own) + 1)
            shape = len(own), len(times) * order * width
            yield sign, self._kappa * np.diff(times), csr_array(entries, shape)
