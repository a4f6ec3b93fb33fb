"""The filter as a route, and its cost."""

from collections.abc import Iterator
from functools import cached_property, partial, reduce

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Moments, require_memory
from wmrepro._gaussian import Evidence, Noise, Products, Solver, Summands
from wmrepro.graph import Locations
from wmrepro.numerics.threads import blas_for
from wmrepro.repeated.filter.order import Order, best_order
from wmrepro.repeated.filter.renewals import regressions, renewed
from wmrepro.repeated.filter.slots import Slots
from wmrepro.repeated.filter.steps import Step, factor, whitened
from wmrepro.repeated.filter.variances import Spans
from wmrepro.repeated.products import prior_variances, product
from wmrepro.repeated.route import Cost, Kriged, NoiseKind, Parts, Plan, Route
from wmrepro.repeated.rows import KEPT_COVARIANCES, Covariances, rows_of

_MOST_SITES = 30_000  # With more, a likelihood would take many minutes.


def plan(parts: Parts, sites: Locations, noise: NoiseKind) -> Plan | None:
    """Plan the filter, which suits any parts unless one has very many sites at one level."""
    if any(not part.by and len(rows_of(part, sites)[0]) > _MOST_SITES for part in parts):
        return None
    order = best_order(parts, sites)
    n, sizes, rows = len(sites), order.sizes[1:], np.diff(order.starts)
    gains, width = float(rows @ (sizes + rows)), max(series.width for series in order.series)
    seconds = float(sizes**2 @ (7e-11 * rows + 1e-9 * width**2)) + 1.7e-8 * gains
    seconds += (1e-4 + 2e-5 * len(parts)) * order.count
    numbers = gains + 12 * sizes.sum() + 8 * sizes.max() ** 2 + 16 * n * len(parts)
    for series in order.series:
        if (count := len(series.points)) ** 2 <= KEPT_COVARIANCES:
            calls, columns, entries = 1, count, count**2
        else:
            calls, columns, entries = 2 * order.count, 2 * n, int(gains)
        edges = sites.graph.n_edges * (count > 1)
        seconds += 5e-4 * calls + 2e-8 * entries + edges * (5e-7 * calls + 2e-8 * columns)
        numbers += min(count**2, KEPT_COVARIANCES)
    return Plan(Cost(seconds, 2e-10 * gains + 1e-8 * n, numbers), partial(Filter, _Layout(order)))


class _Layout:
    """What all values of the parameters share. The slots are listed only if the plan is taken."""

    def __init__(self, order: Order) -> None:
        self.order = order

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.order, late=True)

    @cached_property
    def early_slots(self) -> Slots:
        return Slots(self.order)


class Filter(Route):
    """A likelihood alone keeps no step. All other work keeps the factor, for later calls too."""

    def __init__(self, layout: _Layout, parts: Parts, sites: Locations, sigma: Noise) -> None:
        self.parts, self.sites, self._order, self._layout = parts, sites, layout.order, layout
        self.rows, self._widest = layout.order.rows, int(layout.order.sizes.max())
        self._noise = np.broadcast_to(np.square(sigma, dtype=np.float64), len(sites))[self.rows]
        self._kept: list[Step] = []

    def evidence(self, columns: Floats, regressors: int = 0) -> Evidence:
        pivots, white = np.empty(len(columns)), columns[self.rows]
        with blas_for(self._widest):
            for step, some in whitened(self._kept or self._factor(), white):
                pivots[step.rows], white[step.rows] = step.upper.diagonal(), some
            squares, cross = np.einsum("ij,ij->j", white, white), white[:, :regressors].T @ white
        return Evidence(2 * float(np.log(pivots).sum()), squares, cross)

    def conditioned(self, columns: Floats) -> Kriged:
        return _Kriged(self, columns)

    def solver(self) -> Solver:
        return self.solve

    def sparse_products(self, design: csr_array, tolerance: float) -> Products:
        """Whiten the design, whose columns join one by one at their first rows."""
        (n, m), design = design.shape, design[self.rows]
        first = np.full(m, n)
        np.minimum.at(first, design.indices, np.repeat(np.arange(n), np.diff(design.indptr)))
        columns = np.argsort(first, kind="stable")
        design, counts = design[:, columns], np.searchsorted(first[columns], self._order.starts[1:])
        matrix, means = np.zeros((m, m)), np.empty((0, 0))
        with blas_for(max(self._widest, m)):
            for step, count in zip(self._steps(), counts.tolist(), strict=True):
                if count > means.shape[1]:
                    means = np.hstack([means, np.zeros((len(means), count - means.shape[1]))])
                white, means = step.forward(design[step.rows].toarray()[:, :count], means)
                matrix[:count, :count] += white.T @ white
        back = np.argsort(columns)
        return Products(matrix[np.ix_(back, back)], np.zeros(m))

    def solve(self, columns: Floats) -> Floats:
        """Return S^-1 `columns`."""
        solved, later = np.empty(columns.shape), np.empty((0, columns.shape[1]))
        with blas_for(self._widest):
            for step, white in reversed(list(whitened(self._steps(), columns[self.rows]))):
                solved[self.rows[step.rows]], later = step.backward(white, later)
        return solved

    @cached_property
    def precisions(self) -> Floats:
        """The diagonal of S^-1."""
        diagonal, later = np.empty(len(self.rows)), np.empty((0, 0))
        with blas_for(self._widest):
            for step in reversed(self._steps()):
                diagonal[self.rows[step.rows]], later = step.informed(later)
        return diagonal

    def variances(self, summands: Summands, prior: Floats) -> Floats:
        """Return the variances of sums given the data, from their `prior` ones."""
        if not len(summands.sites):
            return prior
        spans = Spans(self.parts, self.sites, self._order, summands)
        sizes = spans.future.sizes + spans.past.sizes
        numbers = 8 * int(sizes.max()) ** 2 + int(np.diff(self._order.starts) @ sizes[1:])
        require_memory(numbers, "the filter for these predictions", "predict fewer levels at once")
        with blas_for(self._widest):
            steps = self._steps() if spans.are_few else list(self._factor(spans.future))
            return np.maximum(prior - spans.explained(steps), 0.0)

    @cached_property
    def _each(self) -> list[Covariances]:
        pairs = zip(self.parts, self._order.series, strict=True)
        return [Covariances(part, series.points, series.points) for part, series in pairs]

    def _factor(self, slots: Slots | None = None) -> Iterator[Step]:
        """Factor with these slots, or else with renewals where those are accurate."""
        if not slots and (found := regressions(late := self._layout.slots, self._each)) is not None:
            return factor(late, renewed(late, self.parts, found), self._each, self._noise)
        slots = slots or self._layout.early_slots
        return factor(slots, slots.maps(self.parts), self._each, self._noise)

    def _steps(self) -> list[Step]:
        if not self._kept:
            self._kept = list(self._factor())
        return self._kept


class _Kriged:
    """A mean is the targets' covariance with the rows, times S^-1 `columns`."""

    def __init__(self, route: Filter, columns: Floats) -> None:
        self._route, self._columns, self._solved = route, columns, route.solve(columns)

    def predict(self, new: Locations) -> Moments:
        if not (n := len(new)):
            return self.mean(new), np.empty(0)
        prior = reduce(np.add, (part.variance(new) for part in self._route.parts))
        variances = self._route.variances(Summands(new, np.arange(n), np.ones(n), n), prior)
        return self.mean(new), variances

    def mean(self, new: Locations) -> Floats:
        route = self._route
        return reduce(np.add, (product(x, new, route.sites, self._solved) for x in route.parts))

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        variances = np.zeros(summands.n_groups)
        if with_variances:
            prior = reduce(np.add, (prior_variances(x, summands) for x in self._route.parts))
            variances = self._route.variances(summands, prior)
        return summands.matrix() @ self.mean(summands.sites), variances

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        variances = 1 / self._route.precisions
        return self._columns - variances[:, np.newaxis] * self._solved, variances
