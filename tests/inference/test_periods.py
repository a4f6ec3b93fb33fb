"""Predictions by period, filled series and the autocorrelation in time."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import wmrepro as wm
from wmrepro.plot.atlas import frames
from wmrepro.plot.atlas.layers import Atlas
from wmrepro.results import along, periods
from wmrepro.results.fit import state_of
from wmrepro.results.series.filled import examples
from wmrepro.results.variogram import fitted

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

LINES = [[(0, 0), (4, 0)], [(4, 0), (4, 3)], [(4, 0), (9, 0)]]
GRAPH = wm.MetricGraph.from_lines(LINES).with_table({"width": [1.0, 3.0, 2.0], "zone": [*"aab"]})
POINTS = GRAPH.locations([0, 0, 1, 1, 2, 2], [1.0, 3.0, 0.5, 2.5, 1.0, 4.0])
HELD = {"matern.kappa": 0.5, "matern.tau": 1.0, "sigma": 0.3}
IN_TIME = HELD | {"matern.time_kappa": 0.3}
FIELD = "matern(alpha=1, time=date)"
DAYS = [f"2021-06-{day:02}" for day in range(1, 9)]


def panel(times=DAYS):
    """A row for each site and time. `sun` follows the time, `shade` the site, and `air` neither."""
    rng = np.random.default_rng(0)
    time, site = np.indices((len(times), 6)).reshape(2, -1)
    table = pd.DataFrame(
        {"site": np.array([*"uvwxyz"])[site], "date": pd.Series(times).array[time]}
    )
    table = table.assign(sun=np.cos(time), shade=np.sin(site), air=rng.normal(size=len(site)))
    return POINTS[site], table.assign(y=table.sun + rng.normal(size=len(site)), half=time // 4)


def test_each_period_is_predicted_with_its_own_covariates():
    sites, table = panel()
    fit = wm.fit(f"y ~ sun + width + {FIELD}", sites, table, fixed=IN_TIME)
    assert fit.periods().equals(table[["date", "sun"]][::6].reset_index(drop=True))
    assert list(fit.periods(3).date) == [DAYS[0], DAYS[4], DAYS[7]] and fit.known_edges.all()
    lines, grid = fit.predictions_along(2.0), GRAPH.grid(2.0)
    for day, sun in fit.periods().to_numpy():
        mean, variance = fit.predict(grid, data={"date": [day] * 7, "sun": [sun] * 7})
        found = lines.loc[lines.date == day, ["mean", "sd"]]
        np.testing.assert_allclose(found, np.c_[mean, np.sqrt(variance)])

    chosen = fit.predictions_along(2.0, data={"date": pd.Timestamp(DAYS[2])})
    np.testing.assert_allclose(chosen["mean"], lines["mean"][lines.date == DAYS[2]])
    future = fit.predictions_along(2.0, data={"date": "2021-07-01", "sun": [0.0, 9.0]})
    change = np.diff(future["mean"].to_numpy().reshape(2, -1), axis=0)
    np.testing.assert_allclose(change, 9 * fit.coefficients()["sun"].value)
    assert list(future.extrapolates) == [False] * 7 + [True] * 7
    assert "field" in fit.predictions_along(2.0, data={"date": "2021-07-01"})


def test_an_unknown_slope_takes_its_mean_and_the_edges_give_their_levels():
    sites, table = panel()
    fit = wm.fit("y ~ matern(alpha=1, slope=air, by=zone)", sites, table, fixed=HELD)
    assert fit.known_edges is None and fit.periods().shape == (1, 0)
    expected = fit.predict_field(GRAPH.grid(2.0), data={"air": [table.air.mean()] * 7})[0]
    np.testing.assert_allclose(fit.predictions_along(2.0).field, expected)
    assert "mean" in fit.predictions_along(2.0, data={"air": 1.0})


def test_replicates_and_levels_are_periods_alike():
    sites, table = panel()
    copies = wm.fit("y ~ matern(alpha=1)", sites, table, fixed=HELD, replicate="date")
    levels = wm.fit("y ~ matern(alpha=1, by=date)", sites, table, fixed=HELD)
    assert list(copies.periods().date) == list(levels.periods().date) == DAYS
    for data in (None, {"date": DAYS[5:2:-1]}, {"date": [DAYS[1], "2022-01-01"]}):
        one, other = (fit.predictions_along(2.0, data=data) for fit in (copies, levels))
        assert list(one.replicate) == list(other.date)
        np.testing.assert_allclose(one[["mean", "sd"]], other[["mean", "sd"]])
    both = wm.fit(f"y ~ {FIELD}", sites, table, fixed=IN_TIME, replicate="half")
    assert list(both.periods().half) == [0] * 4 + [1] * 4
    assert list(both.predictions_along(9.0, data={"date": DAYS[0]}).replicate) == [0] * 3 + [1] * 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, r"too many to predict by default; .*=fit.periods\(12\)"),
        ({"day": 1}, "each period needs its date, but the table of periods has only day"),
        ({"date": []}, "has no rows"),
        ({"date": [DAYS[0], None]}, "is missing on row 1 of the periods"),
        ({"date": [DAYS[0], "June"]}, "on row 1 of the periods, 'June' is not a date"),
        ({"date": DAYS[:2], "sun": [1, np.nan]}, "sun is missing on row 1 of the periods"),
    ],
)
def test_bad_periods_are_named(data, message, monkeypatch):
    monkeypatch.setattr(along, "_MOST_UNASKED", 50)
    with pytest.raises(ValueError, match=message):
        wm.fit(f"y ~ sun + {FIELD}", *panel(), fixed=IN_TIME).predictions_along(2.0, data=data)


def test_a_series_fills_its_gaps_from_the_sites_and_the_times():
    sites, table = panel()
    kept = np.setdiff1d(np.arange(48), [7, 14, 15, 47])
    formula, held = f"y ~ sun + shade + random(site) + {FIELD}", IN_TIME | {"site.sd": 0.5}
    fit = wm.fit(formula, sites[kept], table.iloc[kept], fixed=held)
    series, order = fit.series(), np.argsort(table.site, stable=True)
    expected = fit.predictions(sites[order], table.iloc[order], level=0.95)
    np.testing.assert_allclose(
        series.loc[:, "mean":"high_with_noise"], expected.loc[:, "mean":"high_with_noise"]
    )
    np.testing.assert_array_equal(series.observed, table.y.where(table.index.isin(kept))[order])
    assert list(series.site) == list(table.site[order]) and list(series.index[::8]) == [*range(6)]

    with pytest.warns(wm.FitWarning, match="2 of the 10 rows .* their sun is unknown"):
        assert list(fit.series("w", ahead=2)["mean"].isna()) == [False] * 8 + [True] * 2
    future = pd.DataFrame({"date": ["2021-06-10", "2021-06-09"], "sun": [0.5, -0.5]})
    ahead = fit.series(POINTS[[2]], ahead=2, data=future).query("forecast")
    mean = fit.predict(POINTS[[2, 2]], data=future.assign(site="w", shade=np.sin(2)))[0]
    np.testing.assert_allclose(ahead["mean"], mean[::-1])

    figure = wm.plot.series(fit, "w", Figure(), ahead=2, data=future)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata()[-2:], mean[::-1])
    assert figure.axes[0].get_title("left") == "site w (7 observed)"
    assert examples(np.array([3, 80, 79, 21, 38, 11])) == [1, 4, 3, 5]
    for arguments, message in [({"site": "q"}, "no site 'q'"), ({"ahead": -1}, "whole number")]:
        with pytest.raises(ValueError, match=message):
            fit.series(**arguments)


def test_a_forecast_takes_covariates_by_site_and_time():
    sites, table = panel()
    fixed = IN_TIME | {"site.sd": 1.0}
    fit = wm.fit(f"y ~ air + (1 | site) + {FIELD}", sites[:36], table[:36], fixed=fixed)
    future = table[36:].sample(frac=1, random_state=0)
    mean = fit.predict(sites[36:], data=table[36:])[0].reshape(2, 6).T
    for site, expected in [(None, mean.ravel()), ("w", mean[2])]:
        found = fit.series(site, ahead=2, data=future).query("forecast")
        np.testing.assert_allclose(found["mean"], expected)
    for repeated in (future.drop(columns="site"), pd.concat([future, future])):
        with pytest.raises(ValueError, match="for each site and date, but repeats"):
            fit.series(ahead=2, data=repeated)


def test_a_title_rounds_the_covariates_that_were_set():
    fit = wm.fit(f"y ~ air + {FIELD}", *panel(), fixed=IN_TIME)
    chosen = periods.chosen_periods(state_of(fit), {"date": DAYS[:1], "air": [1 / 3]})
    assert periods.titles(state_of(fit), chosen) == ["date 2021-06-01, air 0.333333"]


def test_a_row_without_a_response_gives_a_gap_its_covariates():
    sites, table = panel()
    table.loc[7, "y"] = np.nan
    fit = wm.fit(f"y ~ air + {FIELD}", sites[:-1], table[:-1], fixed=IN_TIME)
    series = fit.series()
    assert list(np.flatnonzero(series["mean"].isna())) == [47]
    assert series["mean"].iloc[9] == pytest.approx(fit.predict(sites[[7]], data=table[7:8])[0][0])


def test_a_series_keeps_the_dates_that_a_formula_rounds():
    sites, table = panel()
    fit = wm.fit("y ~ matern(alpha=1, time=floor(days(date) / 3))", sites, table, fixed=IN_TIME)
    series = fit.series(POINTS[:1])
    np.testing.assert_allclose(series["mean"], fit.predict(sites[::6], data=table[::6])[0])


def test_levels_that_share_their_sites_and_times_have_a_series_each():
    sites, table = panel()
    twice = pd.concat([table.assign(fish="eel"), table.assign(fish="dab", y=-table.y)])
    fit = wm.fit(
        "y ~ matern(alpha=1, time=date, by=fish)", sites[[*range(48)] * 2], twice, fixed=IN_TIME
    )
    series = fit.series(POINTS[:1])
    assert list(series.fish) == ["eel"] * 8 + ["dab"] * 8
    np.testing.assert_allclose(series["mean"][:8], -series["mean"][8:], atol=1e-10)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([2001, 2002, 2005], "2001 2002 2003 2004 2005 2006"),
        ([0.1, 0.3, 0.7], "0.1 0.3 0.5 0.7 0.9"),
        ([0.0, 2.0, 4.7], "0.0 2.0 4.0 4.7 6.0"),
        (
            ["2021-11", "2021-12", "2022-02"],
            "2021-11-01 2021-12-01 2022-01-01 2022-02-01 2022-03-01",
        ),
        (["2020-12-31", "2021-02-28"], "2020-12-31 2021-02-28 2021-04-30"),
        (pd.to_datetime(["2021-01-04", "2021-01-11"]), "2021-01-04 2021-01-11 2021-01-18"),
        (
            ["2021-03-28T01:00+01:00", "2021-03-28T03:00+02:00"],
            " ".join(f"2021-03-28 0{hour}:00:00+01:00" for hour in (1, 2, 3)),
        ),
    ],
)
def test_the_times_of_a_series_follow_the_calendar(times, expected):
    sites, table = panel(times)
    series = wm.fit(f"y ~ {FIELD}", sites, table, fixed=IN_TIME).series(POINTS[:1], ahead=1)
    assert (
        " ".join(
            series.date.round(9).astype(str)
            if series.date.dtype == float
            else series.date.astype(str)
        )
        == expected
    )
    np.testing.assert_array_equal(series.observed.dropna(), table.y[::6])
    assert list(series.forecast[-2:]) == [False, True]


def test_the_autocorrelation_is_inside_its_band_only_if_the_model_has_the_time(monkeypatch):
    monkeypatch.setattr(fitted, "_DRAWS", (79, 79))
    sites, table = panel(np.arange(60))
    field = wm.WhittleMatern(GRAPH, 0.5, 1.0, alpha=1).covariance(POINTS)
    whole = np.kron(np.exp(-0.3 * np.abs(np.subtract.outer(*[np.arange(60)] * 2))), field)
    root = np.linalg.cholesky(whole + 0.09 * np.eye(360))
    inside = []
    for seed, white in enumerate(np.random.default_rng(0).normal(size=(4, 360))):
        table["y"] = root @ white
        lags = wm.fit(f"y ~ {FIELD}", sites, table, fixed=IN_TIME).autocorrelation(rng=seed)
        inside += list(lags.correlation.between(lags.low, lags.high))
    assert np.mean(inside) > 0.8

    y = table.y.to_numpy().reshape(60, 6) - table.y.to_numpy().reshape(60, 6).mean(axis=0)
    assert lags.correlation[1] == pytest.approx(
        2 * np.sum(y[2:] * y[:-2]) / np.sum(y[2:] ** 2 + y[:-2] ** 2)
    )
    timeless = wm.fit("y ~ matern(alpha=1)", sites, table, fixed=HELD)
    lags = timeless.autocorrelation(table.date)
    assert (lags.correlation > lags.high)[:2].all()
    assert len(wm.plot.diagnostics(timeless, Figure(), time=table.date).axes) == 6
    for time, message in [(None, "no term of this fit has a time"), ("date", "give its values")]:
        with pytest.raises(ValueError, match=message):
            timeless.autocorrelation(time)


def test_frames_share_a_scale_and_have_their_own_measurements(monkeypatch):
    monkeypatch.setattr(frames, "_BY_DEFAULT", 4)
    sites, table = panel()
    fit = wm.fit(f"y ~ sun + {FIELD}", sites, table, fixed=IN_TIME)
    atlas = Atlas(state_of(fit), None, None)
    assert atlas.notes == ["The maps show 4 of 8 periods, evenly spread."]
    assert atlas.frames.titles == [f"date {DAYS[day]}" for day in (0, 2, 5, 7)]
    means = [layer for layer in atlas.layers if layer.file == "mean"]
    assert len({layer.limits for layer in means}) == 1
    np.testing.assert_allclose(means[2].measured.values, table.y[table.date == DAYS[5]])

    points = fit.predictions(sites[[20, 8, 9]], table.iloc[[20, 8, 9]])
    atlas = Atlas(state_of(fit), points, None)
    assert atlas.frames.titles == [f"date {DAYS[1]}", f"date {DAYS[3]}"]
    np.testing.assert_allclose(atlas.layers[0].predicted.values, points["mean"][1:])
    chosen = Atlas(state_of(fit), None, None, {"date": "2021-07-01", "sun": 2})
    assert chosen.frames.titles == ["date 2021-07-01, sun 2"]


def test_points_without_a_period_of_the_events_are_in_no_frame():
    sites, table = panel()
    held = {"kappa": 0.5, "tau": 3.0, "half.sd": 1.0}
    fit = wm.fit("~ (1 | half) + matern(alpha=1)", sites, table, family="cox", fixed=held)
    atlas = Atlas(state_of(fit), fit.predictions(POINTS), None)
    assert atlas.frames.titles == ["half 0", "half 1"]
    assert not any(layer.predicted for layer in atlas.layers)


def test_events_have_a_frame_and_a_ranking_for_each_of_their_periods():
    sites, table = panel()
    held = {"kappa": 0.5, "tau": 3.0}
    table["date"] = ["2021-06-05"] * 12 + ["2021-07-20"] * 20 + ["2021-07-21"] * 16
    fit = wm.fit("~ C(month(date)) + matern(alpha=1)", sites, table, family="cox", fixed=held)
    atlas, counts = Atlas(state_of(fit), None, None), fit.expected_counts(size=2).reset_index()
    assert atlas.frames.titles == ["month(date) 6", "month(date) 7"]
    assert [x.measured.counts.sum() for x in atlas.layers if x.file == "mean"] == [12, 36]
    assert [counts.events[rows].sum() for rows in atlas.frames.rows_of_counts(counts)] == [12, 36]
    lines = fit.predictions_along(0.1)
    totals = (lines["mean"] * lines["length"]).groupby(lines.date.array).sum()
    np.testing.assert_allclose(totals, [12, 36], rtol=0.1)
