"""The likelihood of censored responses, by importance sampling with SciPy's distributions."""

from typing import Any

import numpy as np
from scipy import stats

from verification.reference.latent import Floats, Latent, Posterior

_STEP = 1e-3


def law(family: str, eta: Floats, sigma: float) -> Any:
    """The distribution of a response, given its predictor."""
    if family == "gamma":
        return stats.gamma(sigma**-2, scale=np.exp(eta) * sigma**2)
    return stats.norm(eta, sigma) if family == "gaussian" else stats.lognorm(sigma, 0, np.exp(eta))


def censored(
    family: str, y: Floats, flags: Any, sigma: float, mean: Floats, covariance: Floats
) -> Latent:
    """Responses `y` that are limits where `flags` has "<" or ">". Only `sampled` applies."""

    class Limits(Latent):
        def log_density(self, eta: Floats, order: int = 0) -> Floats:
            found = np.empty(eta.shape)
            for flag, name in (("", "logpdf"), ("<", "logcdf"), (">", "logsf")):
                rows = flags == flag
                found[..., rows] = getattr(law(family, eta[..., rows], sigma), name)(y[rows])
            return found

        def laplace(self) -> Posterior:
            """A rough mode and its curvature, by differences, which only guide the sampler."""
            eta = y if family == "gaussian" else np.log(y)
            for _ in range(12):
                low, middle, high = self.log_density(eta + _STEP * np.array([[-1], [0], [1]]))
                bend, slope = (2 * middle - low - high) / _STEP**2, (high - low) / (2 * _STEP)
                spread = np.linalg.solve(np.eye(len(y)) + covariance * bend, covariance)
                eta = mean + spread @ (slope + bend * (eta - mean))
            return Posterior(np.nan, eta, (spread + spread.T) / 2)

    return Limits(family, y, sigma, mean, covariance)
