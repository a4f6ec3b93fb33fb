"""Lines on a map come back as the pieces of edges that they were drawn from."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm

ORIGIN = np.array([500_000, 5_000_000])
STREETS = [
    [(0, 0), (200, 0)],
    [(200, 0), (204, 0)],
    [(204, 0), (400, 0)],
    [(200, 0), (200, 150)],  # A side street.
    [(0, 0), (20, 8), (180, 8), (200, 0)],  # The other carriageway of edge 0.
    [(300, -100), (300, 100)],  # A bridge.
    [(400, 0), (450, 40), (500, 0), (450, -40), (400, 0)],  # A loop.
    [(100, -100), (100, 0)],  # It ends on edge 0, but has no vertex there.
]


def layer(*lines):
    shapes = [x if isinstance(x, shapely.Geometry) else shapely.LineString(x) for x in lines]
    return gpd.GeoDataFrame(geometry=gpd.GeoSeries(shapes, crs=32618).translate(*ORIGIN))


GRAPH = wm.MetricGraph.from_lines(layer(*STREETS))
LOOP = GRAPH.lengths[6]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ([(50, 2), (350, -2)], [(0, 50, 200), (1, 0, 4), (2, 0, 146)]),
        ([(350, 3), (203, 3), (203, 80)], [(2, 0, 146), (1, 0, 4), (3, 0, 80)]),
        ([(2, -1), (201, 2)], [(0, 0, 200)]),
        ([(0, 0), (20, 7), (90, 3), (110, 3), (180, 7), (200, 0)], [(4, 0, GRAPH.lengths[4])]),
        ([(302, 50), (299, 1), (302, -50)], [(5, 50, 150)]),
        ([(380, 0), *STREETS[6][::-1], (300, 0)], [(2, 176, 196), (6, 0, LOOP), (2, 96, 196)]),
        (STREETS[6], [(6, 0, LOOP)]),
        ([(201, 20), (201, 90), (201, 40)], [(3, 20, 90), (3, 40, 90)]),
        ([(200, 70), (200, 70.5)], [(3, 70, 70.5)]),
        (
            shapely.MultiLineString([[(200, 10), (200, 30)], [(10, 0), (60, 0)]]),
            [(3, 10, 30), (0, 10, 60)],
        ),
    ],
)
def test_hard_places(line, expected):
    spans = wm.read_measurements(layer(line), GRAPH).sites
    np.testing.assert_allclose(np.column_stack(spans.pieces[1:4]), expected, atol=1e-6)


def test_a_line_across_a_gap_in_the_network_is_matched_with_a_warning():
    with pytest.warns(UserWarning, match="edges that do not meet: 1, .* split=True"):
        spans = wm.read_measurements(layer([(100, -60), (100, 0), (170, 0)]), GRAPH).sites
    np.testing.assert_allclose(np.column_stack(spans.pieces[1:4]), [(7, 40, 100), (0, 100, 170)])


def test_formats_crs_and_units(tmp_path):
    lines = layer([(50, -2), (150, -2)], [(200, 10), (200, 90)]).assign(route=7)
    lines.to_crs(4326).to_file(tmp_path / "a.geojson")
    lines.to_crs(3857).to_parquet(tmp_path / "a.parquet")
    lines.to_wkt().to_csv(tmp_path / "a.csv", index=False)
    graph = wm.MetricGraph.from_lines(layer(*STREETS).to_crs(4326), unit="km")
    for name, crs in {"a.geojson": None, "a.parquet": None, "a.csv": 32618}.items():
        data = wm.read_measurements(tmp_path / name, graph, crs=crs)
        np.testing.assert_allclose(data.table.length, [0.1, 0.08], rtol=1e-3)
        assert data.sites.moved[0] == pytest.approx(0.002, rel=0.01)
    assert "at most 0.002" in wm.read_measurements(lines, graph, row="route").summary()
    points = wm.read_measurements(lines.assign(e=0, d=5), GRAPH, edge="e", distance="d").sites
    assert points.pieces is None


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ([(200, 140), (200, 80), (300, 80)], r"leaves the network: after 1\d\d.* m it is \d\d"),
        ([(0, 0), (-9e4, 0)], r"its point \(410000, 5000000\) is beyond max_distance=20 m"),
        ([(190, 100), (210, 100)], "does not run along the network: it is 20 m long"),
        ([(50, 0), (50, 0)], "has no length"),
        (shapely.Point(0, 0), "is a Point, but other rows are lines"),
    ],
)
def test_a_line_that_leaves_the_network(line, words):
    lines = layer(STREETS[0], line, STREETS[3])
    with pytest.raises(wm.InputError, match=words) as caught:
        wm.read_measurements(lines, GRAPH, max_distance=20)
    assert caught.value.row == 1
    if isinstance(line, list):
        data = wm.read_measurements(lines, GRAPH, max_distance=20, drop_far=True)
        assert data.rows.tolist() == [0, 2] and data.dropped["distant position"] == 1


def test_lines_in_another_crs_are_diagnosed():
    table = pd.DataFrame({"wkt": layer(STREETS[0]).to_crs(4326).geometry.to_wkt()})
    with pytest.raises(wm.InputError, match="seem to be in EPSG:4326"):
        wm.read_measurements(table, GRAPH)


def test_random_routes_on_montreals_streets(real):
    from benchmarks.matching import lines_of, random_routes, wrong_shares

    graph, rng = wm.read_graph(real("montreal/streets.gpkg")), np.random.default_rng(0)
    routes = random_routes(graph, 100, 10, rng)
    for noise, most in {0: 1e-9, 1: 0.005}.items():
        lines = lines_of(graph, routes, lambda x, sd=noise: x + rng.normal(0, sd, x.shape))
        found = wm.read_measurements(lines.to_crs(4326) if noise else lines, graph).sites
        wrong = wrong_shares(found, routes)
        assert wrong.mean() < most and (wrong < 1e-9).mean() > 0.9
