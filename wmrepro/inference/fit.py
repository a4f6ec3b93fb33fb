"""A fitted model."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Seed, indexes_of, require_aligned
from wmrepro._errors import FitWarning
from wmrepro.graph import Locations
from wmrepro.graph.locations import require_on
from wmrepro.inference.cross_validation import CrossValidation, cross_validate
from wmrepro.inference.design.inputs import Inputs
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.likelihood import Progress
from wmrepro.inference.model import Model
from wmrepro.inference.notes import diagnose
from wmrepro.inference.search.constraints import Bounds, Constraints
from wmrepro.inference.summary import summarise
from wmrepro.inference.terms import FieldTerm, Parameters
from wmrepro.inference.uncertainty.intervals import Estimate, Uncertainty, tail


class Options(NamedTuple):
    fixed: Parameters | None = None
    bounds: Bounds | None = None
    reml: bool = False
    progress: Progress | None = None


class Fit:
    """The maximum-likelihood fit of a model; made by `wm.fit` or by a model's `fit`.

    Attributes
    ----------
    field, sigma, beta : the estimates. `beta` is (p,), in the order of `names`.
    fields : the fields by term, of which `field` is the sum.
    log_likelihood : the maximum; with `reml`, that of the restricted likelihood.
    converged : whether the search reached a local maximum within its limits.
    at_bound : the parameters that ended on a limit, each with "lower" or "upper".
    notes : sentences on whatever should qualify the estimates.
    replicates : the labels of the replicates in the order of predictions, if labels were given.
    """

    def __init__(
        self, fields: Mapping[str, FieldTerm], inputs: Inputs, options: Options, plain: bool
    ) -> None:
        formula, weights = inputs.formula, inputs.extras.weights
        if weights is not None:
            weights = weights[inputs.observed]
        model = Model(fields, list(formula.groups) if formula else [], weights, plain)
        constraints = Constraints(model, options.fixed, options.bounds)
        regression = inputs.regression(noiseless=constraints.fixed.get("sigma") == 0)
        for term in model.fields:
            term.require_determined(regression.sites.edge[regression.observed], constraints.free)
        self.reml = bool(options.reml)
        found = Estimation(model, regression, constraints, self.reml, options.progress)
        self._inputs, self._model, self._regression, self._found = inputs, model, regression, found
        self._uncertainty = Uncertainty(found.likelihood, found.optimum)

        self.model = " + ".join(dict.fromkeys(term.title for term in model.fields))
        self.formula, self.fixed = formula and formula.text, model.named(constraints.fixed)
        self.names, self.replicates = tuple(regression.names), regression.labels
        self.n_observations = regression.count
        self.n_replicates = math.prod(regression.replicate_shape)
        self.field: Any = found.field
        self.fields, self.sigma, self.beta = dict(found.fields), found.sigma, found.beta
        self.log_likelihood = found.likelihood.in_data_units(found.solution)
        self.converged, self.at_bound = found.optimum.converged, model.named(found.optimum.faces)
        self.n_evaluations = found.likelihood.evaluations
        doubts = inputs.doubts + [doubt for term in model.fields for doubt in term.doubts]
        notes, expected = diagnose(found, list(dict.fromkeys(doubts)))
        if notes:
            warnings.warn(" ".join(notes), FitWarning, stacklevel=4)
        self.notes = (*notes, *expected)

    @property
    def n_parameters(self) -> int:
        """The number estimated. The restricted likelihood has no coefficients among them."""
        return len(self._found.constraints.free) + (0 if self.reml else len(self.names))

    @property
    def aic(self) -> float:
        return 2 * (self.n_parameters - self.log_likelihood)

    @property
    def bic(self) -> float:
        """With REML, the sample size is the number of observations less that of coefficients."""
        return self.n_parameters * math.log(self._found.solution.size) - 2 * self.log_likelihood

    @property
    def beta_covariance(self) -> Floats:
        """(X' S^-1 X)^-1, with S the fitted covariance of the observations."""
        return self._regression.covariance_of_beta(self._found.solution.information)

    def coefficients(self, level: float = 0.95) -> dict[str, Estimate]:
        """Beta by name, with intervals that allow for estimating the other parameters."""
        ends = self._uncertainty.coefficient_ends(self.beta, level)
        errors = np.sqrt(self.beta_covariance.diagonal())
        rows = np.column_stack([self.beta, errors, *ends]).tolist()
        return {name: Estimate(*row) for name, row in zip(self.names, rows, strict=True)}

    def p_values(self) -> dict[str, float]:
        """For each coefficient being zero: the tests that match `coefficients`' intervals."""
        return dict(zip(self.names, self._uncertainty.p_values(self.beta).tolist(), strict=True))

    def parameters(self, level: float = 0.95, profile: bool | None = None) -> dict[str, Estimate]:
        """The terms' parameters, sigma and, where a field has them, alpha and the practical range.

        Intervals come from the profile likelihood, which costs about ten fits, or else are Wald
        intervals for the logarithms. By default, small fits of one field are profiled.
        """
        if profile is None:
            profile = self._uncertainty.is_small
        return self._model.named(self._uncertainty.parameters(self._found.values, level, profile))

    def shares(self) -> dict[str, float]:
        """Each term's share of the variance about the mean, on average over the observations."""
        variances = self._found.variances()
        return {label: variance / sum(variances.values()) for label, variance in variances.items()}

    def random_effects(self) -> dict[str, dict[str, tuple[float, float]]]:
        """For each random intercept and each of its levels, the effect's mean and variance."""
        formula, found = self._inputs.formula, self._found
        if formula is None:
            return {}
        means = self._regression.scale * found.effects.mean
        moments = zip(means.tolist(), np.square(found.root).sum(axis=1).tolist(), strict=True)
        return {
            name: {level: next(moments) for level in levels.names}
            for name, levels in zip(formula.groups, formula.group_levels, strict=True)
        }

    def summary(self, level: float = 0.95, profile: bool | None = None) -> str:
        """The estimates as a table of text. The arguments are those of `parameters`."""
        if profile is None:
            profile = self._uncertainty.is_small
        return summarise(self, level, profile)

    def predict(
        self, new: Locations, X: ArrayLike | None = None, *, data: Any = None, noise: bool = False
    ) -> tuple[Floats, Floats]:
        """The mean and variance of all but the noise at `new`, or with `noise` of a measurement.

        The variance includes the uncertainty of beta, but not that of the other parameters. A
        formula's columns come from `data`, and then from `graph.table`. A site with no level of a
        random intercept, or an unknown one, gets a new one. Replicates add a first axis.
        """
        targets = self._inputs.targets(new, X, data, self.names)
        mean, variance = self._found.predict(new, targets.covariates, targets.levels)
        return mean + targets.offset, variance + noise * self.sigma**2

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

        A small fit of one field allows for the uncertainty of kappa, tau and sigma too, at some
        milliseconds a site. Any other gives the normal interval of `predict`'s mean and variance.
        """
        from scipy.special import ndtri

        outside = tail(level)
        if average := self._uncertainty.average:
            targets = self._inputs.targets(new, X, data, self.names)
            ends = average.intervals(new, targets.covariates, noise, outside) + targets.offset
            low, high = ends.reshape(2, *self._regression.replicate_shape, len(new))
            return low, high
        mean, variance = self.predict(new, X, data=data, noise=noise)
        margin = -ndtri(outside) * np.sqrt(variance)
        return mean - margin, mean + margin

    def predict_field(self, new: Locations) -> tuple[Floats, Floats]:
        """As `predict`, for the field alone: what the covariates leave unexplained."""
        require_on(self.field.graph, new, "new")
        levels = [np.full(len(new), -1)] * len(self._regression.levels)
        nothing = self._regression.design(np.zeros((len(new), len(self.names))), levels)
        return self._found.krige(new, nothing)

    def cross_validate(
        self, folds: ArrayLike | str = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> CrossValidation:
        """Predict each fold from the others.

        `folds` is a label for each site, a number of random folds, or "loo" to leave one out.
        `refit` is what is estimated again without each fold: the "coefficients", "all" or "none".
        """
        require_aligned(self._inputs.indexes | indexes_of({"folds": folds}))
        return cross_validate(self._found, folds, rng, refit)

    def __repr__(self) -> str:
        return (
            f"Fit({self.field!r}, sigma={self.sigma:.6g}, "
            f"log_likelihood={self.log_likelihood:.4f}, converged={self.converged})"
        )
