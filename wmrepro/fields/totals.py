"""A field u as it enters a count along a span: the logarithm of the mean of exp(u).

That is the field's mean along the span, plus a positive remainder which grows with the variation
within the span. The remainder is approximated by an independent normal variable. With w as the
prior variance within the span, and d as that of half the difference between its two halves,

    variance = (1/4 + (d / w)^3) w d / (1 + d),    mean = (w - variance) / 2.

The mean keeps the expected count. For small w, the variance matches its limits for a field that is
white noise, Brownian motion or a straight line along the span. docs/method.md has the details.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro._gaussian import Conditioned, Evidence, Noise, Products, Solver, Summands
from wmrepro.fields.base import Field
from wmrepro.graph.locations import Locations, concatenate, pieces_of, with_pieces
from wmrepro.graph.marks import first_alike, middles_of

_STRAIGHT = 0.75  # d / w for a straight line, which is the largest that it can be.


def remainder_variance(within: Floats, between: Floats) -> Floats:
    """Return the variance above, from w and d."""
    shape = 0.25 + (between / np.where(within > 0, within, 1.0)) ** 3
    return shape * within * between / (1 + between)


class Totals(Field):
    """At points it is the field `base`. Rows with the same span and marks share their remainder."""

    base: Field
    _takes_spans = True

    def __init__(self, base: Field) -> None:
        self._set(graph=base.graph, base=base)

    def within(self, sites: Locations) -> Floats:
        """Return the prior variance of the field about its mean along each span."""
        mean, variance = self._remainders(sites)
        return 2 * mean + variance

    def row_mean(self, sites: Locations) -> Floats | float:
        return 0.0 if sites.pieces is None else self._remainders(sites)[0]

    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        if sites.pieces is None:
            return self.base.evidence(sites, columns, sigma, regressors)
        pooled = self._pooled(sites, columns, sigma)
        found = self.base.evidence(*pooled.data, regressors)
        contrasts = columns - pooled.means[pooled.group]
        weighted = contrasts * pooled.weights[:, np.newaxis]
        among = -float(np.log(pooled.weights).sum() + np.log(pooled.noise).sum())
        return Evidence(
            found.log_determinant + among,
            found.squares + np.einsum("nk,nk->k", contrasts, weighted),
            found.cross + contrasts[:, :regressors].T @ weighted,
        )

    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        if sites.pieces is None:
            return _Given(self, self.base.conditioned(sites, columns, sigma), None, columns)
        pooled = self._pooled(sites, columns, sigma)
        return _Given(self, self.base.conditioned(*pooled.data), pooled, columns)

    def solver(self, sites: Locations, sigma: Noise) -> Solver | None:
        return self.base.solver(sites, sigma) if sites.pieces is None else None

    def sparse_products(
        self, sites: Locations, sigma: Noise, design: csr_array, tolerance: float
    ) -> Products | None:
        if sites.pieces is not None:
            return None
        return self.base.sparse_products(sites, sigma, design, tolerance)

    def integrates(self, sites: Locations, sigma: Noise) -> bool:
        return self.base.integrates(sites, sigma)

    def rough_variance(self, new: Locations, sites: Locations, sigma: Noise) -> Floats:
        return self.base.rough_variance(new, sites, sigma)

    def jumps(self) -> Bools | None:
        return self.base.jumps()

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        left, right = np.split(first_alike(concatenate(sites, other)), [len(sites)])
        shared = (left[:, np.newaxis] == right) * self._remainders(other)[1]
        return self.base.row_covariance(sites, other) + shared

    def _variance(self, sites: Locations) -> Floats:
        return self.base.row_variance(sites) + self._remainders(sites)[1]

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        draws = self.base.row_sample(sites, size, rng)
        return _with_remainders(draws, sites, self._remainders(sites)[1], rng)

    def _remainders(self, sites: Locations) -> Moments:
        """Return their means and variances. The last few are kept, each with its sites."""
        if sites.pieces is None or not len(sites):
            return np.zeros(len(sites)), np.zeros(len(sites))
        distinct, group = _distinct(sites)

        def compute() -> tuple[Locations, Floats, Floats]:
            points, weights, parts = distinct._cached("probes", lambda: _probes(distinct))
            whole, *halves = self.base.row_variance(parts).reshape(3, -1)
            within = np.maximum(weights @ self.base.row_variance(points) - whole, 0.0)
            between = np.clip(np.mean(halves, axis=0) - whole, 0.0, _STRAIGHT * within)
            variance = remainder_variance(within, between)
            return distinct, (within - variance) / 2, variance

        _, mean, variance = self._recent("remainders", id(distinct), compute, keep=64)
        return mean[group], variance[group]

    def _pooled(self, sites: Locations, columns: Floats, sigma: Noise) -> "_Pooled":
        distinct, group = _distinct(sites)
        weights = np.broadcast_to(np.power(sigma, -2.0), len(sites))
        totals = np.bincount(group, weights, len(distinct))
        shares = weights / totals[group]
        mixing = csr_array((shares, (group, np.arange(len(sites)))), (len(distinct), len(sites)))
        remainders = self._remainders(distinct)[1]
        return _Pooled(distinct, mixing @ columns, 1 / totals, remainders, group, weights, shares)


class _Pooled(NamedTuple):
    """The weighted `means` of the rows at each of the distinct `sites`, and two of their variances.

    Each row has a `group`, a precision among the `weights`, and one of the `shares` in its mean.
    """

    sites: Locations
    means: Floats
    noise: Floats
    remainders: Floats
    group: Ints
    weights: Floats
    shares: Floats

    @property
    def data(self) -> tuple[Locations, Floats, Floats]:
        """What the field without the remainders is given."""
        return self.sites, self.means, np.sqrt(self.noise + self.remainders)


class _Given:
    """A `Conditioned`. A span that was observed moves towards its data by a `gain`."""

    def __init__(
        self, field: Totals, base: Conditioned, pooled: _Pooled | None, columns: Floats
    ) -> None:
        self._field, self._base, self._pooled, self._columns = field, base, pooled, columns

    def predict(self, new: Locations) -> Moments:
        mean, variance = self._base.predict(new)
        if new.pieces is None:
            return mean, variance
        kept, pull, rest = self._gains(new)
        return kept[:, np.newaxis] * mean + pull, kept**2 * variance + rest

    def mean(self, new: Locations) -> Floats:
        if new.pieces is None:
            return self._base.mean(new)
        kept, pull, _ = self._gains(new)
        return kept[:, np.newaxis] * self._base.mean(new) + pull

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        draws = self._base.sample(new, size, rng)
        if new.pieces is None:
            return draws
        kept, pull, rest = self._gains(new)
        draws = kept[:, np.newaxis, np.newaxis] * draws + pull[:, :, np.newaxis]
        return _with_remainders(draws.reshape(len(new), -1), new, rest, rng).reshape(draws.shape)

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        if summands.sites.pieces is None:
            return self._base.sums(summands, with_variances)
        (kept, pull, rest), weights = self._gains(summands.sites), summands.matrix()
        damped = summands._replace(weights=summands.weights * kept)
        mean, variance = self._base.sums(damped, with_variances)
        return mean + weights @ pull, variance + weights.power(2) @ rest

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        mean, variance = self._base.leave_one_out(slack)
        if (pooled := self._pooled) is None:
            return mean, variance
        _, means, _, _, group, weights, shares = pooled
        solved = shares[:, np.newaxis] * ((means - mean) / variance[:, np.newaxis])[group]
        solved += weights[:, np.newaxis] * (self._columns - means[group])
        variance = 1 / (weights * (1 - shares) + shares**2 / variance[group])
        return self._columns - variance[:, np.newaxis] * solved, variance

    def _gains(self, new: Locations) -> tuple[Floats, Floats, Floats]:
        """Return 1 less the gains, the gains times the data, and the remainders' variances."""
        prior, gain = self._field._remainders(new)[1], np.zeros(len(new))
        pull = np.zeros((len(new), self._columns.shape[1]))
        if pooled := self._pooled:
            twin = first_alike(concatenate(pooled.sites, new))[len(pooled.sites) :]
            twin = twin[seen := twin < len(pooled.sites)]
            gain[seen] = prior[seen] / (prior[seen] + pooled.noise[twin])
            pull[seen] = gain[seen, np.newaxis] * pooled.means[twin]
        return 1 - gain, pull, (1 - gain) * prior


def _distinct(sites: Locations) -> tuple[Locations, Ints]:
    """Return the rows that differ in their span or their marks, and each row's place among them."""

    def find() -> tuple[Locations, Ints]:
        first, group = np.unique(first_alike(sites), return_inverse=True)
        return sites if len(first) == len(sites) else sites[first], group

    return sites._cached("distinct rows", find)


def _probes(sites: Locations) -> tuple[Locations, csr_array, Locations]:
    """Return Gauss's nodes with each span's weights on them, and the spans and their halves."""
    assert (pieces := sites.pieces) is not None
    (places, weights), pieces, n = leggauss(3), pieces_of(sites), len(sites)
    thrice = pieces.at(np.arange(len(pieces.row)).repeat(3))
    distance = thrice.middles + thrice.lengths * np.resize(places, len(thrice.row)) / 2
    share = thrice.share * np.resize(weights, len(thrice.row)) / 2
    nodes = thrice._replace(start=distance, end=distance, share=share)
    parts = pieces.followed_by(pieces.half(0)).followed_by(pieces.half(1))
    return middles_of(sites, nodes), nodes.matrix(), with_pieces(sites[np.arange(3 * n) % n], parts)


def _with_remainders(
    draws: Floats, sites: Locations, variances: Floats, rng: np.random.Generator
) -> Floats:
    if sites.pieces is None:
        return draws
    distinct, group = _distinct(sites)
    white = rng.standard_normal((len(distinct), draws.shape[1]))
    return draws + np.sqrt(variances)[:, np.newaxis] * white[group]
