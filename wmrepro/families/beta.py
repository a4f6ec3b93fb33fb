"""Shares between 0 and 1, such as the cover of a plant, that are not counts of trials."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit, logit, zeta

from wmrepro._arrays import Floats, Ints
from wmrepro._parameters import Parameter
from wmrepro.families.densities import Density, stirling_gap
from wmrepro.families.latent import Distribution, LatentFamily, frozen
from wmrepro.families.links import LOGIT

_LARGEST_PREDICTOR = 200.0


class Beta(LatentFamily):
    """The two shapes are phi mu and phi (1 - mu), where the precision phi is 1 / sigma^2."""

    name, link, variance_formula = "beta", LOGIT, "mu(1-mu) / (1 + sigma^-2)"
    parameters = {"sigma": Parameter("size", (1e-3, 30.0), power=1)}
    sigma: float

    def check(self, y: Floats, sites: Ints) -> None:
        advice = "; for counts of successes, use the binomial family"
        self._refuse((y <= 0) | (y >= 1), y, sites, f"strictly between 0 and 1{advice}")

    def density(self, y: Floats) -> Density:
        return _BetaDensity(logit(y), np.minimum(y, 1 - y), self.sigma**-2)

    def distribution(self, mu: Floats) -> Distribution:
        mu = np.clip(mu, 1e-300, 1 - 1e-16)
        return frozen("beta", mu / self.sigma**2, (1 - mu) / self.sigma**2)

    def variance_coefficients(self) -> tuple[float, float]:
        share = 1 / (1 + self.sigma**-2)
        return share, -share

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        return logit(0.99 * y + 0.01 * y.mean())

    def largest_curvature(self, y: Floats) -> Floats:
        return 1 + y * (1 - y) / self.sigma**2


class _BetaDensity(NamedTuple):
    """It is concave only near its peak, so a negative curvature is taken as zero."""

    logit_y: Floats
    smaller: Floats  # Of y and 1 - y.
    phi: float

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        """Stirling's formula takes out the terms of size phi, which would cancel."""
        a, b, rate, score = self._parts(eta)
        apart = np.clip(eta, -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR) - self.logit_y
        shape, apart = np.where(self.logit_y < 0, a, b), np.where(self.logit_y < 0, apart, -apart)
        divergence = shape * apart - self.phi * np.log1p(self.smaller * np.expm1(apart))
        gaps = stirling_gap(a) + stirling_gap(b) - stirling_gap(self.phi)
        return gaps - divergence - np.log(self.smaller * (1 - self.smaller)), rate * score

    def curvature(self, eta: Floats) -> tuple[Floats, Floats]:
        a, b, rate, score = self._parts(eta)
        tilt, information = (b - a) / self.phi, rate**2 * (zeta(2, a) + zeta(2, b))
        curvature = information - rate * tilt * score
        slope = 3 * tilt * information - 2 * rate**3 * (zeta(3, a) - zeta(3, b))
        slope -= rate * score * (tilt**2 - 2 * rate / self.phi)
        return np.maximum(curvature, 0.0), slope / np.where(curvature > 0, curvature, np.inf)

    def _parts(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the shapes a and b, d a / d eta, and the log density's derivative by a."""
        eta = np.clip(eta, -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR)
        a, b = self.phi * expit(eta), self.phi * expit(-eta)
        return a, b, a * b / self.phi, self.logit_y - digamma(a) + digamma(b)
