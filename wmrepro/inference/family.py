"""What the search needs to know about a family of fields."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from wmrepro.fields.base import Field


@dataclass(frozen=True)
class Family:
    """Fields whose covariance is proportional to 1 / tau^2.

    `build(kappa, tau, alpha)` makes one, and `alpha` is None where it is to be estimated. The two
    methods only place the starting values and the limits of the search, so they may be rough.
    """

    name: str
    build: Callable[[float, float, float], Field]
    alpha: float | None

    def kappa(self, distance: float, alpha: float) -> float:
        """The kappa at which correlation has largely died out over `distance`."""
        return math.sqrt(8 * alpha - 4) / distance

    def deviation(self, kappa: float, alpha: float) -> float:
        """The field's typical standard deviation at tau = 1: here, that on an infinite line."""
        ratio = math.exp(math.lgamma(alpha - 0.5) - math.lgamma(alpha)) / math.sqrt(4 * math.pi)
        return math.sqrt(ratio) * kappa ** (0.5 - alpha)


@dataclass(frozen=True)
class VertexFamily(Family):
    """Graph Laplacian fields, likened to a chain of edges of one `length` and one `weight`."""

    length: float
    weight: float

    def kappa(self, distance: float, alpha: float) -> float:
        return super().kappa(distance, alpha) * self.length * math.sqrt(self.weight)

    def deviation(self, kappa: float, alpha: float) -> float:
        return kappa**-alpha / math.sqrt(1 + 2 * alpha * math.sqrt(self.weight) / kappa)
