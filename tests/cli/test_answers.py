"""`wmrepro predict`, lines along the network, and what the maps show."""

import shlex
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from wmrepro.cli import main
from wmrepro.plot.atlas import layers
from wmrepro.results.fit import state_of

FIXED = {"kappa": 7e-4, "tau": 1e4}
FIT = "fit roads.gpkg data.csv --fix kappa=0.0007 --fix tau=1e4 --quiet --formula"


def run(words):
    return main(shlex.split(words))


def fitted(formula, **options):
    data = wm.read_measurements("data.csv", wm.read_graph("roads.gpkg"))
    return wm.fit(formula, data.sites, data.table, fixed=FIXED, **options)


def test_another_process_predicts_what_fit_did(table, capsys):
    table[:6].assign(slope=[0, 0, 9, 0, 0, 0]).to_csv("points.csv", index=False)
    asked = "--exceed 50 --intervals --spacing 900 --no-maps"
    model = "'speed ~ slope + kind + lanes' --replicate day"
    assert run(f"{FIT} {model} --predict points.csv {asked} --out first") == 0
    assert "1 of the 6 points extrapolate: their slope" in capsys.readouterr().out
    Path("roads.gpkg").unlink()
    words = f"-m wmrepro.cli predict first/fit.wmfit points.csv {asked} --out second"
    subprocess.run([sys.executable, *words.split()], check=True, capture_output=True)
    for name in ("predicted_lines", "predictions"):
        first, second = (pd.read_csv(f"{folder}/{name}.csv") for folder in ("first", "second"))
        pd.testing.assert_frame_equal(first, second, rtol=1e-9)
        assert ("field" in second) == (name == "predicted_lines")
    assert list(second.extrapolates) == [False, False, True, False, False, False]


def test_lines_cover_the_network():
    assert run(f"{FIT} 'speed ~ limit' --spacing 500 --exceed 50 --no-maps --out out") == 0
    lines, fit = gpd.read_file("out/predicted_lines.gpkg"), wm.load("out/fit.wmfit")
    grid = wm.read_graph("roads.gpkg").grid(500)
    np.testing.assert_allclose(lines.geometry.length, grid.lengths)
    assert lines.crs == "EPSG:32610" and lines.geometry.length.max() <= 500 + 1e-6
    known = grid.edge != 4  # That edge has no limit.
    np.testing.assert_allclose(lines.exceedance[known], fit.exceedance(grid[known], 50))
    assert lines["mean"][~known].isna().all() and lines.lanes.equals(
        fit.graph.table.lanes[grid.edge].reset_index(drop=True)
    )


def test_a_fit_of_arrays_takes_its_columns_from_the_points(table):
    sites = wm.read_measurements("data.csv", wm.read_graph("roads.gpkg")).sites
    fit = wm.WhittleMatern.fit(sites, table.speed - 50, X=table[["slope"]], fixed=FIXED)
    fit.save("arrays.wmfit")
    assert run("predict arrays.wmfit points.csv --out out --no-maps") == 0
    expected = fit.predict(sites[:6], table[["slope"]][:6])[0]
    np.testing.assert_allclose(pd.read_csv("out/predictions.csv")["mean"], expected)


def test_a_formula_with_code_gets_all_but_the_saved_fit(capsys):
    assert run(f"{FIT} 'speed ~ slope.abs()' --no-maps --out out") == 0
    assert "no fit.wmfit, since slope.abs()" in capsys.readouterr().err
    assert {path.name for path in Path("out").iterdir()} == {"summary.txt", "estimates.json"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("data.csv points.csv --out o", "not a saved fit"),
        ("nowhere points.csv --out o", "nowhere: No such file"),
        ("f.wmfit points.csv", "needs --out"),
        ("f.wmfit --out o", "give POINTS or --spacing"),
        ("f.wmfit --spacing 0 --out o", "greater than 0"),
        ("f.wmfit --spacing 1e-9 --out o", "the limit is"),
        ("f.wmfit points.csv --out o", "no column 'day'"),
    ],
)
def test_predict_explains_bad_input(words, message, capsys):
    fitted("speed ~ day").save("f.wmfit")
    assert run(f"predict {words}") == 1 and message in capsys.readouterr().err
    assert not Path("o").exists()


def test_the_layers_have_values_and_none_is_empty(table):
    fit = fitted("speed ~ slope", replicate="day")
    points = wm.read_measurements(table[:4].assign(day=1, slope=[0, 0, 0, -40]), fit.graph)
    atlas = layers.Atlas(
        state_of(fit),
        fit.predictions(points.sites, points.table, threshold=50, replicate="day"),
        50,
    )
    shown = {(one.file, one.frame, one.column): one for one in atlas.layers}
    assert [key[1] for key in shown if key[0] == "exceedance"] == [0]
    assert ("sd", 0, None) in shown and ("sd", 1, None) not in shown
    mean, field = shown["mean", 0, None], shown["mean", 2, "field"]
    np.testing.assert_allclose(mean.measured.values, table.speed[::3])
    assert list(mean.predicted.outside) == [False] * 3 + [True]
    assert mean.predicted.values[3] < mean.limits[0] == pytest.approx(table.speed.min())
    assert field.limits[0] == -field.limits[1] and field.cmap == "coolwarm"


def test_a_thinned_page_says_so(monkeypatch):
    monkeypatch.setattr(layers, "MOST_PIECES", 4)
    atlas = layers.Atlas(state_of(fitted("speed ~ 1")), None, None)
    assert len(atlas.stretches) == 4 and "thinned: it draws the 4 longest edges" in atlas.notes[0]
