"""Likelihood, kriging and sampling from a dense covariance matrix, at a cost cubic in n."""

from collections.abc import Iterator

import numpy as np

from wmrepro._arrays import Floats, Moments, require_memory
from wmrepro._errors import AccuracyError, AccuracyWarning, warn
from wmrepro._gaussian import Conditioned, Evidence, Noise, Summands
from wmrepro.fields.base import Field
from wmrepro.graph.locations import Locations, concatenate, first_at_same_point

_EPSILON = float(np.finfo(np.float64).eps)
_ENTRY_ERROR = 16 * _EPSILON  # Each covariance comes with several roundings of its own.
_WARN_ABOVE = 1e-7
_REFUSE_ABOVE = 0.1
_BLOCK_NUMBERS = 2**23


def require_dense(n: int) -> None:
    """Refuse dense algebra at n sites unless its three n x n matrices fit in memory."""
    require_memory(3 * n * n, f"dense algebra at {n:,} sites", "use fewer sites")


def dense_evidence(
    covariance: Floats, columns: Floats, sigma: Noise, regressors: int = 0
) -> Evidence:
    """The evidence of (n, k) `columns` under `covariance` + diag(sigma^2). Changes no argument."""
    factor = Cholesky(covariance, sigma)
    white = factor.whiten(columns)
    squares = np.einsum("ij,ij->j", white, white)
    return Evidence(factor.log_determinant, squares, white[:, :regressors].T @ white)


def prior_variances(field: Field, summands: Summands) -> Floats:
    """The variances of sums, from the covariance of their sites in blocks of columns."""
    (new, group, shares, count, _), weights = summands, summands.matrix()
    terms, width = np.empty(len(new)), max(_BLOCK_NUMBERS // len(new), 1)
    for start in range(0, len(new), width):
        block = slice(start, start + width)
        with_sums = weights @ field.row_covariance(new, new[block])
        terms[block] = with_sums[group[block], np.arange(with_sums.shape[1])]
    return np.bincount(group, shares * terms, count).astype(np.float64)


class DenseField(Field):
    """A field for which a subclass supplies only `_covariance` and `_variance`."""

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        distinct, position = np.unique(first_at_same_point(sites), return_inverse=True)
        points = sites if len(distinct) == len(sites) else sites[distinct]
        require_dense(len(points))
        root = square_root(self._covariance(points, points))
        return (root @ rng.standard_normal((root.shape[1], size)))[position]

    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        require_dense(len(sites))
        return dense_evidence(self.row_covariance(sites, sites), columns, sigma, regressors)

    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        return DenseConditioned(self, sites, columns, sigma)


class DenseConditioned:
    """Plain Gaussian conditioning of any field; a `Conditioned`."""

    def __init__(self, field: Field, sites: Locations, columns: Floats, sigma: Noise) -> None:
        require_dense(len(sites))
        self._field, self._sites, self._columns, self._sigma = field, sites, columns, sigma
        self._factor = Cholesky(field.covariance(sites), sigma)
        self._weights = self._factor.solve(columns)

    def predict(self, new: Locations) -> Moments:
        mean = np.empty((len(new), self._columns.shape[1]))
        variance = self._field.variance(new).copy()
        for block, cross in self._cross_covariances(new):
            mean[block] = cross.T @ self._weights
            white = self._factor.whiten(cross)
            variance[block] -= np.einsum("ij,ij->j", white, white)
        return mean, np.maximum(variance, 0.0)

    def mean(self, new: Locations) -> Floats:
        return self._krige(new, self._weights)

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        """A joint prior draw, moved by the kriging of its own misfit to the data."""
        n, k = self._columns.shape
        prior = self._field.row_sample(concatenate(self._sites, new), k * size, rng)
        observed = prior[:n] + np.reshape(self._sigma, (-1, 1)) * rng.standard_normal((n, k * size))
        misfit = np.repeat(self._columns, size, axis=1) - observed
        draws = prior[n:] + self._krige(new, self._factor.solve(misfit))
        return draws.reshape(len(new), k, size)

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        weights, new = summands.matrix().tocsc(), summands.sites
        cross = np.zeros((summands.n_groups, len(self._sites)))
        for block, covariance in self._cross_covariances(new):
            cross += weights[:, block] @ covariance.T
        mean, variance = cross @ self._weights, np.zeros(summands.n_groups)
        if with_variances:
            variance = prior_variances(self._field, summands)
            variance -= np.square(self._factor.whiten(cross.T)).sum(axis=0)
        return mean, np.maximum(variance, 0.0)

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        inverse_factor = self._factor.whiten(np.eye(len(self._sites)))
        variance = 1 / np.einsum("ij,ij->j", inverse_factor, inverse_factor)
        return self._columns - variance[:, np.newaxis] * self._weights, variance

    def _krige(self, new: Locations, weights: Floats) -> Floats:
        values = np.empty((len(new), weights.shape[1]))
        for block, cross in self._cross_covariances(new):
            values[block] = cross.T @ weights
        return values

    def _cross_covariances(self, new: Locations) -> Iterator[tuple[slice, Floats]]:
        """Cov(sites, new) in blocks of columns, so that memory does not grow with `new`."""
        width = max(_BLOCK_NUMBERS // max(len(self._sites), 1), 1)
        for start in range(0, len(new), width):
            block = slice(start, start + width)
            targets = new if width >= len(new) else new[block]
            yield block, self._field.covariance(self._sites, targets)


class Cholesky:
    """S = covariance + diag(sigma^2) as D L L' D, where D holds the standard deviations."""

    def __init__(self, covariance: Floats, sigma: Noise) -> None:
        from scipy.linalg import lapack

        variances = covariance.diagonal() + sigma**2
        if not np.all(np.isfinite(variances) & (variances > 0)):
            raise AccuracyError("a variance is zero or beyond the range of double precision")
        self._deviations = np.sqrt(variances)[:, np.newaxis]
        correlation = covariance / self._deviations
        correlation /= self._deviations.T
        np.fill_diagonal(correlation, 1.0)
        self._lower = correlation
        if len(correlation):
            self._lower, failed = lapack.dpotrf(correlation.T, lower=True, overwrite_a=True)
            # With a norm of 1 given, LAPACK returns the reciprocal norm of the inverse.
            check_rounding(0.0 if failed else lapack.dpocon(self._lower, 1.0, uplo="L")[0])
        self.log_determinant = float(
            2 * np.log(self._lower.diagonal()).sum() + np.log(variances).sum()
        )

    def whiten(self, columns: Floats) -> Floats:
        """(D L)^-1 columns."""
        return self._substitute(columns / self._deviations, "N")

    def solve(self, columns: Floats) -> Floats:
        """S^-1 columns."""
        return self._substitute(self.whiten(columns), "T") / self._deviations

    def _substitute(self, columns: Floats, trans: str) -> Floats:
        from scipy.linalg import solve_triangular

        if columns.size == 0:
            return columns
        return solve_triangular(
            self._lower, columns, trans=trans, lower=True, overwrite_b=True, check_finite=False
        )


def check_rounding(
    smallest: float,
    matrix: str = "the dense covariance matrix",
    cause: str = "sites lie too close together for so smooth a field and so little noise",
) -> None:
    """Rounding a correlation matrix changes its `smallest` eigenvalue by about epsilon."""
    if not smallest * _REFUSE_ABOVE > _EPSILON:
        raise AccuracyError(f"{matrix} is singular in double precision: {cause}")
    if smallest * _WARN_ABOVE < _ENTRY_ERROR:
        error = f"results may have a relative error of {_ENTRY_ERROR / smallest:.0e}: {cause}"
        warn(f"{matrix} is ill-conditioned, and {error}", AccuracyWarning)


def square_root(covariance: Floats) -> Floats:
    """R with R R' = `covariance` to rounding, by pivoted Cholesky; singular input is fine."""
    from scipy.linalg import lapack

    deviations = np.sqrt(covariance.diagonal())[:, np.newaxis]
    correlation = covariance / deviations
    correlation /= deviations.T
    factor, pivots, rank, _ = lapack.dpstrf(correlation.T, lower=True, overwrite_a=True)
    root = np.tril(factor[:, :rank])[np.argsort(pivots)]
    if not np.all(np.abs(np.einsum("ij,ij->i", root, root) - 1) < 1e-6):
        raise AccuracyError("the dense covariance matrix is not positive semidefinite")
    root *= deviations
    return root
