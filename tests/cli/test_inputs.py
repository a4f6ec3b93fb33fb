"""The options that choose rows and say where they lie."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from wmrepro.cli import main

FIT = ["--formula", "speed ~ slope", "--alpha", "1", "--no-maps", "--out", "out"]


def predicted(folder="out"):
    return pd.read_csv(f"{folder}/predictions.csv")[["x", "y"]].to_numpy()


def test_a_table_of_sites_serves_the_data_and_the_points(table, capsys):
    table["site"] = [f"s{k}" for k in range(60)]
    sites = table[["site", "x", "y", "slope"]].set_axis(["id", "E", "N", "slope"], axis=1)
    sites[::-1].to_csv("sites.csv", index=False)
    table[["site", "day", "speed"]].to_csv("data.csv", index=False)
    table[["site"]][3:5].to_csv("named.csv", index=False)
    listed = ["--sites", "sites.csv", "--on", "site=id", "--x", "E", "--y", "N"]
    assert main(["fit", "roads.gpkg", "data.csv", *FIT]) == 1
    assert "give --sites and --on" in capsys.readouterr().err

    chosen = ["--data-where", "day < 10", "--predict", "named.csv"]
    assert main(["fit", "roads.gpkg", "data.csv", *FIT, *listed, *chosen]) == 0
    assert '--data-where "day < 10" keeps 40 of the 60 rows' in capsys.readouterr().out
    assert json.loads(Path("out/estimates.json").read_text())["dropped"]["false condition"] == 20
    np.testing.assert_allclose(predicted(), table[["x", "y"]][3:5])

    assert main(["predict", "out/fit.wmfit", "named.csv", *listed, "--no-maps", "--out", "b"]) == 0
    np.testing.assert_allclose(predicted("b"), table[["x", "y"]][3:5])
    own = ["--predict", "points.csv", "--predict-where", "kind == 'a'", "--overwrite"]
    assert main(["fit", "roads.gpkg", "data.csv", *FIT, *listed, *own]) == 0
    np.testing.assert_allclose(predicted(), table[["x", "y"]][:6:2])


def test_a_layer_of_points_keeps_its_own_positions(table):
    table.rename(columns={"x": "E", "y": "N"}).to_csv("data.csv.bz2", index=False)
    shapes = gpd.points_from_xy(table.x, table.y, crs=32610)
    gpd.GeoDataFrame(table.assign(E=0, N=0), geometry=shapes)[:2].to_file("points.gpkg")
    options = ["--x", "E", "--y", "N", "--predict", "points.gpkg"]
    assert main(["fit", "roads.gpkg", "data.csv.bz2", *FIT, *options]) == 0
    np.testing.assert_allclose(predicted(), table[["x", "y"]][:2])


def test_a_condition_on_the_network(capsys):
    assert main(["info", "roads.gpkg", "--where", "lanes < 3"]) == 0
    assert '--where "lanes < 3" keeps 4 of the 5 rows' in capsys.readouterr().out
