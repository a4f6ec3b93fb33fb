"""Positive amounts, with the coefficient of variation sigma."""

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._parameters import Parameter
from wmrepro.families.base import CENSORED
from wmrepro.families.beyond import GammaTail
from wmrepro.families.densities import Density, Exponential, stirling_gap
from wmrepro.families.latent import Distribution, LogLinearFamily, frozen


class Gamma(LogLinearFamily):
    name, variance_formula = "gamma", "sigma^2 mu^2"
    parameters = {"sigma": Parameter("size", (1e-3, 30.0), power=1)}
    columns = {"censored": CENSORED}
    sigma: float

    def check(self, y: Floats, sites: Ints) -> None:
        advice = "; for amounts with exact zeros, use the tweedie family"
        self._refuse(y <= 0, y, sites, "greater than 0", advice * bool(y.min() == 0))

    def density(self, y: Floats) -> Density:
        shape, logarithm = self.sigma**-2, np.log(y)
        return Exponential(stirling_gap(shape) - logarithm, shape, shape, -logarithm, -1.0)

    def tail(self, limits: Floats, sides: Floats) -> Density:
        """Return the log probability of lying beyond each limit, as a function of the predictor."""
        return GammaTail(np.log(limits), self.sigma**-2, sides)

    def distribution(self, mu: Floats) -> Distribution:
        return frozen("gamma", self.sigma**-2, scale=mu * self.sigma**2)

    def variance_coefficients(self) -> tuple[float, float]:
        return 0.0, self.sigma**2

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        return np.log(y)
