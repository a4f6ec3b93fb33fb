"""Responses that are not Gaussian, by dense algebra: approximately, and by exact integration."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.special import gammaln, logsumexp, softmax

Floats = NDArray[np.float64]
_FREEDOM = 30


class Posterior(NamedTuple):
    """The log density of the data, and the moments of the predictor given them."""

    log_likelihood: float
    mean: Floats
    covariance: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())


@cache
def _log_density(family: str, order: int) -> Callable[..., Any]:
    """Or a derivative. `size` is the trials, or 1 / sigma^2, or a node's weight in an integral."""
    eta, y, size = sp.symbols("eta y size")
    mu, ln, lg = sp.exp(eta), sp.log, sp.loggamma
    form = {
        "poisson": y * eta - mu - lg(y + 1),
        "binomial": y * eta - size * ln(1 + mu) + lg(size + 1) - lg(y + 1) - lg(size - y + 1),
        "negative_binomial": y * eta
        + size * ln(size)
        - (y + size) * ln(size + mu)
        + (lg(y + size) - lg(size) - lg(y + 1)),
        "gamma": size * (ln(size * y) - eta - y / mu) - ln(y) - lg(size),
        "cox": y * eta - size * mu,
    }[family]
    return sp.lambdify((eta, y, size), form.diff(eta, order), [{"loggamma": gammaln}, "numpy"])


class Latent(NamedTuple):
    """Observations `y`, whose predictor is normal with this `mean` and `covariance`."""

    family: str
    y: Floats
    size: Floats | float
    mean: Floats
    covariance: Floats

    def log_density(self, eta: Floats, order: int = 0) -> Floats:
        return _log_density(self.family, order)(eta, self.y, self.size)

    def laplace(self) -> Posterior:
        return self._normal(0.0)

    def bound(self) -> Posterior:
        """For a Cox process, the normal law closest to the posterior, and its lower bound."""
        return self._normal(0.5)

    def quadrature(self, points: int) -> Posterior:
        """By the product of Gauss-Hermite rules, so for two or three observations."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
        n, (root, centre, spread) = len(self.y), self._whitened(self.laplace())
        index = np.indices((points,) * n).reshape(n, -1).T
        z = nodes[index]
        logs = (np.log(weights[index]) + z**2 / 2).sum(axis=1) + np.log(spread.diagonal()).sum()
        return self._weighed(root, centre + z @ spread.T, logs)[0]

    def sampled(self, draws: int, rng: np.random.Generator) -> tuple[Posterior, float]:
        """By importance sampling from a t law that a pilot run improves, with the relative error.

        That is the standard error of the log-likelihood, and roughly of a mean over its sd.
        """
        root, centre, spread = self._whitened(self.laplace())
        k = len(centre)
        for count in (draws // 4, draws):
            z = rng.standard_normal((count // 2, k))
            z /= np.sqrt(rng.chisquare(_FREEDOM, (len(z), 1)) / _FREEDOM)
            z = np.vstack([z, -z])
            logs = (_FREEDOM + k) / 2 * np.log1p(np.square(z).sum(axis=1) / _FREEDOM)
            logs += gammaln(_FREEDOM / 2) - gammaln((_FREEDOM + k) / 2) - math.log(len(z))
            logs += k / 2 * math.log(_FREEDOM * math.pi) + np.log(spread.diagonal()).sum()
            found, shares = self._weighed(root, white := centre + z @ spread.T, logs)
            centre = shares @ white
            spread = np.linalg.cholesky(np.cov(white.T, aweights=shares)).astype(float)
        return found, float(np.linalg.norm(shares))

    def _normal(self, share: float) -> Posterior:
        """Newton's method, with the densities taken `share` variances above the mean."""
        prior, n = self.covariance, len(self.y)
        eta, lift = self.mean, np.zeros(n)
        for _ in range(300):
            bend, slope = -self.log_density(eta + lift, 2), self.log_density(eta + lift, 1)
            root, pull = np.sqrt(bend), slope + bend * (eta - self.mean)
            factor = cho_factor(np.eye(n) + root[:, None] * prior * root)
            weights = pull - root * cho_solve(factor, root * (prior @ pull))
            covariance = prior - prior * root @ cho_solve(factor, root[:, None] * prior)
            step, rise = self.mean + prior @ weights - eta, share * covariance.diagonal() - lift
            if max(np.abs(step).max(), np.abs(rise).max()) < (1e-7 if share else 1e-11):
                value = self.log_density(eta + lift).sum() - weights @ (eta - self.mean) / 2
                value += (bend - self.y) @ lift - np.log(factor[0].diagonal()).sum()
                return Posterior(float(value), eta, covariance)
            eta, lift = eta + step / max(1.0, np.abs(step).max()), lift + 0.6 * rise
        raise ArithmeticError("Newton's method did not converge")

    def _whitened(self, guess: Posterior) -> tuple[Floats, Floats, Floats]:
        """A root of the prior covariance, and the guess for the standard normals behind it."""
        values, vectors = np.linalg.eigh(self.covariance)
        kept = values > 1e-7 * values[-1]
        root = vectors[:, kept] * np.sqrt(values[kept])
        inverse = root.T / values[kept, None]
        spread = np.linalg.cholesky(inverse @ guess.covariance @ inverse.T)
        return root, inverse @ (guess.mean - self.mean), spread

    def _weighed(self, root: Floats, white: Floats, logs: Floats) -> tuple[Posterior, Floats]:
        """From nodes of an integral over the standard normals, and their log weights."""
        eta = self.mean + white @ root.T
        logs = logs + self.log_density(eta).sum(axis=1)
        logs -= (np.square(white).sum(axis=1) + root.shape[1] * math.log(2 * math.pi)) / 2
        shares = softmax(logs)
        covariance = np.cov(eta.T, aweights=shares, ddof=0)
        return Posterior(float(logsumexp(logs)), shares @ eta, covariance), shares
