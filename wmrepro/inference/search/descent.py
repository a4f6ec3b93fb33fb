"""From a starting point to a local maximum of the likelihood, within one space."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.search.correlated import nearest_singular
from wmrepro.inference.search.newton import Minimum, is_flat, minimise, to_face
from wmrepro.inference.search.secant import SecantModel
from wmrepro.inference.search.space import Space
from wmrepro.inference.search.surface import Surface

_NEARBY, _STRIDE = 2.0, 0.7  # In the coordinates, which are mostly logarithms.
_HOPELESS = 0.1  # A step that promises a smaller share of what is lacking will not catch up.
WORTHWHILE = 100.0  # Tolerances that a field must gain to stay in the model.


class _Joined(Exception):
    """A descent would only repeat an earlier one."""


class Optimum(NamedTuple):
    """`parameters` and minus the log-likelihood, `value`, are for the scaled response.

    `faces` is as in `Space.faces`, and `space` has only the fields that are present. Values that
    differ by less than `tolerance` may do so by rounding. `rivals` are the parameters of other
    local maxima that are nearly as good. `point` has the coordinates at which a descent ended.
    """

    parameters: dict[str, float]
    value: float
    converged: bool
    faces: dict[str, str]
    space: Space
    tolerance: float
    no_better_than_noise: bool = False
    rivals: tuple[dict[str, float], ...] = ()
    point: Floats | None = None

    @property
    def interior(self) -> list[str]:
        """The free parameters that have a value, and are on no limit."""
        free = (name for name in self.space.constraints.free if name not in self.faces)
        return [name for name in free if not math.isnan(self.parameters[name])]


def rounding_noise(likelihood: Likelihood) -> float:
    """Bound a log-likelihood's rounding, relative to the larger of it and the number of rows."""
    return 1e-8 if any(term.is_fractional for term in likelihood.model.fields) else 1e-9


class Descent:
    """Descents with `slack` leave up to about that much log-likelihood, for `finish` to gain."""

    def __init__(
        self, likelihood: Likelihood, surface: Surface, space: Space, slack: float = 0.0
    ) -> None:
        self.surface, self.value, self._space = surface, surface.value, space
        self._count = likelihood.regression.count
        self._noise, self._slack = rounding_noise(likelihood), slack / self._count
        self._paths: list[list[Floats]] = []

    def run(self, start: Floats, to_beat: float = math.inf) -> Optimum | None:
        """Descend. Return None if `start` is infeasible, or if the path joins an earlier one.

        Any slack widens with the distance above the value `to_beat`.
        """
        if not math.isfinite(self.value(start)):
            return None
        self._paths.append([start])
        try:
            found = self._descend(start, to_beat / self._count)
            if self._space.angles and not found.converged:
                again = self._descend(self._space.lifted(found.point), to_beat / self._count)
                found = again if again.value <= found.value + self._tolerance(found) else found
        except _Joined:
            return None
        return self._optimum(found if self._slack else self._singular(self._levelled(found)))

    def finish(self, rough: Optimum) -> Optimum:
        """Go on from the end of a descent with slack. Later descents have none."""
        assert rough.point is not None
        self._slack, self._paths = 0.0, []
        found = self.run(rough.point)
        return found._replace(rivals=rough.rivals) if found else rough

    def _optimum(self, found: Minimum) -> Optimum:
        space, point = self._space, found.point
        tolerance = max(self._tolerance(found), self._slack / WORTHWHILE) * self._count
        parameters, value = self.surface.parameters(point), found.value * self._count
        faces = space.faces(point)
        for name in space.idle(parameters):
            parameters[name] = math.nan
            faces.pop(name, None)
        return Optimum(parameters, value, found.converged, faces, space, tolerance, point=point)

    def _descend(self, start: Floats, to_beat: float) -> Minimum:
        space = self._space
        is_alpha = [space.model.parameters[name].role == "alpha" for name in space.names]
        if (largest := np.array(is_alpha, dtype=bool) & (start >= space.upper)).any():
            # Differences across a whole alpha need the next, far slower order: look only inwards.
            found = self._minimise(start, hold=largest)
            if self.value(found.point - 3e-4 * largest) >= found.value:
                return found
            start = np.maximum(found.point - 0.1 * largest, space.lower)
        problem = self.value, start, self.value(start), space.lower, space.upper, self._noise
        if not self._slack:
            return minimise(*problem, self._visit)

        def slack(value: float) -> float:
            return max(self._slack, _HOPELESS * (value - to_beat))

        return minimise(*problem, self._visit, SecantModel(self.surface, self._noise), slack)

    def _visit(self, point: Floats) -> None:
        """Give up where it is all downhill to a nearby point that an earlier descent passed."""
        self._paths[-1].append(point)
        lower = [p for path in self._paths[:-1] for p in path if self.value(p) < self.value(point)]
        distances = [math.dist(p, point) for p in lower]
        if (distance := min(distances, default=math.inf)) <= _NEARBY:
            nearest = lower[distances.index(distance)]
            way = map(self.value, np.linspace(point, nearest, 2 + math.ceil(distance / _STRIDE)))
            if all(later <= earlier for earlier, later in pairwise(way)):
                raise _Joined

    def _levelled(self, found: Minimum) -> Minimum:
        """Where the likelihood levels off towards a limit, go on to that limit."""
        space = self._space
        for _ in space.names:
            if (end := self._level_end(found)) is None:
                break
            found = self._minimise(end, hold=(end <= space.lower) | (end >= space.upper))
        return found

    def _singular(self, found: Minimum) -> Minimum:
        """Make correlations exactly singular where that is as good."""
        good_enough = found.value + 3 * self._tolerance(found)
        for index in self._space.angles:
            end = found.point.copy()
            end[index] = nearest_singular(end[index])
            if self.value(end) <= good_enough:
                found = found._replace(point=end, value=self.value(end))
        return found

    def _level_end(self, found: Minimum) -> Floats | None:
        """Follow a flat direction to a point on one more limit that is as good as `found`."""
        lower, upper = self._space.lower, self._space.upper
        inside = (found.point > lower) & (found.point < upper)
        good_enough = found.value + 3 * self._tolerance(found)
        for step in filter(is_flat, found.steps.T[inside]):
            ridge = step * inside / np.linalg.norm(step * inside)
            for direction in (_main_axis(ridge), -_main_axis(ridge), ridge, -ridge):
                near = np.clip(found.point + direction, lower, upper)
                end = to_face(found.point, direction, lower, upper)
                if all(self.value(point) <= good_enough for point in (near, end)):
                    return end
        return None

    def _minimise(self, start: Floats, hold: Bools) -> Minimum:
        lower, upper, free = self._space.lower, self._space.upper, np.flatnonzero(~hold)

        def embed(part: Floats) -> Floats:
            point = start.copy()
            point[free] = part
            return point

        box, first = (lower[free], upper[free]), self.value(start)
        found = minimise(lambda x: self.value(embed(x)), start[free], first, *box, self._noise)
        steps = np.zeros((len(start), len(start)))
        steps[np.ix_(free, free)] = found.steps
        return found._replace(point=embed(found.point), steps=steps)

    def _tolerance(self, found: Minimum) -> float:
        return self._noise * max(abs(found.value), 1.0)


def _main_axis(step: Floats) -> Floats:
    """Return the coordinate axis that a direction of the triangular basis adds."""
    return np.eye(len(step))[np.flatnonzero(step)[-1]]
