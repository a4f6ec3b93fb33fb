"""A likelihood with the coefficients profiled out, and the basis terms' effects integrated out.

Those effects are further coefficients of the design W, each with a normal prior. S is the
covariance of the fields and the noise. Effects that are local to one site join S instead.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpstrf, dtrtri

from wmrepro._arrays import Bools, Floats, require_memory
from wmrepro._errors import AccuracyError, InputError
from wmrepro._gaussian import Noise
from wmrepro._parameters import Values
from wmrepro._progress import count_likelihood
from wmrepro.fields.base import Field
from wmrepro.inference.likelihood.local import LocalCovariance
from wmrepro.inference.likelihood.products import Covariance, is_wide
from wmrepro.inference.model import Model
from wmrepro.inference.regression.base import Matrix, Regression
from wmrepro.terms.roots import BlockRoot

_DOMINANT = 1e7  # The data's information on an effect, over that of its prior.
_DEPENDENT = 1e-11  # A column is dependent if the others leave it less of its information.
_ONE = np.eye(1)


class Solution(NamedTuple):
    """Generalised least squares at one set of parameters, in the terms of `Regression`.

    Attributes
    ----------
    coefficients, information : b and its precision.
    square : r' S^-1 r for the residuals r, plus the effects' square under their prior.
    log_determinant : that of the data's covariance, plus that of the information for REML.
    size : the number of observations, less that of the coefficients for REML.
    added : what an approximated family adds to the log-likelihood of its pseudo-observations.
    """

    coefficients: Floats
    information: Floats
    square: float
    log_determinant: float
    size: int
    added: float = 0.0

    def value(self, profiled: bool = False) -> float:
        """Return minus the log-likelihood; if `profiled`, at the best common scale of all terms."""
        variance = self.square / self.size if profiled else 1.0
        constant = self.size * math.log(2 * math.pi * variance) + self.log_determinant
        return 0.5 * (constant + self.square / variance) - self.added


class Effects(NamedTuple):
    """The posterior of the design's coefficients, for the scaled response.

    The basis terms' effects come first, and then b. All are the root `prior` times variables
    whose precision is `lower` lower'. Those behind the effects have a standard normal prior, and
    the posterior mean `white`. The effects that are marked as `local` have joined S, so they are
    kriged with the field. Their `mean` is 0, and `white` and `lower` have no row for them.
    """

    mean: Floats
    white: Floats
    prior: BlockRoot
    lower: Floats
    local: Bools

    def root(self) -> Floats:
        """Return a root of the covariance, in which the `local` effects have rows of zeros."""
        root = np.zeros((len(self.mean), len(self.lower)))
        root[~self.local] = self.prior.part(~self.local) @ inverse_root(self.lower)
        return root


class Likelihood(ABC):
    """Maps the parameters, for the response over `regression.scale`, to a `Solution`.

    `converged` says whether any inner iteration of the last evaluation did so.
    """

    converged = True

    def __init__(self, model: Model, regression: Regression, reml: bool) -> None:
        self.model, self.regression, self.reml = model, regression, reml
        self.evaluations = 0
        self._n_effects, self._n_coefficients = regression.n_effects, len(regression.names)
        self._local = np.append(regression.local, np.zeros(self._n_coefficients, dtype=bool))
        _require_room(self._n_effects - int(self._local.sum()))
        self._count = regression.count - reml * self._n_coefficients
        self._blocks = [block for block in regression.blocks if len(block.sites)]
        self._designs = [regression.design_at(block.rows, block.basis) for block in self._blocks]
        self._shared: dict[bytes, list[Matrix]] = {}
        self._prepare()

    def __call__(self, parameters: Values) -> Solution:
        """Evaluate the likelihood as accurately as a search needs it, and count the evaluation."""
        self.count_evaluation()
        return self.solve(parameters, rough=True)[0]

    def surely_exceeds(self, parameters: Values, value: float) -> bool:
        """Say whether a cheap approximation shows minus the log-likelihood to exceed `value`."""
        return False

    def count_evaluation(self) -> None:
        self.evaluations += 1
        count_likelihood()

    @abstractmethod
    def _prepare(self) -> None:
        """Set up whatever evaluations share."""

    @abstractmethod
    def solve(self, parameters: Values, rough: bool = False) -> tuple[Solution, Effects]:
        """Evaluate the likelihood, and the posterior of the design's coefficients."""

    @abstractmethod
    def working(self, values: Values) -> list[tuple[Floats, Noise]]:
        """Return each block's Gaussian response and its noise, as of the last `solve`.

        The response is in the terms of `Regression`. `values` and the noise are in the caller's.
        """

    def restricted(self) -> "Likelihood":
        """Return the restricted likelihood of the same model and data."""
        return type(self)(self.model, self.regression, reml=True)

    def checkpoint(self) -> Floats | None:
        """Return what the last `solve` found by iteration, if anything."""
        return None

    def resume(self, checkpoint: Floats | None) -> None:  # noqa: B027
        """Start the next `solve` from a checkpoint."""

    def in_data_units(self, solution: Solution) -> float:
        """Return the log-likelihood of the caller's y and X."""
        value = solution.value() + self._count * math.log(self.regression.scale)
        if self.reml:
            value += float(np.log(np.abs(self.regression.triangle.diagonal())).sum())
        return -value

    def _prior(self, parameters: Values) -> BlockRoot:
        """Return the `prior` of `Effects`."""
        factors = [term.factor(parameters) for term in self.model.basis_terms]
        widths = [effects.shape[1] for effects in self.regression.effects]
        return BlockRoot([*factors, _ONE], [*widths, self._n_coefficients])

    def _covariances(
        self, parameters: Values, field: Field, noises: Iterable[Noise]
    ) -> tuple[list[Covariance], Bools]:
        """Return each block's S, and mark the design's columns that have joined it."""
        pairs = zip(self._blocks, noises, strict=True)
        if not self._local.any():
            return [Covariance(field, block.sites, noise) for block, noise in pairs], self._local
        ((block, noise),), prior = pairs, self._prior(parameters)
        one = LocalCovariance(field, block.sites, noise, self._designs[0], prior, self._local, True)
        try:
            _require_room(self._n_effects - int(one.local.sum()))
        except InputError:
            fault = "so many random effects are too large beside the noise to be integrated out"
            raise AccuracyError(f"{fault} at {parameters}") from None
        return [one], one.local

    def _designs_without(self, local: Bools) -> list[Matrix]:
        """Return each block's design without these columns."""
        if not local.any():
            return self._designs
        if (key := local.tobytes()) not in self._shared:
            design = self._designs[0][:, ~local]
            self._shared = {key: [design if is_wide(design) else design.toarray()]}
        return self._shared[key]

    def _log_determinant(self, lower: Floats) -> float:
        """Return what integrating out the effects, and for REML the coefficients, adds to it."""
        integrated = len(lower) - (not self.reml) * self._n_coefficients
        return 2 * float(np.log(lower.diagonal()[:integrated]).sum()) if integrated else 0.0


def _require_room(n_effects: int) -> None:
    what = f"a model with {n_effects:,} random effects"
    require_memory(10 * n_effects**2, what, "use fewer levels")


@contextmanager
def determined_at(parameters: Values) -> Iterator[None]:
    """Turn a failure to factor the coefficients' precision into an `AccuracyError`."""
    try:
        yield
    except np.linalg.LinAlgError:
        raise AccuracyError(f"the coefficients are not determined at {parameters}") from None


def least_squares(
    information: Floats, projection: Floats, n_effects: int, prior_mean: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Return L and L' m for the posterior precision L L' and mean m of a design's coefficients.

    The first `n_effects` have a normal prior of variance 1. Only that prior tells an intercept from
    the mean of the effects. Added to a far larger information it would be lost in rounding, so
    then the square roots of the two are stacked, and factored by QR.
    """
    m, q = len(projection), n_effects
    if information.diagonal()[:q].max(initial=0.0) <= _DOMINANT:
        lower = cholesky_with_prior(information, q)
        score = np.concatenate([projection[:q] + prior_mean, projection[q:]])
        return lower, solve_triangular(lower, score, lower=True, check_finite=False)
    norms = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1.0))
    root, order, rank, _ = dpstrf(information / norms / norms[:, np.newaxis], tol=_DEPENDENT)
    root, order = np.triu(root[:rank]), order - 1
    stacked, independent = np.zeros((m + q, m + 1)), (projection / norms)[order[:rank]]
    stacked[:rank, order] = root * norms[order]
    stacked[:rank, m] = solve_triangular(root[:, :rank], independent, "T", check_finite=False)
    stacked[rank : rank + q, :q], stacked[rank : rank + q, m] = np.eye(q), prior_mean
    upper = np.asarray(np.linalg.qr(stacked, mode="r"))[:m]
    if not upper.diagonal().all():
        raise np.linalg.LinAlgError("the precision is singular")
    upper *= np.sign(upper.diagonal())[:, np.newaxis]
    return upper[:, :m].T, upper[:, m]


def cholesky_with_prior(information: Floats, n_effects: int) -> Floats:
    """Return the precision's lower factor. The first `n_effects` have a prior variance of 1."""
    precision = information.copy()
    precision[np.arange(n_effects), np.arange(n_effects)] += 1.0
    upper, failed = dpotrf(precision.T, overwrite_a=True)
    if failed or not np.isfinite(upper.diagonal()).all():
        raise np.linalg.LinAlgError("the precision is not positive definite")
    return upper.T


def inverse_root(lower: Floats) -> Floats:
    """Return R such that R R' is the inverse of `lower` lower'."""
    return np.ascontiguousarray(dtrtri(lower.T)[0]) if len(lower) else lower
