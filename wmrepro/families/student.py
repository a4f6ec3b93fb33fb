"""The predictor plus Student's t noise, for measurements with outliers.

The noise is normal given a precision, which has a gamma distribution. With a normal predictor, all
else is then in closed form, so each integral here is over the logarithm u of that precision. This
also holds where the predictor has two modes, one that believes the observation and one that does
not.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro._errors import AccuracyError
from wmrepro._parameters import Parameter
from wmrepro.families.densities import Density, stirling_gap
from wmrepro.families.gaussian import Gaussian
from wmrepro.families.latent import Distribution, LatentFamily, frozen, solve_for_probability
from wmrepro.families.links import IDENTITY
from wmrepro.families.quadrature import DROP, Tilted, pieces, step_for

# An outlier's pseudo-observation would have a negative precision, which the engine cannot take. It
# keeps a share of the precision that would give its slope at the observed value. With much less,
# that slope pulls at neighbours from far away, and two that disagree reject each other in turn.
_LEAST_SHARE = 0.3
_LEAST_PRECISION = 1e-3  # Of a typical one. With less, the cavity would lose more digits.
_ON_LIMITS = (
    "some outliers are more extreme than even Cauchy's distribution expects",
    "the noise has no heavy tails, so the gaussian family fits as well",
)


class Student(LatentFamily):
    """A row's noise is sigma / sqrt(weight) times a t variable with `df` degrees of freedom."""

    name, link, has_outliers = "student", IDENTITY, True
    parameters = {
        "sigma": Parameter("size", (1e-4, 1e3), power=1),
        "df": Parameter("shape", (1.0, 1e3), start=4.0, on_limits=_ON_LIMITS),
    }
    columns = {"weights": Gaussian.columns["weights"]}
    sigma: float
    df: float
    weights: Floats | float = 1.0

    @property
    def _scale(self) -> Floats:
        return self.sigma / np.sqrt(self.weights)

    def typical_noise(self) -> float:
        return float(np.median(self.weights)) ** -0.5

    def uninformative(self, y: Floats) -> Bools | bool:
        return self.weights == 0

    def doubts(self, y: Floats) -> Iterator[str]:
        if self.df <= 2:
            yield (
                f"With df = {self.df:.3g} the noise has no finite variance, so the standard "
                "deviation of a new observation is infinite. Its intervals are still finite."
            )

    def describe_columns(self) -> dict[str, str]:
        return {"Noise": "sigma t / sqrt(weight)"} if self.row_values else {}

    def check(self, y: Floats, sites: Ints) -> None:
        """Any finite response will do."""

    def density(self, y: Floats) -> Density:
        return _StudentDensity(y, np.broadcast_to(self._scale**2, y.shape), self.df)

    def distribution(self, mu: Floats) -> Distribution:
        return frozen("t", self.df, mu, self._scale)

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        return y

    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        """With a df of 1 or less there is no mean, and the median stands in for it."""
        inflation = self.df / (self.df - 2) if self.df > 2 else math.inf
        return centre, variance + inflation * self._scale**2

    def predictive_cdf(self, y: Floats, centre: Floats, sd: Floats) -> Floats:
        gap, tail = y - centre, np.empty(len(y))
        square = np.broadcast_to(self._scale**2, y.shape)
        for rows, logs, noise in _mixture(gap, square, self.df, math.inf):
            z = -np.abs(gap[rows]) / np.sqrt(noise + sd[rows] ** 2)
            tail[rows] = (np.exp(logs) * ndtr(z)).sum(axis=0)
        return np.where(gap < 0, tail, 1 - tail)

    def quantile(self, p: float, centre: Floats, variance: Floats) -> Floats:
        """The distribution is symmetric, so this finds the distance to the lower quantile."""
        tail, sd = min(p, 1 - p), np.sqrt(variance)
        far = sd * ndtri(tail / 2) + self._scale * stdtrit(self.df, tail / 2)

        def cdf(share: Floats, rows: Ints) -> Floats:
            return self.take(rows).predictive_cdf(-share * far[rows], np.zeros(len(rows)), sd[rows])

        share = solve_for_probability(cdf, tail, np.full(len(sd), -1.0), np.zeros(len(sd)))
        return centre + math.copysign(1, p - 0.5) * share * far


class _StudentDensity(NamedTuple):
    y: Floats
    square: Floats  # Of each row's scale.
    df: float

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        gap, half = self.y - eta, self.df / 2
        constant = stirling_gap(half) - stirling_gap(half + 0.5) - 0.5
        constant += (half + 0.5) * math.log1p(1 / self.df) - np.log(2 * math.pi * self.square) / 2
        value = constant - (half + 0.5) * np.log1p(gap**2 / (self.df * self.square))
        return value, gap * self.curvature(eta)[0]

    def curvature(self, eta: Floats) -> tuple[Floats, float]:
        """The true one can be negative. That of a parabola below the log density starts EP."""
        return (self.df + 1) / (self.df * self.square + (self.y - eta) ** 2), 0.0

    def tilted(self, centre: Floats, variance: Floats) -> Tilted:
        gap, found = self.y - centre, np.empty((3, len(centre)))
        for rows, logs, noise in _mixture(gap, self.square, self.df, variance):
            precision, squared = 1 / (noise + variance[rows]), gap[rows] ** 2
            logs += (np.log(precision / (2 * math.pi)) - squared * precision) / 2
            mass = np.exp(logs - (top := logs.max(axis=0)))
            mass /= (total := mass.sum(axis=0))
            mean = (mass * precision).sum(axis=0)
            spread = squared * (mass * (precision - mean) ** 2).sum(axis=0)
            # This is 1 - variance * mean, with no cancellation.
            kept = (mass * precision * noise).sum(axis=0)
            added = (mean - spread) / (kept + variance[rows] * spread)
            added = np.maximum(added, _LEAST_SHARE * mean / kept)
            found[:, rows] = top + np.log(total), mean * gap[rows], added
        log_mass, slope, added = found
        added = np.maximum(added, _LEAST_PRECISION / (variance + self.square))
        return Tilted(log_mass, centre + variance * slope, slope, added)


def _mixture(
    gap: Floats, square: Floats, df: float, variance: Floats | float
) -> Iterator[tuple[Ints | slice, Floats, Floats]]:
    """Yield rows, and the (nodes, rows) log weights and noise variances of a trapezoid rule in u.

    It covers all precisions that matter for an observation that lies `gap` from the mean of a
    predictor with this `variance`. The integrand rises up to `first` and falls beyond `last`, at
    least as fast as gamma densities do.
    """
    half = df / 2
    first, last = -np.log1p(gap**2 / (df * square)), math.log1p(1 / df)
    delay = np.log1p(variance * np.exp(first) / square) / 2
    left = np.minimum(
        DROP / half + math.sqrt(2 * DROP / half), (DROP + half + delay) / (half + 0.5)
    )
    high = last + math.log1p((right := DROP / (half + 0.5)) + math.sqrt(2 * right))
    length = high - first + left
    if not np.isfinite(length).all():
        raise AccuracyError("an observation lies too far from its prediction to be integrated")
    for rows, size in pieces(length / step_for((half + 0.5) ** -0.5)):
        step = length[rows] / (size - 1)
        u = high - np.multiply.outer(np.arange(size), step)
        precision = np.exp(u)
        logs = half * (u - precision + 1) + (stirling_gap(half) + np.log(step))
        yield rows, logs, square[rows] / precision
