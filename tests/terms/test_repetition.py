"""by=, slope=, time= and ar() in formulas, against dense algebra that is written out here."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import wmrepro as wm

GRAPH = wm.MetricGraph([(0, 1), (1, 2), (2, 0), (2, 3)], [1.0, 1.5, 0.8, 2.0])
FIELDS = {"matern": (1.3, 0.9), "matern2": (2.1, 1.2)}
SIGMA, AR_SD, KAPPAS = 0.3, 0.7, {"matern": 0.2, "matern2": 0.1, "ar": 0.4}
# For each term: its label, and its by, slope and time_alpha, which is 0 without a time.
MODELS = {
    "matern(alpha=1, by=day)": [("matern", "day", None, 0)],
    "matern(alpha=1, slope=x)": [("matern", None, "x", 0)],
    "matern(alpha=1, time=date)": [("matern", None, None, 1)],
    'matern(alpha=1, time="date", time_alpha=2, by=kind, slope=x)': [("matern", "kind", "x", 2)],
    "matern(alpha=1) + matern(alpha=1, by=day)": [
        ("matern", None, None, 0),
        ("matern2", "day", None, 0),
    ],
    "matern(alpha=1, time=date) + ar(date, by=site)": [
        ("matern", None, None, 1),
        ("ar", "site", None, 1),
    ],
    "matern(alpha=1, by=day) + ar(date, time_alpha=2)": [
        ("matern", "day", None, 0),
        ("ar", None, None, 2),
    ],
    "matern(alpha=1, by=kind) + ar(time=date, by=kind)": [
        ("matern", "kind", None, 0),
        ("ar", "kind", None, 1),
    ],
}


def table_of(site, day, rng):
    places = np.random.default_rng(1)
    edge, share = places.integers(4, size=20), places.uniform(size=20)
    table = pd.DataFrame({"site": site, "day": day, "x": rng.normal(1, 1, len(day))})
    table["date"] = (np.datetime64("2021-02-25") + np.asarray(day)).astype(str)
    table["kind"] = np.where(table.site % 3 == 0, "bus", "car")
    table["w"], table["y"] = rng.uniform(0.5, 2, len(day)), rng.normal(size=len(day)) + table.x
    return GRAPH.locations(edge[site], (share * GRAPH.lengths[edge])[site]), table


RNG = np.random.default_rng(0)
KEPT = RNG.permutation(60)[:48]
SITES, TABLE = table_of(KEPT % 10, np.array([0, 1, 2, 5, 6, 13])[KEPT // 10], RNG)
NEW, AHEAD = table_of(np.array([0, 3, 11, 11, 12, 4, 4]), np.array([1, 4, 5, 20, 20, -3, 13]), RNG)


def values_of(terms):
    fixed = {"sigma": SIGMA}
    for label, _, _, time_alpha in terms:
        if label == "ar":
            fixed["ar.sd"] = AR_SD
        else:
            fixed[f"{label}.kappa"], fixed[f"{label}.tau"] = FIELDS[label]
        if time_alpha:
            fixed[f"{label}.time_kappa"] = KAPPAS[label]
    return fixed


def covariance(terms, sites, table):
    total = 0.0
    for label, by, slope, time_alpha in terms:
        if label == "ar":
            one = np.full((len(table), len(table)), AR_SD**2)
        else:
            one = wm.WhittleMatern(GRAPH, *FIELDS[label], alpha=1).covariance(sites)
        if by:
            one *= np.equal.outer(*[table[by].to_numpy(dtype=object)] * 2)
        if slope:
            one *= np.outer(table[slope], table[slope])
        if time_alpha:
            lag = KAPPAS[label] * np.abs(np.subtract.outer(*[table.day.to_numpy()] * 2))
            one *= np.exp(-lag) * (1 + lag * (time_alpha - 1))
        total += one
    return total


def dense(terms, new=NEW, ahead=AHEAD, reml=False):
    """The log-likelihood, and the predictor's mean and covariance in the new rows."""
    both = GRAPH.locations(np.r_[SITES.edge, new.edge], np.r_[SITES.distance, new.distance])
    table, n = pd.concat([TABLE, ahead]), len(TABLE)
    K, X, y = covariance(terms, both, table), np.c_[np.ones(len(table)), table.x], TABLE.y
    S = K[:n, :n] + np.diag(SIGMA**2 / TABLE.w)
    information = X[:n].T @ np.linalg.solve(S, X[:n])
    beta = np.linalg.solve(information, X[:n].T @ np.linalg.solve(S, y))
    gain = np.linalg.solve(S, K[:n, n:]).T
    left = X[n:] - gain @ X[:n]
    spread = K[n:, n:] - gain @ K[:n, n:] + left @ np.linalg.solve(information, left.T)
    value = multivariate_normal.logpdf(y, X[:n] @ beta, S)
    if reml:
        value += np.log(2 * np.pi) - np.linalg.slogdet(information)[1] / 2
    return value, X[n:] @ beta + gain @ (y - X[:n] @ beta), spread


def fitted(text, terms=None, **options):
    fixed = values_of(terms or MODELS[text])
    return wm.fit(f"y ~ x + {text}", SITES, TABLE, weights="w", fixed=fixed, **options)


@pytest.mark.parametrize("text", MODELS)
def test_a_fit_and_its_saved_copy_equal_dense_algebra(text, tmp_path):
    fit, (value, mean, spread) = fitted(text), dense(MODELS[text])
    fit.save(tmp_path / "fit.wmfit")
    for one in (fit, wm.load(tmp_path / "fit.wmfit"), pickle.loads(pickle.dumps(fit))):
        assert one.log_likelihood == pytest.approx(value, abs=1e-8)
        found = one.predict(NEW, data=AHEAD)
        np.testing.assert_allclose(found, [mean, spread.diagonal()], rtol=0, atol=1e-8)
    restricted = dense(MODELS[text], reml=True)[0]
    assert fitted(text, reml=True).log_likelihood == pytest.approx(restricted, abs=1e-8)
    assert fit.n_replicates == 1
    assert fit.predictions(NEW, AHEAD, level=0.9)["mean"].to_numpy() == pytest.approx(mean)


@pytest.mark.parametrize("text", MODELS)
def test_draws_and_averages_are_joint_over_levels_and_times(text):
    fit, (_, mean, spread) = fitted(text), dense(MODELS[text])
    size = 4000
    errors = fit.sample(NEW, AHEAD, size, 0) - mean
    error = np.sqrt((spread**2 + np.outer(spread.diagonal(), spread.diagonal())) / size)
    assert (np.abs(errors.T @ errors / size - spread) < 5 * error).all()
    groups = np.array([0, 0, 1, 1, 1, 0, 1])
    weights = np.eye(2)[groups].T / np.bincount(groups)[:, np.newaxis]
    found = fit.average("group", AHEAD.assign(group=groups), at=NEW)
    np.testing.assert_allclose(found["mean"], weights @ mean, atol=1e-8)
    np.testing.assert_allclose(found["sd"] ** 2, np.diag(weights @ spread @ weights.T), atol=1e-8)


@pytest.mark.parametrize("text", list(MODELS)[::2])
def test_an_average_along_an_edge_is_that_of_a_fine_grid(text):
    new = GRAPH.locations(3, (np.arange(400) + 0.5) / 200)
    row = {"x": 0.5, "day": 5, "date": "2021-03-02", "kind": "bus"}
    _, mean, spread = dense(MODELS[text], new, pd.DataFrame(row | {"site": -1}, index=range(400)))
    found = fitted(text).average([None, None, None, "last"], row)
    assert found["mean"].item() == pytest.approx(mean.mean(), abs=1e-4)
    assert found["sd"].item() == pytest.approx(np.sqrt(spread.mean()), abs=1e-4)


@pytest.mark.parametrize("series", ["", " + ar(date)"])
def test_replicates_are_a_by_on_every_field_and_keep_their_axis(series):
    terms = [("matern", "day", None, 0), ("matern2", "day", "x", 0)]
    terms += [("ar", None, None, 1)] * bool(series)
    fit = fitted(f"matern(alpha=1) + matern(alpha=1, slope=x){series}", terms, replicate="day")
    value, mean, spread = dense(terms)
    assert fit.log_likelihood == pytest.approx(value, abs=1e-8)
    own = fit.predict(NEW, data=AHEAD, replicate="day")
    np.testing.assert_allclose(own, [mean, spread.diagonal()], atol=1e-8)
    every, variance = fit.predict(NEW, data=AHEAD.drop(columns="day"))
    assert every.shape == variance.shape == (6, len(NEW))
    np.testing.assert_allclose([every[1, 0], every[3, 2], every[5, 6]], mean[[0, 2, 6]], atol=1e-8)
    averages = fit.average(np.zeros(len(NEW)), AHEAD.drop(columns="day"), at=NEW)
    np.testing.assert_allclose(averages["mean"], every.mean(axis=1), atol=1e-8)


def test_a_shared_by_gives_the_estimates_and_intervals_of_replicates():
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        by = wm.fit("y ~ x + matern(alpha=1, by=day)", SITES, TABLE)
        replicated = wm.fit("y ~ x + matern(alpha=1)", SITES, TABLE, replicate="day")
    pd.testing.assert_frame_equal(by.estimates(profile=False), replicated.estimates(profile=False))
    np.testing.assert_allclose(
        by.predict_interval(NEW, data=AHEAD),
        replicated.predict_interval(NEW, data=AHEAD, replicate="day"),
    )


def test_the_fields_alone_and_the_shares_take_the_slope():
    text = "matern(alpha=1, slope=x)"
    fit, (_, mean, _) = fitted(text), dense(MODELS[text])
    trend = fit.beta[0] + fit.beta[1] * AHEAD.x
    np.testing.assert_allclose(fit.predict_field(NEW, data=AHEAD)[0], mean - trend, atol=1e-8)
    field, noise = covariance(MODELS[text], SITES, TABLE).diagonal(), SIGMA**2 / TABLE.w
    assert fit.shares()["matern"] == pytest.approx(field.mean() / (field + noise).mean())


def test_a_row_without_a_level_of_ar_gets_a_new_series():
    text = "matern(alpha=1, time=date) + ar(date, by=site)"
    _, mean, spread = dense(MODELS[text], ahead=AHEAD.assign(site=100 + np.arange(len(AHEAD))))
    found = fitted(text).predict(NEW, data=AHEAD.drop(columns="site"))
    np.testing.assert_allclose(found, [mean, spread.diagonal()], atol=1e-8)


@pytest.mark.parametrize(
    "times",
    [
        pd.to_datetime(TABLE.date),
        pd.to_datetime(TABLE.date).dt.date,
        pd.to_datetime(TABLE.date).dt.tz_localize("Asia/Tokyo"),
        TABLE.date.astype("category"),
        pd.to_timedelta(TABLE.day, "D"),
        TABLE.day.astype(str),
        TABLE.day + 0.25,
    ],
)
def test_times_mean_the_same_however_they_are_stored(times):
    fixed = {"kappa": 1.3, "tau": 0.9, "time_kappa": 0.2, "sigma": SIGMA}
    table = TABLE.assign(t=times)
    fit = wm.fit("y ~ x + matern(alpha=1, time=t)", SITES, table, weights="w", fixed=fixed)
    value = dense(MODELS["matern(alpha=1, time=date)"])[0]
    assert fit.log_likelihood == pytest.approx(value, abs=1e-8)


def test_a_month_is_its_first_day_and_a_date_as_a_number_gets_a_note():
    fixed = {"kappa": 1.3, "tau": 0.9, "time_kappa": 0.02, "sigma": SIGMA}
    months = (np.datetime64("2020-11") + TABLE.day.to_numpy()).astype(str)
    table = TABLE.assign(a=months, b=np.char.add(months, "-01"), c=np.char.replace(months, "-", ""))
    one, other = (wm.fit(f"y ~ matern(time={x})", SITES, table, fixed=fixed) for x in "ab")
    assert one.log_likelihood == other.log_likelihood
    with pytest.warns(wm.FitWarning, match="time=c runs from 202011 to 202112, and counts as"):
        wm.fit("y ~ matern(time=c)", SITES, table, fixed=fixed)


def changed(name, row, value):
    column = TABLE[name].astype(object)
    column[row] = value
    return TABLE.assign(**{name: column})


@pytest.mark.parametrize(
    ("term", "table", "message"),
    [
        ("matern(time=date)", changed("date", 7, None), "date is missing at site 7"),
        ("matern(time=date)", changed("date", 7, "3/4/21"), "time=date at site 7, '3/4/21' is not"),
        ("ar(date)", changed("date", 0, "2021-02-30"), "at site 0, '2021-02-30' is not a date"),
        ("matern(time=day)", changed("day", 3, np.inf), "time=day is inf at site 3"),
        ("matern(time=date)", TABLE.assign(date="2020-01-01"), "is 2020-01-01 in every row"),
        ("matern(time=when)", TABLE, "no column 'when'"),
        ("matern(time=3)", TABLE, "time=3 names no column"),
        ("matern(slope=kind)", TABLE, "slope=kind at site 0, '(bus|car)' is not a number"),
        ("matern(slope=x)", TABLE.assign(x=2), "slope=x is 2 in every row"),
        ("matern(by=kind)", TABLE.assign(kind="bus"), "by=kind has only one level"),
        ("matern(by=x)", TABLE, "by=x has a level of its own .* apart from the noise"),
        ("ar(date, by=x)", TABLE, "by=x has a level of its own .* apart from the noise"),
        ("matern(by=day, time=date)", TABLE, "only one value within each level of day"),
        ("matern(time_alpha=2)", TABLE, "time_alpha needs time="),
        ("ar(date, time_alpha=3)", TABLE, "time_alpha must be 1 or 2"),
        ("ar(by=site)", TABLE, "takes one column of times"),
        ("ar(date, site)", TABLE, "takes one column of times"),
        ("ar(date, p=2)", TABLE, "no argument 'p'"),
        ("matern(times=date)", TABLE, "no argument 'times'.*, by, slope, time, time_alpha"),
    ],
)
def test_bad_input_is_named(term, table, message):
    with pytest.raises(ValueError, match=message):
        wm.fit(f"y ~ {term}", SITES, table)


def test_a_prediction_needs_its_times_and_levels():
    fit = fitted('matern(alpha=1, time="date", time_alpha=2, by=kind, slope=x)')
    with pytest.raises(ValueError, match="has time=date, so give data= with date"):
        fit.predict(NEW, data=AHEAD.drop(columns="date"))
    with pytest.raises(ValueError, match="kind is missing at site 2"):
        fit.predict(NEW, data=AHEAD.assign(kind=AHEAD.kind.mask(AHEAD.index == 2)))
    with pytest.raises(ValueError, match="time=date at site 0, '1' is not a date"):
        fit.predict(NEW, data=AHEAD.assign(date=AHEAD.day))
    with pytest.warns(wm.FitWarning, match="'Bus' counts as new, although the fit saw 'bus'"):
        fit.predict(NEW, data=AHEAD.assign(kind="Bus"))


def test_clearwater_reaches_the_maximum_of_dense_algebra(real):
    graph = wm.read_graph(real("clearwater/edges.gpkg"))
    table = pd.read_csv(real("clearwater/temperatures.csv")).dropna(subset="temp")
    sites, test = graph.snap(table[["x", "y"]].to_numpy()), (table.test == 1).to_numpy()
    mean = "temp ~ SLOPE + elev + h2o_area + air_temp + sine + cosine"
    with pytest.warns(wm.FitWarning, match="most likely with no measurement noise"):
        fit = wm.fit(
            f"{mean} + taildown(time=date) + ar(date, by=site)", sites[~test], table[~test]
        )
    errors = fit.predict(sites[test], data=table[test])[0] - table.temp[test]
    assert fit.log_likelihood > -360.93
    assert np.sqrt(np.mean(errors**2)) < 0.51
    assert "Correlation in time: taildown 0." in fit.summary()


def test_a_series_that_the_data_do_not_support_has_no_time_kappa(tmp_path):
    """Every day has the same mean, so a series that all sites share has nothing to explain."""
    table = TABLE.assign(y=TABLE.y - TABLE.groupby("day").y.transform("mean"))
    with pytest.warns(wm.FitWarning, match="ar ended at zero variance"):
        fit = wm.fit("y ~ matern(alpha=1) + ar(date)", SITES, table)
    fit.save(tmp_path / "fit.wmfit")
    for one in (fit, wm.load(tmp_path / "fit.wmfit")):
        found = one.parameters()
        assert np.isnan(found["ar.time_kappa"]).all()
        assert found["ar.sd"].value == found["ar.sd"].low == 0
        assert "ar.time_kappa" not in one.at_bound


def test_levels_at_the_same_sites_are_each_predicted_from_their_own_rows():
    sites, table = table_of(np.arange(30) % 10, np.repeat([1, 5, 13], 10), np.random.default_rng(2))
    fixed = {"kappa": 1.3, "tau": 0.9, "sigma": SIGMA}
    fit = wm.fit("y ~ 0 + matern(alpha=1, by=day)", sites, table, fixed=fixed)
    mean, variance = fit.predict(NEW, data=AHEAD)
    for row, day in enumerate(AHEAD.day):
        own = (table.day == day).to_numpy()
        alone = fit.field.condition(sites[own], table.y[own], SIGMA).predict(NEW[[row]])
        np.testing.assert_allclose([mean[row], variance[row]], np.ravel(alone), atol=1e-10)


def test_a_smooth_of_the_time_that_misses_the_weather_names_ar():
    rng = np.random.default_rng(0)
    sites, table = table_of(np.arange(400) % 10, np.arange(400) // 10, rng)
    table["y"] = rng.normal(size=40)[table.day] + rng.normal(0, 0.2, 400)
    fixed = {"kappa": 30, "tau": 1, "time_kappa": 0.1}
    terms = "y ~ s(day, k=4) + matern(alpha=1, time=day)"
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        before, after = (wm.fit(terms + x, sites, table, fixed=fixed) for x in ("", " + ar(day)"))
    assert "such as the weather, add ar(day)." in " ".join(before.notes)
    assert "knots" not in " ".join(after.notes)


@pytest.mark.parametrize(
    ("term", "advice"),
    [("matern(by=site)", "(1 | site)"), ("matern(by=site, time=date)", "ar(date, by=site)")],
)
def test_a_field_with_one_site_in_each_level_gets_a_note(term, advice):
    with pytest.warns(wm.FitWarning, match="Each level of site lies at one site"):
        fit = wm.fit(f"y ~ {term}", SITES, TABLE, fixed={"sigma": 1, "tau": 1})
    assert f"Write {advice} in its place." in " ".join(fit.notes)


@pytest.mark.parametrize("fixed", [{}, {"sigma": 0}])
def test_forecasts_of_a_short_series_allow_for_its_estimated_parameters(fixed):
    """The allowance does not depend on the unit of y, and a direct observation stays certain."""
    terms = MODELS["matern(alpha=1, time=date)"]
    root = np.linalg.cholesky(covariance(terms, SITES, TABLE) + SIGMA**2 * np.eye(len(TABLE)))
    y, widths = root @ np.random.default_rng(0).normal(size=len(TABLE)), []
    for unit in (1, 1000):
        with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
            fit = wm.fit("y ~ matern(1, time=date)", SITES, TABLE.assign(y=unit * y), fixed=fixed)
        low, high = fit.predict_interval(NEW, data=AHEAD)
        widths.append((high - low) / unit)
    plain = 2 * 1.96 * np.sqrt(fit.predict(NEW, data=AHEAD)[1]) / unit
    assert (widths[1][3:5] > 1.02 * plain[3:5]).all()
    np.testing.assert_allclose(*widths, rtol=1e-3, atol=1e-6)
    if fixed:
        low, high = fit.predict_interval(SITES, data=TABLE)
        np.testing.assert_allclose([low / unit, high / unit], [y, y], atol=1e-6)
