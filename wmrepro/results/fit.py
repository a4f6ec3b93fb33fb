"""`Fit`: the public face of a fitted state. Each method hands its work to the module for it."""

import os
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Moments, Seed, indexes_of, require_aligned, require_among
from wmrepro._limits import signs
from wmrepro._progress import staged
from wmrepro._tables import Table, as_pandas
from wmrepro.arguments import PerRow
from wmrepro.graph.frames import located
from wmrepro.graph.locations import Locations, require_on
from wmrepro.inference.regression.blocks import entries
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.inference.validation.folds import REFITS, CrossValidation, Folds
from wmrepro.results import estimates, predictions, summary
from wmrepro.results.along import counts_on_edges, on_a_grid
from wmrepro.results.averages.groups import averages
from wmrepro.results.periods import own_periods
from wmrepro.results.series.autocorrelation import autocorrelation
from wmrepro.results.series.filled import filled_series
from wmrepro.results.state import FittedState
from wmrepro.results.storage import archive
from wmrepro.results.storage.fits import fit_record
from wmrepro.results.targets import checked_targets, own_replicates, warn_of_variance
from wmrepro.results.variogram.fitted import fitted_variogram


class Fit:
    """The maximum-likelihood fit of a model, as `wm.fit`, a model's `fit` or `wm.load` returns it.

    Attributes
    ----------
    graph, sites : as they were given.
    field, sigma, beta : the estimates. `beta` is (p,), in the order of `names`.
    fields : the fields by term, of which `field` is the sum. Each is that of one level and one
        time, where its slope is 1.
    family, approximation : as they were given. An exact likelihood has the approximation None.
    tolerance : that of a short sum in place of a fractional field, if there is one; else None.
    integration : for events and spans, the nodes and the error that they leave; else None. Spans
        that are integrated exactly have no nodes.
    junctions : the distance within which events were moved to a junction, in `sites` too; or None.
    log_likelihood : the maximum; with `reml`, that of the restricted likelihood.
    n_parameters, aic, bic : the number estimated, and the criteria. With `reml` the coefficients
        do not count, and the BIC's sample size is reduced by their number.
    converged : whether the search reached a local maximum within its limits, and any
        approximation converged there.
    at_bound : the parameters that ended on a limit, each with "lower" or "upper".
    n_observations, n_censored : the responses that were fitted, and how many of them are limits.
    notes : sentences on whatever should qualify the estimates.
    replicates : the labels of the replicates in the order of predictions, if labels were given.
    replicate_column : the name of the column that held those labels, if it is known.
    """

    def __init__(self, state: FittedState) -> None:
        self._state, data, model, posterior = state, state.data, state.model, state.posterior
        self.graph, self.sites, self.names = data.graph, data.sites, tuple(data.names)
        self.model, self.formula, self.family = model.title, state.formula, model.family.name
        self.approximation = None if model.family.is_exact else model.approximation
        self.reml, self.fixed, self.tolerance = data.arguments.reml, state.fixed, model.tolerance
        self.field: Any = posterior.field  # Its class, and so its attributes, depend on the terms.
        self.fields, self.beta = dict(posterior.fields), posterior.beta
        self.sigma, self.log_likelihood = posterior.values["sigma"], posterior.log_likelihood
        self.n_parameters, self.aic, self.bic = state.criteria()
        self.converged, self.at_bound = state.converged, model.named(posterior.optimum.faces)
        self.notes, self.integration = state.notes, state.integration
        self.n_observations, self.n_evaluations = data.count, state.n_evaluations
        self.n_censored = state.n_censored
        self.n_replicates, self.replicates = state.n_replicates, posterior.regression.labels
        self.replicate_column = data.arguments.replicate_column
        self.junctions = data.arguments.junctions

    @property
    def data(self) -> pd.DataFrame | None:
        """A copy of the formula's columns, with one row a site. Events have only their periods'.

        It is None for arrays, and for events without such columns.
        """
        return None if (table := self._state.data.arguments.table) is None else table.copy()

    @property
    def beta_covariance(self) -> Floats:
        """(X' S^-1 X)^-1, where S is the fitted covariance of the observations."""
        return self._state.posterior.beta_covariance

    @property
    def known_edges(self) -> Bools | None:
        """The edges on which `graph.table` and the `periods` have all that a prediction needs.

        It is None if some covariate or slope is a column of neither.
        """
        known = self._state.data.known_edges(list(own_periods(self._state).table))
        return None if known is None else known.copy()

    @staged("computing intervals")
    def coefficients(self, level: float = 0.95) -> dict[str, Estimate]:
        """Return beta by name, with intervals that allow for estimating the other parameters."""
        return estimates.coefficients(self._state, level)

    @staged("computing intervals")
    def p_values(self) -> dict[str, float]:
        """Test each coefficient against zero, by the tests that match the intervals."""
        return estimates.p_values(self._state)

    @staged("computing intervals")
    def parameters(self, level: float = 0.95, profile: bool | None = None) -> dict[str, Estimate]:
        """Return the terms' parameters, sigma and, where a field has them, alpha and the range.

        Intervals come from the profile likelihood, which costs about ten fits, or else are Wald
        intervals for the logarithms. By default, small fits are profiled if they have one
        field, or a correlation in time.
        """
        return estimates.parameters(self._state, level, profile)

    @staged("computing intervals")
    def estimates(self, level: float = 0.95, profile: bool | None = None) -> pd.DataFrame:
        """Return `coefficients`, `p_values` and `parameters` as one table, indexed by name."""
        return estimates.table(self._state, level, profile)

    def shares(self) -> dict[str, float]:
        """Return each term's share of the variance about the mean, averaged over the rows."""
        return estimates.shares(self._state)

    def random_effects(self) -> dict[str, dict[str, tuple[float, float]]]:
        """Return the mean and variance of each level's random effects.

        The key is "g" for the intercepts of the grouping g, and "g.x" for its slopes in x.
        """
        return estimates.random_effects(self._state)

    @staged("computing intervals")
    def summary(self, level: float = 0.95, profile: bool | None = None) -> str:
        """Return the estimates as a table of text. The arguments are those of `parameters`."""
        return summary.summarise(self._state, level, profile)

    def describe(self) -> str:
        """Return the estimates and the notes as text, without the wait for any intervals."""
        return summary.describe(self._state)

    def predict(
        self,
        new: Locations,
        X: ArrayLike | None = None,
        *,
        data: Table | None = None,
        noise: bool = False,
        scale: str = "predictor",
        replicate: PerRow = None,
    ) -> Moments:
        """Return the mean and variance of all but the noise, or with `noise` of a measurement.

        The variance includes the uncertainty of beta, but not that of the other parameters. A
        formula's columns come from `data`, and then from `graph.table`. A site with no level of a
        random intercept, or an unknown one, gets a new one.

        Replicates add a first axis, unless `replicate` gives each site its own, as labels or as a
        column of `data`. A label that the fit did not see is a new replicate, with a new field.

        `new` may be `Spans`. The prediction for a span is the mean of the predictor along it. For
        counts and events it is the logarithm of the span's expected total.

        `scale` is "predictor" or "response", which differ unless the family is Gaussian. A
        binomial response is that of one trial, and that of a Cox process is its intensity. A
        lognormal response without the noise is its median, and with `noise` has a larger mean.
        """
        link = predictions.link_for(state := self._state, scale, noise)
        targets = checked_targets(state, new, X, data, replicate)
        return predictions.moments(state, targets, link, noise)

    @staged("predicting")
    def predict_interval(
        self,
        new: Locations,
        X: ArrayLike | None = None,
        *,
        data: Table | None = None,
        noise: bool = False,
        level: float = 0.95,
        scale: str = "predictor",
        replicate: PerRow = None,
    ) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of an interval for what `predict` predicts.

        A small Gaussian fit of one field allows for the uncertainty of kappa, tau and sigma too, at
        some milliseconds a site, and so does a fit to up to 2,000 observations that has another
        family or a time. Any other takes the predictor to be normal, with the moments of `predict`.
        """
        link = predictions.link_for(state := self._state, scale, noise)
        targets = checked_targets(state, new, X, data, replicate)
        return predictions.interval(state, targets, link, noise, level)

    def predict_field(
        self, new: Locations, *, data: Table | None = None, replicate: PerRow = None
    ) -> Moments:
        """Predict the fields and any ar() alone, which are what the covariates leave unexplained.

        `data` has the columns of by=, slope= and time=, if the formula uses them.
        """
        require_on(self.graph, new, "new")
        warn_of_variance(self._state, new)
        own = own_replicates(self._state, replicate, data, len(new))
        return predictions.field_moments(self._state, self._state.data.marked(new, data), own)

    def exceedance(
        self,
        new: Locations,
        threshold: float,
        X: ArrayLike | None = None,
        *,
        data: Table | None = None,
        replicate: PerRow = None,
    ) -> Floats:
        """Return the probability that the response's mean, or the intensity, is above a value.

        The response is the formula's whole left side, so for log(z) the threshold is a logarithm.
        In the lognormal family it is the median that is compared, in the data's units.
        """
        moments = self.predict(new, X, data=data, replicate=replicate)
        return predictions.exceedance(self._state, *moments, threshold)

    @staged("drawing samples")
    def sample(
        self,
        new: Locations,
        data: Table | None = None,
        size: int | None = None,
        rng: Seed = None,
        *,
        replicate: PerRow = None,
    ) -> Floats:
        """Draw the predictor jointly, shaped like its mean or with a first axis of `size`.

        A fit without a formula takes X for `data`. The coefficients are drawn too. Sites with the
        same new level share its effect, and each site with no level has an effect of its own.
        """
        state = self._state
        targets = checked_targets(state, new, *state.data.as_arguments(data), replicate)
        return predictions.draws(state, targets, size, rng)

    @staged("predicting")
    def predictions(
        self,
        new: Locations,
        data: Table | None = None,
        *,
        level: float | None = None,
        threshold: float | None = None,
        replicate: PerRow = None,
    ) -> pd.DataFrame:
        """Return a GeoDataFrame on the response's scale, with a row for each site and replicate.

        Its shapes are points, or for `graph.grid` lines; without coordinates it is a DataFrame.
        `extrapolates` marks a prior variance far above that at the observations, or a covariate
        outside its measured range. `attrs["extrapolation"]` lists each such covariate with its
        number of sites and that range.

        For a lognormal response, `mean` is that of a measurement. The table also has the `median`,
        to which `sd`, `low`, `high` and `exceedance` refer.

        Parameters
        ----------
        data : the covariates, with a row for each site. A fit without a formula takes X here.
        level : add intervals of this level.
        threshold : add the `exceedance` of this value.
        replicate : as for `predict`. Each site then has one row.
        """
        return predictions.at_sites(self._state, new, data, level, threshold, replicate)

    def periods(self, count: int | None = None) -> pd.DataFrame:
        """Return the replicates, levels and times that were observed, or `count` evenly spread.

        Covariates that are constant within each time and level come along.
        """
        found = own_periods(self._state)
        found = found if count is None else found.spread(count)
        columns = found.columns(self.replicate_column or "replicate")
        return pd.DataFrame(columns, index=range(len(found)))

    @staged("predicting")
    def predictions_along(
        self,
        spacing: float,
        *,
        data: Table | None = None,
        level: float | None = None,
        threshold: float | None = None,
    ) -> pd.DataFrame:
        """Return `predictions` for each piece of `graph.grid(spacing)` in each period.

        `data` is a table or a dict like `periods()`, which is its default. It has the times and
        levels, and may set covariates for the whole network. If it names no replicates, each row
        is predicted in all of them.

        Rows off the `known_edges` are NaN. If some covariate or slope is known neither from the
        edges nor from the periods, the table has only the `field` and the `sd_of_field`, for which
        an unknown slope takes its mean.
        """
        return on_a_grid(self._state, spacing, data, level, threshold)

    @staged("filling the series")
    def series(
        self,
        site: Any = None,
        *,
        ahead: int = 0,
        step: float | None = None,
        data: Table | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Return `predictions` for the fit's sites at regular times, beside what was `observed`.

        A gap takes the covariates that are constant at its site or at its time. Where one is
        unknown, the prediction is NaN, with a warning. The index has each site's first row.

        Parameters
        ----------
        site : one or more of the sites, as `Locations` or by a label in the formula's columns.
        ahead : the number of steps after the last time, which the column `forecast` marks.
        step : between the times, in days for dates. By default it is that of the data.
        data : the covariates at some times, such as the future's, with the column of the times.
        level : of the intervals.
        """
        return filled_series(self._state, site, ahead, step, data, level)

    @staged("averaging")
    def average(
        self,
        by: ArrayLike | str,
        data: Table | None = None,
        *,
        at: Locations | None = None,
        scale: str = "predictor",
        size: int = 1000,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Return a table by label of the edges' `length`, the `mean` along them, and its `sd`.

        Parameters
        ----------
        by : a label for each edge, or a column of `graph.table`. An edge with none is left out.
        data : the covariates that `graph.table` lacks: a row for each edge, or a dict of values.
        at : take the mean over these sites instead. `data` then has a row for each of them, and
            `by` may also be one of its columns, or a label for each site. `length` is that of the
            edges on which a group's sites lie.
        scale : as for `predict`. On a family's response scale, part of the variance comes from
            `size` draws, and `sd_error` is the standard error that this leaves in `sd`.
        """
        link = predictions.link_for(self._state, scale)
        return averages(self._state, by, data, at, link, size, rng)

    @staged("counting on the edges")
    def expected_counts(
        self,
        level: float = 0.95,
        size: int = 1000,
        rng: Seed = 0,
        *,
        data: Table | None = None,
        of: str = "edges",
    ) -> pd.DataFrame:
        """Return a Cox process's table by edge of length, events, expected, low, high and rate.

        `expected` is the intensity's integral. Its interval is approximate, from `size` draws.
        `rate` is `expected` for each unit of length. Rank edges by it, since a ranking by
        `expected` favours the long ones. `attrs["extrapolates"]` lists the edges whose prior
        variance is far above that at the events.

        With junctions, `length` leaves out the stretches that count as part of a junction.
        `of="junctions"` gives a row for each junction, with its degree, events, expected, low and
        high, and its coordinates x and y if they are known.

        With periods or replicates, each has its own rows. `data` asks for other periods, such as
        the next one. It has a row for each, as in {"month": [13, 14]}, and the result then has no
        column of events.

        This also works for counts along spans. `events` is then NaN unless exactly one observation
        covers just that edge.
        """
        if self.sites.pieces is not None and self._state.family.adds_up:
            return counts_on_edges(self._state, level, data, of)
        return predictions.expected_counts(self._state, level, size, rng, data, of)

    @staged("cross-validating")
    def cross_validate(
        self, folds: Folds = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> CrossValidation:
        """Predict each fold from the others.

        `folds` is a label for each site, the name of a column that has them, a number of random
        folds, or "loo" to leave one out. Where sites are measured repeatedly, the last two score
        the filling of gaps. To score new sites, use their names or `wm.spatial_folds`.

        "future" forecasts up to ten of the later times, each from all earlier ones. `folds` may
        also be a scikit-learn splitter, or (train, test) pairs. A row that none tests is NaN.

        `refit` is what is estimated again without each fold: the "coefficients", "all" or "none".
        Parameters that are not refitted were estimated from all rows, so the scores are slightly
        optimistic.
        """
        require_among("refit", refit, REFITS)
        require_aligned(self._state.data.indexes | indexes_of({"folds": folds}))
        splits = self._state.data.splits(as_pandas(folds), rng)
        return self._state.data.cross_validate(self._state.posterior, splits, refit)

    def scores(
        self, folds: Folds = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> pd.DataFrame:
        """Return the scores of `cross_validate`, with NLL and AIC, as a table of one named row."""
        row = self.cross_validate(folds, rng, refit=refit).scores
        row |= {"NLL": -self.log_likelihood, "AIC": self.aic}
        return pd.DataFrame(row, index=[self.formula or self.model])

    @staged("computing residuals")
    def residuals(self, rng: Seed = 0) -> Floats:
        """Compare each observation with its prediction from all the others, in the shape of y.

        If the model holds they are standard normal. For a family they are quantile residuals, which
        `rng` randomises for counts and censored values. For events they are by period and edge,
        followed by any junctions, given one draw of the intensity.
        """
        return self._state.data.residuals(self._state.posterior, rng).residual

    @staged("computing residuals")
    def observations(self, rng: Seed = 0) -> pd.DataFrame:
        """Return a table like that of `predictions`, of `observed`, `predicted` and `residual`.

        If some rows are censored, the column `censored` has "<" or ">" where `observed` is a limit.
        """
        found = self._state.data.residuals(self._state.posterior, rng)
        seen, which, rows = entries(found.observed, found.replicate)
        columns = {name: getattr(found, name).ravel()[seen] for name in found._fields[2:5]}
        if self.n_censored:
            columns["censored"] = signs(np.asarray(self._state.data.family.sides)[rows])
        if found.periods is None:
            labels = self._state.replicate_column(which)
        else:
            labels = {str(name): one.to_numpy()[which] for name, one in found.periods.items()}
        labels |= {name: one[rows] for name, one in found.labels.items()}
        return located(found.sites[rows], labels | columns).set_axis(rows)

    @staged("computing the variogram")
    def variogram(
        self,
        *,
        flow: bool | None = None,
        bins: int | None = None,
        max_distance: float | None = None,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Return `wm.variogram` of what the covariates leave, on the predictor's scale.

        `fitted` is its mean over data sets simulated from the fit, of which 95% lie from `low` to
        `high`. A fit with a tail counts as being on a river.
        """
        return fitted_variogram(self._state, flow, bins, max_distance, rng)

    @staged("computing the autocorrelation")
    def autocorrelation(self, time: PerRow = None, *, rng: Seed = 0) -> pd.DataFrame:
        """Return the autocorrelation within sites, by `lag`, once the covariates are removed.

        Each site's own mean is taken off. `fitted`, `low` and `high` are as for `variogram`.
        `time` has the time of each row, or names a column of the formula. By default it is that
        of the first term with a time.
        """
        return autocorrelation(self._state, time, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network, the data and the estimates into one file, which `wm.load` opens."""
        archive.write(fit_record(self._state), path)

    def _repr_html_(self) -> str:
        return summary.fit_card(self._state)

    def __repr__(self) -> str:
        family = f"family={self.family!r}, " * (self.family != "gaussian")
        sigma = f"sigma={self.sigma:.6g}, " * self._state.model.has_sigma
        return (
            f"Fit({self.field!r}, {family}{sigma}"
            f"log_likelihood={self.log_likelihood:.4f}, converged={self.converged})"
        )


def state_of(fit: Fit) -> FittedState:
    """Return the state behind a fit, for the library's own functions that take one."""
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must come from wm.fit or wm.load, not be a {type(fit).__name__}")
    return fit._state
