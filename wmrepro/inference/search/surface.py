"""Minus the log-likelihood for each observation, as a function of a space's coordinates."""

import math

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.likelihood.dense import DenseLikelihood
from wmrepro.inference.search.space import Space

_STEP = 1e-4  # For differences of a covariance matrix, which is smooth on the scale of 1.


class Surface:
    """A point where the solver cannot be accurate counts as infeasible; `refusal` says why."""

    def __init__(self, likelihood: Likelihood, dense: DenseLikelihood, space: Space) -> None:
        self._likelihood, self._space = likelihood, space
        self._dense = dense if dense.pays_for(space.fields) else None
        self.count = likelihood.regression.count
        self._seen: dict[bytes, tuple[float, float]] = {}
        self.refusal: AccuracyError | None = None

    def value(self, point: Floats) -> float:
        key = point.tobytes()
        if key not in self._seen:
            try:
                parameters = self._space.parameters(point)
                solution = (self._dense and self._dense(parameters)) or self._likelihood(parameters)
                value = solution.value(self._space.profiled) / self.count
                self._seen[key] = value, math.sqrt(solution.square / solution.size)
            except AccuracyError as error:
                self._seen[key], self.refusal = (math.inf, math.nan), error
        return self._seen[key][0]

    def parameters(self, point: Floats) -> dict[str, float]:
        """Return the parameters at a point that has a value, at their best scale if profiled."""
        space, parameters = self._space, self._space.parameters(point)
        scale = self._seen[point.tobytes()][1]
        return space.model.rescaled(parameters, scale) if space.profiled else parameters

    def derivatives(self, point: Floats) -> tuple[Floats, Floats] | None:
        """Return the gradient and the average information, where dense algebra gives them."""
        if not self._dense:
            return None
        space, moved = self._space, point + _STEP * np.eye(len(point))
        terms = [space.model.owners[name] for name in space.names]
        moves = [*zip(terms, map(space.parameters, moved), strict=True)]
        try:
            found = self._dense.derivatives(space.parameters(point), moves, space.profiled)
        except AccuracyError:
            return None
        return found and (found[0] / _STEP / self.count, found[1] / _STEP**2 / self.count)
