"""The base of the families that are not Gaussian, for which the predictor is latent."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from wmrepro._arrays import Floats, Ints, Moments, root_mean_square
from wmrepro.families.base import Family
from wmrepro.families.densities import Density, taken
from wmrepro.families.links import IDENTITY, LOG
from wmrepro.families.quadrature import normal_rules, tilted

Distribution = Any  # A frozen distribution of scipy.stats, which has no public type.

_BISECTIONS, _SHARP = 64, 100.0
_LARGEST_COUNT = 1e15
_SMALLEST_PROBABILITY = 1e-10  # Probabilities are integrated to a tenth of this.


class LatentFamily(Family):
    """A family whose predictions follow from its density, by quadrature over the predictor.

    A subclass supplies the abstract methods here, `initial_predictor` and `variance_coefficients`.
    `variance_formula` is for the summary.

    With an identity link, the data may have any units, and the family always works in the caller's.
    Its density must then depend on y and the predictor only through their difference. The
    likelihood measures the predictor in units of `predictor_scale`. The quadratures of
    `log_predictive` and `predictive_cdf` do not, so such a family gives its density a `tilted`, and
    has its own `predictive_cdf`.
    """

    variance_formula: str | None = None

    @abstractmethod
    def check(self, y: Floats, sites: Ints) -> None:
        """Refuse responses that the family cannot take. `sites` numbers them for the message."""

    @abstractmethod
    def density(self, y: Floats) -> Density:
        """Return the log density of `y` as a function of the predictor, with all its constants."""

    @abstractmethod
    def distribution(self, mu: Floats) -> Distribution:
        """Return SciPy's distribution of the response. The last axis of `mu` is over the rows."""

    def variance_coefficients(self) -> tuple[float, float]:
        """Return a and b in the response's variance, a mu + b mu^2."""
        raise NotImplementedError("a family with another variance has its own observed_moments")

    def largest_curvature(self, y: Floats) -> Floats:
        """Return how sharply the log density of `y` bends, which sets the step of quadratures."""
        return self.density(y).curvature(self.initial_predictor(y, np.zeros(len(y))))[0]

    def open_sides(self, y: Floats) -> Floats:
        """Return -1 or 1 where the density keeps rising as the predictor falls or rises, else 0."""
        return -1.0 * ((y == 0) & (self.link is not IDENTITY))

    def predictor_scale(self, residuals: Floats) -> float:
        """Return the predictor's typical size, from what the covariates leave of its guess."""
        if self.link is not IDENTITY:
            return 1.0
        return root_mean_square(residuals)

    def describe(self) -> dict[str, str]:
        variance = {"Variance": self.variance_formula} if self.variance_formula else {}
        return {"Family": self.name, "Link": self.link.name} | variance

    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        (mean, spread), (a, b) = self.link.moments(centre, variance), self.variance_coefficients()
        return mean, a * mean + (b * (mean**2 + spread) if b else 0.0) + spread

    def log_predictive(self, y: Floats, centre: Floats, variance: Floats) -> Floats:
        return tilted(self.density(y), centre, variance, centre).log_mass

    def predictive_cdf(self, y: Floats, centre: Floats, sd: Floats) -> Floats:
        """Return the probability that the response is at most `y`."""
        total = np.empty(len(y))
        for rows, eta, weights in normal_rules(centre, sd, self.largest_curvature(y)):
            law = self.take(rows).distribution(self.link.inverse(eta.T))
            total[rows] = weights @ law.cdf(y[rows])
        return total

    def quantile(self, p: float, centre: Floats, variance: Floats) -> Floats:
        """By bisection, between two quantiles of the response that are sure to bracket it."""
        sd, discrete = np.sqrt(variance), self.is_discrete
        low, high = (
            self.distribution(self.link.inverse(centre + sd * ndtri(q))).ppf(q)
            for q in (p / 2, (1 + p) / 2)
        )
        is_positive = not discrete and self.link is not IDENTITY
        low = np.maximum(low, 1e-300) if is_positive else low - discrete
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high) if is_positive else (low + high) / 2
            middle = np.floor(middle) if discrete else middle
            if not len(rows := np.flatnonzero((low < middle) & (middle < high))):
                break
            enough = self.take(rows).predictive_cdf(middle[rows], centre[rows], sd[rows]) >= p
            high[rows[enough]], low[rows[~enough]] = middle[rows[enough]], middle[rows[~enough]]
        return high

    def residuals(self, y: Floats, centre: Floats, variance: Floats, rng: Generator) -> Floats:
        step = np.exp(self.log_predictive(y, centre, variance)) if self.is_discrete else 0.0
        return quantile_residuals(self.predictive_cdf(y, centre, np.sqrt(variance)), step, rng)

    def simulate(self, mu: Floats, rng: Generator) -> Floats:
        law = self.distribution(np.minimum(mu, _LARGEST_COUNT) if self.is_discrete else mu)
        y = np.reshape(law.rvs(size=mu.shape, random_state=rng), mu.shape).astype(np.float64)
        if self.is_discrete or self.link is IDENTITY:
            return y
        return np.maximum(y, np.finfo(np.float64).tiny)


class LogLinearFamily(LatentFamily):
    """Counts or amounts with a log link, whose large values can be very precise."""

    link = LOG

    def largest_curvature(self, y: Floats) -> Floats:
        return self.density(peak := y + self.is_discrete).curvature(np.log(peak))[0]

    def predictive_cdf(self, y: Floats, centre: Floats, sd: Floats) -> Floats:
        """Given the predictor, the probability falls at a rate that is shaped like a density.

        That is the density of y + 1 for a count, and otherwise of y. Where it is narrower than
        the normal one, the integral is taken by parts.
        """
        peak, curvature, total = y + self.is_discrete, self.largest_curvature(y), np.empty(len(y))
        sharp = (curvature > _SHARP) & (curvature * sd**2 > 1)
        eta = np.log(peak[sharp]) + np.linspace(-9, 9, 41)[:, None] / np.sqrt(curvature[sharp])
        logs = taken(self.density(peak), sharp).logpdf_and_gradient(eta)[0]
        fall = np.exp(logs - logs.max(axis=0))
        total[sharp] = (fall * ndtr((eta - centre[sharp]) / sd[sharp])).sum(0) / fall.sum(0)
        rest = LatentFamily.predictive_cdf(self.take(~sharp), y[~sharp], centre[~sharp], sd[~sharp])
        total[~sharp] = rest
        return total


def frozen(name: str, *arguments: Floats | Ints | float, **keywords: Floats) -> Distribution:
    """Return a distribution of scipy.stats, which is slow to import and which no fit needs."""
    from scipy import stats

    return getattr(stats, name)(*arguments, **keywords)


def solve_for_probability(
    cdf: Callable[[Floats, Ints], Floats], p: float, low: Floats, high: Floats
) -> Floats:
    """Return for each row the least x from `low` to `high` at which `cdf(x, rows)` reaches p.

    This is the Illinois method on the scale of normal quantiles, which needs about eight steps.
    """

    def excess(x: Floats, rows: Ints) -> Floats:
        return ndtri(np.clip(cdf(x, rows), 1e-15, 1 - 1e-15)) - ndtri(p)

    found, rows = low.copy(), np.arange(len(low))
    at_old = excess(low, rows)
    rows = rows[at_old < 0]
    old, at_old, new, at_new = low[rows], at_old[rows], high[rows], excess(high[rows], rows)
    for _ in range(2 * _BISECTIONS):
        found[rows] = x = new - at_new * (new - old) / (at_new - at_old)
        at_x = excess(x, rows)
        crossed = (at_x < 0) != (at_new < 0)
        old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, at_old / 2)
        left = (np.abs(at_x) > _SMALLEST_PROBABILITY) & (x != new)
        if not left.any():
            break
        rows, old, at_old, new, at_new = (a[left] for a in (rows, old, at_old, x, at_x))
    return found


def quantile_residuals(cdf: Floats, step: Floats | float, rng: Generator) -> Floats:
    """Return the normal quantile of a uniform point on each step of a distribution function."""
    uniform = cdf - step * rng.random(cdf.shape)
    return ndtri(np.clip(uniform, _SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY))
