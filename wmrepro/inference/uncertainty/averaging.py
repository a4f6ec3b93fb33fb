"""Intervals that average over kappa, tau and sigma, for data too few to pin these down.

Write the covariance of the data as s^2 (C + eta I), where C depends on kappa. Given kappa and eta,
a coefficient or a prediction has a t distribution. These are mixed with weights: the restricted
likelihood, with s integrated out, times the reference prior, which is the square root of the
determinant of that likelihood's Fisher information. The prior is free of units and of tuning.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.search.space import Space
from wmrepro.inference.uncertainty.mixture import StudentMixture

_NEGLIGIBLE = 14.0  # A weight is dropped if its logarithm is this far below the largest.
_DIFFERENCE = 0.002  # in log kappa
_LOG_RATIOS = np.arange(-36.0, 18.0, 0.125)  # of eta to the mean variance of the contrasts
_RESOLVED = 1e-11  # The least variance of a contrast that counts, over the largest entry of C.
_HALVINGS = 10
_STEPS_IN_SD = 0.9  # With these, the trapezoid rule integrates a normal density to 2e-7.
_CELLS = 2_000_000


class _Slice(NamedTuple):
    """One kappa and many `ratios` eta. The (N, m) `contrasts` are free of X and diagonalise C."""

    field: Field
    contrasts: Floats
    eigenvalues: Floats
    trend: Floats
    ratios: Floats
    log_weights: Floats
    resolved: Floats

    def log_mass(self) -> float:
        return float(np.logaddexp.reduce(self.log_weights))


class Average:
    """The average for one field of fixed alpha and equal noise, at a cubic cost."""

    def __init__(self, regression: Regression, space: Space) -> None:
        self._regression, self._space, blocks = regression, space, regression.blocks
        (self._term,) = space.fields
        self._basis = np.vstack([block.basis for block in blocks for _ in block.replicates])
        self._residuals = np.concatenate([block.residuals.T.ravel() for block in blocks])
        self._free = np.linalg.qr(self._basis, mode="complete")[0][:, len(regression.names) :]
        self._rows: dict[int, tuple[Locations, slice]] = {}
        start = 0
        for block in blocks:
            for replicate in block.replicates.tolist():
                self._rows[replicate] = block.sites, slice(start, start := start + len(block.sites))

    @property
    def is_accurate(self) -> bool:
        """Whether dense algebra in float64 resolves nearly all of the weight."""
        weights = [np.exp(piece.log_weights) @ piece.resolved for piece in self._slices]
        return bool(sum(weights) > 1 - 1e-4)

    @cached_property
    def coefficients(self) -> StudentMixture:
        return self._mixture(np.eye(len(self._regression.names)), None, 0, noise=False)

    def intervals(
        self, new: Locations, covariates: Floats, own: Ints | None, noise: bool, tail: float
    ) -> Floats:
        """Return (2, replicates, k) ends for X beta + field at `new`, or for a new measurement.

        With `own`, each site has only the replicate of that number.
        """
        count = math.prod(self._regression.replicate_shape) if own is None else 1
        ends, every = np.empty((2, count, len(new))), np.arange(len(new))
        size = max(1, _CELLS // sum(len(piece.ratios) for piece in self._slices))
        for replicate in range(count) if own is None else np.unique(own).tolist():
            place, rows = (replicate, every) if own is None else (0, every[own == replicate])
            for start in range(0, len(rows), size):
                part = rows[start : start + size]
                mixture = self._mixture(covariates[part], new[part], replicate, noise)
                ends[:, place, part] = mixture.interval(tail)
        return ends

    def _mixture(
        self, covariates: Floats, new: Locations | None, replicate: int, noise: bool
    ) -> StudentMixture:
        """Condition the error of the least-squares prediction on the contrasts."""
        regression, freedom = self._regression, self._free.shape[1]
        x, unobserved = regression.to_basis(covariates).T, (regression.sites[:0], slice(0))
        sites, rows = self._rows.get(replicate, unobserved)
        centres, variances = [], []
        for piece in self._slices:
            cross, prior = np.zeros((len(self._basis), x.shape[1])), np.zeros(x.shape[1])
            if new is not None:
                cross[rows], prior = _between(piece.field, sites, new), piece.field.variance(new)
            trend = piece.trend @ x
            links = piece.contrasts.T @ (cross - trend)
            prior += np.sum(x * (self._basis.T @ (trend - 2 * cross)), axis=0)
            precisions = 1 / np.add.outer(piece.ratios, piece.eigenvalues)
            seen = piece.contrasts.T @ self._residuals
            left = prior + np.outer(piece.ratios, np.sum(x * x, axis=0) + noise)
            left -= precisions @ links**2
            centres.append((precisions * seen) @ links)
            variances.append(left * (precisions @ seen**2 / freedom)[:, np.newaxis])
        return StudentMixture(
            np.exp(np.concatenate([piece.log_weights for piece in self._slices])),
            covariates @ regression.ordinary + regression.scale * np.vstack(centres),
            regression.scale * np.sqrt(np.vstack(variances).clip(min=1e-40)),
            freedom,
        )

    @cached_property
    def _slices(self) -> list[_Slice]:
        """The slices and ratios whose weight is not negligible. Their weights sum to 1."""
        fixed = self._space.constraints.fixed
        kappa = fixed.get(self._term.kappa_name)
        slices = [self._slice(kappa)] if kappa else self._over_kappa()
        weights = np.array([piece.log_weights for piece in slices])
        if "sigma" not in fixed:
            stride = np.clip(int(0.7 * _deviation(weights[weights.max(axis=1).argmax()])), 1, 6)
            weights[:, np.arange(weights.shape[1]) % stride > 0] = -math.inf
        kept = weights > weights.max() - _NEGLIGIBLE
        weights -= np.logaddexp.reduce(weights[kept])
        return [
            piece._replace(
                ratios=piece.ratios[at], log_weights=row[at], resolved=piece.resolved[at]
            )
            for piece, row, at in zip(slices, weights, kept, strict=True)
            if at.any()
        ]

    def _over_kappa(self) -> list[_Slice]:
        """Apply the trapezoid rule in log kappa, and halve its step where the weight lies."""
        low, high = np.log(self._space.limits(self._term.kappa_name))
        steps = max(12, math.ceil(high - low))
        found: dict[int, _Slice] = {}

        def visit(index: int) -> float:
            if index not in found:
                found[index] = self._slice(math.exp(high - (high - low) * index / steps))
            return found[index].log_mass()

        best = -math.inf
        for index in range(steps + 1):  # The longest ranges are costly, and seldom matter.
            best = max(best, visit(index))
            if visit(index) < best - 2 * _NEGLIGIBLE:
                break
        for _ in range(_HALVINGS):
            masses = np.array([visit(i) if i in found else -math.inf for i in range(steps + 1)])
            if (high - low) / steps <= 0.5 and _deviation(masses) >= _STEPS_IN_SD:
                break
            found = {2 * index: piece for index, piece in found.items()}
            steps *= 2
            for index in np.flatnonzero(masses > masses.max() - _NEGLIGIBLE).tolist():
                visit(max(2 * index - 1, 0))
                visit(min(2 * index + 1, steps))
        return [
            piece._replace(log_weights=piece.log_weights - math.log(2) * (index in (0, steps)))
            for index, piece in found.items()
        ]

    def _slice(self, kappa: float) -> _Slice:
        fixed = self._space.constraints.fixed
        field, covariance = self._covariance(kappa)
        eigenvalues, vectors = np.linalg.eigh(self._free.T @ covariance @ self._free)
        contrasts, floor = self._free @ vectors, _RESOLVED * covariance.max()
        eigenvalues = eigenvalues.clip(min=1e-5 * floor)
        ratios = np.zeros(1) if "sigma" in fixed else eigenvalues.mean() * np.exp(_LOG_RATIOS)
        precisions = 1 / np.add.outer(ratios, eigenvalues)
        squares = precisions @ (contrasts.T @ self._residuals) ** 2
        log_weights = (np.log(precisions).sum(axis=1) - len(eigenvalues) * np.log(squares)) / 2

        # The information is the Gram matrix of S^-1 dS. Centring takes the scale's direction out.
        information, by_ratio = np.ones(len(ratios)), _centred(precisions * ratios[:, np.newaxis])
        if "sigma" not in fixed:
            information = np.sum(by_ratio**2, axis=1)
        if self._term.kappa_name not in fixed:
            change = self._covariance(kappa * math.exp(_DIFFERENCE))[1] - covariance
            slope = contrasts.T @ change @ contrasts / _DIFFERENCE
            by_kappa = _centred(precisions * slope.diagonal())
            np.fill_diagonal(slope, 0.0)
            information *= np.sum(by_kappa**2 + precisions * (precisions @ slope**2), axis=1)
            information -= np.sum(by_kappa * by_ratio, axis=1) ** 2
        log_weights += np.log(information.clip(min=1e-300)) / 2
        resolved = 1.0 * (ratios + eigenvalues[0] > floor)
        trend = covariance @ self._basis
        return _Slice(field, contrasts, eigenvalues, trend, ratios, log_weights, resolved)

    def _covariance(self, kappa: float) -> tuple[Field, Floats]:
        """Return a field with a variance near 1, and its covariance over all the observations."""
        values = self._space.constraints.fixed | {self._term.kappa_name: kappa}
        field = self._term.build(values | {self._term.size_name: self._term.size_for(1.0, values)})
        covariance = np.zeros((len(self._basis),) * 2)
        for block in self._regression.blocks:
            shared = field.covariance(block.sites)
            for replicate in block.replicates.tolist():
                rows = self._rows[replicate][1]
                covariance[rows, rows] = shared
        return field, covariance


def _between(field: Field, sites: Locations, new: Locations) -> Floats:
    """Return their covariance, which takes a sparse solve for each of the fewer."""
    return field.covariance(new, sites).T if len(sites) < len(new) else field.covariance(sites, new)


def _centred(rows: Floats) -> Floats:
    return rows - rows.mean(axis=1, keepdims=True)


def _deviation(log_weights: Floats) -> float:
    """The standard deviation of an index that has these weights."""
    weights, index = np.exp(log_weights - log_weights.max()), np.arange(len(log_weights))
    mean = np.average(index, weights=weights)
    return math.sqrt(np.average((index - mean) ** 2, weights=weights))
