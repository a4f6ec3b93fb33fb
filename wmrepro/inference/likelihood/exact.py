"""The exact likelihood of a Gaussian response."""

import math
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.base import (
    Effects,
    Likelihood,
    Solution,
    determined_at,
    least_squares,
)
from wmrepro.inference.likelihood.products import Gram, gram
from wmrepro.inference.model import summed
from wmrepro.inference.regression.base import Matrix
from wmrepro.inference.regression.gaussian import GaussianRegression

_CANCELLATION = 100.0
_REMEMBERED = 4


class ExactLikelihood(Likelihood):
    regression: GaussianRegression

    def solve(self, parameters: Values, rough: bool = False) -> tuple[Solution, Effects]:
        q, products = self._n_effects, self._gram(parameters)
        effects, explained = self._effects(parameters, products)
        square, lower, coefficients = products.square - explained, effects.lower, effects.mean[q:]
        if explained > _CANCELLATION * square:
            # The residual square was a small difference of large ones. This changes only rounding.
            square = self._square(parameters, effects)
            if not q:
                self._prepare(coefficients)
        determinant = products.log_determinant
        if self._n_integrated:
            determinant += 2 * float(np.log(lower.diagonal()[: self._n_integrated]).sum())
        if not (0 < square < math.inf and math.isfinite(determinant)):
            raise AccuracyError(f"the likelihood is beyond double precision at {parameters}")
        information = lower[q:, q:] @ lower[q:, q:].T if q else products.information
        return Solution(coefficients, information, square, determinant, self._count), effects

    def working(self, values: Values) -> list[tuple[Floats, Noise]]:
        noise = self.regression.family.at(values).noise
        return [(block.residuals, noise(block.rows)) for block in self.regression.blocks]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": {}}

    def _prepare(self, centre: Floats | None = None) -> None:
        """Take the residuals about the coefficients `centre`."""
        self._centre = centre = np.zeros(self._n_coefficients) if centre is None else centre
        self._values = [block.residuals - block.basis @ centre[:, None] for block in self._blocks]
        self._recent: dict[tuple[float, ...], Gram] = {}

    def _gram(self, parameters: Values) -> Gram:
        """The basis terms' parameters do not enter, so recent products are kept for them."""
        if not self._n_effects:
            return self._products(parameters, self._designs, self._values)
        priors = {name for term in self.model.basis_terms for name in term.parameters}
        key = tuple(x for name, x in parameters.items() if name not in priors and x == x)
        if key not in self._recent:
            self._recent = dict(list(self._recent.items())[1 - _REMEMBERED :])
            self._recent[key] = self._products(parameters, self._designs, self._values)
        return self._recent[key]

    def _products(self, parameters: Values, designs: list[Matrix], values: list[Floats]) -> Gram:
        field, family = summed(self.model.build(parameters)), self.regression.family.at(parameters)
        parts = (
            gram(field, block.sites, family.noise(block.rows, self.regression.scale), design, y)
            for block, design, y in zip(self._blocks, designs, values, strict=True)
        )
        return sum(parts, next(parts))

    def _effects(self, parameters: Values, products: Gram) -> tuple[Effects, float]:
        """Return the design's posterior, and how much of the square its coefficients explain."""
        q, (_, precision, projection, _) = self._n_effects, products
        if not len(projection):
            return Effects(projection, projection, precision), 0.0
        if q:
            scales = np.concatenate([self.model.prior_sd(parameters), np.ones(len(self._centre))])
            projection = projection * scales
            with determined_at(parameters):
                lower, white = least_squares(precision * scales * scales[:, None], projection, q)
                shift = solve_triangular(lower, white, "T", lower=True, check_finite=False)
            explained = white @ white
        else:
            scales, lower = self._factored(parameters, precision)
            shift = np.linalg.solve(precision, projection)
            explained = projection @ shift
        mean = shift * scales
        mean[q:] += self._centre
        return Effects(mean, scales, lower), float(explained)

    def _square(self, parameters: Values, effects: Effects) -> float:
        """Compute `Solution.square` from the residuals themselves, with no cancellation."""
        pairs = zip(self._blocks, self._designs, strict=True)
        residuals = [block.residuals - (design @ effects.mean)[:, None] for block, design in pairs]
        prior, nothing = effects.standardised(self._n_effects), [x[:, :0] for x in residuals]
        return self._products(parameters, nothing, residuals).square + float(prior @ prior)
