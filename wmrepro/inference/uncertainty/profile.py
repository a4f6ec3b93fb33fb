"""Confidence intervals from the profile likelihood."""

import math
from functools import cache

from wmrepro._errors import AccuracyError
from wmrepro.inference.likelihood import Likelihood, Parameters
from wmrepro.inference.search.maximum import Optimum, maximise
from wmrepro.inference.search.space import Space

_REACH = 16.0  # In logarithms. An interval that gets this far has no end.


def profile_end(
    likelihood: Likelihood, space: Space, best: Optimum, name: str, z: float, guess: float
) -> float:
    """The value of a parameter at which the signed root of the deviance is `z`.

    The others are refitted on the way. `guess` is a standard error of the logarithm, or NaN.
    Where the likelihood never falls that far, the answer is the caller's bound, 0 or infinity.
    """
    from scipy.optimize import brentq

    scale, floor, sign = likelihood.regression.scale, 0.5 * (name == "alpha"), math.copysign(1, z)
    bound = space.constraints.bounds.get(name, (floor, math.inf))[z > 0]
    centre = getattr(best.parameters.rescaled(scale), name) - floor
    if centre == 0:
        centre, guess = 1e-6 * scale, 12 / abs(z)
    limit = space.limits(name)[z > 0] - floor
    reach = min(_REACH, sign * math.log(limit / centre)) if 0 < limit < math.inf else _REACH
    if reach < 1e-9 or best.faces.get(name) == ("upper" if z > 0 else "lower"):
        return bound
    known: dict[float, Parameters] = {0.0: best.parameters}

    @cache
    def excess(offset: float) -> float:
        if offset == 0:
            return -abs(z)
        held = space.fixing(name, floor + centre * math.exp(sign * offset))
        start = known[max(other for other in known if other < offset)]
        found = maximise(likelihood, held, start=start)
        known[offset] = found.parameters
        return math.sqrt(2 * max(found.value - best.value, 0.0)) - abs(z)

    inner, outer = 0.0, min(abs(z) * (guess if guess < 1 or name == "sigma" else 1.0), reach)
    outer = outer if outer > 0 else min(1.0, reach)
    try:
        while excess(outer) < 0:
            if outer == reach:
                return bound
            inner, outer = outer, min(1.5 * outer + 0.2 * (outer > 0.2), reach)
        offset = brentq(excess, inner, outer, xtol=1e-4 * min(outer, 1.0))
    except AccuracyError:
        return math.nan
    return floor + centre * math.exp(sign * offset)
