"""euclid(), against dense algebra on distances that are measured another way."""

import json
import shlex
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy import stats

import wmrepro as wm
from wmrepro.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

CORNERS = np.array([500_000, 4_100_000]) + 1000 * np.array([[0, 0], [6, 0], [3, 5], [4, 2], [9, 3]])
LINES = [shapely.LineString(CORNERS[[a, b]]) for a, b in [(0, 1), (1, 2), (2, 0), (3, 4)]]
ROADS = gpd.GeoDataFrame({"miles": 5.0}, index=range(4), geometry=LINES, crs=32610)
KNOWN = {"kappa": 0.4, "sd": 1.5, "sigma": 0.3}


def measured(graph, n=60):
    rng = np.random.default_rng(0)
    edge = rng.integers(4, size=n)
    sites = graph.locations(edge, rng.random(n) * graph.lengths[edge])
    return sites, rng


def apart(points):
    return np.linalg.norm(points[:, None] - points, axis=2)


def test_the_likelihood_and_the_predictions_are_those_of_dense_algebra():
    sites, rng = measured(wm.MetricGraph.from_lines(ROADS, unit="km"))
    covariance = 1.5**2 * np.exp(-0.4 * apart(sites.coordinates()) / 1000)
    y, total = rng.normal(size=50), covariance[:50, :50] + 0.09 * np.eye(50)
    fit = wm.fit("y ~ 0 + euclid()", sites[:50], {"y": y}, fixed=KNOWN)
    assert fit.log_likelihood == pytest.approx(
        stats.multivariate_normal(cov=total).logpdf(y), 1e-10
    )
    weights = np.linalg.solve(total, covariance[:50, 50:])
    variance = 1.5**2 - (weights * covariance[:50, 50:]).sum(axis=0)
    np.testing.assert_allclose(fit.predict(sites[50:]), [y @ weights, variance], rtol=1e-8)


@pytest.mark.parametrize("crs", [4326, 3857])
def test_distances_are_those_on_the_ground_in_any_crs(crs):
    sites, rng = measured(wm.MetricGraph.from_lines(ROADS.to_crs(crs), unit="km"), 12)
    field = wm.fit("y ~ euclid()", sites, {"y": rng.normal(size=12)}, fixed=KNOWN).field
    east, north = sites.coordinates(4326).T
    metres = pyproj.Geod(ellps="WGS84").inv(east[:1].repeat(12), north[:1].repeat(12), east, north)[
        2
    ]
    np.testing.assert_allclose(field.covariance(sites)[0], 2.25 * np.exp(-0.4e-3 * metres), 1e-6)


def test_coordinates_of_no_known_unit_are_scaled_to_the_lengths():
    graph = wm.MetricGraph.from_lines(ROADS.set_crs(None, allow_override=True), length="miles")
    sites, rng = measured(graph, 12)
    field = wm.fit("y ~ euclid()", sites, {"y": rng.normal(size=12)}, fixed=KNOWN).field
    distances = apart(sites.coordinates()) * 20 / sum(line.length for line in LINES)
    np.testing.assert_allclose(field.covariance(sites), 2.25 * np.exp(-0.4 * distances))


def test_a_network_without_coordinates_is_refused():
    sites = wm.MetricGraph([[0, 1]], [1.0]).grid(0.2)
    with pytest.raises(ValueError, match=r"in euclid\(\), cannot measure.*no coordinates"):
        wm.fit("y ~ euclid()", sites, {"y": sites.distance})


def test_the_command_fits_saves_and_compares_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ROADS.to_file("roads.gpkg")
    sites, rng = measured(wm.read_graph("roads.gpkg", unit="km"), 150)
    root = np.linalg.cholesky(np.exp(-0.4 * apart(sites.coordinates()) / 1000) + 0.01 * np.eye(150))
    table = pd.DataFrame(sites.coordinates(), columns=["x", "y"])
    table.assign(z=1.5 * root @ rng.normal(size=150)).to_csv("data.csv", index=False)
    given = "roads.gpkg data.csv --unit km --quiet --formula 'z ~ euclid()'"
    assert main(shlex.split(f"fit {given} --no-maps --spacing 1 --out fit")) == 0
    assert "Euclidean exponential fit" in capsys.readouterr().out
    found = json.loads(Path("fit/estimates.json").read_text())["parameters"]
    for name, truth in {"euclid.kappa": 0.4, "euclid.sd": 1.5}.items():
        assert found[name]["low"] < truth < found[name]["high"]
    fit, lines = wm.load("fit/fit.wmfit"), pd.read_csv("fit/predicted_lines.csv")
    np.testing.assert_allclose(fit.predict(fit.graph.grid(1))[0], lines["mean"], rtol=1e-8)
    assert main(shlex.split(f"compare {given} --formula 'z ~ matern()' --out scores")) == 0
    assert pd.read_csv("scores/comparison.csv").LS[0] == pytest.approx(fit.scores().LS.iloc[0])
