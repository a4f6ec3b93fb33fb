"""The predictor plus normal noise."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro._gaussian import Noise
from wmrepro._parameters import Parameter
from wmrepro.families.base import CENSORED, Column, Family
from wmrepro.families.beyond import NormalTail
from wmrepro.families.densities import Density
from wmrepro.families.latent import Distribution, frozen
from wmrepro.families.links import IDENTITY, Link
from wmrepro.families.quadrature import Tilted
from wmrepro.families.scores import scores


class Gaussian(Family):
    """A row's noise has the variance sigma^2 / weight + error^2.

    A subclass with another link adds that noise to the predictor on the link's scale.
    """

    name, is_exact = "gaussian", True
    link: Link = IDENTITY
    parameters = {"sigma": Parameter("size", (1e-12, 1e6), power=1, may_be_zero=True)}
    columns = {
        "weights": Column("weight", "weights, by which each row's noise variance is divided"),
        "errors": Column("error", "known standard errors, in addition to the noise", 0.0),
        "censored": CENSORED,
    }
    sigma: float
    weights: Floats | None = None
    errors: Floats | None = None

    @property
    def is_scale_free(self) -> bool:
        return self.errors is None

    def check(self, y: Floats, sites: Ints) -> None:
        """Refuse responses that the family cannot take. `sites` numbers them for the message."""

    def to_normal(self, y: Floats) -> Floats:
        """Return the responses on the scale of the predictor and the noise."""
        return y

    def log_jacobian(self, y: Floats) -> Floats | float:
        """Return the logarithm of the derivative of `to_normal`."""
        return 0.0

    def noise(self, rows: Ints | slice = slice(None), unit: float = 1.0) -> Noise:
        """Return the noise's standard deviations, where they and sigma are measured in `unit`."""
        noise = self.sigma if self.weights is None else self.sigma / np.sqrt(self.weights[rows])
        return noise if self.errors is None else np.hypot(noise, self.errors[rows] / unit)

    def typical_noise(self) -> float:
        return 1.0 if self.weights is None else float(np.median(self.weights)) ** -0.5

    def uninformative(self, y: Floats) -> Bools | bool:
        return self.weights is not None and self.weights == 0

    def doubts(self, y: Floats) -> Iterator[str]:
        if y.min() >= 0 and (y == np.floor(y)).all():
            yield (
                "The response is all 0 and 1, but was fitted as Gaussian: predictions are not "
                "probabilities, and can leave that range. Try the binomial family."
                if y.max() == 1
                else "The response is all whole numbers from 0 up, but was fitted as Gaussian. If "
                "these are counts, small ones are described badly, and predictions can be "
                "negative. Try the poisson or the negative_binomial family."
            )

    def describe_columns(self) -> dict[str, str]:
        parts = " / weight" * (self.weights is not None) + " + error^2" * (self.errors is not None)
        return {"Noise": f"sigma^2{parts}"} if parts else {}

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        return self.to_normal(y)

    def density(self, y: Floats) -> Density:
        """Return the log density of `y` as a function of the predictor, for a censored fit."""
        return _Normal(self.to_normal(y), self.noise() ** 2, self.log_jacobian(y))

    def tail(self, limits: Floats, sides: Floats) -> Density:
        """Return the log probability of lying beyond each limit, as a function of the predictor."""
        return NormalTail(self.to_normal(limits), self.noise(), sides)

    def distribution(self, mu: Floats) -> Distribution:
        return frozen("norm", mu, self.noise())

    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        return centre, variance + self.noise() ** 2

    def quantile(self, p: float, centre: Floats, variance: Floats) -> Floats:
        return self.link.inverse(centre + ndtri(p) * np.sqrt(variance + self.noise() ** 2))

    def log_predictive(self, y: Floats, centre: Floats, variance: Floats) -> Floats:
        total = _Normal(self.to_normal(y), variance + self.noise() ** 2, self.log_jacobian(y))
        with np.errstate(divide="ignore", invalid="ignore"):  # `scores` refuses a variance of 0.
            return total.logpdf_and_gradient(centre)[0]

    def residuals(self, y: Floats, centre: Floats, variance: Floats, rng: Generator) -> Floats:
        return (self.to_normal(y) - centre) / np.sqrt(variance + self.noise() ** 2)

    def scores(self, y: Floats, mean: Floats, variance: Floats, logpdf: Floats) -> dict[str, float]:
        return scores(y, mean, variance)

    def simulate(self, mu: Floats, rng: Generator) -> Floats:
        return mu + self.noise() * rng.standard_normal(mu.shape)


class _Normal(NamedTuple):
    """The log density of the predictor plus noise at `value`, and a constant."""

    value: Floats
    variance: Floats | float
    constant: Floats | float

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        error, variance = self.value - eta, self.variance
        square = error**2 / variance + np.log(2 * math.pi * variance)
        return self.constant - square / 2, error / variance

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        return np.ones(eta.shape) / self.variance, 0.0

    def tilted(self, centre: Floats, variance: Floats) -> Tilted:
        """Each row is its own pseudo-observation, whatever the normal density."""
        total = self._replace(variance=self.variance + variance)
        log_mass, slope = total.logpdf_and_gradient(centre)
        return Tilted(log_mass, centre + variance * slope, slope, self.curvature(centre)[0])
