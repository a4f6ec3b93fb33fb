"""Standard errors from the curvature of the likelihood at its maximum."""

import math
import warnings
from collections.abc import Callable
from copy import copy

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.base import Likelihood, Solution
from wmrepro.inference.search.descent import Optimum, rounding_noise
from wmrepro.inference.search.newton import conjugate_steps, derivatives

_FIRST_STEP = 0.003
_SIGNAL = 300.0
_LEAST_SIGNAL, _LEAST_INDEPENDENCE = 0.1, 0.02  # Steps that give both are not chosen again.
# Newton's method gives up at a longer step. After a shorter one, the curvature is not taken again,
# which changes a standard error by about as large a share.
_LONGEST_MOVE, _SHORTEST_MOVE = 0.5, 2e-4
_MOVES = 6
_FLAT = 4.0  # A standard error of a logarithm.


class Curvature:
    """The observed information in the parameters `names`, with the others held at `best`.

    Points are in the coordinates of `_axes`. If nothing fixes the common scale of all terms, that
    is the first of them, since the likelihood along it is known without evaluating it.
    A singular matrix of correlations stays singular.
    """

    def __init__(self, likelihood: Likelihood, best: Optimum, names: list[str]) -> None:
        self._likelihood = likelihood
        values = likelihood.model.rescaled(best.parameters, likelihood.regression.scale)
        kinds = likelihood.model.parameters
        moving = names + [name for name in best.faces if kinds[name].role == "correlation"]
        held = {name: value for name, value in values.items() if name not in moving}
        self._space = best.space.fixing(held, profile=False)
        self._best = self._space.point(best.parameters)
        self._solutions: dict[bytes, Solution] = {}
        terms = [term for term in likelihood.model.terms if not term.is_absent(values)]
        present = [name for term in terms for name in term.size_names if values[name]]
        self._scales = best.space.profiled and {*present} <= {*names}
        self._axes, pinned = np.eye(len(moving)), self._space.singular(self._best)
        self._is_singular = bool(pinned)
        if self._scales:
            sizes = np.isin(self._space.names, present)
            self._axes = np.c_[sizes, self._axes]
            pinned = [1 + index for index in (*pinned, np.flatnonzero(sizes)[-1])]
        self._axes = np.delete(self._axes, pinned, axis=1)
        self._centre = self._origin = np.zeros(self._axes.shape[1])
        self._steps = _FIRST_STEP * np.eye(len(self._origin))
        self._measure()

    def restricted(self, likelihood: Likelihood) -> "tuple[Curvature, Values, float] | None":
        """Go on to the maximum of this restricted likelihood, if Newton's method finds it nearby.

        Return its curvature, its parameters and its value. The first step needs no new differences,
        and with many data it is the last.
        """
        other, space = copy(self), self._space
        other._likelihood = likelihood
        other._solutions = {key: _restricted(one) for key, one in self._solutions.items()}
        for count in range(_MOVES * (self._root is not None and not self._is_singular)):
            if (move := other._measure(choices=2 * bool(count))) is None:
                break
            length, point = abs(self._axes @ move).max(), other._best + self._axes @ move
            if length > _LONGEST_MOVE or not ((space.lower < point) & (point < space.upper)).all():
                break
            if length <= _SHORTEST_MOVE and math.isfinite(value := other._value(move)):
                other._centre = move
                return other, other._parameters(move), value
            other._best, other._solutions = point, {}
        return None

    def error(self, quantity: Callable[[Values], float]) -> float:
        """Return the standard error of a function of the parameters, by the delta method."""
        return float(self._spread(lambda point: quantity(self._parameters(point))))

    def coefficient_errors(self, times: int) -> Floats:
        """Return beta's errors, with `times` the variance that estimating the parameters adds.

        Kenward and Roger count it twice, as (X' S^-1 X)^-1 is biased by as much.
        """
        to_beta = self._likelihood.regression.to_beta
        added = self._spread(lambda point: to_beta(self._solution(point).coefficients)) ** 2
        return np.sqrt(self._covariance_at(self._centre).diagonal() + times * np.nan_to_num(added))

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
        return [self._parameters(self._centre + x * move) for move in moves for x in (step, -step)]

    def _spread(self, function: Callable[[Floats], Floats | float]) -> Floats:
        if self._root is None:
            return np.array(math.nan)
        slopes = np.array([(function(step) - function(-step)) / 2 for step in self._steps.T])
        return np.linalg.norm(self._root @ slopes, axis=0)

    def _measure(self, choices: int = 2) -> Floats | None:
        """Set `_root` and return Newton's step, or else None for both.

        That is R such that R' R is the covariance of the estimate in the basis `_steps`.
        """
        self._root: Floats | None = None
        if not len(self._origin) or (found := self._derivatives(choices)) is None:
            return None
        steps, (gradient, hessian) = self._steps, found
        if not all(math.isfinite(self._value(s)) for s in (*steps.T, *-steps.T)):
            return None
        try:
            self._root = np.linalg.inv(np.linalg.cholesky(steps.T @ hessian @ steps))
        except np.linalg.LinAlgError:
            return None
        return np.asarray(-np.linalg.solve(hessian, gradient), dtype=np.float64)

    def _derivatives(self, choices: int) -> tuple[Floats, Floats] | None:
        """Choose the steps again, up to so many times, until rounding and ridges cost little."""
        value = self._value(self._origin)
        size = max(abs(value), self._likelihood.regression.count)
        signal = _SIGNAL * rounding_noise(self._likelihood) * size
        for _ in range(choices):
            if (found := derivatives(self._value, self._origin, value, self._steps)) is None:
                return None
            changes = self._steps.T @ found[1] @ self._steps
            if np.linalg.eigvalsh(changes)[0] > _LEAST_SIGNAL * signal:
                lengths = np.sqrt(changes.diagonal())
                if (
                    np.linalg.eigvalsh(changes / np.outer(lengths, lengths))[0]
                    > _LEAST_INDEPENDENCE
                ):
                    break
            self._steps = conjugate_steps(found[1], signal)
        return derivatives(self._value, self._origin, value, self._steps, central=True)

    def _parameters(self, point: Floats) -> Values:
        return self._space.parameters(self._best + self._axes @ point)

    def _solution(self, point: Floats) -> Solution:
        if self._scales and point[0]:
            return _rescaled(self._solution(np.append(0.0, point[1:])), point[0])
        key = (point + 0.0).tobytes()
        if key not in self._solutions:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                self._solutions[key] = self._likelihood(self._parameters(point))
        return self._solutions[key]

    def _value(self, point: Floats) -> float:
        try:
            return self._solution(point).value()
        except AccuracyError:
            return math.inf

    def _covariance_at(self, point: Floats) -> Floats:
        return self._likelihood.regression.covariance_of_beta(self._solution(point).information)


def _rescaled(one: Solution, log_factor: float) -> Solution:
    """Return the solution for standard deviations that are all larger by one factor."""
    shrinks, determinant = (
        math.exp(-2 * log_factor),
        one.log_determinant + 2 * one.size * log_factor,
    )
    return one._replace(
        information=shrinks * one.information,
        square=shrinks * one.square,
        log_determinant=determinant,
    )


def _restricted(plain: Solution) -> Solution:
    """Return the restricted likelihood from the plain one, which is exact for a Gaussian response.

    For another family it is Laplace's approximation, whose step is off by about a hundredth.
    """
    determinant = plain.log_determinant + np.linalg.slogdet(plain.information)[1]
    return plain._replace(log_determinant=determinant, size=plain.size - len(plain.coefficients))
