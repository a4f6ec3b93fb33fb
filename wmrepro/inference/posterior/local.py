"""Kriging of a field together with the effects that are local to a site.

Given the field at its site and the coefficients, such an effect depends on that site's rows alone.
So a target is the field there, less a multiple of the field at each site whose effects it has, plus
an independent remainder. All that is kriged is the field, from one pooled value at each site.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array, eye_array

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro._gaussian import Conditioned, Summands
from wmrepro.graph import Locations
from wmrepro.graph.locations import concatenate, distinct_sites
from wmrepro.inference.likelihood.local import LocalCovariance, row_squares, scaled
from wmrepro.inference.likelihood.products import Covariance, batches
from wmrepro.inference.posterior.kriging import Kriger
from wmrepro.inference.regression.base import Matrix

# Gives the moments of the field's part of each target. If the flag is off, the means are enough.
_Measure = Callable[[Conditioned, bool], Moments]


class _Effects(NamedTuple):
    """The targets' local effects are `mean` - `pull` u + `remainder` e, for the field u.

    e is white noise. `design` is how the targets move with the coefficients, where u stays.
    """

    mean: Floats
    pull: csr_array
    remainder: csr_array
    design: Matrix


class LocalKriger(Kriger):
    """The `residuals` hold the local effects, and `root` has rows of zeros for them."""

    def __init__(
        self, covariance: LocalCovariance, design: Matrix, residuals: Floats, root: Floats
    ) -> None:
        field, sites, noise = covariance.field, covariance.sites, covariance.noise
        super().__init__(field, sites, noise, design, residuals, root)
        self._covariance, pooled, pooling = covariance, covariance.pooled, covariance.pooling
        self._pooled = Kriger(
            field, pooled.sites, pooled.noise, pooling @ design, pooling @ residuals, root
        )

    def predict(self, new: Locations, design: Matrix) -> Moments:
        effects, sites = self._effects(design), self._pooled.sites
        pull = effects.pull.tocoo()
        row, site = pull.coords
        place = distinct_sites(concatenate(sites, new))[1]
        home = place[len(sites) + row] == place[site]
        away = csr_array((pull.data[~home], (row[~home], site[~home])), pull.shape)
        share = 1.0 - (effects.pull - away).sum(axis=1)
        return self._with_field(effects._replace(pull=away), share, new, _at(new))

    def field_variance(self, new: Locations) -> Floats:
        return self._pooled.field_variance(new)

    def sums(self, summands: Summands, design: Matrix) -> Moments:
        effects, ones = self._effects(design), np.ones(summands.n_groups)
        return self._with_field(effects, ones, summands.sites, lambda u, v: u.sums(summands, v))

    def local_effects(self, columns: csr_array) -> Moments:
        """Return the moments of sums of local effects. Each row of `columns` keeps to one site."""
        effects = self._effects(columns)
        row, site = effects.pull.tocoo().coords
        home = np.zeros(columns.shape[0], dtype=np.int64)
        home[row] = site
        new, share, nowhere = (
            self._pooled.sites[home],
            -effects.pull.sum(axis=1),
            effects.pull.shape,
        )
        effects = effects._replace(pull=csr_array(nowhere))
        mean, variance = self._with_field(effects, share, new, _at(new))
        return mean[:, 0], variance

    def sample(self, new: Locations, design: Matrix, white: Floats, rng: Generator) -> Floats:
        mean, pull, remainder, moving = self._effects(design)
        used, n = np.unique(pull.indices), len(new)
        both = concatenate(new, self._pooled.sites[used])
        nothing = csr_array((len(both), len(self.root)))
        field = self._pooled.sample(both, nothing, white, rng)[:, 0]
        draws = field[:n] - pull[:, used] @ field[n:] + mean + moving @ (self.root @ white)
        remainder = remainder[:, np.unique(remainder.indices)]
        draws += remainder @ rng.standard_normal((remainder.shape[1], white.shape[1]))
        return draws[:, np.newaxis]

    def leave_one_out(self, lengths_only: bool) -> tuple[Floats, Floats, Floats]:
        solved, diagonal = self._covariance.solve_with_diagonal(self.residuals)
        variance, parts = 1 / diagonal[:, np.newaxis], []
        for batch in batches(self.root.shape[1], self.sites):
            rest = variance * self._covariance.solve(self.design @ self.root[:, batch])
            parts.append(np.einsum("nm,nm->n", rest, rest) if lengths_only else rest)
        whole = np.sqrt(sum(parts))[:, np.newaxis] if lengths_only else np.hstack(parts)
        return variance * solved, variance[:, 0], whole

    @cached_property
    def _local(self) -> Ints:
        return np.flatnonzero(self._covariance.local)

    def _effects(self, design: Matrix) -> _Effects:
        """Split the targets' loadings into what each site's pooled value sees, and the rest."""
        covariance, pooled = self._covariance, self._pooled
        loadings, noise = design[:, self._local] @ covariance.root, np.square(pooled.noise)
        lengths = np.sqrt(row_squares(covariance.loadings))
        directions = scaled(_over(1.0, lengths), covariance.loadings)
        seen = loadings @ directions.T
        pull = scaled(_over(lengths, noise), seen.T).T.tocsr()
        left = scaled(np.sqrt(_over(covariance.contrasts.variances, noise)), directions)
        remainder = loadings - seen @ directions + seen @ left
        mean = loadings @ covariance.from_contrasts(self.residuals) + pull @ pooled.residuals
        moving = design - loadings @ covariance.from_contrasts(self.design) - pull @ pooled.design
        return _Effects(mean, pull, remainder, moving)

    def _with_field(
        self, effects: _Effects, share: Floats, new: Locations, measure: _Measure
    ) -> Moments:
        """Return the moments of the `effects` plus a `share` of the field's `measure`."""
        pooled, pull, shares = self._pooled, effects.pull, share[:, np.newaxis]
        used = np.unique(pull.indices)
        pull, pulled = pull[:, used], pooled.sites[used]

        def krige(columns: Floats, with_variances: bool = False) -> tuple[Floats, Floats, Floats]:
            given = self.field.conditioned(pooled.sites, columns, pooled.noise)
            mean, variance = measure(given, with_variances)
            return shares * mean, pull @ given.mean(pulled) if len(used) else 0 * mean, variance

        own, other, variance = krige(pooled.residuals, True)
        mean = effects.mean + own - other
        variance = share * share * variance + row_squares(effects.remainder)
        for batch in batches(self.root.shape[1], pooled.sites, new) if self.root.size else ():
            own, other, _ = krige(pooled.design @ self.root[:, batch])
            variance += np.square(effects.design @ self.root[:, batch] - own + other).sum(axis=1)
        # The field's covariance with a sum of its values at the data is the kriging of that sum's
        # weights times the noise variances.
        left, right = _factors(pull)
        deviations = np.broadcast_to(pooled.noise, len(pooled.sites))[used]
        right = scaled(deviations, right.T).T.tocsr()
        lengths = np.sqrt(row_squares(right))
        right = scaled(_over(1.0, lengths), right)
        for batch in batches(len(lengths), pooled.sites, new) if len(used) else ():
            columns = np.zeros((len(pooled.sites), batch.stop - batch.start))
            columns[used] = deviations[:, np.newaxis] * right[batch].toarray().T
            own, other, _ = krige(columns)
            variance += left[:, batch].multiply((other - 2 * own) * lengths[batch]).sum(axis=1)
        return mean, np.maximum(variance, 0.0)


def kriger_of(covariance: Covariance, design: Matrix, residuals: Floats, root: Floats) -> Kriger:
    if isinstance(covariance, LocalCovariance):
        return LocalKriger(covariance, design, residuals, root)
    return Kriger(covariance.field, covariance.sites, covariance.noise, design, residuals, root)


def _at(new: Locations) -> _Measure:
    def measure(given: Conditioned, with_variances: bool) -> Moments:
        return given.predict(new) if with_variances else (given.mean(new), np.empty(0))

    return measure


def _factors(matrix: csr_array) -> tuple[csr_array, csr_array]:
    """Write a matrix as a product, through its filled rows if they are fewer than its columns."""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if matrix.shape[1] <= len(filled):
        return matrix, eye_array(matrix.shape[1], format="csr")
    return eye_array(matrix.shape[0], format="csr")[:, filled], matrix[filled]


def _over(numerator: Floats | float, denominator: Floats) -> Floats:
    """Divide, with 0 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros(len(denominator)), where=denominator > 0)
