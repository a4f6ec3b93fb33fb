"""Standard errors from the curvature of the likelihood at its maximum."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.base import Likelihood, Solution
from wmrepro.inference.search.descent import Optimum, rounding_noise
from wmrepro.inference.search.newton import FIRST_STEP, conjugate_steps, derivatives

_SIGNAL = 300.0
_FLAT = 4.0  # A standard error of a logarithm.


class Curvature:
    """The observed information in the parameters `names`, with the others held at `best`."""

    def __init__(self, likelihood: Likelihood, best: Optimum, names: list[str]) -> None:
        self._likelihood, self._names = likelihood, names
        values = likelihood.model.rescaled(best.parameters, likelihood.regression.scale)
        held = {name: value for name, value in values.items() if name not in names}
        self._space = best.space.fixing(held, profile=False)
        self._best = self._space.point(best.parameters)
        self._solutions: dict[bytes, Solution] = {}
        self._origin = np.zeros(len(names))
        self._steps = FIRST_STEP * np.eye(len(names))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            self._root = self._inverse_root()

    def error(self, quantity: Callable[[Values], float]) -> float:
        """Return the standard error of a function of the parameters, by the delta method."""
        return float(self._spread(lambda point: quantity(self._parameters(point))))

    def coefficient_errors(self, times: int) -> Floats:
        """Return beta's errors, with `times` the variance that estimating the parameters adds.

        Kenward and Roger count it twice, as (X' S^-1 X)^-1 is biased by as much.
        """
        to_beta = self._likelihood.regression.to_beta
        added = self._spread(lambda point: to_beta(self._solution(point).coefficients)) ** 2
        return np.sqrt(self._covariance_at(self._origin).diagonal() + times * np.nan_to_num(added))

    def degrees_of_freedom(self) -> Floats:
        """Return Satterthwaite's for each coefficient: 2 / Var(log of its estimated variance)."""
        regression = self._likelihood.regression
        most = regression.count - len(regression.names)
        spread = self._spread(lambda point: np.log(self._covariance_at(point).diagonal()))
        with np.errstate(divide="ignore"):
            freedom = np.broadcast_to(2 / spread**2, len(regression.names))
        return np.where(np.isnan(freedom), most, np.clip(freedom, 1, most))

    def around(self, step: float) -> list[Values]:
        """Return points `step` standard errors each way on uncorrelated axes, or none if flat."""
        if self._root is None or np.abs(moves := self._root @ self._steps.T).max() > _FLAT:
            return []
        return [self._parameters(side * move) for move in moves for side in (step, -step)]

    def _spread(self, function: Callable[[Floats], Floats | float]) -> Floats:
        if self._root is None:
            return np.array(math.nan)
        slopes = np.array([(function(step) - function(-step)) / 2 for step in self._steps.T])
        return np.linalg.norm(self._root @ slopes, axis=0)

    def _inverse_root(self) -> Floats | None:
        """Return R such that R' R is the covariance of the estimate in the basis `_steps`."""
        value = self._value(self._origin)
        if not self._names:
            return None
        size = max(abs(value), self._likelihood.regression.count)
        signal = _SIGNAL * rounding_noise(self._likelihood) * size
        for last in (False, False, True):
            found = derivatives(self._value, self._origin, value, self._steps, central=last)
            if found is None:
                return None
            if not last:
                self._steps = conjugate_steps(found[1], signal)
            hessian = found[1]
        if not all(math.isfinite(self._value(s)) for s in (*self._steps.T, *-self._steps.T)):
            return None
        try:
            return np.linalg.inv(np.linalg.cholesky(self._steps.T @ hessian @ self._steps))
        except np.linalg.LinAlgError:
            return None

    def _parameters(self, point: Floats) -> Values:
        return self._space.parameters(self._best + point)

    def _solution(self, point: Floats) -> Solution:
        key = (point + 0.0).tobytes()
        if key not in self._solutions:
            self._solutions[key] = self._likelihood(self._parameters(point))
        return self._solutions[key]

    def _value(self, point: Floats) -> float:
        try:
            return self._solution(point).value()
        except AccuracyError:
            return math.inf

    def _covariance_at(self, point: Floats) -> Floats:
        return self._likelihood.regression.covariance_of_beta(self._solution(point).information)
