"""Log densities as functions of the predictor eta, and two concave shapes that many have."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammaln

from wmrepro._arrays import Bools, Floats, Ints

LARGEST_EXPONENT = 200.0


class Density(Protocol):
    """The log densities of some observations, as a named tuple of numbers and of vectors.

    One that has a better way than `quadrature.tilted` to integrate itself against a normal density
    also has a method `tilted(centre, variance)`.
    """

    def __iter__(self) -> Iterator[object]: ...

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return the value and the derivative. The last axis of `eta` is over the observations."""

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        """Return minus the second derivative, and the derivative of its logarithm."""


class Exponential(NamedTuple):
    """The log density constant + rise x - size (e^x - 1), with x = sign (eta + shift).

    A family puts x = 0 near the peak, so that a large count loses no digits.
    """

    constant: Floats | float
    rise: Floats | float
    size: Floats | float
    shift: Floats | float
    sign: float = 1.0

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        x = self._exponent(eta)
        grown = self.size * np.expm1(x)
        return self.constant + self.rise * x - grown, self.sign * (self.rise - self.size - grown)

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        return self.size * np.exp(self._exponent(eta)), self.sign

    def _exponent(self, eta: Floats) -> Floats:
        return np.minimum(self.sign * (eta + self.shift), LARGEST_EXPONENT)


class Logistic(NamedTuple):
    """The log density constant + successes log p + failures log(1 - p).

    Here logit p = eta + shift.
    """

    constant: Floats | float
    successes: Floats | float
    failures: Floats | float
    shift: Floats | float

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        x = eta + self.shift
        small, negative = np.exp(-np.abs(x)), x < 0
        total = self.successes + self.failures
        unlikely = np.where(negative, self.successes, -self.failures)
        value = self.constant + unlikely * x - total * np.log1p(small)
        return value, unlikely + np.where(negative, -total, total) * small / (1 + small)

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        x = eta + self.shift
        small = np.exp(-np.abs(x))
        return (self.successes + self.failures) * small / (1 + small) ** 2, -np.tanh(x / 2)


class Rescaled(NamedTuple):
    """A density as a function of the predictor over `unit`.

    Each row gains log(unit), as the density of y / unit would. The likelihood takes that off again
    for every row, so a probability such as a censored row's needs no special care.
    """

    density: Density
    unit: float

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        value, slope = self.density.logpdf_and_gradient(self.unit * eta)
        return value + math.log(self.unit), self.unit * slope

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        curvature, skew = self.density.curvature(self.unit * eta)
        return self.unit**2 * curvature, self.unit * skew


def taken(density: Density, index: Ints | Bools | slice) -> Density:
    """Return the density of some of the observations."""
    if isinstance(density, Rescaled):
        return Rescaled(taken(density.density, index), density.unit)
    return type(density)(*(x[index] if isinstance(x, np.ndarray) else x for x in density))


def stirling_gap(x: Floats | float) -> Floats:
    """Return x log x - x - log Gamma(x), for x > 0, without cancellation."""
    small, r = np.minimum(x, 20.0), 1 / np.maximum(x, 20.0)
    series = r * (1 / 12 - r * r * (1 / 360 - r * r * (1 / 1260 - r * r * (1 / 1680))))
    far = -np.log(2 * math.pi * r) / 2 - series
    return np.where(x < 20, small * np.log(small) - small - gammaln(small), far)
