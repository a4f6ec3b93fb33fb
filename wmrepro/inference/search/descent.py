"""From a starting point to a local maximum of the likelihood, within one space."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro._errors import AccuracyError
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.search.newton import Minimum, is_flat, minimise, to_face
from wmrepro.inference.search.space import Space

_NEARBY, _STRIDE = 2.0, 0.7  # In the coordinates, which are mostly logarithms.


class _Joined(Exception):
    """A descent would only repeat an earlier one."""


class Optimum(NamedTuple):
    """`parameters` and minus the log-likelihood, `value`, are for the scaled response.

    `faces` is as in `Space.faces`, and `space` has only the fields that are present. Values that
    differ by less than `tolerance` may do so by rounding. `rivals` are the parameters of other
    local maxima that are nearly as good.
    """

    parameters: dict[str, float]
    value: float
    converged: bool
    faces: dict[str, str]
    space: Space
    tolerance: float
    no_better_than_noise: bool = False
    rivals: tuple[dict[str, float], ...] = ()


def rounding_noise(likelihood: Likelihood) -> float:
    """Bound a log-likelihood's rounding, relative to the larger of it and the number of rows."""
    return 1e-8 if any(term.is_fractional for term in likelihood.model.fields) else 1e-9


class Descent:
    """A point where the solver cannot be accurate counts as infeasible; `refusal` says why."""

    def __init__(self, likelihood: Likelihood, space: Space) -> None:
        self._likelihood, self._space = likelihood, space
        self._count = likelihood.regression.count
        self._noise = rounding_noise(likelihood)
        self._seen: dict[bytes, tuple[float, float]] = {}
        self._paths: list[list[Floats]] = []
        self.refusal: AccuracyError | None = None

    def value(self, point: Floats) -> float:
        """Return minus the log-likelihood for each observation, and remember its best scale."""
        key = point.tobytes()
        if key not in self._seen:
            try:
                solution = self._likelihood(self._space.parameters(point))
                value = solution.value(self._space.profiled) / self._count
                self._seen[key] = value, math.sqrt(solution.square / solution.size)
            except AccuracyError as error:
                self._seen[key], self.refusal = (math.inf, math.nan), error
        return self._seen[key][0]

    def run(self, start: Floats) -> Optimum | None:
        """Descend. Return None if `start` is infeasible, or if the path joins an earlier one."""
        if not math.isfinite(self.value(start)):
            return None
        self._paths.append([start])
        try:
            space, found = self._space, self._levelled(self._descend(start))
        except _Joined:
            return None
        parameters = space.parameters(found.point)
        if space.profiled:
            parameters = space.model.rescaled(parameters, self._seen[found.point.tobytes()][1])
        value, tolerance = found.value * self._count, self._tolerance(found) * self._count
        faces = space.faces(found.point)
        return Optimum(parameters, value, found.converged, faces, space, tolerance)

    def _descend(self, start: Floats) -> Minimum:
        space = self._space
        is_alpha = [space.model.parameters[name].role == "alpha" for name in space.names]
        if (largest := np.array(is_alpha, dtype=bool) & (start >= space.upper)).any():
            # Differences across a whole alpha need the next, far slower order: look only inwards.
            found = self._minimise(start, hold=largest)
            if self.value(found.point - 3e-4 * largest) >= found.value:
                return found
            start = np.maximum(found.point - 0.1 * largest, space.lower)
        box = space.lower, space.upper
        return minimise(self.value, start, self.value(start), *box, self._noise, self._visit)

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
