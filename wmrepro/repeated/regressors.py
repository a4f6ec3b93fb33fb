"""A few regressors with a normal prior, which are integrated out on top of any route.

With P as the inner route's inverse covariance, W as the regressors and A = W' P W + (their prior
precision), the inverse covariance is P - P W A^-1 W' P. A series that all sites share is such a set
of regressors. So are the gaps of a panel, each of which has an indicator with a flat prior.
"""

from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Moments
from wmrepro._gaussian import Evidence, Noise, Products, Solver, Summands
from wmrepro.fields.dense import Cholesky
from wmrepro.graph import Locations
from wmrepro.repeated.parts import ConstantField
from wmrepro.repeated.roots import Root, WithRemainders, cells_of, is_seen_once
from wmrepro.repeated.route import Cost, Kriged, NoiseKind, Parts, Plan, Planner, Route

_CANCELLATION = 1e3
_EPSILON = float(np.finfo(np.float64).eps)


def plan(choose: Planner, parts: Parts, sites: Locations, noise: NoiseKind) -> Plan | None:
    """Plan the series among the parts, on top of the route that `choose` finds for the others."""
    series, fields = _split(parts)
    # Without noise, the other parts must give the rows a density by themselves.
    if not series or (noise.is_direct and not any(is_seen_once([x], sites) for x in fields)):
        return None
    if not (inner := choose(fields, sites, noise)):
        return None
    counts = [len(cells_of([part], sites)[0]) for part in series]
    cost = with_regressors(inner.cost, len(sites), sum(counts))
    seconds = cost.seconds + 3e-10 * sum(count**3 for count in counts)
    return Plan(cost._replace(seconds=seconds), partial(WithSeries, inner))


def with_regressors(inner: Cost, n: int, m: int) -> Cost:
    return Cost(
        seconds=inner.seconds + 2e-4 + m * inner.per_column + 5e-10 * n * m * m,
        per_column=inner.per_column + 1e-9 * n * m,
        numbers=inner.numbers + 5 * n * m,
    )


class WithRegressors(Route):
    """The `design` has the regressors at the rows of the `inner` route.

    Their prior is standard normal, or flat if the inner route has further rows, after the n real
    ones. A flat prior on an indicator of each such row takes it out of the data.
    """

    def __init__(self, inner: Route, design: Floats, n: int) -> None:
        self.inner, self.design, self.n, self.m = inner, design, n, design.shape[1]
        self.precision = float(n == len(design))
        self._root: Floats | None = None

    def design_at(self, new: Locations) -> Floats:
        """Return the regressors at targets, where those of gaps are zero."""
        return np.zeros((len(new), self.m))

    def padded(self, columns: Floats) -> Floats:
        return np.pad(columns, [(0, len(self.design) - self.n), (0, 0)])

    def evidence(self, columns: Floats, regressors: int = 0) -> Evidence:
        m, padded = self.m, self.padded(columns)
        found = self.inner.evidence(np.hstack([self.design, padded]), m + regressors)
        factor = Cholesky(found.cross[:m, :m], self.precision)
        white = factor.whiten(found.cross[:m, m:])
        determinant = found.log_determinant + factor.log_determinant
        squares = found.squares[m:] - np.square(white).sum(axis=0)
        if (found.squares[m:] <= _CANCELLATION * squares).all():
            cross = found.cross[m:, m:] - white[:, :regressors].T @ white
            return Evidence(determinant, squares, cross)
        # A square was a small difference of large ones, so it is found again from the residuals.
        effects = factor.solve(found.cross[:m, m:])
        rest = self.inner.evidence(padded - self.design @ effects, regressors)
        effects *= self.precision
        squares = rest.squares + np.square(effects).sum(axis=0)
        return Evidence(determinant, squares, rest.cross + effects[:, :regressors].T @ effects)

    def conditioned(self, columns: Floats) -> Kriged:
        return _Kriged(self, columns)

    def solver(self) -> Solver | None:
        if not (solve := self.inner.solver()):
            return None
        return lambda columns: self._corrected(solve, self.padded(columns))[: self.n]

    def sparse_products(self, design: csr_array, tolerance: float) -> Products | None:
        padded = design.copy()
        padded.resize(len(self.design), design.shape[1])
        solve = self.inner.solver()
        if not solve or not (found := self.inner.sparse_products(padded, tolerance)):
            return None
        shared = padded.T @ self._whitened(solve).T
        errors = found.errors + _EPSILON * found.matrix.diagonal()
        return Products(found.matrix - shared @ shared.T, errors)

    def integrates(self) -> bool:
        return self.inner.integrates()

    def whitened(self, solved: Floats) -> Floats:
        """Return R with R' R = P W A^-1 W' P, from P W."""
        return Cholesky(self.design.T @ solved, self.precision).whiten(solved.T)

    def _whitened(self, solve: Solver) -> Floats:
        if self._root is None:
            self._root = self.whitened(solve(self.design))
        return self._root

    def _corrected(self, solve: Solver, columns: Floats) -> Floats:
        root = self._whitened(solve)
        return solve(columns) - root.T @ (root @ columns)


class WithSeries(WithRegressors):
    """The regressors are the copies of the parts that are constant in space."""

    def __init__(self, inner: Plan, parts: Parts, sites: Locations, sigma: Noise) -> None:
        series, fields = _split(parts)
        self._roots = [Root.of(part, sites, sigma) for part in series]
        super().__init__(inner.build(fields, sites, sigma), self.design_at(sites), len(sites))

    def design_at(self, new: Locations) -> Floats:
        sds = (root.part.field._variance(root.cells[:1]) ** 0.5 for root in self._roots)
        return np.hstack([sd * x.loadings(new) for sd, x in zip(sds, self._roots, strict=True)])

    def conditioned(self, columns: Floats) -> Kriged:
        return WithRemainders(super().conditioned(columns), self._roots)


class _Kriged:
    """The inner route kriges the regressors along with the columns."""

    def __init__(self, route: WithRegressors, columns: Floats) -> None:
        self._route, self._columns = route, columns
        self._both = np.hstack([route.design, route.padded(columns)])
        self._inner = route.inner.conditioned(self._both)

    def predict(self, new: Locations) -> Moments:
        return self._moments(self._route.design_at(new), *self._inner.predict(new))

    def mean(self, new: Locations) -> Floats:
        route, effects = self._route, self._posterior[1]
        residuals = self._both[:, route.m :] - route.design @ effects
        return route.inner.conditioned(residuals).mean(new) + route.design_at(new) @ effects

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        design = summands.matrix() @ self._route.design_at(summands.sites)
        return self._moments(design, *self._inner.sums(summands, with_variances))

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        route, (mean, variance) = self._route, self._inner.leave_one_out(slack)
        solved = (self._both - mean) / variance[:, np.newaxis]
        root = route.whitened(solved[:, : route.m])
        solved = solved[:, route.m :] - root.T @ (root @ self._both[:, route.m :])
        variance = 1 / (1 / variance - np.square(root).sum(axis=0))[: route.n]
        return self._columns - variance[:, np.newaxis] * solved[: route.n], variance

    @cached_property
    def _posterior(self) -> tuple[Cholesky, Floats]:
        """The factor of the effects' precision, and their means."""
        m = self._route.m
        cross = self._route.inner.evidence(self._both, m).cross
        factor = Cholesky(cross[:, :m], self._route.precision)
        return factor, factor.solve(cross[:, m:])

    def _moments(self, design: Floats, kriged: Floats, variance: Floats) -> Moments:
        (factor, effects), m = self._posterior, self._route.m
        unexplained = design - kriged[:, :m]
        spread = np.square(factor.whiten(unexplained.T)).sum(axis=0)
        return kriged[:, m:] + unexplained @ effects, variance + spread


def _split(parts: Parts) -> tuple[Parts, Parts]:
    """Return the parts that are constant in space, and the others."""
    series = tuple(part for part in parts if isinstance(part.field, ConstantField))
    return series, tuple(part for part in parts if not isinstance(part.field, ConstantField))
