"""Amounts with exact zeros: the sum of a Poisson number of gamma variables.

With p for the power, the number has the mean mu^(2 - p) / ((2 - p) sigma^2), and each variable has
the shape (2 - p) / (p - 1).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, ndtri

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro._parameters import Parameter, Values
from wmrepro.families.densities import LARGEST_EXPONENT, Density, stirling_gap
from wmrepro.families.latent import (
    Distribution,
    LatentFamily,
    quantile_residuals,
    solve_for_probability,
)
from wmrepro.families.links import LOG
from wmrepro.families.poisson import shrunk_log_rate
from wmrepro.families.quadrature import DROP, pieces

_ON_LIMITS = (
    "the amounts are like multiples of one unit, so the poisson family may suit them",
    "the data show no chance of a zero, so the gamma family may fit as well",
)
# Nearer to 1 the density is a row of spikes, which gives the likelihood many false maxima.
_POWER = Parameter("shape", (1.05, 1.99), floor=1.0, ceiling=2.0, start=1.5, on_limits=_ON_LIMITS)
_MANY = 40.0  # A Poisson variable with this mean is never 0, to double precision.
_LARGEST_RATE = 1e15


class Tweedie(LatentFamily):
    """sigma has the unit of y^(1 - power / 2), so the search takes it relative to a `typical` y."""

    name, link, variance_formula, adds_up = "tweedie", LOG, "sigma^2 mu^power", True
    parameters = {"sigma": Parameter("size", (1e-3, 30.0), power=1), "power": _POWER}
    sigma: float
    power: float
    typical = 1.0

    def suited_to(self, y: Floats) -> Self:
        return type(self)(typical=_typical(y))

    def noise_factor(self, values: Values) -> float:
        return float(self.typical ** (values.get("power", _POWER.start) / 2 - 1))

    def check(self, y: Floats, sites: Ints) -> None:
        self._refuse(y < 0, y, sites, "at least 0")

    def density(self, y: Floats) -> Density:
        p, some = self.power, y > 0
        rate = np.where(some, _rate(y, self.sigma, p), 1.0)
        shift = np.full(y.shape, -math.log((2 - p) * self.sigma**2) / (2 - p))
        constant, shift[some] = np.full(y.shape, -1.0), -np.log(y[some])
        constant[some] = _log_series(rate[some], _shape(p)) + shift[some]
        return _TweedieDensity(constant, np.where(some, rate * _shape(p), 0.0), rate, shift, p)

    def distribution(self, mu: Floats) -> Distribution:
        return _Compound(mu, self.sigma, self.power)

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        unit = _typical(y) / 4
        return math.log(unit) + shrunk_log_rate(y / unit, np.ones(len(y)), offset)

    def largest_curvature(self, y: Floats) -> Floats:
        return y ** (2 - self.power) / self.sigma**2

    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        (mean, spread), p = LOG.moments(centre, variance), self.power
        return mean, spread + self.sigma**2 * LOG.inverse(p * centre + p * p * variance / 2)

    def quantile(self, p: float, centre: Floats, variance: Floats) -> Floats:
        """The search is in the power of y that makes the variance constant.

        Chebyshev's inequality at a high predictor bounds the quantile.
        """
        sd, exponent, rest = np.sqrt(variance), 1 - self.power / 2, (1 - p) / 2
        mean, spread = self.observed_moments(centre - sd * ndtri(rest), 0 * variance)
        high = mean + np.sqrt(spread / rest)

        def cdf(share: Floats, rows: Ints) -> Floats:
            y = high[rows] * share ** (1 / exponent)
            return self.predictive_cdf(y, centre[rows], sd[rows])

        share = solve_for_probability(cdf, p, np.zeros(len(sd)), np.ones(len(sd)))
        return high * share ** (1 / exponent)

    def residuals(self, y: Floats, centre: Floats, variance: Floats, rng: Generator) -> Floats:
        cdf = self.predictive_cdf(y, centre, np.sqrt(variance))
        return quantile_residuals(cdf, cdf * (y == 0), rng)

    def simulate(self, mu: Floats, rng: Generator) -> Floats:
        rate = np.clip(_rate(mu, self.sigma, self.power), 1e-300, _LARGEST_RATE)
        shape = _shape(self.power)
        return rng.gamma(shape * rng.poisson(rate)) * (mu / (rate * shape))


class _TweedieDensity(NamedTuple):
    """constant - falling (e^((1 - p) x) - 1) - rising (e^((2 - p) x) - 1), with x = eta + shift."""

    constant: Floats
    falling: Floats
    rising: Floats
    shift: Floats
    p: float

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        left, right = map(np.expm1, self._exponents(eta))
        left, right, p = self.falling * left, self.rising * right, self.p
        at_zero = (p - 2) * self.rising * (self.falling == 0)
        return self.constant - left - right, at_zero + (p - 1) * left - (2 - p) * right

    def curvature(self, eta: Floats) -> tuple[Floats, Floats]:
        (left, right), p = map(np.exp, self._exponents(eta)), self.p
        left, right = (p - 1) ** 2 * self.falling * left, (2 - p) ** 2 * self.rising * right
        return left + right, 2 - p - left / np.maximum(left + right, 1e-300)

    def _exponents(self, eta: Floats) -> Iterator[Floats]:
        x = eta + self.shift
        return (np.minimum((k - self.p) * x, LARGEST_EXPONENT) for k in (1, 2))


class _Compound(NamedTuple):
    """The distribution, which SciPy lacks."""

    mu: Floats
    sigma: float
    p: float

    def cdf(self, y: Floats) -> Floats:
        """Sum over the number of gamma variables, unless Chernoff's bound shows it to be 0 or 1."""
        p, shape = self.p, _shape(self.p)
        y, mu = np.broadcast_arrays(y, np.clip(self.mu, 1e-300, 1e300))
        rate = _rate(mu, self.sigma, p)
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = y / mu
            deviance = rate * (1 + shape * ratio - (1 + shape) * ratio ** (2 - p))
        total = np.where(y > 0, 1.0 * (y > mu), np.exp(-rate))
        wanted = (y > 0) & (deviance < DROP)
        rate, limit = rate[wanted], shape * rate[wanted] * ratio[wanted]
        sums = np.exp(-rate)
        for rows, counts, log_stride in _counts(rate, 1.0, shape):
            logs = _tabled(lambda k: stirling_gap(k) - np.log(k), counts)
            mass = np.exp(logs + log_stride - _divergence(counts, rate[rows]))
            sums[rows] += (mass * gammainc(shape * counts, limit[rows])).sum(axis=0)
        total[wanted] = np.minimum(sums, 1.0)
        return total


def _typical(y: Floats) -> float:
    return float(y[y > 0].mean()) if (y > 0).any() else 1.0


def _shape(p: float) -> float:
    return (2 - p) / (p - 1)


def _rate(mu: Floats, sigma: float, p: float) -> Floats:
    return mu ** (2 - p) / ((2 - p) * sigma**2)


def _log_series(rate: Floats, shape: float) -> Floats:
    """Return the log density of log y where mu = y, for which the number has the mean `rate`.

    Stirling's formula takes the large parts out of each term, since they would cancel.
    """
    total = np.empty(len(rate))
    for rows, counts, log_stride in _counts(rate, 1 + shape, shape):
        logs = _tabled(lambda k: stirling_gap(k) + stirling_gap(shape * k) - np.log(k), counts)
        logs -= (1 + shape) * _divergence(counts, rate[rows])
        top = logs.max(axis=0)
        total[rows] = top + log_stride + np.log(np.exp(logs - top).sum(axis=0))
    return total


def _counts(
    rate: Floats, sharpness: float, shape: float
) -> Iterator[tuple[Ints | slice, Floats, Floats]]:
    """Yield rows, the (terms, rows) counts from 1 up that matter, and the log of their stride.

    The terms fall as a Poisson probability to the power `sharpness`. Where they are many, they
    change slowly, and every so many give the same sum.
    """
    reach = np.sqrt(2 * DROP * rate / sharpness) + 1
    low = np.maximum(np.floor(rate - reach), 1.0)
    stride = np.maximum(np.floor(np.sqrt(rate / (1 + shape)) / 1.5) * (rate > _MANY), 1.0)
    for rows, size in pieces((rate + reach + DROP / sharpness - low) / stride):
        counts = low[rows] + np.multiply.outer(np.arange(size), stride[rows])
        yield rows, counts, np.log(stride[rows])


def _tabled(function: Callable[[Floats], Floats], counts: Floats) -> Floats:
    """Evaluate a function of counts from 1 up, once for each count if that is less work."""
    if (most := counts.max(initial=1.0)) >= counts.size:
        return function(counts)
    return function(np.arange(1.0, most + 1))[counts.astype(np.int64) - 1]


def _divergence(counts: Floats, rate: Floats) -> Floats:
    excess = counts - rate
    return counts * np.log1p(excess / rate) - excess
