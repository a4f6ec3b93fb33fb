"""Counts whose variance is their mean."""

from typing import Any

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.families.densities import Density, Exponential, stirling_gap
from wmrepro.families.family import Family


class Poisson(Family):
    name = "poisson"

    def density(self, y: Floats, trials: Floats, sigma: float) -> Density:
        size = np.maximum(y, 1.0)
        logarithm = np.log(size)
        return Exponential(stirling_gap(size) - logarithm, y, size, -logarithm)

    def law(self, mean: Floats, trials: Floats, sigma: float) -> Any:
        from scipy import stats

        return stats.poisson(mean)
