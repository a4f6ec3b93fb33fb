"""Counts whose variance is their mean."""

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.families.densities import Density, Exponential, stirling_gap
from wmrepro.families.latent import Distribution, LogLinearFamily, frozen


class Poisson(LogLinearFamily):
    name, is_discrete, adds_up = "poisson", True, True

    def check(self, y: Floats, sites: Ints) -> None:
        self._refuse((y < 0) | (y != np.floor(y)), y, sites, "a whole number from 0 up")

    def density(self, y: Floats) -> Density:
        size = np.maximum(y, 1.0)
        logarithm = np.log(size)
        return Exponential(stirling_gap(size) - logarithm, y, size, -logarithm)

    def distribution(self, mu: Floats) -> Distribution:
        return frozen("poisson", mu)

    def variance_coefficients(self) -> tuple[float, float]:
        return 1.0, 0.0

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        return shrunk_log_rate(y, np.ones(len(y)), offset)


def shrunk_log_rate(counts: Floats, sizes: Floats, offset: Floats) -> Floats:
    """Return a finite log rate between that of each count alone and that of all together."""
    relative = np.exp(np.maximum(offset - offset.max(), -600.0))
    rate = relative * max(counts.sum(), 0.5) / (sizes @ relative)
    return np.log(rate) + np.log((counts + 1) / (sizes * rate + 1))
