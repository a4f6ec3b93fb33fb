"""Confidence intervals from the profile likelihood."""

import math
from collections.abc import Callable

from wmrepro._errors import AccuracyError
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.search.descent import Optimum
from wmrepro.inference.search.maximum import maximise

_REACH = 16.0  # In a search coordinate. An interval that gets this far has no end.
_SINGULAR = 12.0  # Fisher's z that stands in for a correlation of 1.
_LAST_STEP = 0.001  # Relative. The secant method's error after it is smaller by a further digit.


def profile_end(likelihood: Likelihood, best: Optimum, name: str, z: float, guess: float) -> float:
    """Find the value of a parameter at which the signed root of the deviance is `z`.

    The others are refitted on the way. `guess` is the standard error of its coordinate, or NaN.
    Where the likelihood never falls that far, the answer is the caller's bound or no bound.
    """
    space, scale, sign = best.space, likelihood.regression.scale, math.copysign(1, z)
    kind, bound = space.model.parameters[name], space.constraints.ends(name)[z > 0]
    centre = kind.to_coordinate(best.parameters[name] * scale**kind.power)
    if math.isnan(centre):
        return math.nan
    if math.isinf(centre) and kind.role == "correlation":
        centre, guess = math.copysign(_SINGULAR, centre), (_SINGULAR - 1) / abs(z)
    if centre == -math.inf:
        centre, guess = math.log(1e-6 * scale), 12 / abs(z)
    reach = min(_REACH, sign * (kind.to_coordinate(space.limits(name)[z > 0]) - centre))
    if reach < 1e-9 or best.faces.get(name) == ("upper" if z > 0 else "lower"):
        return bound
    known = {0.0: best.parameters}

    def excess(offset: float) -> float:
        held = space.fixing({name: kind.from_coordinate(centre + sign * offset)})
        start = known[max(other for other in known if other < offset)]
        found = maximise(likelihood, held, start=start, roughly=bool(space.model.timed))
        known[offset] = found.parameters
        return math.sqrt(2 * max(found.value - best.value, 0.0)) - abs(z)

    trusted = guess < 1 or space.model.owners[name] not in space.model.fields
    first = min(abs(z) * (guess if trusted else 1.0), reach)
    try:
        offset = _root(excess, -abs(z), first if first > 0 else min(1.0, reach), reach)
    except AccuracyError:
        return math.nan
    return bound if offset is None else kind.from_coordinate(centre + sign * offset)


def _root(function: Callable[[float], float], at_0: float, x: float, reach: float) -> float | None:
    """Find where a nearly straight function rises through 0, going outwards from `x` to `reach`."""
    inner, outer, previous, before, step = 0.0, math.inf, 0.0, at_0, math.inf
    while True:
        if (value := function(x)) >= 0:
            outer = x
        elif (inner := x) == reach:
            return None
        slope = (value - before) / (x - previous)
        secant = x - value / slope if slope > 0 else math.inf
        if outer == math.inf:
            new = min(secant, 1.5 * x + 0.2 * (x > 0.2), reach)
        else:
            shrinks = inner < secant <= outer and abs(secant - x) < step / 2
            new = secant if shrinks else (inner + outer) / 2
        close = _LAST_STEP * min(x, 1.0)
        if (step := abs(new - x)) < close and (new == secant or outer - inner < close / 10):
            return new
        previous, before, x = x, value, new
