"""The exact likelihood of a Gaussian response."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from wmrepro._arrays import Bools, Floats
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.base import (
    Effects,
    Likelihood,
    Solution,
    cholesky_with_prior,
    determined_at,
    least_squares,
)
from wmrepro.inference.likelihood.panel import Panel
from wmrepro.inference.likelihood.products import Gram
from wmrepro.inference.regression.gaussian import GaussianRegression

_CANCELLATION = 100.0
_REMEMBERED = 4


class ExactLikelihood(Likelihood):
    regression: GaussianRegression

    def solve(self, parameters: Values, rough: bool = False) -> tuple[Solution, Effects]:
        products, local = self._gram(parameters)
        effects, explained = self._effects(parameters, products, local)
        square, lower = products.square - explained, effects.lower
        q, coefficients = len(lower) - self._n_coefficients, effects.mean[self._n_effects :]
        if explained > _CANCELLATION * square:
            # The residual square was a small difference of large ones. This changes only rounding.
            square = self._square(parameters, effects)
            if not q:
                self._prepare(coefficients)
        determinant = products.log_determinant + self._log_determinant(lower)
        if not (0 < square < math.inf and math.isfinite(determinant)):
            raise AccuracyError(f"the likelihood is beyond double precision at {parameters}")
        information = lower[q:, q:] @ lower[q:, q:].T if q else products.information
        return Solution(coefficients, information, square, determinant, self._count), effects

    def working(self, values: Values) -> list[tuple[Floats, Noise]]:
        noise = self.regression.family.at(values).noise
        return [(block.residuals, noise(block.rows)) for block in self.regression.blocks]

    def in_data_units(self, solution: Solution) -> float:
        return super().in_data_units(solution) + self.regression.log_jacobian

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": {}}

    def _prepare(self, centre: Floats | None = None) -> None:
        """Take the residuals about the coefficients `centre`."""
        self._centre = centre = np.zeros(self._n_coefficients) if centre is None else centre
        self._values = [block.residuals - block.basis @ centre[:, None] for block in self._blocks]
        self._recent: dict[tuple[float, ...], tuple[Gram, Bools]] = {}

    @cached_property
    def _panel(self) -> Panel | None:
        return Panel.if_it_pays(self.regression, self._blocks, self._designs)

    @cached_property
    def _outside(self) -> set[str]:
        """The parameters that do not enter S, which are those of terms with no local effect."""
        ends = np.cumsum([effects.shape[1] for effects in self.regression.effects])
        pairs = zip(self.model.basis_terms, np.split(self._local, ends), strict=False)
        return {name for term, local in pairs if not local.any() for name in term.parameters}

    def _gram(self, parameters: Values) -> tuple[Gram, Bools]:
        """Recent products are kept, since a search often changes only parameters outside S."""
        if not self._n_effects:
            return self._products(parameters)
        key = tuple(x for name, x in parameters.items() if name not in self._outside and x == x)
        if key not in self._recent:
            self._recent = dict(list(self._recent.items())[1 - _REMEMBERED :])
            self._recent[key] = self._products(parameters)
        return self._recent[key]

    def _products(
        self, parameters: Values, residuals: list[Floats] | None = None
    ) -> tuple[Gram, Bools]:
        """Return the products of design and response, or of `residuals` alone, and S's effects."""
        field, family = self.model.joint(parameters), self.regression.family.at(parameters)
        noises = [family.noise(block.rows, self.regression.scale) for block in self._blocks]
        panel = self._panel if residuals is None else None
        if panel and (found := panel.gram(field, noises, self._values)):
            return found, self._local
        covariances, local = self._covariances(parameters, field, noises)
        designs = [x[:, :0] for x in residuals] if residuals else self._designs_without(local)
        each = zip(covariances, designs, residuals or self._values, strict=True)
        parts = (covariance.gram(design, y) for covariance, design, y in each)
        return sum(parts, next(parts)), local

    def _effects(self, parameters: Values, products: Gram, local: Bools) -> tuple[Effects, float]:
        """Return the design's posterior, and how much of the square its coefficients explain."""
        prior, mean = self._prior(parameters), np.zeros(len(local))
        _, precision, projection, _ = products
        if not len(projection):
            return Effects(mean, projection, prior, precision, local), 0.0
        with determined_at(parameters):
            if q := len(projection) - self._n_coefficients:
                root = prior.part(~local)
                score = root.transposed() @ projection
                lower, half = least_squares(root.whitened(precision), score, q)
                white = solve_triangular(lower, half, "T", lower=True, check_finite=False)
                shift, explained = root @ white, half @ half
            else:
                lower = cholesky_with_prior(precision, 0)
                shift = white = np.linalg.solve(precision, projection)
                explained = projection @ shift
        mean[~local] = shift
        mean[self._n_effects :] += self._centre
        return Effects(mean, white[:q], prior, lower, local), float(explained)

    def _square(self, parameters: Values, effects: Effects) -> float:
        """Compute `Solution.square` from the residuals themselves, with no cancellation."""
        pairs = zip(self._blocks, self._designs, strict=True)
        residuals = [block.residuals - (design @ effects.mean)[:, None] for block, design in pairs]
        square = self._products(parameters, residuals)[0].square
        return square + float(effects.white @ effects.white)
