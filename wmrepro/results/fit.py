"""A fitted model."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Seed, indexes_of, require_aligned
from wmrepro._optional import optional
from wmrepro.data.events.counts import expected_counts
from wmrepro.data.events.cross_validation import thinned
from wmrepro.data.events.process import EventInputs
from wmrepro.data.measurements.cross_validation import cross_validate
from wmrepro.fields.base import count_of_draws
from wmrepro.graph import Locations
from wmrepro.graph.locations import require_on
from wmrepro.inference.posterior.kriging import exceedance
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.inference.validation.folds import REFITS, CrossValidation
from wmrepro.results import estimates, predictions
from wmrepro.results.averages.groups import averages
from wmrepro.results.residuals import residuals
from wmrepro.results.state import FittedState
from wmrepro.results.storage import archive
from wmrepro.results.storage.fits import fit_record
from wmrepro.results.summary import fit_card, summarise
from wmrepro.results.variogram.fitted import fitted_variogram


class Fit:
    """The maximum-likelihood fit of a model; made by `wm.fit`, a model's `fit` or `wm.load`.

    Attributes
    ----------
    graph, sites : as given.
    field, sigma, beta : the estimates. `beta` is (p,), in the order of `names`.
    fields : the fields by term, of which `field` is the sum.
    family, approximation : as given. A Gaussian fit has the approximation None.
    tolerance : that of a short sum in place of a fractional field, if there is one; else None.
    integration : for a Cox process, its nodes and the error that they leave; else None.
    log_likelihood : the maximum; with `reml`, that of the restricted likelihood.
    converged : whether the search reached a local maximum within its limits, and any
        approximation settled there.
    at_bound : the parameters that ended on a limit, each with "lower" or "upper".
    notes : sentences on whatever should qualify the estimates.
    replicates : the labels of the replicates in the order of predictions, if labels were given.
    """

    def __init__(self, state: FittedState) -> None:
        self._state, found, family = state, state.estimation, state.model.family
        self.sites, self.graph, self.reml = state.data.sites, state.model.graph, state.options.reml
        self.model, self.formula, self.fixed = state.title, state.formula, state.fixed
        self.family = family.name if family else "gaussian"
        self.approximation = state.options.approximation if family else None
        self.tolerance, self.integration = state.model.tolerance, state.integration
        self.names, self.replicates = state.names, state.regression.labels
        self.field: Any = found.field
        self.fields, self.sigma, self.beta = dict(found.fields), found.sigma, found.beta
        self.log_likelihood, self.aic, self.bic = state.log_likelihood, state.aic, state.bic
        self.converged, self.notes = state.converged, state.notes
        self.at_bound = state.model.named(found.optimum.faces)
        self.n_observations, self.n_replicates = state.n_observations, state.n_replicates
        self.n_parameters, self.n_evaluations = state.n_parameters, state.n_evaluations

    @property
    def data(self) -> Any:
        """A copy of the formula's columns, with one row a site. Events and arrays have None."""
        return None if self._state.data.given.data is None else self._state.data.given.data.copy()

    @property
    def beta_covariance(self) -> Floats:
        """(X' S^-1 X)^-1, with S the fitted covariance of the observations."""
        return self._state.regression.covariance_of_beta(
            self._state.estimation.solution.information
        )

    def coefficients(self, level: float = 0.95) -> dict[str, Estimate]:
        """Beta by name, with intervals that allow for estimating the other parameters."""
        return estimates.coefficients(self._state, level)

    def p_values(self) -> dict[str, float]:
        """For each coefficient being zero: the tests that match `coefficients`' intervals."""
        return estimates.p_values(self._state)

    def parameters(self, level: float = 0.95, profile: bool | None = None) -> dict[str, Estimate]:
        """The terms' parameters, sigma and, where a field has them, alpha and the practical range.

        Intervals come from the profile likelihood, which costs about ten fits, or else are Wald
        intervals for the logarithms. By default, small fits of one field are profiled.
        """
        return estimates.parameters(self._state, level, profile)

    def estimates(self, level: float = 0.95, profile: bool | None = None) -> Any:
        """`coefficients`, `p_values` and `parameters` as one DataFrame, indexed by name."""
        return estimates.table(self._state, level, profile)

    def shares(self) -> dict[str, float]:
        """Each term's share of the variance about the mean, on average over the observations."""
        return estimates.shares(self._state)

    def random_effects(self) -> dict[str, dict[str, tuple[float, float]]]:
        """For each random intercept and each of its levels, the effect's mean and variance."""
        return estimates.random_effects(self._state)

    def summary(self, level: float = 0.95, profile: bool | None = None) -> str:
        """The estimates as a table of text. The arguments are those of `parameters`."""
        if profile is None:
            profile = self._state.uncertainty.is_small
        return summarise(self._state, level, profile)

    def predict(
        self,
        new: Locations,
        X: ArrayLike | None = None,
        *,
        data: Any = None,
        noise: bool = False,
        scale: str = "predictor",
    ) -> tuple[Floats, Floats]:
        """The mean and variance of all but the noise at `new`, or with `noise` of a measurement.

        The variance includes the uncertainty of beta, but not that of the other parameters. A
        formula's columns come from `data`, and then from `graph.table`. A site with no level of a
        random intercept, or an unknown one, gets a new one. Replicates add a first axis.

        `scale` is "predictor" or "response", which differ unless the family is Gaussian. A
        binomial response is that of one trial, and that of a Cox process is its intensity.
        """
        return predictions.predict(self._state, new, X, data, noise, scale)

    def predict_interval(
        self,
        new: Locations,
        X: ArrayLike | None = None,
        *,
        data: Any = None,
        noise: bool = False,
        level: float = 0.95,
        scale: str = "predictor",
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends of an interval for what `predict` predicts.

        A small Gaussian fit of one field allows for the uncertainty of kappa, tau and sigma too, at
        some milliseconds a site, and so does a fit of another family to up to 2,000 observations.
        Any other takes the predictor as normal, as `predict` gives it.
        """
        return predictions.interval(self._state, new, X, data, noise, level, scale)

    def exceedance(
        self, new: Locations, threshold: float, X: ArrayLike | None = None, *, data: Any = None
    ) -> Floats:
        """The probability that the mean of the response, or the intensity, is above `threshold`."""
        return exceedance(*self.predict(new, X, data=data), threshold, self._state.model.family)

    def sample(
        self, new: Locations, data: Any = None, size: int | None = None, rng: Seed = None
    ) -> Floats:
        """Joint draws of the predictor, shaped like its mean or with a first axis of `size`.

        A fit without a formula takes X for `data`. The coefficients are drawn too. Sites with the
        same new level share its effect, and each site with no level has an effect of its own.
        """
        X, data = self._state.data.as_arguments(data)
        covariates, offset, levels = self._state.data.targets(new, X, data, self.names)
        count = count_of_draws(size, len(new) * self.n_replicates)
        draws = self._state.estimation.sample(
            new, covariates, levels, count, np.random.default_rng(rng)
        )
        draws = (draws + offset).reshape(count, *self._state.regression.replicate_shape, len(new))
        return draws[0] if size is None else draws

    def predictions(
        self,
        new: Locations,
        data: Any = None,
        *,
        level: float | None = None,
        threshold: float | None = None,
    ) -> Any:
        """A GeoDataFrame on the response's scale, with a row for each site and replicate.

        Its shapes are points, or for `graph.grid` lines; without coordinates it is a DataFrame.
        `extrapolates` marks a covariate outside its measured range. A `level` adds intervals, and a
        `threshold` its `exceedance`. A fit without a formula takes X for `data`.
        """
        found = predictions.predicted(self._state, new, data, level, threshold)
        which, rows = np.indices(found["mean"].shape).reshape(2, -1)
        table = predictions.long_table(self._state, new, found, which, rows)
        return table.set_axis(data.index[rows] if hasattr(data, "iloc") else rows)

    def average(
        self,
        by: ArrayLike | str,
        data: Any = None,
        *,
        at: Locations | None = None,
        scale: str = "predictor",
        size: int = 1000,
        rng: Seed = 0,
    ) -> Any:
        """A DataFrame by label: the edges' `length`, the `mean` along them, and its `sd`.

        Parameters
        ----------
        by : a label for each edge, or a column of `graph.table`. An edge with none is left out.
        data : the covariates that `graph.table` lacks: a row for each edge, or a dict of values.
        at : take the mean over these sites instead. `data` then has a row for each of them.
        scale : as for `predict`. On a family's response scale, part of the variance comes from
            `size` draws, and `sd_error` is the standard error that this leaves in `sd`.
        """
        return averages(
            self._state, by, data, at, predictions.family_for(self._state, scale, False), size, rng
        )

    def expected_counts(self, level: float = 0.95, size: int = 1000, rng: Seed = 0) -> Any:
        """For a Cox process, a DataFrame by edge: length, events, expected, low and high.

        `expected` is the intensity's integral. Its interval is approximate, from `size` draws.
        """
        if not isinstance(self._state.data, EventInputs):
            raise ValueError(f'expected counts are for family="cox", not for {self.family}')
        return expected_counts(
            self._state.estimation, self._state.data, self._state.widening, level, size, rng
        )

    def predict_field(self, new: Locations) -> tuple[Floats, Floats]:
        """As `predict`, for the field alone: what the covariates leave unexplained."""
        require_on(self.field.graph, new, "new")
        levels = [np.full(len(new), -1)] * len(self._state.regression.levels)
        nothing = self._state.regression.design(np.zeros((len(new), len(self.names))), levels)
        return self._state.estimation.krige(new, nothing)

    def cross_validate(
        self, folds: ArrayLike | str = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> CrossValidation:
        """Predict each fold from the others.

        `folds` is a label for each site, a number of random folds, or "loo" to leave one out.
        `refit` is what is estimated again without each fold: the "coefficients", "all" or "none".
        """
        if refit not in REFITS:
            raise ValueError(f'refit must be "coefficients", "all" or "none", not {refit!r}')
        require_aligned(self._state.data.indexes | indexes_of({"folds": folds}))
        if isinstance(self._state.data, EventInputs):
            return thinned(self._state.estimation, self._state.data, folds, rng, refit)
        return cross_validate(self._state.estimation, folds, rng, refit)

    def scores(
        self, folds: ArrayLike | str = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> Any:
        """Those of `cross_validate`, with NLL and AIC, as a DataFrame of one named row."""
        row = self.cross_validate(folds, rng, refit=refit).scores
        row |= {"NLL": -self.log_likelihood, "AIC": self.aic}
        return optional("pandas").DataFrame(row, index=[self.formula or self.model])

    def residuals(self, rng: Seed = 0) -> Floats:
        """Each observation against its prediction from all the others, shaped like y.

        If the model holds they are standard normal. For a family they are quantile residuals, which
        `rng` randomises for counts. For events they are by edge, given one draw of the intensity.
        """
        return residuals(self._state, rng).residual

    def observations(self, rng: Seed = 0) -> Any:
        """A table like that of `predictions`, with `observed`, `predicted` and the `residual`."""
        return residuals(self._state, rng).table(self._state)

    def variogram(
        self,
        *,
        flow: bool | None = None,
        bins: int | None = None,
        max_distance: float | None = None,
        rng: Seed = 0,
    ) -> Any:
        """`wm.variogram` of what the covariates leave, on the predictor's scale.

        `fitted` is its mean over data sets simulated from the fit, of which 95% lie from `low` to
        `high`. A fit with a tail counts as being on a river.
        """
        return fitted_variogram(self._state, flow, bins, max_distance, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network, the data and the estimates into one file, which `wm.load` opens."""
        archive.write(fit_record(self._state), path)

    def _repr_html_(self) -> str:
        return fit_card(self._state)

    def __repr__(self) -> str:
        family = f"family={self.family!r}, " * bool(self._state.model.family)
        sigma = f"sigma={self.sigma:.6g}, " * self._state.model.has_sigma
        return (
            f"Fit({self.field!r}, {family}{sigma}"
            f"log_likelihood={self.log_likelihood:.4f}, converged={self.converged})"
        )
