"""Another family's response, of which some values are known only to lie beyond a limit."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri_exp

from wmrepro._arrays import Bools, Floats, Ints, Moments, root_mean_square
from wmrepro._parameters import Values
from wmrepro.families.densities import Density
from wmrepro.families.gamma import Gamma
from wmrepro.families.gaussian import Gaussian
from wmrepro.families.latent import Distribution, LatentFamily
from wmrepro.families.quadrature import Tilted, tilted

_FADING, _TINY = 0.85, 1e-280
_NORMAL_SIGMA = (1e-5, 1e3)  # In units of the predictor's scale. Without noise, a tail is a step.


class Censored(LatentFamily):
    """The family `base`, where y holds a limit in each row whose entry of `sides` is not 0.

    Such a row has the probability of its range in place of a density. The data choose this family
    only if they have such a row. A new response is never censored, and so is as `base` predicts it.
    """

    sides: Floats

    def __init__(self, base: Gaussian | Gamma, sides: Floats) -> None:
        self.base, self.sides = base, sides
        self.name, self.link, self.mu_name = base.name, base.link, base.mu_name
        self.parameters, self.columns = base.parameters, base.columns
        if isinstance(base, Gaussian):
            has_errors = base.errors is not None and bool(base.errors.all())
            sigma = base.parameters["sigma"]._replace(limits=_NORMAL_SIGMA, may_be_zero=has_errors)
            self.parameters = {"sigma": sigma}

    @property
    def uncensored(self) -> Gaussian | Gamma:
        return self.base

    def at(self, values: Values) -> Self:
        return type(self)(self.base.at(values), self.sides)

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.base.take(rows), self.sides[rows])

    def at_new_sites(self) -> Self:
        return type(self)(self.base.at_new_sites(), self.sides[:0])

    @property
    def row_values(self) -> dict[str, Floats]:
        return self.base.row_values | {"sides": self.sides}

    def check(self, y: Floats, sites: Ints) -> None:
        self.base.check(y, sites)
        if self.sides.all():
            raise ValueError("every value is censored, but a fit needs some that were measured")

    def open_sides(self, y: Floats) -> Floats:
        return self.sides

    def predictor_scale(self, residuals: Floats) -> float:
        return (isinstance(self.base, Gaussian) and root_mean_square(residuals)) or 1.0

    def density(self, y: Floats) -> Density:
        exact, limited = np.flatnonzero(self.sides == 0), np.flatnonzero(self.sides)
        values = self.base.take(exact).density(y[exact])
        return _Joined([(exact, values), (limited, self._tail(y, limited))])

    def log_predictive(self, y: Floats, centre: Floats, variance: Floats) -> Floats:
        found, rows = self.base.log_predictive(y, centre, variance), np.flatnonzero(self.sides)
        found[rows] = self._log_probability(y, centre, variance, rows)
        return found

    def residuals(self, y: Floats, centre: Floats, variance: Floats, rng: Generator) -> Floats:
        """A censored row has the normal quantile of a uniform point in its range's probability."""
        found, rows = self.base.residuals(y, centre, variance, rng), np.flatnonzero(self.sides)
        logarithm = self._log_probability(y, centre, variance, rows)
        found[rows] = -self.sides[rows] * ndtri_exp(logarithm - rng.exponential(size=len(rows)))
        return found

    def scores(self, y: Floats, mean: Floats, variance: Floats, logpdf: Floats) -> dict[str, float]:
        """Only the log score applies. Errors of the measured rows alone would reward a bias."""
        return {"LS": -float(np.mean(logpdf))}

    def imputed(self, y: Floats, mu: Floats, rng: Generator) -> Floats:
        """Return y with a draw from beyond each limit, given mu, in place of that limit."""
        law, share = self.base.distribution(mu), 1 - rng.random(len(y))
        drawn = np.where(self.sides < 0, law.ppf(share * law.cdf(y)), law.isf(share * law.sf(y)))
        with np.errstate(all="ignore"):
            is_drawn = np.isfinite(self.base.initial_predictor(drawn, np.zeros(len(y))))
        return np.where(is_drawn & (self.sides != 0), drawn, y)

    def describe(self) -> dict[str, str]:
        return {"Family": self.name} | self.base.describe()

    def describe_columns(self) -> dict[str, str]:
        return self.base.describe_columns()

    def typical_noise(self) -> float:
        return self.base.typical_noise()

    def mean_over_mu(self) -> float:
        return self.base.mean_over_mu()

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        return self.base.initial_predictor(y, offset)

    def distribution(self, mu: Floats) -> Distribution:
        return self.base.distribution(mu)

    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        return self.base.observed_moments(centre, variance)

    def quantile(self, p: float, centre: Floats, variance: Floats) -> Floats:
        return self.base.quantile(p, centre, variance)

    def simulate(self, mu: Floats, rng: Generator) -> Floats:
        return self.base.simulate(mu, rng)

    def _tail(self, y: Floats, rows: Ints) -> Density:
        return self.base.take(rows).tail(y[rows], self.sides[rows])

    def _log_probability(self, y: Floats, centre: Floats, variance: Floats, rows: Ints) -> Floats:
        found = tilted(self._tail(y, rows), centre[rows], variance[rows], centre[rows])
        return np.minimum(found.log_mass, 0.0)


class _Joined(NamedTuple):
    """The density of the measured rows and the tail of the censored ones, each with its rows."""

    parts: Sequence[tuple[Ints, Density]]

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        value, slope = self._each(2, eta, lambda one, rows: one.logpdf_and_gradient(eta[..., rows]))
        return value, slope

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        curvature, skew = self._each(2, eta, lambda one, rows: one.curvature(eta[..., rows]))
        return curvature, skew

    def tilted(self, centre: Floats, variance: Floats) -> Tilted:
        def integrate(density: Density, rows: Ints) -> Tilted:
            return tilted(density, mean := centre[rows], variance[rows], mean)

        log_mass, mean, slope, precision = self._each(4, centre, integrate)
        # Where a range is all but certain, its slope and its precision fade at about one rate.
        skew, rows = np.zeros(len(centre)), self.parts[1][0]
        rows = rows[np.abs(slope[rows]) > _TINY]
        bend = precision[rows] / (1 + precision[rows] * variance[rows])
        skew[rows] = -_FADING * np.exp(log_mass[rows]) * bend / slope[rows]
        return Tilted(log_mass, mean, slope, precision, skew)

    def _each(self, count: int, like: Floats, work: Callable[[Density, Ints], Any]) -> Floats:
        """Gather the `count` arrays that `work` gives for each part."""
        found = np.empty((count, *like.shape))
        for rows, density in self.parts:
            for whole, part in zip(found, work(density, rows) if len(rows) else (), strict=False):
                whole[..., rows] = part
        return found
