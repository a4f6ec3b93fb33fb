"""The commands on repeated measurements."""

import json
import shlex
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from wmrepro.cli import main

HELD = "--fix kappa=0.0007 --fix tau=20 --fix sigma=1 --fix time_kappa=0.3"
FIT = (
    f"fit roads.gpkg visits.csv --quiet {HELD} --formula 'speed ~ air + matern(alpha=1, time=date)'"
)


def run(words):
    return main(shlex.split(words))


@pytest.fixture(autouse=True)
def visits(table):
    """Six sensors on ten days. One row lacks its speed."""
    day, sensor = np.indices((10, 6)).reshape(2, -1)
    visits = table.loc[sensor, ["x", "y"]].reset_index(drop=True)
    visits = visits.assign(sensor=[f"0{x}" for x in sensor], date=[f"2021-06-1{x}" for x in day])
    visits = visits.assign(air=table.slope, speed=table.speed.mask(table.index == 8))
    visits.to_csv("visits.csv", index=False)
    return visits


def test_a_fit_in_time_writes_its_series_and_predicts_at_times(visits):
    at = "--at date=2021-06-12,2021-06-20 --at air=0.5,1"
    assert run(f"{FIT} --predict points.csv --spacing 3000 {at} --ahead 1 --no-maps --out out") == 0
    fit, series = wm.load("out/fit.wmfit"), pd.read_csv("out/series.csv")
    past = visits.sort_values("sensor", kind="stable")
    expected = fit.predict(fit.graph.snap(past[["x", "y"]].to_numpy()), data=past)[0]
    np.testing.assert_allclose(series["mean"][~series.forecast], expected)
    assert list(series.columns[:2]) == ["sensor", "date"] and series.observed.count() == 59

    points, lines = pd.read_csv("out/predictions.csv"), gpd.read_file("out/predicted_lines.gpkg")
    assert list(points.row) == [*range(6)] * 2 and list(points.air) == [0.5] * 6 + [1] * 6
    np.testing.assert_allclose(points["mean"][6:], series["mean"][series.forecast])
    along = fit.predictions_along(
        3000, data={"date": ["2021-06-12", "2021-06-20"], "air": [0.5, 1]}
    )
    np.testing.assert_allclose(lines["mean"], along["mean"])
    estimates = json.loads(Path("out/estimates.json").read_text())
    assert estimates["version"] == 1 and estimates["parameters"]["time_kappa"]["value"] == 0.3

    assert run("predict out/fit.wmfit --spacing 3000 --frames 2 --series --no-maps --out more") == 0
    assert list(pd.read_csv("more/predicted_lines.csv").date.unique()) == [
        "2021-06-10",
        "2021-06-19",
    ]
    np.testing.assert_allclose(pd.read_csv("more/series.csv")["mean"], expected)


def test_times_and_slopes_are_no_labels():
    formula = wm.Formula("y ~ matern(by=fish, slope=air) + ar(year, by=site) + s(depth)")
    assert formula.labels == ["fish", "site"] and formula.periods == ["fish", "year"]
    assert (formula.times, formula.slopes, formula.smooths) == (["year"], ["air"], ["s(depth)"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--at day=3", "must name the model's columns, which are air, date"),
        ("--at air=3", "add --at date=VALUES"),
        ("--at date=12/06/2021", "dates such as 2021-06-30"),
        ("--at date=2021-06-12 --at air=warm", "must give air numbers"),
        ("--at date=2021-06,2021-07,2021-08 --at air=1,2", "one for each of 3 periods"),
        ("--predict points.csv --formula 'speed ~ ar(date)'", "add --at date=VALUES"),
        ("--series-of 07", "no row has that sensor"),
        ("--ahead 2 --formula speed", "a formula with a term in time"),
        ("--time clock", "DATA has no such column"),
    ],
)
def test_bad_options_are_refused_before_the_fit(words, message, capsys):
    assert run(f"{FIT} --out out {words}") == 1
    printed = capsys.readouterr()
    assert message in printed.err and "Log-likelihood" not in printed.out


@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_compare_holds_out_the_future_or_areas():
    formulas = ["speed ~ matern(alpha=1)", "speed ~ matern(alpha=1, by=date)"]
    options = " ".join(f"--formula '{formula}'" for formula in formulas)
    data = wm.read_measurements("visits.csv", wm.read_graph("roads.gpkg"), response="speed")
    fits = [wm.fit(formula, data.sites, data.table) for formula in formulas]
    for word, folds in {"future": "future", "spatial:3": wm.spatial_folds(data.sites, 3)}.items():
        run(f"compare roads.gpkg visits.csv {options} --folds {word} --quiet --out o --overwrite")
        expected = wm.compare(fits, folds).RMSE
        np.testing.assert_allclose(pd.read_csv("o/comparison.csv").RMSE, expected)
