"""Tweedie's distribution with a dispersion of 1, as a Poisson sum of gamma variables."""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from verification.reference.latent import Floats, Latent

_COUNTS = np.arange(1, 2000)[:, None]


def drawn(mu: Floats, p: float, rng: np.random.Generator) -> Floats:
    counts, scales = rng.poisson(mu ** (2 - p) / (2 - p)), (p - 1) * mu ** (p - 1)
    pairs = zip(counts, scales, strict=True)
    return np.array([rng.gamma((2 - p) / (p - 1), scale, k).sum() for k, scale in pairs])


class Compound(Latent):
    """`size` is the power. The density at any mu is an exponential tilt of that at mu = y."""

    def log_density(self, eta: Floats, order: int = 0) -> Floats:
        y, p = self.y, self.size

        def tilt(x: Floats) -> Floats:
            first, second = (k ** (order - 1) * np.exp(k * x) for k in (1 - p, 2 - p))
            return y * first - second

        if order:
            return tilt(eta)
        mu = np.where(y > 0, y, 1.0)
        logs = stats.poisson.logpmf(_COUNTS, mu ** (2 - p) / (2 - p))
        logs += stats.gamma.logpdf(mu, _COUNTS * (2 - p) / (p - 1), scale=(p - 1) * mu ** (p - 1))
        return tilt(eta) + (y > 0) * (logsumexp(logs, axis=0) - tilt(np.log(mu)))
