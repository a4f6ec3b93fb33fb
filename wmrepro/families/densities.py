"""The two shapes that the families' log densities have. Both are concave in the predictor eta."""

import math
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats

_LARGEST_EXPONENT = 200.0


class Exponential(NamedTuple):
    """constant + rise x - size (e^x - 1), with x = sign (eta + shift).

    A family puts x = 0 near the peak, so that a large count loses no digits.
    """

    constant: Floats | float
    rise: Floats | float
    size: Floats | float
    shift: Floats | float
    sign: float = 1.0

    def at(self, eta: Floats) -> tuple[Floats, Floats]:
        """The value and the slope."""
        x = self._exponent(eta)
        grown = self.size * np.expm1(x)
        return self.constant + self.rise * x - grown, self.sign * (self.rise - self.size - grown)

    def bend(self, eta: Floats) -> tuple[Floats, Floats | float]:
        """Minus the second derivative, and the slope of its logarithm."""
        return self.size * np.exp(self._exponent(eta)), self.sign

    def _exponent(self, eta: Floats) -> Floats:
        return np.minimum(self.sign * (eta + self.shift), _LARGEST_EXPONENT)


class Logistic(NamedTuple):
    """constant + successes log p + failures log(1 - p), with logit p = eta + shift."""

    constant: Floats | float
    successes: Floats | float
    failures: Floats | float
    shift: Floats | float

    def at(self, eta: Floats) -> tuple[Floats, Floats]:
        x = eta + self.shift
        small, negative = np.exp(-np.abs(x)), x < 0
        total = self.successes + self.failures
        unlikely = np.where(negative, self.successes, -self.failures)
        value = self.constant + unlikely * x - total * np.log1p(small)
        return value, unlikely + np.where(negative, -total, total) * small / (1 + small)

    def bend(self, eta: Floats) -> tuple[Floats, Floats | float]:
        x = eta + self.shift
        small = np.exp(-np.abs(x))
        return (self.successes + self.failures) * small / (1 + small) ** 2, -np.tanh(x / 2)


Density = Exponential | Logistic


def taken(density: Density, index: Any) -> Density:
    """That of some of the observations."""
    parts: list[Any] = [x[index] if isinstance(x, np.ndarray) else x for x in density]
    return type(density)(*parts)


def stirling_gap(x: Any) -> Floats:
    """x log x - x - log Gamma(x), for x > 0, without cancellation."""
    from scipy.special import gammaln

    small, r = np.minimum(x, 20.0), 1 / np.maximum(x, 20.0)
    series = r * (1 / 12 - r * r * (1 / 360 - r * r * (1 / 1260 - r * r * (1 / 1680))))
    far = -np.log(2 * math.pi * r) / 2 - series
    return np.where(x < 20, small * np.log(small) - small - gammaln(small), far)
