"""Link functions, which tie the mean mu of a response to its linear predictor eta."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit

from wmrepro._arrays import Floats, Moments
from wmrepro.families.quadrature import normal_rules


class Link(ABC):
    """A link, and the moments of mu where the predictor is normal.

    `largest_sd` limits the search for each term's standard deviation. Beyond it, mu would sweep
    over all the values that floating point can hold.
    """

    name: str
    largest_sd = 30.0

    @abstractmethod
    def __call__(self, threshold: float) -> float:
        """Return the predictor at which mu has this value, and refuse one that mu cannot have."""

    @abstractmethod
    def inverse(self, eta: Floats) -> Floats:
        """Return mu."""

    @abstractmethod
    def moments(self, centre: Floats, variance: Floats) -> Moments:
        """Return the mean and variance of mu, from vectors of those of the predictor."""

    @abstractmethod
    def mean_derivative(self, mean: Floats, variance: Floats) -> Floats:
        """Return the mean of d mu / d eta, from the `moments` of mu."""


class _Identity(Link):
    name, largest_sd = "identity", math.inf

    def __call__(self, threshold: float) -> float:
        return threshold

    def inverse(self, eta: Floats) -> Floats:
        return eta

    def moments(self, centre: Floats, variance: Floats) -> Moments:
        return centre, variance

    def mean_derivative(self, mean: Floats, variance: Floats) -> Floats:
        return np.broadcast_to(1.0, mean.shape)


class _Log(Link):
    name = "log"

    def __call__(self, threshold: float) -> float:
        if threshold <= 0:
            raise ValueError(f"the threshold must be greater than 0, not {threshold:g}")
        return float(np.log(threshold))

    def inverse(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def moments(self, centre: Floats, variance: Floats) -> Moments:
        mean = self.inverse(centre + variance / 2)
        return mean, self.inverse(2 * (centre + variance)) * -np.expm1(-variance)

    def mean_derivative(self, mean: Floats, variance: Floats) -> Floats:
        return mean


class _Logit(Link):
    name = "logit"

    def __call__(self, threshold: float) -> float:
        if not 0 < threshold < 1:
            raise ValueError(f"the threshold is a probability between 0 and 1, not {threshold:g}")
        return math.log(threshold / (1 - threshold))

    def inverse(self, eta: Floats) -> Floats:
        return expit(eta)

    def moments(self, centre: Floats, variance: Floats) -> Moments:
        mean, spread = np.empty((2, len(centre)))
        for rows, eta, weights in normal_rules(centre, np.sqrt(variance)):
            mean[rows] = (shares := expit(eta)) @ weights
            spread[rows] = (shares - mean[rows, None]) ** 2 @ weights
        return mean, spread

    def mean_derivative(self, mean: Floats, variance: Floats) -> Floats:
        return mean * (1 - mean) - variance


IDENTITY, LOG, LOGIT = _Identity(), _Log(), _Logit()
