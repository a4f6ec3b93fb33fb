"""Random slopes and smooths in the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from wmrepro.cli import main


@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_slopes_and_a_smooth_of_dates(table):
    table["date"] = pd.date_range("2021-01-01", periods=60).strftime("%Y-%m-%d")
    table.to_csv("data.csv", index=False)
    table[:6].drop(columns="speed").to_csv("points.csv", index=False)
    fixed = ["kappa=0.0007", "tau=10000", "day:kind.cor.slope=-0.5", "s(date).sd=1"]
    options = [word for one in fixed for word in ("--fix", one)] + ["--predict", "points.csv"]
    model = ["--formula", "speed ~ s(date, k=5) + (slope | day:kind)", "--out", "out", "--quiet"]
    assert main(["fit", "roads.gpkg", "data.csv", *model, *options, "--no-maps"]) == 0
    found = json.loads(Path("out/estimates.json").read_text("utf-8"))
    assert found["parameters"]["day:kind.cor.slope"]["value"] == -0.5
    assert "10:b" in found["random_effects"]["day:kind.slope"]
    fit = wm.load(next(Path("out").glob("*.wmfit")))
    expected = fit.predict(fit.sites[:6], data=table[:6])[0]
    np.testing.assert_allclose(pd.read_csv("out/predictions.csv")["mean"], expected, rtol=1e-6)
