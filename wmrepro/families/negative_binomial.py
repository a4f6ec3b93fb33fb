"""Counts whose mean is multiplied by gamma noise, with the coefficient of variation sigma."""

import math
from typing import Any

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.families.densities import Density, Logistic, stirling_gap
from wmrepro.families.poisson import Poisson


class NegativeBinomial(Poisson):
    name = "negative_binomial"
    least_sigma = 0.0
    variance = "mu + sigma^2 mu^2"

    def density(self, y: Floats, trials: Floats, sigma: float) -> Density:
        if not sigma:
            return super().density(y, trials, sigma)
        shape, some = sigma**-2, np.maximum(y, 1.0)
        ways = some * np.log1p(shape / some) + shape * np.log1p(some / shape) - np.log(some)
        ways += stirling_gap(some) + stirling_gap(shape) - stirling_gap(some + shape)
        return Logistic(ways * (y > 0), y, shape, -math.log(shape))

    def law(self, mean: Floats, trials: Floats, sigma: float) -> Any:
        from scipy import stats

        if not sigma:
            return super().law(mean, trials, sigma)
        return stats.nbinom(sigma**-2, 1 / (1 + sigma**2 * mean))
