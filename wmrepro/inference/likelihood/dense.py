"""The Gaussian likelihood of few sites and its derivatives, from each field's covariance matrix.

The engine's work on a sum grows as the cube of the number of fields, and differences need it for
every pair of parameters. Here a field costs two matrices for each step, whatever the others
are. Only the search uses this; the values that a fit reports come from `ExactLikelihood`.
"""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from wmrepro._arrays import Floats
from wmrepro._parameters import Values
from wmrepro.graph.marks import marks_of
from wmrepro.inference.likelihood.base import Likelihood, Solution
from wmrepro.inference.regression.gaussian import GaussianRegression
from wmrepro.terms.base import Cost, Term
from wmrepro.terms.repetition import RepeatedTerm

_SITES_FOR_A_FIELD = 100  # Up to this many for each field, the engine is the slower way.
_MOST_SITES = 1_000
_REMEMBERED_FOR_A_FIELD, _REMEMBERED_NUMBERS = 40, 25_000_000
_LEAST_PIVOT = 1e-5  # The share of a variance below which rounding would blur the search.
_NONE = np.empty(0)


class _Factored(NamedTuple):
    """S is `lower` lower', and `white` is lower^-1 times the covariates and then the response.

    `root` is the Cholesky factor of white' white.
    """

    lower: Floats
    white: Floats
    root: Floats


class DenseLikelihood:
    """Stands in for `likelihood`. Its methods return None where S is too nearly singular."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._model = likelihood, likelihood.model
        self._regression = regression = likelihood.regression
        self._block = regression.blocks[0]
        self._known: dict[Hashable, tuple[float, Floats]] = {}
        most = _REMEMBERED_NUMBERS // regression.count**2
        self._remembered = min(_REMEMBERED_FOR_A_FIELD * len(self._model.repeated), most)
        self._last: tuple[Values, _Factored | None] = {}, None
        self._last_noise = math.nan, _NONE

    def pays_for(self, fields: Sequence[RepeatedTerm]) -> bool:
        """Say whether this is the quicker way with these fields, for several or for one in time."""
        regression, model = self._regression, self._model
        if (
            not isinstance(regression, GaussianRegression)
            or len(self._block.sites) < regression.count
            or not (len(model.repeated) > 1 or model.timed)
            or model.basis_terms
            or model.tolerance
        ):
            return False
        if marks_of(self._block.sites) or any(term.cost is Cost.DENSE for term in fields):
            return regression.count <= _MOST_SITES
        return regression.count <= min(_SITES_FOR_A_FIELD * len(fields), _MOST_SITES)

    def __call__(self, parameters: Values) -> Solution | None:
        """Evaluate the likelihood, and count that. The coefficients are left out."""
        if (factored := self._factored(parameters)) is None:
            return None
        self._likelihood.count_evaluation()
        lower, _, root = factored
        *pivots, residual = root.diagonal().tolist()
        integrated = pivots if self._likelihood.reml else []
        determinant = 2 * math.fsum(map(math.log, lower.diagonal().tolist() + integrated))
        return Solution(_NONE, _NONE, residual**2, determinant, len(lower) - len(integrated))

    def derivatives(
        self, parameters: Values, moves: Sequence[tuple[Term, Values]], profiled: bool
    ) -> tuple[Floats, Floats] | None:
        """Return the gradient of `Solution.value` and the average information, for small moves.

        Each move gives new parameters to one term, and is the unit of its coordinate. With a as
        S^-1 times the residuals, a change D in S adds (trace(S^-1 D) - a' D a) / 2 to the value.
        The average information is half the matrix of the products of the D a through S^-1, less
        what the coefficients and a `profiled` scale explain. It approximates the Hessian.
        """
        if (factored := self._factored(parameters)) is None:
            return None
        lower, white, root = factored
        m, reml = len(root) - 1, self._likelihood.reml
        orthonormal = lapack.dtrtrs(root, white.T, lower=1)[0].T
        solved = lapack.dtrtrs(lower, orthonormal, lower=1, trans=1)[0]
        solved[:, m] *= math.sqrt(len(white) - m * reml) if profiled else root[m, m]
        # Of these symmetric weights only the lower triangle is formed, so the rest counts twice.
        weights = lapack.dpotri(lower, lower=1)[0]
        weights = blas.dsyrk(-1.0, solved[:, 0 if reml else m :], 1.0, weights, lower=1).T
        np.fill_diagonal(weights, weights.diagonal() / 2)

        products: dict[Hashable, tuple[float, Floats]] = {}

        def summary(term: Term, values: Values) -> Floats:
            """Return the term's matrix times a, and then its weighted sum."""
            if not isinstance(term, RepeatedTerm):
                noise = self._noise(values)
                return np.append(noise * solved[:, m], noise @ weights.diagonal())
            if (key := _shape(term, values)) not in products:
                # The matrices of the moves are not needed again, and would crowd out the others.
                size, matrix = self._known.get(key) or self._matrix(term, values)
                products[key] = size, np.append(matrix @ solved[:, m], np.vdot(weights, matrix))
            size, product = products[key]
            return (values[term.size_name] / size) ** (2 * term.power) * product

        before = {term: summary(term, parameters) for term in dict(moves)}
        changes = np.array([summary(term, values) - before[term] for term, values in moves]).T
        moved = lapack.dtrtrs(lower, changes[:-1], lower=1)[0]
        explained = orthonormal[:, : m + profiled]
        moved -= explained @ (explained.T @ moved)
        return changes[-1], moved.T @ moved / 2

    @cached_property
    def _columns(self) -> Floats:
        return np.asfortranarray(np.hstack([self._block.basis, self._block.residuals]))

    def _part(self, term: RepeatedTerm, parameters: Values) -> tuple[float, Floats]:
        """Return a factor and a matrix, whose product is the field's covariance."""
        key = _shape(term, parameters)
        size, matrix = (
            self._known.pop(key) if key in self._known else self._matrix(term, parameters)
        )
        self._known[key] = size, matrix  # The least recently used comes first.
        if len(self._known) > self._remembered:
            del self._known[next(iter(self._known))]
        return (parameters[term.size_name] / size) ** (2 * term.power), matrix

    def _matrix(self, term: RepeatedTerm, parameters: Values) -> tuple[float, Floats]:
        """Return a size that gives the field a typical variance of 1, and its covariance there."""
        size, sites = term.size_for(1.0, parameters), self._block.sites
        part = term.part(term.build({**parameters, term.size_name: size}), parameters)
        return size, (part.field._covariance if part.is_plain else part.covariance)(sites, sites)

    def _noise(self, parameters: Values) -> Floats:
        """Return the noise's variances."""
        if (sigma := parameters["sigma"]) != self._last_noise[0]:
            regression = self._regression
            assert isinstance(regression, GaussianRegression)
            noise = regression.family.at(parameters).noise(self._block.rows, regression.scale)
            self._last_noise = sigma, np.full(len(self._columns), noise * noise)
        return self._last_noise[1]

    def _factored(self, parameters: Values) -> _Factored | None:
        """The derivatives are mostly wanted where the last value was, so its factor is kept."""
        if parameters != self._last[0]:
            self._last = parameters, self._factor(parameters)
        return self._last[1]

    def _factor(self, parameters: Values) -> _Factored | None:
        n = len(self._columns)
        total = np.zeros(n * n)
        total[:: n + 1] = self._noise(parameters)
        for term in self._model.repeated:
            if not term.is_absent(parameters):
                factor, matrix = self._part(term, parameters)
                blas.daxpy(matrix.ravel(), total, a=factor)
        if (lower := _cholesky(total.reshape(n, n))) is None:
            return None
        white = lapack.dtrtrs(lower, self._columns, lower=1)[0]
        root = _cholesky(white.T @ white)
        return None if root is None else _Factored(lower, white, root)


def _shape(term: RepeatedTerm, parameters: Values) -> Hashable:
    """Name a field up to its size, and up to the rounding that a change of coordinates causes."""
    return term, *[f"{parameters[name]:.12e}" for name in term.parameters if name != term.size_name]


def _cholesky(matrix: Floats) -> Floats | None:
    """Factor a symmetric matrix in place, or return None if a pivot has lost too many digits."""
    least = np.sqrt(_LEAST_PIVOT * matrix.diagonal())
    lower, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
    return lower if not failed and all((lower.diagonal() > least).tolist()) else None
