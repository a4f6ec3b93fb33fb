"""The search for the maximum of the likelihood: a coarse grid, then Newton's method."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro.inference.likelihood import Likelihood, Parameters
from wmrepro.inference.newton import Minimum, is_flat, minimise, to_face
from wmrepro.inference.space import Space

_RANGES = 6
_RATIOS = (0.07, 0.5, 2.0)
_FAINT_RATIOS = (6.0, 30.0)
_RIVAL = 3.0


class Optimum(NamedTuple):
    """`parameters` and minus the log-likelihood, `value`, are for the scaled response.

    `faces` is as in `Space.faces`.
    """

    parameters: Parameters
    value: float
    converged: bool
    faces: dict[str, str]
    no_better_than_noise: bool


def rounding_noise(likelihood: Likelihood) -> float:
    """The error of a log-likelihood, over the larger of its size and the number of observations."""
    alpha = likelihood.family.alpha
    return 1e-9 if alpha is not None and alpha == round(alpha) else 1e-8


def maximise(likelihood: Likelihood, space: Space, start: Parameters | None = None) -> Optimum:
    """The best parameters, or with `start` the best near there.

    A point where the solver cannot be accurate counts as infeasible.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return _Search(likelihood, space).run(start)


class _Search:
    def __init__(self, likelihood: Likelihood, space: Space) -> None:
        self._likelihood, self._space = likelihood, space
        self._count = likelihood.regression.count
        self._noise = rounding_noise(likelihood)
        self._seen: dict[bytes, tuple[float, float]] = {}
        self._refusal: AccuracyError | None = None

    def run(self, start: Parameters | None) -> Optimum:
        point = None if start is None else self._space.near(start)
        if point is not None and math.isfinite(self._value(point)):
            best: Minimum | None = self._descend(point)
        else:
            best = self._from_grid(_RATIOS)
        if best is None:
            raise AccuracyError(f"the likelihood has no accurate starting value: {self._refusal}")
        if start is None and self._is_noise(best):
            faint = self._from_grid(_FAINT_RATIOS)
            if faint is not None and faint.value < best.value - self._tolerance(best):
                best = faint
        parameters = self._space.parameters(best.point)
        if self._space.profiled:
            parameters = parameters.rescaled(self._seen[best.point.tobytes()][1])
        faces = self._space.faces(best.point)
        return Optimum(
            parameters, best.value * self._count, best.converged, faces, self._is_noise(best)
        )

    def _value(self, point: Floats) -> float:
        """Minus the log-likelihood for each observation. Its best scale is remembered too."""
        key = point.tobytes()
        if key not in self._seen:
            try:
                solution = self._likelihood(self._space.parameters(point))
                value = solution.value(self._space.profiled) / self._count
                self._seen[key] = value, math.sqrt(solution.square / solution.size)
            except AccuracyError as error:
                self._seen[key], self._refusal = (math.inf, math.nan), error
        return self._seen[key][0]

    def _from_grid(self, ratios: tuple[float, ...]) -> Minimum | None:
        """Descend from the grid's best point, and from its rivals.

        Few data often leave two maxima: a short range without noise, and a long one with it. So
        the rivals are the best point at each ratio and each dip along the range, if nearly as good.
        """
        grid = self._grid(ratios)
        values = np.array([[self._value(point) for point in row] for row in grid])
        by_range = np.concatenate([[math.inf], values.min(axis=1), [math.inf]])
        dips = np.flatnonzero(by_range[1:-1] <= np.minimum(by_range[:-2], by_range[2:]))
        starts = [grid[row][values[row].argmin()] for row in dips]
        starts += [grid[row][column] for column, row in enumerate(values.argmin(axis=0))]
        best = None
        for start in sorted({s.tobytes(): s for s in starts}.values(), key=self._value):
            if self._value(start) < values.min() + _RIVAL / self._count:
                found = self._descend(start)
                if best is None or found.value < best.value - self._tolerance(best):
                    best = found
        return best

    def _grid(self, ratios: tuple[float, ...]) -> list[list[Floats]]:
        """Points by range and by ratio of noise to field, each with its best whole alpha."""
        space = self._space
        alphas = [space.constraints.fixed["alpha"]] if "alpha" not in space.names else [1, 2, 3]
        shortest = min(space.spacing / 2, space.extent / 16)
        growth = (space.extent / shortest) ** (1 / (_RANGES - 1))
        grid, best = [], math.inf
        for step in range(_RANGES):
            distance = shortest * growth**step
            grid.append(
                [
                    min((space.point(distance, ratio, alpha) for alpha in alphas), key=self._value)
                    for ratio in ratios
                ]
            )
            value = min(map(self._value, grid[-1]))
            best = min(best, value)
            # Smooth fields of long range need slow, many-digit arithmetic: go no further uphill.
            if max(alphas) > 2 and value > best + _RIVAL / self._count:
                break
        return grid

    def _descend(self, start: Floats) -> Minimum:
        """A local minimum. Where the likelihood levels off towards a limit, it ends on that."""
        space = self._space
        found = self._minimise(start)
        for _ in space.names:
            if (end := self._level_end(found)) is None:
                break
            found = self._minimise(end, hold=(end <= space.lower) | (end >= space.upper))
        return found

    def _level_end(self, found: Minimum) -> Floats | None:
        """A point on one more limit that is as good as `found`, along a flat direction."""
        lower, upper = self._space.lower, self._space.upper
        inside = (found.point > lower) & (found.point < upper)
        good_enough = found.value + 3 * self._tolerance(found)
        for step in filter(is_flat, found.steps.T[inside]):
            ridge = step * inside / np.linalg.norm(step * inside)
            for direction in (_main_axis(ridge), -_main_axis(ridge), ridge, -ridge):
                near = np.clip(found.point + direction, lower, upper)
                end = to_face(found.point, direction, lower, upper)
                if all(self._value(point) <= good_enough for point in (near, end)):
                    return end
        return None

    def _minimise(self, start: Floats, hold: np.ndarray | None = None) -> Minimum:
        lower, upper = self._space.lower, self._space.upper
        if hold is None:
            return minimise(self._value, start, self._value(start), lower, upper, self._noise)
        free = np.flatnonzero(~hold)

        def embed(part: Floats) -> Floats:
            point = start.copy()
            point[free] = part
            return point

        found = minimise(
            lambda part: self._value(embed(part)),
            start[free],
            self._value(start),
            lower[free],
            upper[free],
            self._noise,
        )
        steps = np.zeros((len(start), len(start)))
        steps[np.ix_(free, free)] = found.steps
        return found._replace(point=embed(found.point), steps=steps)

    def _tolerance(self, found: Minimum) -> float:
        return self._noise * max(abs(found.value), 1.0)

    def _is_noise(self, found: Minimum) -> bool:
        """Whether independent noise alone is as likely. The scaled residuals have mean square 1."""
        if not self._space.profiled:
            return False
        regression = self._likelihood.regression
        count = self._count - self._likelihood.reml * len(regression.names)
        alone = count / self._count * (math.log(2 * math.pi * self._count / count) + 1) / 2
        return abs(found.value - alone) <= 100 * self._tolerance(found)


def _main_axis(step: Floats) -> Floats:
    """The coordinate axis that a direction of the triangular basis adds."""
    return np.eye(len(step))[np.flatnonzero(step)[-1]]
