"""What a term or a family declares about each of its parameters."""

import math
from collections.abc import Mapping
from typing import NamedTuple

Values = Mapping[str, float]  # The values of parameters, by name.
Bounds = Mapping[str, tuple[float | None, float | None]]


class Parameter(NamedTuple):
    """A parameter, as the search and the intervals see it.

    Both work in an unbounded coordinate. That is the logarithm of the distance from the `floor`,
    except for the coefficient of a covariate, where it is the value times the covariate's `spread`.
    With a `ceiling` it is Fisher's z of the place between the two. The search for a correlation
    uses an angle instead.

    Attributes
    ----------
    role : "size" for the parameter that sets a term's standard deviation; "kappa", "alpha" or
        "time kappa" for those of a field; "size slope" or "kappa slope" for the coefficient of an
        edge attribute in the logarithm of a size or of kappa; "correlation" for that of two random
        coefficients; and "shape" for any other parameter of a family.
    limits : how far the search goes where the caller gives no bounds. Those of a size refer to the
        term's standard deviation, over that of the response. Those of kappa follow from the data.
    power : multiplying the response by c multiplies the parameter by c to this power.
    may_be_zero : whether the model still makes sense with the parameter at exactly 0.
    start : for a shape or a time kappa, the value from which the search starts.
    on_limits : for a shape, what it means to end on the lower and on the upper of its `limits`.
    """

    role: str
    limits: tuple[float, float] = (0.0, math.inf)
    power: int = 0
    floor: float = 0.0
    spread: float = 0.0
    may_be_zero: bool = False
    start: float = math.nan
    ceiling: float = math.inf
    on_limits: tuple[str, str] | None = None

    def to_coordinate(self, value: float) -> float:
        if self.spread:
            return value * self.spread
        if self.ceiling < math.inf:
            place = (value - self._middle) / (self.ceiling - self._middle)
            return math.copysign(math.inf, place) if abs(place) == 1 else math.atanh(place)
        return math.log(value - self.floor) if value != self.floor else -math.inf

    def from_coordinate(self, x: float) -> float:
        if self.spread:
            return x / self.spread
        if self.ceiling < math.inf:
            return self._middle + (self.ceiling - self._middle) * math.tanh(x)
        return self.floor + math.exp(x) if not x > 709 else math.inf

    def derivative(self, value: float) -> float:
        """Return the derivative of the parameter with respect to its search coordinate."""
        if self.ceiling < math.inf:
            return (value - self.floor) * (self.ceiling - value) / (self.ceiling - self._middle)
        return 1 / self.spread if self.spread else value - self.floor

    @property
    def _middle(self) -> float:
        return (self.floor + self.ceiling) / 2
