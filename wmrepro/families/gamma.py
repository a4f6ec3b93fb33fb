"""Positive amounts, with the coefficient of variation sigma."""

from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.families.densities import Density, Exponential, stirling_gap
from wmrepro.families.family import Family


class Gamma(Family):
    name = "gamma"
    least_sigma = 1e-3
    variance = "sigma^2 mu^2"
    discrete = False

    def density(self, y: Floats, trials: Floats, sigma: float) -> Density:
        shape, logarithm = sigma**-2, np.log(y)
        return Exponential(stirling_gap(shape) - logarithm, shape, shape, -logarithm, -1.0)

    def law(self, mean: Floats, trials: Floats, sigma: float) -> Any:
        from scipy import stats

        return stats.gamma(sigma**-2, scale=mean * sigma**2)

    def variance_coefficients(self, sigma: float) -> tuple[float, float]:
        return 0.0, sigma**2

    def check(self, y: Floats, trials: Floats, sites: Ints) -> None:
        self._refuse(y <= 0, y, sites, "greater than 0")

    def guess(self, y: Floats, trials: Floats, offset: Floats) -> Floats:
        return np.log(y)
