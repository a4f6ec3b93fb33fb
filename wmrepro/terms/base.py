"""The random terms of a model, and what a search needs to know about their parameters.

Each term has a `size`: a parameter whose `power` its standard deviation is proportional to.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.fields.base import Field
from wmrepro.fields.mixtures import line_variance
from wmrepro.formula.edges import EdgeDesign
from wmrepro.inference.regression.base import require_independent

Parameters = Mapping[str, float]  # By name.
Make = Callable[[Any, float, float], Field]


class Parameter(NamedTuple):
    """`role` is "kappa", "size", "alpha", or "kappa slope" or "size slope" for a coefficient.

    Searches and intervals work on a line: a coefficient times its `spread`, and else the logarithm
    of the distance from the `floor`. Multiplying the response by c multiplies it by c^`power`.
    """

    role: str
    term: "Term"
    power: int = 0
    floor: float = 0.0
    spread: float = 0.0
    limit: float = math.inf

    def to_line(self, value: float) -> float:
        if self.spread:
            return value * self.spread
        return math.log(value - self.floor) if value != self.floor else -math.inf

    def from_line(self, x: float) -> float:
        if self.spread:
            return x / self.spread
        return self.floor + math.exp(x) if not x > 709 else math.inf

    def slope(self, value: float) -> float:
        """Of the value against the line."""
        return 1 / self.spread if self.spread else value - self.floor


class Reach(NamedTuple):
    """How far a search follows a range: in diameters of the graph, and as the least kappa."""

    longest: float = 1e2
    least_kappa: float = 0.0


class Term:
    """Noise, or a random intercept. `unit` is its typical standard deviation at a size of 1."""

    power = 1

    def __init__(self, label: str, size: str, unit: float = 1.0) -> None:
        self.label, self.size, self._unit = label, size, unit

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {self.size: Parameter("size", self, self.power)}

    @property
    def zero(self) -> float:
        """The size at which there is no variance."""
        return 0.0 if self.power > 0 else math.inf

    def is_absent(self, values: Parameters) -> bool:
        return values.get(self.size) == self.zero

    def unit(self, values: Parameters) -> float:
        return self._unit

    def deviation(self, values: Parameters) -> float:
        return (
            0.0 if self.is_absent(values) else self.unit(values) * values[self.size] ** self.power
        )

    def sized(self, deviation: float, values: Parameters) -> float:
        """The size that gives this deviation."""
        return (deviation / self.unit(values)) ** self.power


class FieldTerm(Term):
    """Fields `make(kappa, tau, alpha)`, whose covariance is proportional to 1 / tau^2.

    `alpha` is None where it is to be estimated. `designs` let "kappa" and "sd" vary between edges.
    `kappa_for` and `line_deviation` only place starting values and limits, so they may be rough.
    A `tolerance` is passed on to `make`. An `automatic` term takes one where there are many sites.
    """

    tolerance: float | None = None
    automatic = False

    def __init__(
        self,
        title: str,
        make: Make,
        alpha: float | None,
        standardised: bool = False,
        designs: Mapping[str, EdgeDesign] | None = None,
        reach: Reach | None = None,
    ) -> None:
        self.title, self.make, self.fixed_alpha = title, make, alpha
        self.standardised, self.power = standardised, 1 if standardised else -1
        self.designs = {name: one for name, one in (designs or {}).items() if one.names}
        self.doubts = [doubt for design in self.designs.values() for doubt in design.doubts]
        self.reach = reach or Reach()
        self._safe_kappa = max(1.0, self.reach.least_kappa)
        self.example: Any = make(self._safe_kappa, 1.0, alpha or 2)
        self.named("field", "")

    def named(self, label: str, prefix: str) -> "FieldTerm":
        self.label, self.prefix = label, prefix
        self.kappa, self.alpha, self.range = (prefix + s for s in ("kappa", "alpha", "range"))
        self.size = prefix + ("sd" if self.standardised else "tau")
        self.slopes = {
            prefix + name: [f"{prefix}{name}.{column}" for column in design.names]
            for name, design in self.designs.items()
        }
        return self

    @property
    def parameters(self) -> dict[str, Parameter]:
        parameters = {}
        for name, role, power in ((self.kappa, "kappa", 0), (self.size, "size", self.power)):
            parameters[name] = Parameter(role, self, power)
            for column, slope in enumerate(self.slopes.get(name, ())):
                design = self.design(name)
                spread, limit = float(design.spreads[column]), float(design.limits[column])
                parameters[slope] = Parameter(f"{role} slope", self, 0, -math.inf, spread, limit)
        return parameters | {self.alpha: Parameter("alpha", self, floor=0.5)}

    @property
    def is_fractional(self) -> bool:
        return self.fixed_alpha is None or self.fixed_alpha % 1 > 0

    def approximate(self, tolerance: float | None) -> None:
        if tolerance and self.is_fractional:
            self.tolerance, self.make = tolerance, partial(self.make, tolerance=tolerance)  # type: ignore[call-arg]

    def design(self, name: str) -> EdgeDesign:
        return self.designs[name.removeprefix(self.prefix)]

    def require_determined(self, edges: Ints, free: list[str]) -> None:
        """Refuse free coefficients that observations on these edges cannot tell apart."""
        for name, slopes in self.slopes.items():
            columns = np.column_stack([np.ones(len(edges)), self.design(name).X[edges]])
            if chosen := [k for k, one in enumerate([name, *slopes]) if one in free]:
                names = [[name, *slopes][k] for k in chosen]
                triangle = np.asarray(np.linalg.qr(columns[:, chosen], mode="r"))
                require_independent(
                    triangle, names, "at every observation; fix it, or merge levels"
                )

    def build(self, values: Parameters) -> Field:
        kappa, alpha = self._by_edge(self.kappa, values), values[self.alpha]
        if self.standardised:
            return self.make(kappa, 1.0, alpha).standardised(self._by_edge(self.size, values))
        return self.make(kappa, values[self.size], alpha)

    def practical_range(self, values: Parameters) -> float:
        if math.isnan(values[self.kappa] + values[self.alpha]):
            return math.nan
        unit: Any = self.make(self._safe_kappa, 1.0, values[self.alpha])
        return unit.practical_range * self._safe_kappa / values[self.kappa]

    def typical(self, name: str, values: Parameters) -> float:
        """Kappa or the size where the attributes have their means, over that where they are 0."""
        if name not in self.slopes:
            return 1.0
        return math.exp(self.design(name).centres @ [values[s] for s in self.slopes[name]])

    def unit(self, values: Parameters) -> float:
        if self.standardised:
            return self.typical(self.size, values)
        kappa = values[self.kappa] * self.typical(self.kappa, values)
        return self.line_deviation(kappa, values[self.alpha])

    def kappa_for(self, distance: float, alpha: float) -> float:
        """The kappa at which correlation has largely died out over `distance`."""
        return math.sqrt(8 * alpha - 4) / distance

    def line_deviation(self, kappa: float, alpha: float) -> float:
        """The typical standard deviation at tau = 1: here, that on an infinite line."""
        return math.sqrt(line_variance(alpha)) * kappa ** (0.5 - alpha)

    def _by_edge(self, name: str, values: Parameters) -> float | Floats:
        if not any(slopes := [values[slope] for slope in self.slopes.get(name, ())]):
            return values[name]
        # Summed row by row, so that edges with equal attributes get equal values to the last bit.
        return values[name] * np.exp((self.design(name).X * slopes).sum(axis=1))


class VertexTerm(FieldTerm):
    """Graph Laplacian fields, likened to a chain of edges of one `length` and one `weight`."""

    def __init__(self, title: str, make: Make, alpha: float, length: float, weight: float) -> None:
        super().__init__(title, make, make(1.0, 1.0, alpha).alpha)  # type: ignore[attr-defined]
        self._length, self._root = length, math.sqrt(weight)

    def kappa_for(self, distance: float, alpha: float) -> float:
        return super().kappa_for(distance, alpha) * self._length * self._root

    def line_deviation(self, kappa: float, alpha: float) -> float:
        return kappa**-alpha / math.sqrt(1 + 2 * alpha * self._root / kappa)
