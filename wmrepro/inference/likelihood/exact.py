"""The likelihood of a model, with the coefficients profiled and the random intercepts integrated.

The effects of the levels are further coefficients of the design, each with a normal prior.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, require_memory
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.products import Gram, gram
from wmrepro.inference.model import Model, summed
from wmrepro.inference.regression.base import Regression

Progress = Callable[[int], None]

_CANCELLATION = 100.0
_REMEMBERED = 4


class Solution(NamedTuple):
    """Generalised least squares at one set of parameters, in the terms of `Regression`.

    With S the covariance of the data and r the residuals, `information` is basis' S^-1 basis,
    `square` is r' S^-1 r, and `log_determinant` is log |S|, plus log |information| for REML.
    `size` is the number of observations, less that of coefficients for REML. A response that is
    not Gaussian has a working one, to whose log-likelihood it adds `added`.
    """

    coefficients: Floats
    information: Floats
    square: float
    log_determinant: float
    size: int
    added: float = 0.0

    def value(self, profiled: bool = False) -> float:
        """Minus the log-likelihood; if `profiled`, at the best common scale of field and noise."""
        variance = self.square / self.size if profiled else 1.0
        constant = self.size * math.log(2 * math.pi * variance) + self.log_determinant
        return 0.5 * (constant + self.square / variance) - self.added


class Effects(NamedTuple):
    """The posterior of the design's coefficients, the levels' first, for the scaled response.

    They are `scales` times variables of the precision `lower` lower', whose first ones have the
    standard normal prior.
    """

    mean: Floats
    scales: Floats
    lower: Floats


class Likelihood:
    """Maps parameters, for the response over `regression.scale`, to a `Solution`."""

    settled = True  # There is no iteration that could fail.

    def __init__(
        self, model: Model, regression: Regression, reml: bool, progress: Progress | None = None
    ) -> None:
        self.model, self.regression, self.reml = model, regression, reml
        self.evaluations, self.progress = 0, progress
        self._levels, self._regressors = sum(regression.levels), len(regression.names)
        what = f"a random intercept for {self._levels:,} levels"
        require_memory((6 + _REMEMBERED) * self._levels**2, what, "use fewer levels")
        self._count = regression.count - reml * self._regressors
        self._blocks = [
            (block, regression.design_at(block.rows, block.basis))
            for block in regression.blocks
            if len(block.sites)
        ]
        self._centre_on(np.zeros(self._regressors))

    def __call__(self, parameters: Values) -> Solution:
        self.evaluations += 1
        if self.progress:
            self.progress(self.evaluations)
        return self._evaluate(parameters)

    def solve(self, parameters: Values) -> tuple[Solution, Effects]:
        q, products = self._levels, self._gram(parameters)
        effects, explained = self._effects(parameters, products)
        square, lower, coefficients = products.square - explained, effects.lower, effects.mean[q:]
        if explained > _CANCELLATION * square:
            # The residual square was a small difference of large ones. This changes only rounding.
            square = self._square(parameters, effects)
            if not q:
                self._centre_on(coefficients)
        determinant = products.log_determinant
        if integrated := q + self.reml * self._regressors:
            determinant += 2 * float(np.log(lower.diagonal()[:integrated]).sum())
        if not (0 < square < math.inf and math.isfinite(determinant)):
            raise AccuracyError(f"the likelihood is beyond double precision at {parameters}")
        information = lower[q:, q:] @ lower[q:, q:].T if q else products.information
        return Solution(coefficients, information, square, determinant, self._count), effects

    def restricted(self) -> "Likelihood":
        return Likelihood(self.model, self.regression, reml=True)

    def working(self, sigma: float) -> list[tuple[Floats, Noise]]:
        """For each block, the Gaussian response in the terms of `Regression`, and its noise.

        `sigma` and the noise are in the caller's units. They belong to the last `solve`.
        """
        noise = self.regression.extras.noise
        return [(block.residuals, noise(sigma, block.rows)) for block in self.regression.blocks]

    def factors(self) -> Floats | None:
        """What the last `solve` found by iteration, from which `resume` starts the next."""
        return None

    def resume(self, factors: Floats | None) -> None:
        """A Gaussian likelihood needs no start."""

    def in_data_units(self, solution: Solution) -> float:
        """The log-likelihood of the caller's y and X."""
        value = solution.value() + self._count * math.log(self.regression.scale)
        if self.reml:
            value += float(np.log(np.abs(self.regression.triangle.diagonal())).sum())
        return -value

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": {}}

    def _evaluate(self, parameters: Values) -> Solution:
        return self.solve(parameters)[0]

    def _centre_on(self, coefficients: Floats) -> None:
        self._centre, self._recent = coefficients, dict[tuple[float, ...], Gram]()
        self._values = [
            block.residuals - block.basis @ coefficients[:, None] for block, _ in self._blocks
        ]

    def _gram(self, parameters: Values) -> Gram:
        """The sizes of the random intercepts do not enter, so a change in them costs little."""
        designs = [design for _, design in self._blocks]
        if not self._levels:
            return self._products(parameters, designs, self._values)
        sizes = {term.size_name for term in self.model.intercepts}
        key = tuple(x for name, x in parameters.items() if name not in sizes and x == x)
        if key not in self._recent:
            self._recent = dict(list(self._recent.items())[1 - _REMEMBERED :])
            self._recent[key] = self._products(parameters, designs, self._values)
        return self._recent[key]

    def _products(self, parameters: Values, designs: list[Any], values: list[Floats]) -> Gram:
        field, regression, total = summed(self.model.built(parameters)), self.regression, None
        for (block, _), design, columns in zip(self._blocks, designs, values, strict=True):
            noise = regression.extras.noise(parameters["sigma"], block.rows, regression.scale)
            part = gram(field, block.sites, noise, design, columns)
            total = part if total is None else total + part
        assert total is not None
        return total

    def _effects(self, parameters: Values, products: Gram) -> tuple[Effects, float]:
        """Also how much of the square they explain."""
        q, (_, precision, projection, _) = self._levels, products
        if not len(projection):
            return Effects(projection, projection, precision), 0.0
        scales, lower = self._factored(parameters, precision)
        if q:
            from scipy.linalg import cho_solve

            projection = projection * scales
            shift = cho_solve((lower, True), projection, check_finite=False)
        else:
            shift = np.linalg.solve(precision, projection)
        mean = shift * scales
        mean[q:] += self._centre
        return Effects(mean, scales, lower), float(projection @ shift)

    def _factored(self, parameters: Values, information: Floats) -> tuple[Floats, Any]:
        """The `scales` and `lower` of `Effects`."""
        scales = np.ones(len(information))
        if q := self._levels:
            sizes = [parameters[term.size_name] for term in self.model.intercepts]
            scales[:q] = np.repeat(sizes, self.regression.levels)
            information = with_prior(information, scales, q)
        try:
            return scales, np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            raise AccuracyError(f"the coefficients are not determined at {parameters}") from None

    def _square(self, parameters: Values, effects: Effects) -> float:
        """That of the residuals themselves, and of the levels' effects under their prior."""
        residuals = [b.residuals - (design @ effects.mean)[:, None] for b, design in self._blocks]
        nothing = [values[:, :0] for values in residuals]
        prior = standard_effects(effects, self._levels)
        return self._products(parameters, nothing, residuals).square + float(prior @ prior)


def with_prior(information: Floats, scales: Floats, levels: int) -> Floats:
    """The precision of the variables behind `Effects`."""
    precision = information * scales * scales[:, np.newaxis]
    precision[np.arange(levels), np.arange(levels)] += 1.0
    return precision


def standard_effects(effects: Effects, levels: int) -> Floats:
    """Those of the levels, over their prior standard deviations."""
    scales = effects.scales[:levels]
    return effects.mean[:levels] / np.where(scales > 0, scales, 1.0)
