"""Counts whose mean is multiplied by gamma noise, with the coefficient of variation sigma."""

import math

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Parameter
from wmrepro.families.densities import Density, Logistic, stirling_gap
from wmrepro.families.latent import Distribution, frozen
from wmrepro.families.poisson import Poisson

_NEGLIGIBLE = 1e-16  # Below this, sigma changes the variance of no count that a float can hold.


class NegativeBinomial(Poisson):
    """With a sigma of 0 it is the Poisson family."""

    name, variance_formula = "negative_binomial", "mu + sigma^2 mu^2"
    parameters = {"sigma": Parameter("size", (1e-5, 30.0), power=1, may_be_zero=True)}
    sigma: float

    def density(self, y: Floats) -> Density:
        if self.sigma < _NEGLIGIBLE:
            return super().density(y)
        shape, some = self.sigma**-2, np.maximum(y, 1.0)
        ways = some * np.log1p(shape / some) + shape * np.log1p(some / shape) - np.log(some)
        ways += stirling_gap(some) + stirling_gap(shape) - stirling_gap(some + shape)
        return Logistic(ways * (y > 0), y, shape, -math.log(shape))

    def distribution(self, mu: Floats) -> Distribution:
        """SciPy takes a probability p, which a small sigma puts within rounding of 1.

        So the shape follows from p as it was rounded, which keeps the mean and variance exact.
        """
        if self.sigma < _NEGLIGIBLE:
            return super().distribution(mu)
        mu = np.clip(mu, 1e-200, 1e200)
        p = np.minimum(1 / (1 + self.sigma**2 * mu), np.nextafter(1.0, 0.0))
        return frozen("nbinom", mu * p / (1 - p), p)

    def variance_coefficients(self) -> tuple[float, float]:
        return 1.0, self.sigma**2
