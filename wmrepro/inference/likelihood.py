"""The likelihood of a regression with a field and noise, with the coefficients profiled out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro.inference.design.regression import Regression
from wmrepro.inference.family import Family

Progress = Callable[[int], None]

_CANCELLATION = 100.0


class Parameters(NamedTuple):
    kappa: float
    tau: float
    sigma: float
    alpha: float

    def rescaled(self, factor: float) -> "Parameters":
        """The parameters of `factor` times the response."""
        return Parameters(self.kappa, self.tau / factor, self.sigma * factor, self.alpha)


class Solution(NamedTuple):
    """Generalised least squares at one set of parameters, in the terms of `Regression`.

    With S the covariance of the data and r the residuals, `information` is basis' S^-1 basis,
    `square` is r' S^-1 r, and `log_determinant` is log |S|, plus log |information| for REML.
    `size` is the number of observations, less that of coefficients for REML.
    """

    coefficients: Floats
    information: Floats
    square: float
    log_determinant: float
    size: int

    def value(self, profiled: bool = False) -> float:
        """Minus the log-likelihood; if `profiled`, at the best common scale of field and noise."""
        variance = self.square / self.size if profiled else 1.0
        constant = self.size * math.log(2 * math.pi * variance) + self.log_determinant
        return 0.5 * (constant + self.square / variance)


class Likelihood:
    """Maps parameters, for the response over `regression.scale`, to a `Solution`."""

    def __init__(
        self, family: Family, regression: Regression, reml: bool, progress: Progress | None = None
    ) -> None:
        self.family, self.regression, self.reml = family, regression, reml
        self.evaluations, self.progress = 0, progress
        self._regressors = len(regression.names)
        self._count = regression.count - reml * self._regressors
        self._centre_on(np.zeros(self._regressors))

    def __call__(self, parameters: Parameters) -> Solution:
        self.evaluations += 1
        if self.progress:
            self.progress(self.evaluations)
        solution, explained = self._solve(parameters)
        if explained > _CANCELLATION * solution.square:
            # The residual square was a small difference of large ones. This changes only rounding.
            self._centre_on(solution.coefficients)
            solution, _ = self._solve(parameters)
        if not (0 < solution.square < math.inf and math.isfinite(solution.log_determinant)):
            raise AccuracyError(f"the likelihood is beyond double precision at {parameters}")
        return solution

    def in_data_units(self, solution: Solution) -> float:
        """The log-likelihood of the caller's y and X."""
        value = solution.value() + self._count * math.log(self.regression.scale)
        if self.reml:
            value += float(np.log(np.abs(self.regression.triangle.diagonal())).sum())
        return -value

    def _centre_on(self, coefficients: Floats) -> None:
        self._centre = coefficients
        self._columns = [
            (
                block.sites,
                np.hstack([block.basis, block.residuals - block.basis @ coefficients[:, None]]),
            )
            for block in self.regression.blocks
            if len(block.sites)
        ]

    def _solve(self, parameters: Parameters) -> tuple[Solution, float]:
        kappa, tau, sigma, alpha = parameters
        field, p = self.family.build(kappa, tau, alpha), self._regressors
        information, projection = np.zeros((p, p)), np.zeros(p)
        square = log_determinant = 0.0
        for sites, columns in self._columns:
            evidence = field.evidence(sites, columns, sigma, p)
            replicates = columns.shape[1] - p
            log_determinant += replicates * evidence.log_determinant
            square += float(evidence.squares[p:].sum())
            if p:
                information += replicates * evidence.cross[:, :p]
                projection += evidence.cross[:, p:].sum(axis=1)
        if not p:
            return Solution(projection, information, square, log_determinant, self._count), 0.0
        try:
            lower = np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            raise AccuracyError(f"the coefficients are not determined at {parameters}") from None
        shift = np.linalg.solve(information, projection)
        explained = float(projection @ shift)
        if self.reml:
            log_determinant += 2 * float(np.log(lower.diagonal()).sum())
        solution = Solution(
            self._centre + shift, information, square - explained, log_determinant, self._count
        )
        return solution, explained
