"""A fitted model."""

import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Seed, indexes_of, require_aligned
from wmrepro._errors import FitWarning
from wmrepro._gaussian import Conditioned
from wmrepro.graph import Locations
from wmrepro.graph.locations import require_on
from wmrepro.inference.cross_validation import CrossValidation, Fitted, cross_validate
from wmrepro.inference.design import Formula
from wmrepro.inference.design.doubts import copied_rows, not_gaussian
from wmrepro.inference.design.regression import Regression, covariate_matrix
from wmrepro.inference.family import Family
from wmrepro.inference.likelihood import Likelihood, Progress
from wmrepro.inference.search.maximum import maximise
from wmrepro.inference.search.space import Bounds, Constraints, Space
from wmrepro.inference.summary import summarise
from wmrepro.inference.uncertainty.intervals import Estimate, Uncertainty, tail


class Fit:
    """The maximum-likelihood fit of y = X beta + field + noise; made by a model's `fit`.

    Attributes
    ----------
    field, sigma, beta : the estimates. `beta` is (p,), in the order of `names`.
    log_likelihood : the maximum; with `reml`, that of the restricted likelihood.
    converged : whether the search reached a local maximum within its limits.
    at_bound : the parameters that ended on a limit, each with "lower" or "upper".
    notes : sentences on whatever should qualify the estimates.
    replicates : the labels of the replicates in the order of predictions, if labels were given.
    """

    def __init__(
        self,
        family: Family,
        sites: Locations,
        y: ArrayLike | str,
        X: ArrayLike | None = None,
        data: Any = None,
        replicate: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress | None = None,
    ) -> None:
        constraints = Constraints(fixed, bounds, family.alpha)
        vector = y if getattr(y, "ndim", 0) == 1 else None
        self._indexes = indexes_of({"y": vector, "X": X, "data": data, "replicate": replicate})
        require_aligned(self._indexes)
        self._formula, names = None, None
        if isinstance(y, str):
            if X is not None:
                raise ValueError("give covariates either in the formula or as X, not both")
            self._formula = Formula(y, data, len(sites))
            y, X, names = self._formula.y, self._formula.X, self._formula.names
        elif data is not None:
            raise ValueError('data= goes with a formula, such as "y ~ x", in place of y')
        direct = constraints.fixed.get("sigma") == 0
        regression = Regression(sites, y, X, names=names, replicate=replicate, direct=direct)
        self.model, self.reml, self.fixed = family.name, bool(reml), constraints.fixed
        self.formula = None if self._formula is None else self._formula.text
        self.names, self.replicates = tuple(regression.names), regression.labels
        self.n_observations = regression.count
        self.n_replicates = math.prod(regression.replicate_shape)
        if regression.count < len(self.names) + len(constraints.free):
            raise ValueError(
                f"too few observations ({regression.count}) to estimate the coefficients "
                f"({len(self.names)}) and {', '.join(constraints.free)}"
            )

        self._regression, self._constraints = regression, constraints
        self._bounds = dict(bounds or {})
        self._likelihood = Likelihood(family, regression, self.reml, progress)
        space = Space(family, regression, constraints)
        self._optimum = optimum = maximise(self._likelihood, space)
        self._uncertainty = Uncertainty(self._likelihood, space, optimum)
        self._solution = self._likelihood(optimum.parameters)
        self._estimates = constraints.enforced(
            optimum.parameters.rescaled(regression.scale), optimum.faces
        )
        kappa, tau, self.sigma, alpha = self._estimates
        self.field: Any = family.build(kappa, tau, alpha)
        self.beta = regression.in_data_units(self._solution.coefficients)
        self.log_likelihood = self._likelihood.in_data_units(self._solution)
        self.converged, self.at_bound = optimum.converged, optimum.faces
        self.n_evaluations = self._likelihood.evaluations
        self._likelihood.progress = None
        self.notes = self._diagnose()

    @property
    def n_parameters(self) -> int:
        """The number estimated. The restricted likelihood has no coefficients among them."""
        return len(self._constraints.free) + (0 if self.reml else len(self.names))

    @property
    def aic(self) -> float:
        return 2 * (self.n_parameters - self.log_likelihood)

    @property
    def bic(self) -> float:
        """With REML, the sample size is the number of observations less that of coefficients."""
        return self.n_parameters * math.log(self._solution.size) - 2 * self.log_likelihood

    @property
    def beta_covariance(self) -> Floats:
        """(X' S^-1 X)^-1, with S the fitted covariance of the observations."""
        return self._regression.covariance_of_beta(self._solution.information)

    def coefficients(self, level: float = 0.95) -> dict[str, Estimate]:
        """Beta by name, with intervals that allow for estimating kappa, tau and sigma."""
        ends = self._uncertainty.coefficient_ends(self.beta, level)
        errors = np.sqrt(self.beta_covariance.diagonal())
        rows = np.column_stack([self.beta, errors, *ends]).tolist()
        return {name: Estimate(*row) for name, row in zip(self.names, rows, strict=True)}

    def p_values(self) -> dict[str, float]:
        """For each coefficient being zero: the tests that match `coefficients`' intervals."""
        return dict(zip(self.names, self._uncertainty.p_values(self.beta).tolist(), strict=True))

    def parameters(self, level: float = 0.95, profile: bool | None = None) -> dict[str, Estimate]:
        """kappa, tau, sigma and, where the model has them, alpha and the practical "range".

        Intervals come from the profile likelihood, which costs about ten fits, or else are Wald
        intervals for the logarithms. By default, small Whittle-Matérn fits are profiled.
        """
        if profile is None:
            profile = self._uncertainty.is_small
        return self._uncertainty.parameters(self.field, self._estimates, level, profile)

    def summary(self, level: float = 0.95, profile: bool | None = None) -> str:
        """The estimates as a table of text. The arguments are those of `parameters`."""
        if profile is None:
            profile = self._uncertainty.is_small
        return summarise(self, level, profile)

    def predict(
        self, new: Locations, X: ArrayLike | None = None, *, data: Any = None, noise: bool = False
    ) -> tuple[Floats, Floats]:
        """The mean and variance of X beta + field at `new`, or with `noise` of a new measurement.

        The variance includes the uncertainty of beta, but not that of the other parameters. A
        formula's covariates come from `data`. Replicates add a first axis.
        """
        covariates = self._covariates(new, X, data)
        mean, variance = self._krige(new, self._regression.to_basis(covariates))
        return mean + covariates @ self.beta, variance + noise * self.sigma**2

    def predict_interval(
        self,
        new: Locations,
        X: ArrayLike | None = None,
        *,
        data: Any = None,
        noise: bool = False,
        level: float = 0.95,
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends of an interval for what `predict` predicts.

        A small Whittle-Matérn fit allows for the uncertainty of kappa, tau and sigma too, at some
        milliseconds a site. Any other gives the normal interval of `predict`'s mean and variance.
        """
        from scipy.special import ndtri

        outside = tail(level)
        if average := self._uncertainty.average:
            ends = average.intervals(new, self._covariates(new, X, data), noise, outside)
            low, high = ends.reshape(2, *self._regression.replicate_shape, len(new))
            return low, high
        mean, variance = self.predict(new, X, data=data, noise=noise)
        margin = -ndtri(outside) * np.sqrt(variance)
        return mean - margin, mean + margin

    def predict_field(self, new: Locations) -> tuple[Floats, Floats]:
        """As `predict`, for the field alone: what the covariates leave unexplained."""
        require_on(self.field.graph, new, "new")
        return self._krige(new, np.zeros((len(new), len(self.names))))

    def cross_validate(
        self, folds: ArrayLike | str = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> CrossValidation:
        """Predict each fold from the others.

        `folds` is a label for each site, a number of random folds, or "loo" to leave one out.
        `refit` is what is estimated again without each fold: the "coefficients", "all" or "none".
        """
        require_aligned(self._indexes | indexes_of({"folds": folds}))
        fitted = Fitted(self.field, self.sigma, self._regression, self._residuals, self._refitted)
        return cross_validate(fitted, folds, rng, refit)

    def __repr__(self) -> str:
        return (
            f"Fit({self.field!r}, sigma={self.sigma:.6g}, "
            f"log_likelihood={self.log_likelihood:.4f}, converged={self.converged})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_posteriors"}

    @cached_property
    def _residuals(self) -> list[Floats]:
        """y - X beta, for each block."""
        shift = self._solution.coefficients[:, np.newaxis]
        return [
            self._regression.scale * (block.residuals - block.basis @ shift)
            for block in self._regression.blocks
        ]

    @cached_property
    def _posteriors(self) -> list[Conditioned]:
        """Each block's basis and residuals, kriged alike."""
        return [
            self.field.conditioned(block.sites, np.hstack([block.basis, residuals]), self.sigma)
            for block, residuals in zip(self._regression.blocks, self._residuals, strict=True)
        ]

    def _refitted(self, y: Floats, X: Floats) -> "Fit":
        """The same model for other values at the same sites."""
        regression, asked = self._regression, self._constraints
        return Fit(
            self._likelihood.family,
            regression.sites,
            y,
            X if X.size else None,
            replicate=regression.replicate,
            fixed={name: value for name, value in asked.fixed.items() if name != "alpha"},
            bounds=self._bounds,
            reml=self.reml,
        )

    def _covariates(self, new: Locations, X: ArrayLike | None, data: Any) -> Floats:
        require_on(self.field.graph, new, "new")
        if self._formula is not None:
            if hasattr(X, "columns") and data is None:
                X, data = None, X
            if X is None:
                X = self._formula.covariates(data, len(new))
        elif data is not None:
            raise ValueError("this fit had no formula, so give the new covariates as X")
        if (X is None) != (not self.names) and self._formula is None:
            raise ValueError(
                f"this fit has {len(self.names)} covariates, so X must "
                + (f"have shape ({len(new)}, {len(self.names)})" if self.names else "be None")
            )
        if self.names and set(getattr(X, "columns", ())) >= set(self.names):
            X = X[list(self.names)]  # type: ignore[index, call-overload]
        return covariate_matrix(X, len(new), self.names)[0]

    def _krige(self, new: Locations, basis: Floats) -> tuple[Floats, Floats]:
        """Universal kriging, less X beta in the mean."""
        regression, p = self._regression, len(self.names)
        shape = (*regression.replicate_shape, len(new))
        mean, variance = np.empty((2, math.prod(regression.replicate_shape), len(new)))
        if len(new):
            root = regression.scale * np.linalg.inv(np.linalg.cholesky(self._solution.information))
            for block, posterior in zip(regression.blocks, self._posteriors, strict=True):
                kriged, spread = posterior.predict(new)
                unexplained = (basis - kriged[:, :p]) @ root.T
                mean[block.replicates] = kriged[:, p:].T
                variance[block.replicates] = spread + (unexplained**2).sum(axis=1)
        return mean.reshape(shape), variance.reshape(shape)

    def _diagnose(self) -> tuple[str, ...]:
        notes = [] if self._formula is None else list(self._formula.doubts)
        expected = not_gaussian(self._regression)
        if copies := copied_rows(self._regression):
            note = (
                f"{copies:,} of the {self.n_observations:,} observations repeat another's site, "
                "value and covariates. If they are copies, drop them: they make sigma too small."
            )
            (notes if 4 * copies >= self.n_observations else expected).append(note)
        if not self.converged:
            notes.append("The search did not converge: these estimates may not be the best ones.")
        if self._optimum.no_better_than_noise:
            notes.append(
                "The data show no correlation along the network: independent noise fits as well, "
                "so kappa, tau and sigma are not determined separately."
            )
        for name, side in self.at_bound.items():
            value = getattr(self._estimates, name)
            if value in self._constraints.bounds.get(name, ()):
                expected.append(f"{name} ended on the {side} bound given for it, {value:g}.")
            elif (name, side) == ("sigma", "lower") and value > 0:
                notes.append(
                    "sigma ended on its lower bound: repeated sites have identical values, so the "
                    "likelihood has no maximum. Drop duplicated rows, or fix or bound sigma."
                )
            elif not self._optimum.no_better_than_noise:
                notes.append(f"{name} ended on its {side} bound: {_MEANING[name, side]}.")
        if notes:
            warnings.warn(" ".join(notes), FitWarning, stacklevel=4)
        return (*notes, *expected)


_MEANING = {
    ("kappa", "lower"): "the range is too long to be measured on this network",
    ("kappa", "upper"): "the range is too short to be measured with these sites",
    ("tau", "lower"): "the field's variance has no finite estimate",
    ("tau", "upper"): "the field is too faint to be detected",
    ("sigma", "lower"): "the data are most likely with no measurement noise",
    ("sigma", "upper"): "the noise has no finite estimate",
    ("alpha", "lower"): "the data ask for a rougher field than the search allows",
    ("alpha", "upper"): "the data ask for a smoother field than the search allows",
}
