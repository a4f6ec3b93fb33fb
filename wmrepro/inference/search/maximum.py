"""The search for the maximum of the likelihood: a coarse grid, then Newton's method."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro.inference.family import Family
from wmrepro.inference.likelihood import Likelihood, Parameters
from wmrepro.inference.search.newton import Minimum, is_flat, minimise, to_face
from wmrepro.inference.search.space import Space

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
        space = self._space
        point: Floats | None
        if "alpha" in space.names and start is None:
            point = self._from_whole_alphas()
        else:
            point = None if start is None else space.near(start)
        if point is not None and math.isfinite(self._value(point)):
            best: Minimum | None = self._descend(point)
        else:
            best = None if "alpha" in space.names else self._from_grid(_RATIOS)
        if best is None:
            raise AccuracyError(f"the likelihood has no accurate starting value: {self._refusal}")
        if point is None and self._is_noise(best):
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

    def _from_whole_alphas(self) -> Floats:
        """A start for a free alpha, from the far cheaper fits at whole ones."""
        space = self._space
        low, high = space.limits("alpha")
        points: list[Floats] = []
        values: list[float] = []
        found = None
        for alpha in range(math.ceil(low), math.floor(high) + 1) or [(low + high) / 2]:
            start = _alike(space.family, found.parameters, alpha) if found and alpha > 2 else None
            found = _Search(self._likelihood, space.fixing("alpha", alpha)).run(start)
            points.append(space.near(found.parameters))
            values.append(found.value)
            if found.value > min(values):
                break
        if len(values) < 3 or values[-1] <= values[-2]:
            return points[int(np.argmin(values))]
        # The last three bracket the best alpha, which is the last coordinate.
        last = np.array(points[-3:])
        curve, slope, _ = np.polyfit(last[:, -1], values[-3:], 2)
        return np.array([np.interp(-slope / (2 * curve), last[:, -1], axis) for axis in last.T])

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
        """Points by range, and by ratio of noise to field."""
        space = self._space
        alpha = space.constraints.fixed["alpha"]
        shortest = min(space.spacing / 2, space.extent / 16)
        growth = (space.extent / shortest) ** (1 / (_RANGES - 1))
        grid, best = [], math.inf
        for step in range(_RANGES):
            distance = shortest * growth**step
            grid.append([space.point(distance, ratio, alpha) for ratio in ratios])
            value = min(map(self._value, grid[-1]))
            best = min(best, value)
            # Smooth fields of long range need slow, many-digit arithmetic: go no further uphill.
            if alpha > 2 and value > best + _RIVAL / self._count:
                break
        return grid

    def _descend(self, start: Floats) -> Minimum:
        """A local minimum."""
        space = self._space
        is_alpha = np.array([name == "alpha" for name in space.names], dtype=bool)
        if (start >= space.upper)[is_alpha].any():
            # Differences across a whole alpha need the next, far slower order: look only inwards.
            found = self._minimise(start, hold=is_alpha)
            if self._value(found.point - 3e-4 * is_alpha) >= found.value:
                return self._levelled(found)
            start = np.maximum(found.point - 0.1 * is_alpha, space.lower)
        return self._levelled(self._minimise(start))

    def _levelled(self, found: Minimum) -> Minimum:
        """Where the likelihood levels off towards a limit, go on to that limit."""
        space = self._space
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


def _alike(family: Family, parameters: Parameters, alpha: float) -> Parameters:
    """The same range, variance and noise at another alpha."""
    kappa = parameters.kappa * family.kappa(1.0, alpha) / family.kappa(1.0, parameters.alpha)
    growth = family.deviation(kappa, alpha) / family.deviation(parameters.kappa, parameters.alpha)
    return Parameters(kappa, parameters.tau * growth, parameters.sigma, alpha)


def _main_axis(step: Floats) -> Floats:
    """The coordinate axis that a direction of the triangular basis adds."""
    return np.eye(len(step))[np.flatnonzero(step)[-1]]
