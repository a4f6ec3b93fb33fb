"""What the data explain of the variances of sums: c' S^-1 c, for their covariances c with the rows.

A sum's terms lie within a span of steps. The earlier rows see it only through the slots of a filter
that runs backwards, and the later rows only through the usual slots. Its covariances with these
slots and with the rows of its span thus say everything, so a new site needs no slot of its own.

The earlier and the later rows each add a quadratic form in the slots. Each form R' R is kept as its
root R, since the forms themselves would lose twice the digits that dense algebra does.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from wmrepro._arrays import Floats, Ints
from wmrepro._gaussian import Summands
from wmrepro.graph import Locations
from wmrepro.repeated.filter.order import Order
from wmrepro.repeated.filter.slots import Slots
from wmrepro.repeated.filter.steps import Step
from wmrepro.repeated.products import product
from wmrepro.repeated.route import Parts
from wmrepro.repeated.rows import Covariances, Rows, rows_of

_SUMS_TOGETHER, _REFLECTIONS = 512, 32
_FEW_FOR_A_SLOT = 4  # Up to this many sums, filtering each through all rows is quicker.
_BATCH_NUMBERS, _KEPT_NUMBERS = 2**24, 2**25


class _Batch(NamedTuple):
    """Some `groups` whose span is from the step `first` to `last`. Their terms add `into` them."""

    first: int
    last: int
    groups: Ints
    terms: Ints
    into: Ints


class Spans:
    """The sums of some `summands`, laid on the steps of the data at `sites`.

    `future` and `past` are the slots of both directions, with all levels that the sums need.
    If the sums `are_few`, each one's span is all the steps, and no roots are needed.
    """

    def __init__(self, parts: Parts, sites: Locations, order: Order, summands: Summands) -> None:
        self._parts, self._sites, self._order, self._summands = parts, sites, order, summands
        new, group, weights, count, _ = summands
        step = order.steps_of(parts[0], new)
        self._first, self._last = np.full(count, order.count), np.full(count, -1)
        self.are_few = count <= _FEW_FOR_A_SLOT * order.sizes.mean()
        np.minimum.at(self._first, group, 0 if self.are_few else step)
        np.maximum.at(self._last, group, order.count - 1 if self.are_few else step)
        self._rows, self._each = list[Rows](), list[Covariances]()
        for part, series in zip(parts, order.series, strict=True):
            points, rows = rows_of(part, new)
            self._rows.append(rows._replace(slope=rows.slope * weights))
            self._each.append(Covariances(part, points, series.points))
        self.future = Slots(order, False, [(x.level, self._last[group]) for x in self._rows])
        self.past = Slots(order, True, [(x.level, self._first[group]) for x in self._rows])

    def explained(self, steps: list[Step]) -> Floats:
        """Return c' S^-1 c for each sum. Many sums need the `steps` of the `future` slots."""
        totals, starting = np.zeros(len(self._first)), defaultdict[int, list[_Batch]](list)
        for batch in self._batches():
            starting[batch.first].append(batch)
        ends = np.unique(self._last[self._last >= 0]).tolist()
        waiting: dict[int, list[tuple[Ints, Floats]]] = {end: [] for end in ends}
        pasts = self._pasts(steps, sorted(starting))
        futures = _futures(steps, ends, len(steps) - 1, np.empty((0, 0)))
        for number in sorted({*starting, *ends}):
            later = next(futures) if number in waiting else np.empty((0, 0))
            for groups, errors in waiting.pop(number, ()):
                totals[groups] += _squares(later, errors)
            if number not in starting:
                continue
            earlier, means = next(pasts)
            for batch in starting[number]:
                found, errors = self._through_span(batch, steps, earlier, means)
                totals[batch.groups] += found
                if batch.last == number:
                    totals[batch.groups] += _squares(later, errors)
                else:
                    waiting[batch.last].append((batch.groups, errors))
        return totals

    def _batches(self) -> Iterator[_Batch]:
        first, last, group = self._first, self._last, self._summands.group
        sizes = np.bincount(group, minlength=len(first))
        groups = np.lexsort((last, first))[: np.count_nonzero(sizes)]
        rank = np.empty(len(first), dtype=np.int64)
        rank[groups] = np.arange(len(groups))
        terms = np.argsort(rank[group], kind="stable")
        starts = np.append(0, np.cumsum(sizes[groups]))
        changes = np.flatnonzero(np.diff(first[groups]) | np.diff(last[groups])) + 1
        for same in np.split(np.arange(len(groups)), changes):
            span, most = (int(first[groups[same[0]]]), int(last[groups[same[0]]])), _SUMS_TOGETHER
            if span[0] < span[1]:
                rows = self._order.starts[span[1] + 1] - self._order.starts[span[0]]
                for_terms = int((_BATCH_NUMBERS / sizes[groups[same]].max()) ** 0.5)
                most = max(min(most, _BATCH_NUMBERS // rows, for_terms), 1)
            for some in np.split(same, range(most, len(same), most)):
                own = terms[starts[some[0]] : starts[some[-1] + 1]]
                yield _Batch(*span, groups[some], own, rank[group[own]] - some[0])

    def _pasts(self, steps: list[Step], wanted: list[int]) -> Iterator[tuple[Floats, Floats]]:
        """Filter a column for each `past` slot, which has the earlier rows' loadings on that slot.

        Yield before each `wanted` step the root of their innovations' products, and the means.
        """
        root = means = np.empty((0, 0))
        maps, asked = self.past.maps(self._parts), set(wanted)
        for number, (step, (reading, carrying)) in enumerate(zip(steps, maps, strict=True)):
            if number in asked:
                yield (root := _triangular(root)), means
            loadings = reading.transpose_times(np.eye(len(reading.places))).T
            white, means = step.forward(loadings, carrying.transpose_times(means.T).T)
            root = _stacked(carrying.transpose_times(root.T).T, white)

    def _through_span(
        self, batch: _Batch, steps: list[Step], earlier: Floats, means: Floats
    ) -> tuple[Floats, Floats]:
        """Return what the rows up to the span's end explain, and the error of the state there."""
        rows, count = [some.at(batch.terms) for some in self._rows], len(batch.groups)
        with_past = self.past.covariances(batch.first, self._each, rows, batch.into, count)
        totals, means = _squares(earlier, with_past), means @ with_past.T
        columns, start = self._with_rows(batch, rows), steps[batch.first].rows.start
        for step in steps[batch.first : batch.last + 1]:
            own = columns[step.rows.start - start : step.rows.stop - start]
            white, means = step.forward(own, means)
            totals += np.einsum("ij,ij->j", white, white)
        errors = self.future.covariances(batch.last + 1, self._each, rows, batch.into, count)
        errors -= means.T
        return totals, errors

    def _with_rows(self, batch: _Batch, rows: list[Rows]) -> Floats:
        """Return the covariances of the span's sorted rows with the sums."""
        order, count = self._order, len(batch.groups)
        span = slice(order.starts[batch.first], order.starts[batch.last + 1])
        if batch.first == batch.last:
            matrix = np.zeros((count, span.stop - span.start))
            for covariances, some, series in zip(self._each, rows, order.series, strict=True):
                covariances.add(some, series.rows.at(span), matrix, batch.into)
            return matrix.T
        weights = np.zeros((len(batch.terms), count))
        weights[np.arange(len(weights)), batch.into] = self._summands.weights[batch.terms]
        seen, terms = self._sites[order.rows[span]], self._summands.sites[batch.terms]
        return reduce(np.add, (product(part, seen, terms, weights) for part in self._parts))


def _futures(steps: list[Step], wanted: list[int], last: int, later: Floats) -> Iterator[Floats]:
    """Yield the later rows' root after each `wanted` step, given that after the step `last`.

    They are found from last to first. If all would not fit in memory, some are found twice.
    """
    numbers = sum(steps[number].gain.shape[1] ** 2 for number in wanted)
    half = len(wanted) // 2 if numbers > _KEPT_NUMBERS else 0
    kept, running, position = [], later, last
    for number in reversed(wanted[half - 1 : half] if half else wanted):
        for step in reversed(steps[number + 1 : position + 1]):
            running = _before(step, running)
        kept.append(running := _triangular(running))
        position = number
    if half:
        yield from _futures(steps, wanted[:half], position, kept.pop())
        yield from _futures(steps, wanted[half:], last, later)
    while kept:
        yield kept.pop()


def _before(step: Step, later: Floats) -> Floats:
    """Return a root of the N of `Step.informed` before a step, given one after it."""
    white = step.whiten(step.reading.transpose_times(np.eye(len(step.gain))).T)
    carried = step.carrying.transpose_times(later.T).T
    carried -= later @ step.gain.T @ white
    return _stacked(carried, white)


def _stacked(root: Floats, rows: Floats) -> Floats:
    """Add rows to a root, and make it square again once it has grown long."""
    root = np.vstack([root, rows])
    return _triangular(root) if len(root) > 2 * root.shape[1] else root


def _triangular(root: Floats) -> Floats:
    """Return a square, upper triangular root of the same form."""
    square, rank = np.zeros((root.shape[1],) * 2), min(root.shape)
    if rank:
        square[:rank] = np.triu(lapack.dgeqrt(min(rank, _REFLECTIONS), root)[0][:rank])
    return square


def _squares(root: Floats, vectors: Floats) -> Floats:
    """Return the squared length of a `_triangular` root times each row of `vectors`."""
    if not len(root):
        return np.zeros(len(vectors))
    products = blas.dtrmm(1.0, root.T, vectors.T, lower=1, trans_a=1).T
    return np.einsum("ij,ij->i", products, products)
