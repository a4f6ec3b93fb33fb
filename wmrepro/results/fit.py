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
    """A fitted model, as `wm.fit`, a field's own `fit` method or `wm.load` returns it.

    A field's own method, such as `wm.WhittleMatern.fit`, can take arrays y and X in place of a
    formula. The result is called a fit of arrays below.

    Attributes:
        beta: The estimated coefficients, of shape (p,).
        names: The names of the coefficients, in the same order.
        sigma: The estimated standard deviation of the noise. In another family than the Gaussian,
            it is that family's dispersion parameter, or 0 if there is none.
        field: The `Field` at the estimated parameters, such as `fit.field.kappa`. With several
            fields, it is their sum.
        fields: A dict of the fields by term. For a term with `by=`, `time=` or `slope=`, it holds
            the field at one level and one time, with a slope of 1.
        log_likelihood: The maximum of the log-likelihood, or with `reml` of the restricted one.
        aic: Akaike's information criterion.
        bic: The Bayesian information criterion. With `reml`, its sample size is the number of
            observations less the number of coefficients.
        n_parameters: The number of estimated parameters. With `reml`, the coefficients do not
            count.
        converged: Whether the search reached a local maximum within its limits, and any
            approximation of the likelihood converged there.
        at_bound: A dict of the parameters that ended on a limit, each with "lower" or "upper".
        notes: Sentences on anything that should qualify the estimates.
        n_evaluations: The number of likelihood evaluations that the search took.
        graph: The `MetricGraph` of the fit.
        sites: The `Locations` or `Spans` that were fitted. With `junctions`, the events near a
            junction have been moved to it.
        n_observations: The number of responses, or of events, that were fitted.
        n_censored: The number of responses that are only limits.
        n_replicates: The number of replicates, which is 1 for a fit without any.
        replicates: The labels of the replicates, in the order of the predictions, or None if no
            labels were given.
        replicate_column: The name of the column that held those labels, or None.
        formula: The formula, or None for a fit of arrays.
        model: The kinds of field in words, such as "Whittle-Matern".
        family: The name of the family.
        approximation: "ep" or "laplace", or None if the likelihood is exact.
        reml: Whether the restricted likelihood was maximised.
        fixed: A dict of the parameters that were held fixed, with their values.
        junctions: For events, the distance within which they count as being at a junction, or None.
        tolerance: The tolerance with which a field of fractional alpha was approximated, or None.
        integration: For events and spans, a named tuple that describes the numerical integration.
            It has the number of `nodes`, their largest `spacing`, the estimated `error` of the
            log-likelihood, and the `tolerance` for that error. Spans that are integrated exactly
            have 0 nodes. For measurements at points it is None.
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
        """A copy of the columns that the formula uses, as a DataFrame with one row for each site.

        Events have only the columns of their periods. It is None for a fit of arrays, and for
        events without periods.
        """
        return None if (table := self._state.data.arguments.table) is None else table.copy()

    @property
    def beta_covariance(self) -> Floats:
        """The covariance matrix of the estimated coefficients, of shape (p, p).

        It is (X' S^-1 X)^-1, where S is the fitted covariance matrix of the observations.
        """
        return self._state.posterior.beta_covariance

    @property
    def known_edges(self) -> Bools | None:
        """A boolean for each edge, which says whether a prediction there needs no further data.

        It is true where the edge's attributes and `Fit.periods` give a usable value of every
        covariate. If some covariate or slope is a column of neither, this attribute is None.
        """
        known = self._state.data.known_edges(list(own_periods(self._state).table))
        return None if known is None else known.copy()

    @staged("computing intervals")
    def coefficients(self, level: float = 0.95) -> dict[str, Estimate]:
        """Return the coefficients, with intervals that allow for estimating the other parameters.

        Args:
            level: The confidence level of the intervals.

        Returns:
            A dict with an `Estimate` for each coefficient, by name.
        """
        return estimates.coefficients(self._state, level)

    @staged("computing intervals")
    def p_values(self) -> dict[str, float]:
        """Test each coefficient against zero, by the test that matches its confidence interval.

        Returns:
            A dict with a two-sided p-value for each coefficient, by name.
        """
        return estimates.p_values(self._state)

    @staged("computing intervals")
    def parameters(self, level: float = 0.95, profile: bool | None = None) -> dict[str, Estimate]:
        """Return the parameters other than the coefficients, with confidence intervals.

        These are the parameters of the terms and of the family, such as kappa, tau and sigma, and
        each field's alpha and practical range where it has them.

        Args:
            level: The confidence level of the intervals.
            profile: True takes the intervals from the profile likelihood, which costs about ten
                fits. False gives Wald intervals, on the log scale for a positive parameter. By
                default, a small fit, of at most 500 observations, is usually profiled if it has one
                field, or a correlation in time.

        Returns:
            A dict with an `Estimate` for each parameter, by a name such as "matern.kappa".
        """
        return estimates.parameters(self._state, level, profile)

    @staged("computing intervals")
    def estimates(self, level: float = 0.95, profile: bool | None = None) -> pd.DataFrame:
        """Return the coefficients and the other parameters in one table.

        Args:
            level: The confidence level of the intervals.
            profile: Whether to profile the likelihood, as for `Fit.parameters`.

        Returns:
            A DataFrame that is indexed by name.

            - `kind` is "coefficient" or "parameter".
            - `value`, `standard_error`, `low` and `high` are as in an `Estimate`.
            - `p_value` tests a coefficient against zero, and is NaN for a parameter.
            - `fixed` says whether the parameter was held fixed.
            - `at_bound` is "lower" or "upper" if the parameter ended on a limit.

        Examples:
            >>> roads = wm.datasets.synthetic_traffic()
            >>> speed = roads.speeds[0, :80]
            >>> fit = wm.fit("speed ~ matern()", roads.sites[:80], {"speed": speed})
            >>> table = fit.estimates(profile=False)
            >>> table.loc[["Intercept", "sigma"], ["value", "low", "high"]].round()
                       value   low  high
            name
            Intercept   50.0  38.0  61.0
            sigma       11.0   9.0  14.0
        """
        return estimates.table(self._state, level, profile)

    def shares(self) -> dict[str, float]:
        """Divide the variance about the mean among the fields, the random effects and the noise.

        Returns:
            A dict with each term's share of the variance, averaged over the observations. The
            shares add up to 1. In the gaussian and lognormal families the noise has the key
            "noise", and in the others it is left out.
        """
        return estimates.shares(self._state)

    def random_effects(self) -> dict[str, dict[str, tuple[float, float]]]:
        """Return the conditional mean and variance of each level's random effects.

        Returns:
            A dict of dicts. The outer key is "g" for the intercepts of the grouping g, and "g.x"
            for its slopes in x. The inner dict has a pair (mean, variance) for each level.
        """
        return estimates.random_effects(self._state)

    @staged("computing intervals")
    def summary(self, level: float = 0.95, profile: bool | None = None) -> str:
        """Summarise the fit, with its estimates, their intervals and its notes.

        Args:
            level: The confidence level of the intervals.
            profile: Whether to profile the likelihood, as for `Fit.parameters`.

        Returns:
            Text to print.
        """
        return summary.summarise(self._state, level, profile)

    def describe(self) -> str:
        """Summarise the fit at once, without computing any intervals.

        Returns:
            Text to print, with the estimates and the notes.
        """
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
        """Predict at new sites, and return the means and variances as arrays.

        By default this predicts the linear predictor, which is the whole model but for the noise.
        The variance includes the uncertainty of the coefficients, and treats the other parameters
        as known. `Fit.predictions` gives a table instead.

        Args:
            new: The k `Locations` or `Spans` to predict. The prediction for a span is the mean of
                the predictor along it, or for counts and events the logarithm of its expected
                total.
            X: For a fit of arrays, the covariates of the new sites, of shape (k, p).
            data: For a fit with a formula, a table with one row for each new site. A column that
                the fit took from the edges' attributes may be left out. If a site's level of a
                random effect is missing or unknown, it counts as a new level.
            noise: Whether to predict a new measurement, with its noise. Unless the family's link is
                the identity, this needs `scale="response"`.
            scale: "predictor" for the linear predictor, or "response" for the mean of the response.
                That is the probability for one binomial trial, and the intensity for a Cox process.
                For the lognormal family it is the median, unless `noise` is true.
            replicate: The replicate in which to predict each site, as labels or as the name of a
                column of `data`. A label that the fit did not see is a new replicate, with a new
                field. By default, every site is predicted in every replicate.

        Returns:
            The mean and the variance, each of shape (k,). If the fit has replicates and `replicate`
            is not given, the shape is (replicates, k).

        Examples:
            Predict three sensors that the fit has not seen.

            >>> roads = wm.datasets.synthetic_traffic()
            >>> speed = roads.speeds.mean(axis=0)
            >>> fit = wm.fit("speed ~ matern()", roads.sites[3:], {"speed": speed[3:]})
            >>> mean, variance = fit.predict(roads.sites[:3], noise=True)
            >>> print(mean.round(), "+-", np.sqrt(variance).round(), "observed:", speed[:3].round())
            [45. 46. 49.] +- [6. 7. 7.] observed: [48. 41. 39.]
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
        """Return an interval for what `Fit.predict` predicts.

        The interval allows for the uncertainty of kappa, tau and sigma in two cases. One is a
        Gaussian fit of one field to at most 500 observations, with the further conditions that the
        manual's page on fitting lists. That takes some milliseconds for each site. The other is a
        fit to at most 2,000 observations that has another family or a term in time. Otherwise the
        predictor is taken to be normal, with the mean and variance from `Fit.predict`.

        Args:
            new: The k `Locations` or `Spans` to predict.
            X: Their covariates, for a fit of arrays.
            data: Their table, for a fit with a formula.
            noise: Whether to give a prediction interval for a new measurement, with its noise.
            level: The probability that the interval should cover.
            scale: "predictor" or "response", as for `Fit.predict`.
            replicate: The replicate of each site, as for `Fit.predict`.

        Returns:
            The lower ends and the upper ends, each in the shape of the mean from `Fit.predict`.
        """
        link = predictions.link_for(state := self._state, scale, noise)
        targets = checked_targets(state, new, X, data, replicate)
        return predictions.interval(state, targets, link, noise, level)

    def predict_field(
        self, new: Locations, *, data: Table | None = None, replicate: PerRow = None
    ) -> Moments:
        """Predict what the covariates leave unexplained, which is the fields and any `ar()`.

        Args:
            new: The k `Locations` or `Spans` to predict.
            data: A table with one row for each of them, if the formula has `by=`, `slope=` or a
                time.
            replicate: The replicate of each site, as for `Fit.predict`.

        Returns:
            The mean and the variance on the predictor's scale, in the same shapes as from
            `Fit.predict`.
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
        """Return the probability that the mean of the response is above a threshold.

        For a Cox process the intensity is compared, and for the lognormal family the median.

        Args:
            new: The k `Locations` or `Spans` to predict.
            threshold: A value on the scale of the formula's whole left side. So for `log(z) ~ x` it
                is a logarithm, while for the lognormal family it is in the data's units.
            X: The sites' covariates, for a fit of arrays.
            data: The sites' table, for a fit with a formula.
            replicate: The replicate of each site, as for `Fit.predict`.

        Returns:
            The probabilities, in the shape of the mean from `Fit.predict`.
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
        """Draw the linear predictor jointly at new sites, given the data.

        The coefficients are drawn too. Sites with the same new level of a random effect share its
        draw, and each site with no level has an effect of its own.

        Args:
            new: The k `Locations` or `Spans`.
            data: Their table, or for a fit of arrays their covariates X.
            size: The number of draws. None gives a single one.
            rng: A seed or a NumPy generator.
            replicate: The replicate of each site, as for `Fit.predict`.

        Returns:
            An array in the shape of the mean from `Fit.predict`, with a further first axis of
            length `size` if that is given.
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
        """Predict at new sites, and return a table on the scale of the response.

        Args:
            new: The `Locations` or `Spans` to predict.
            data: A table with one row for each of them, as for `Fit.predict`. A fit of arrays takes
                its covariates X here.
            level: If given, such as 0.95, the table has intervals of this level.
            threshold: If given, the table has the probability of exceeding this value.
            replicate: The replicate of each site, as for `Fit.predict`. Each site then has one row.

        Returns:
            A GeoDataFrame with one row for each site and replicate, or a plain DataFrame if the
            graph has no coordinates. Its shapes are points, or lines for spans and for
            `MetricGraph.grid`.

            - `edge` and `distance` give the place. Lines also have their `length`, and routes their
              `label`. Each row's `replicate`, levels and times follow, if the fit has any.
            - `mean` is the predicted mean of the response, and `sd` is the uncertainty of that
              mean, as a standard deviation.
            - `sd_with_noise` is the standard deviation of a new measurement. Events have none.
            - `predictor` and `sd_of_predictor` describe the linear predictor, if the family has a
              link other than the identity.
            - `median` is added for the lognormal family. `sd`, `low`, `high` and `exceedance` then
              refer to the median, while `mean` is that of a measurement.
            - `exceedance` is as from `Fit.exceedance`, if there is a `threshold`.
            - `low` and `high` are an interval for the mean, and `low_with_noise` and
              `high_with_noise` one for a new measurement, if there is a `level`.
            - `total`, and the other columns that begin with that word, are the values for a span
              multiplied by its length. Counts and proportions have none.
            - `extrapolates` is true where a covariate is outside its observed range, or the prior
              variance is far above that at the observations. The table's `attrs["extrapolation"]`
              lists each such covariate, with its number of sites and its range.

        Examples:
            >>> roads = wm.datasets.synthetic_traffic()
            >>> speed = roads.speeds.mean(axis=0)
            >>> fit = wm.fit("speed ~ matern()", roads.sites, {"speed": speed})
            >>> table = fit.predictions(roads.graph.locations([10, 50], 0.1), threshold=45)
            >>> table[["edge", "mean", "sd", "sd_with_noise", "exceedance"]].round(1)
               edge  mean   sd  sd_with_noise  exceedance
            0    10  48.3  3.0            6.1         0.9
            1    50  38.3  5.1            7.3         0.1
        """
        return predictions.at_sites(self._state, new, data, level, threshold, replicate)

    def periods(self, count: int | None = None) -> pd.DataFrame:
        """List the periods that were observed.

        A period is a combination of the replicate, the levels of the fields' `by=`, and the times,
        so each period has one map of the network. A fit with none of these has a single period.

        Args:
            count: If given, return at most this many periods, evenly spread from the first to the
                last.

        Returns:
            A DataFrame with one row for each period. It also has the covariates that are constant
            within each time and level.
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
        """Predict all along the network, in each of some periods.

        Args:
            spacing: The greatest length of the pieces into which the edges are cut, in the graph's
                unit.
            data: The periods, as a table or a dict of times and levels. The default is
                `Fit.periods`. It may also set covariates that have one value on the whole network.
                If it names no replicates, each row is predicted in all of them.
            level: If given, the table has intervals of this level.
            threshold: If given, the table has the probability of exceeding this value.

        Returns:
            A table like that of `Fit.predictions`, with a row for the middle of each piece in each
            period. Predictions are NaN on edges that are not among the `Fit.known_edges`.

            If neither the edges nor the periods give some covariate or slope, only the fields are
            predicted, in the columns `field` and `sd_of_field`. An unknown slope then takes its
            observed mean.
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
        """Predict the fit's own sites at regular times, to fill their gaps and to forecast.

        The formula must have a term in time. In a gap, a covariate is known if it is constant at
        that site or at that time. Where a covariate is unknown, the prediction is NaN, with a
        warning.

        Args:
            site: One or more of the fit's sites, as `Locations` or by their labels in a column of
                the formula. The default is all of them.
            ahead: The number of steps to forecast after the last observed time.
            step: The interval between the times, in days for dates. The default is that of the
                data.
            data: A table of covariates that the fit lacks for some times, such as future ones. It
                has the column of the times, and one row for each time. For covariates that differ
                between sites, add the sites' labels and give one row for each site and time.
            level: The level of the intervals.

        Returns:
            A table with one row for each site and time, whose index is the site's first row in the
            fit's table. Besides the columns of `Fit.predictions`, it has the site's labels, the
            time, the `observed` value or NaN, and `forecast`, which is true after the last observed
            time.

        Examples:
            Two loggers record a slow wave for 30 days, but logger A misses day 28.

            >>> river = wm.MetricGraph([(0, 1)], [10.0])
            >>> table = pd.DataFrame({"site": ["A", "B"] * 30, "day": np.arange(60) // 2})
            >>> noise = np.random.default_rng(0).normal(0, 0.3, 60)
            >>> table["temp"] = 12 + 3 * np.sin(table.day / 3) + noise
            >>> table.loc[56, "temp"] = np.nan
            >>> sites = river.locations(0, [2.0, 7.0] * 30)
            >>> formula = "temp ~ matern(time=day, time_alpha=2)"
            >>> fit = wm.fit(formula, sites, table, fixed={"kappa": 0.05})
            >>> series = fit.series(sites[:1], ahead=1)
            >>> series[["day", "observed", "mean", "sd", "forecast"]].tail(4).round(1)
               day  observed  mean   sd  forecast
            0   27      12.8  13.1  0.1     False
            0   28       NaN  12.2  0.2     False
            0   29      10.9  11.0  0.2     False
            0   30       NaN  10.2  0.5      True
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
        """Predict the average along each group of edges, such as a street or a river basin.

        Args:
            by: A label for each edge, or the name of an attribute of the edges. An edge with no
                label is left out.
            data: The covariates that the edges' attributes lack, as a table with one row for each
                edge or as a dict, in which a single value serves all edges.
            at: If given, take the plain mean over these `Locations` instead. `data` then has one
                row for each of them, and `by` may also be one of its columns, or a label for each
                site.
            scale: "predictor" or "response", as for `Fit.predict`.
            size: The number of draws from which part of the variance is estimated, on the
                response's scale of a family whose link is not the identity.
            rng: A seed or a NumPy generator for those draws.

        Returns:
            A DataFrame that is indexed by label, and first by replicate if the fit has any.

            - `length` is the total length of the group's edges, or with `at` of the edges on which
              its sites lie.
            - `mean` is the predicted average, and `sd` its standard deviation.
            - `sd_error` is the Monte Carlo standard error of `sd`, if draws were used.

        Warns:
            FitWarning: A covariate is outside its observed range, so the average extrapolates.

        Examples:
            >>> roads = wm.datasets.synthetic_traffic()
            >>> speed = roads.speeds.mean(axis=0)
            >>> fit = wm.fit("speed ~ matern()", roads.sites, {"speed": speed})
            >>> starts = roads.graph.locations(range(roads.graph.n_edges), 0.0)
            >>> x = starts.coordinates()[:, 0]
            >>> fit.average(np.where(x < 15, "west", "east")).round(1)
                  length  mean   sd
            east   240.5  49.2  0.6
            west   272.5  50.7  0.6
        """
        link = predictions.link_for(self._state, scale)
        return averages(self._state, by, data, at, link, size, rng)

    @staged("counting on the edges")
    def expected_counts(
        self,
        level: float | None = 0.95,
        size: int = 1000,
        rng: Seed = 0,
        *,
        data: Table | None = None,
        of: str = "edges",
    ) -> pd.DataFrame:
        """Return the expected number of events on each edge, or at each junction.

        This is for a Cox process, and for counts along spans. To rank edges, use the `rate`, since
        a ranking by the expected number favours long edges.

        Args:
            level: The level of the intervals. None leaves them out, which is much faster.
            size: The number of draws from which a Cox process's intervals are approximated.
            rng: A seed or a NumPy generator for those draws.
            data: Other periods than the observed ones, with a row for each, as in
                `{"month": [13, 14]}`. The result then has no column `events`.
            of: "edges", or "junctions" for a fit that has them.

        Returns:
            A DataFrame that is indexed by `edge`, or for junctions by `vertex`. If the fit has
            periods or replicates, they come first in the index.

            - `length` is the edge's length, less any stretches that count as part of a junction.
            - `events` is the observed number. For counts along spans, it is NaN unless exactly one
              observation covers just that edge, or shorter spans within it cover it exactly once.
            - `expected` is the expected number, which on an edge is the integral of the intensity.
              `low` and `high` are an interval for it.
            - `rate` is the expected number per unit of length.

            Junctions have their `degree` in place of `length` and `rate`, and their coordinates `x`
            and `y` if those are known. The table's `attrs["extrapolates"]` lists the edges or
            junctions whose prior variance is far above that at the events.

        Examples:
            The long street has more events, but the short one has the higher rate.

            >>> streets = wm.MetricGraph([(0, 1), (1, 2)], [1.0, 8.0])
            >>> field = wm.WhittleMatern(streets, kappa=1.0, tau=2.0)
            >>> events = wm.simulate_events(field, mean=np.log([30, 10]), rng=0)
            >>> fit = wm.fit("~ matern()", events, family="cox")
            >>> fit.expected_counts()[["length", "events", "expected", "rate"]].round()
                  length  events  expected  rate
            edge
            0        1.0      30      23.0  23.0
            1        8.0      98     105.0  13.0
        """
        if self.sites.pieces is not None and self._state.family.adds_up:
            return counts_on_edges(self._state, level, data, of)
        return predictions.expected_counts(self._state, level, size, rng, data, of)

    @staged("cross-validating")
    def cross_validate(
        self, folds: Folds = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> CrossValidation:
        """Hold out each fold in turn, predict it from the other data, and score the predictions.

        Where sites are measured repeatedly, random folds and "loo" score only the filling of gaps.
        To score predictions at new sites, use the sites' names as folds, or `wm.spatial_folds`.

        Args:
            folds: What to hold out. It is one of the following.

                - A number, for that many random folds.
                - "loo", to leave out one row at a time.
                - A label for each site, or the name of a column that the fit uses or the edges
                  have.
                - "future", to forecast up to ten of the later times, each from all earlier ones.
                - A scikit-learn splitter, or pairs (train, test) of positions or masks.
            rng: A seed or a NumPy generator, for random folds.
            refit: What to estimate again without each fold, which is "coefficients", "all" or
                "none". Parameters that are not refitted were estimated from all rows, so the scores
                are slightly optimistic.

        Returns:
            A `CrossValidation`, with the held-out predictions and their `scores`.

        Examples:
            Whole areas are harder to predict than sensors that are held out at random.

            >>> roads = wm.datasets.synthetic_traffic()
            >>> speed = roads.speeds.mean(axis=0)
            >>> fit = wm.fit("speed ~ matern()", roads.sites, {"speed": speed})
            >>> round(fit.cross_validate(5).scores["RMSE"], 1)
            7.9
            >>> areas = wm.spatial_folds(roads.sites, 5)
            >>> round(fit.cross_validate(areas).scores["RMSE"], 1)
            11.8
        """
        require_among("refit", refit, REFITS)
        require_aligned(self._state.data.indexes | indexes_of({"folds": folds}))
        splits = self._state.data.splits(as_pandas(folds), rng)
        return self._state.data.cross_validate(self._state.posterior, splits, refit)

    def scores(
        self, folds: Folds = 5, rng: Seed = 0, *, refit: str = "coefficients"
    ) -> pd.DataFrame:
        """Cross-validate the fit, and return its scores as a table.

        Args:
            folds: What to hold out, as for `Fit.cross_validate`.
            rng: A seed or a NumPy generator, for random folds.
            refit: What to estimate again without each fold, as for `Fit.cross_validate`.

        Returns:
            A DataFrame of one row, which is named by the formula. Its columns are the scores of a
            `CrossValidation`, and the whole fit's negative log-likelihood `NLL` and `AIC`.
        """
        row = self.cross_validate(folds, rng, refit=refit).scores
        row |= {"NLL": -self.log_likelihood, "AIC": self.aic}
        return pd.DataFrame(row, index=[self.formula or self.model])

    @staged("computing residuals")
    def residuals(self, rng: Seed = 0) -> Floats:
        """Return leave-one-out residuals, which are standard normal if the model holds.

        Each observation is compared with its prediction from all the others. Families other than
        the Gaussian have quantile residuals. For events, the count on each edge is compared with
        one draw of the fitted intensity.

        Args:
            rng: A seed or a NumPy generator, which randomises the residuals of counts and of
                censored values.

        Returns:
            An array in the shape of the response. For events it has an entry for each edge,
            followed by any junctions, and a row for each period if there are periods.
        """
        return self._state.data.residuals(self._state.posterior, rng).residual

    @staged("computing residuals")
    def observations(self, rng: Seed = 0) -> pd.DataFrame:
        """Return each observation beside its leave-one-out prediction and its residual.

        Args:
            rng: A seed or a NumPy generator, as for `Fit.residuals`.

        Returns:
            A table with one row for each observation, or for events one for each period and edge or
            junction. It gives the places as `Fit.predictions` does, and has the columns `observed`,
            `predicted` and `residual`. If some rows are censored, the column `censored` has `"<"`
            or `">"` where `observed` is a limit. With junctions, `kind` is "street" or "junction".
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
        """Compare the variogram of the data with that of data simulated from the fit.

        Both are on the predictor's scale, after the covariates' effects are removed by least
        squares.

        Args:
            flow: Whether to keep the pairs that are connected by the flow apart, as for
                `wm.variogram`. By default that is also done if the formula has `tailup()` or
                `taildown()`.
            bins: The number of bins. By default there are 4 to 15.
            max_distance: The largest distance, in the graph's unit. The default is half the
                distance across the sites, or less if the fitted range is far shorter.
            rng: A seed or a NumPy generator, for the simulations and any sample of pairs.

        Returns:
            The table of `wm.variogram`, with three more columns. `fitted` is the mean semivariance
            of the simulated data sets, and 95% of them lie between `low` and `high`.
        """
        return fitted_variogram(self._state, flow, bins, max_distance, rng)

    @staged("computing the autocorrelation")
    def autocorrelation(self, time: PerRow = None, *, rng: Seed = 0) -> pd.DataFrame:
        """Compare the autocorrelation within sites with that of data simulated from the fit.

        The covariates' effects and each site's own mean are removed first. If the first lags are
        above the band, the model needs a term in time.

        Args:
            time: The time of each row, or the name of a column of the formula. The default is the
                time of the first term that has one.
            rng: A seed or a NumPy generator, for the simulations.

        Returns:
            A DataFrame with one row for each of up to 24 lags. It is empty if too few sites were
            observed at several times.

            - `lag` is the difference in time, in days for dates, and `pairs` is the number of
              pairs.
            - `correlation` is the autocorrelation of the data.
            - `fitted` is its mean in the simulated data sets, 95% of which lie between `low` and
              `high`.
        """
        return autocorrelation(self._state, time, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network, the data and the estimates into one file, which `wm.load` opens.

        Args:
            path: The file to write, whose name usually ends in `.wmfit`. An existing file is
                replaced.

        Examples:
            >>> roads = wm.datasets.synthetic_traffic()
            >>> fit = wm.fit("speed ~ matern()", roads.sites, {"speed": roads.speeds[0]})
            >>> fit.save("speed.wmfit")
            >>> again = wm.load("speed.wmfit")
            >>> new = again.graph.grid(1.0)
            >>> np.allclose(again.predict(new), fit.predict(new))
            True
        """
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
