"""Confidence intervals from the profile likelihood."""

import math
from functools import cache

from wmrepro._errors import AccuracyError
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.search.descent import Optimum
from wmrepro.inference.search.maximum import maximise

_REACH = 16.0  # In a search coordinate. An interval that gets this far has no end.


def profile_end(likelihood: Likelihood, best: Optimum, name: str, z: float, guess: float) -> float:
    """Find the value of a parameter at which the signed root of the deviance is `z`.

    The others are refitted on the way. `guess` is the standard error of its coordinate, or NaN.
    Where the likelihood never falls that far, the answer is the caller's bound or no bound.
    """
    from scipy.optimize import brentq

    space, scale, sign = best.space, likelihood.regression.scale, math.copysign(1, z)
    kind, bound = space.model.parameters[name], space.constraints.ends(name)[z > 0]
    centre = kind.to_coordinate(best.parameters[name] * scale**kind.power)
    if centre == -math.inf:
        centre, guess = math.log(1e-6 * scale), 12 / abs(z)
    reach = min(_REACH, sign * (kind.to_coordinate(space.limits(name)[z > 0]) - centre))
    if reach < 1e-9 or best.faces.get(name) == ("upper" if z > 0 else "lower"):
        return bound
    known = {0.0: best.parameters}

    @cache
    def excess(offset: float) -> float:
        if offset == 0:
            return -abs(z)
        held = space.fixing({name: kind.from_coordinate(centre + sign * offset)})
        start = known[max(other for other in known if other < offset)]
        found = maximise(likelihood, held, start=start)
        known[offset] = found.parameters
        return math.sqrt(2 * max(found.value - best.value, 0.0)) - abs(z)

    inner = 0.0
    trusted = guess < 1 or space.model.owners[name] not in space.model.fields
    outer = min(abs(z) * (guess if trusted else 1.0), reach)
    outer = outer if outer > 0 else min(1.0, reach)
    try:
        while excess(outer) < 0:
            if outer == reach:
                return bound
            inner, outer = outer, min(1.5 * outer + 0.2 * (outer > 0.2), reach)
        offset = brentq(excess, inner, outer, xtol=1e-4 * min(outer, 1.0))
    except AccuracyError:
        return math.nan
    return kind.from_coordinate(centre + sign * offset)
