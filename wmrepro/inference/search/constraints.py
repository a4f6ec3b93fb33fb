"""The values and the bounds that a caller gives to parameters."""

import math
from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

from wmrepro._arrays import parameter
from wmrepro._parameters import Bounds, Parameter, Values
from wmrepro.fields.markov import LARGEST_ALPHA
from wmrepro.inference.model import Model


class Constraints:
    """A model with its checked `fixed` values and `bounds`. An open end is a floor or a ceiling."""

    def __init__(self, model: Model, fixed: Values | None, bounds: Bounds | None) -> None:
        self.model, known = model, model.parameters
        self.fixed = {one.alpha_name: one.fixed_alpha for one in model.fields if one.fixed_alpha}
        if not model.has_sigma:
            self.fixed["sigma"] = 0.0
        others = [name for name in self.free if known[name].role != "alpha"]
        for name, value in self._entries("fixed", fixed):
            if name not in known or name in self.fixed:
                raise ValueError(
                    f"only {', '.join(others[:-1])} and {others[-1]} can be fixed, not {name!r}; "
                    "alpha is an argument of its own"
                )
            self.fixed[name] = _checked(value, name, known[name])
            if known[name].role == "alpha" and value > LARGEST_ALPHA:
                raise ValueError(f"{name} must be at most {LARGEST_ALPHA}, not {value:g}")
        self.bounds: dict[str, tuple[float, float]] = {}
        for name, ends in self._entries("bounds", bounds):
            if name not in self.free:
                raise ValueError(
                    f"bounds names {name!r}, but the parameters being estimated are "
                    f"{', '.join(self.free) or 'none'}"
                )
            self.bounds[name] = _interval(name, known[name], ends)
        for term in model.correlated:
            term.correlations.require_possible(self.fixed, self.bounds)

    @property
    def free(self) -> list[str]:
        return [name for name in self.model.parameters if name not in self.fixed]

    def ends(self, name: str) -> tuple[float, float]:
        kind = self.model.parameters[name]
        return self.bounds.get(name, (kind.floor, kind.ceiling))

    def fixing(self, values: Values) -> "Constraints":
        """Return the same constraints with more parameters fixed."""
        more = copy(self)
        more.fixed = self.fixed | dict(values)
        more.bounds = {name: ends for name, ends in self.bounds.items() if name not in values}
        return more

    def enforced(self, parameters: Values, faces: Mapping[str, str]) -> dict[str, float]:
        """Put the caller's own numbers in place of values that equal them only up to rounding."""
        exact = dict(parameters) | self.fixed
        for name in faces.keys() & self.bounds.keys():
            end = self.bounds[name][faces[name] == "upper"]
            if math.isclose(end, parameters[name]):
                exact[name] = end
        return exact

    def _entries(self, argument: str, given: object) -> Iterator[tuple[str, Any]]:
        if given is not None and not isinstance(given, Mapping):
            raise ValueError(f"{argument} must be a dict by parameter name, not {given!r}")
        for name, value in (given or {}).items():
            listed = self.model.aliases.get(name, name)
            if listed != name and listed in (given or ()):
                raise ValueError(f"{argument} has both {name} and {listed}, which are the same")
            yield listed if listed in self.model.parameters else name, value


def _checked(value: Any, name: str, kind: Parameter) -> float:
    if kind.role != "correlation":
        number = parameter(value, name, above=kind.floor, or_equal=kind.may_be_zero)
        if number >= kind.ceiling:
            raise ValueError(f"{name} must be less than {kind.ceiling:g}, not {value!r}")
        return number
    if abs(number := parameter(value, name, above=-math.inf)) > 1:
        raise ValueError(f"{name} must lie between -1 and 1, not {value!r}")
    return number


def _interval(name: str, kind: Parameter, ends: Any) -> tuple[float, float]:
    try:
        low, high = ends
    except (TypeError, ValueError):
        raise ValueError(f"the bounds of {name} must be a pair (low, high), not {ends!r}") from None
    if kind.role == "correlation":
        low, high = -1.0 if low is None else low, 1.0 if high is None else high
        low, high = (_checked(end, f"a bound of {name}", kind) for end in (low, high))
    if low is None or low == kind.floor:
        low = kind.floor
    else:
        low = parameter(low, f"the lower bound of {name}", above=kind.floor, or_equal=True)
    if high is None or high == math.inf:
        high = kind.ceiling
    else:
        high = parameter(high, f"the upper bound of {name}", above=low)
    if low >= high or high > kind.ceiling:
        rule = f"must lie between {kind.floor:g} and {kind.ceiling:g}"
        raise ValueError(f"the bounds of {name} {rule}, not {ends!r}")
    for end in (low, high) if kind.role == "alpha" else ():
        if LARGEST_ALPHA < end < math.inf:
            raise ValueError(f"a bound of alpha must be at most {LARGEST_ALPHA}, not {end:g}")
    return low, high
