import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm
import wmrepro.cli.commands.compare  # Their first import must not copy a limit that a test lowered.
import wmrepro.cli.commands.fit

ORIGIN = np.array([500_000, 4_100_000])
CORNERS = ORIGIN + 1000 * np.array([[0, 0], [6, 0], [3, 5], [3, 11], [12, 1]])
PAIRS = [(0, 1), (1, 2), (2, 0), (2, 3), (1, 4)]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [shapely.LineString(CORNERS[list(pair)]) for pair in PAIRS]
    streets = {"lanes": [1, 2, 2, 3, 1], "limit": [30, 50, 50, 70, None]}
    gpd.GeoDataFrame(streets, geometry=lines, crs="EPSG:32610").to_file("roads.gpkg")
    graph, rng = wm.read_graph("roads.gpkg"), np.random.default_rng(0)
    edge = rng.integers(5, size=60)
    sites = graph.locations(edge, rng.random(60) * graph.lengths[edge])
    table = pd.DataFrame(sites.coordinates(), columns=["x", "y"])
    table = table.assign(slope=rng.normal(size=60), kind=["a", "b"] * 30, day=[1, 2, 10] * 20)
    field = wm.WhittleMatern(graph, 7e-4, 1e4).sample(sites, rng=rng)
    table["speed"] = 50 + 2 * table.slope + field + rng.normal(size=60)
    table.to_csv("data.csv", index=False)
    table[:6].drop(columns=["speed", "day"]).to_csv("points.csv", index=False)
    return table
