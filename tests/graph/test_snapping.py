import itertools

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import wmrepro as wm

from_lines = wm.MetricGraph.from_lines
CORNER = [[(10.0, 60.0), (10.02, 60.0)], [(10.0, 60.0), (10.0, 60.01)]]


def test_snapping_agrees_with_a_search_of_all_lines():
    rng = np.random.default_rng(1)
    lines = shapely.linestrings(rng.normal(size=(30, 6, 2)).cumsum(axis=1) * 100)
    points = shapely.points(rng.normal(size=(500, 2)) * 400)
    sites = from_lines(lines).snap(points)
    distances = shapely.distance(points[:, None], lines)
    assert sites.edge.tolist() == distances.argmin(axis=1).tolist()
    np.testing.assert_allclose(sites.moved, distances.min(axis=1), atol=1e-9)
    along = shapely.line_locate_point(lines[sites.edge], points)
    np.testing.assert_allclose(sites.distance, along, atol=1e-9)
    assert sites[5:7].moved.tolist() == sites.moved[5:7].tolist()


@pytest.mark.parametrize(
    "points",
    [
        [1, 2],
        [[1, 2, 99]],
        shapely.Point(1, 2, 99),
        [shapely.MultiPoint([(1, 2)])],
        geopandas.GeoSeries([shapely.Point(1, 2)], index=[7]),
        geopandas.GeoDataFrame({"a": [0]}, geometry=[shapely.Point(1, 2)]),
    ],
)
def test_forms_of_points(points):
    sites = from_lines([[(0, 0), (4, 0)]]).snap(points)
    assert (sites.distance.tolist(), sites.moved.tolist()) == ([1.0], [2.0])


def test_no_points():
    assert len(from_lines(CORNER, crs=4326).snap([])) == 0


def test_nearest_means_on_the_ground_and_not_in_degrees():
    sites = from_lines(CORNER, crs=4326, unit="km").snap([[10.003, 60.002]])
    expected = pyproj.Geod(ellps="WGS84").inv(10.003, 60.002, 10.0, 60.002)[2]
    assert sites.edge.tolist() == [1]
    assert sites.moved[0] == pytest.approx(expected / 1000, rel=1e-6)


@pytest.mark.parametrize("graph_crs", [4326, 32632, 3857])
@pytest.mark.parametrize("points_crs", [4326, 32632, 3857])
def test_points_are_reprojected(graph_crs, points_crs):
    graph = from_lines(geopandas.GeoSeries(shapely.linestrings(CORNER), crs=4326).to_crs(graph_crs))
    points = geopandas.GeoSeries.from_xy([10.001, 10.0], [60.005, 60.0], crs=4326).to_crs(
        points_crs
    )
    for sites in graph.snap(points), graph.snap(points.get_coordinates(), crs=points_crs):
        assert sites.distance[0] / graph.lengths[1] == pytest.approx(0.5, abs=1e-4)
        assert sites.moved[0] == pytest.approx(55.8, abs=0.1)
        assert graph.degrees[sites.vertex[1]] == 2


def test_ties_depend_on_neither_the_order_nor_the_direction_of_rows():
    lines = [[(0, 0), (10, 0)], [(0, 2), (10, 2)], [(8, -3), (8, 9)]]
    for order in itertools.permutations(lines):
        for way in (1, -1):
            graph = from_lines([line[::way] for line in order])
            sites = graph.snap([(3, 1), (7, 3), (8, 2)])
            np.testing.assert_allclose(sites.coordinates(), [(3, 0), (7, 2), (8, 2)])
            assert order[sites.edge[2]] == lines[1]


def test_a_joint_beside_the_foot_is_no_tie():
    sites = from_lines([[(0, 0), (500, 0), (1000, 0)]]).snap([(500.0001, 100)])
    assert sites.distance[0] == pytest.approx(500.0001, abs=1e-9)


def test_points_beyond_max_distance_are_refused_by_row():
    graph = from_lines([[(0, 0), (100, 0)]], unit="m")
    points = [(10, 5), (20, 6), (30, 0), (40, 9)]
    assert graph.snap(points, max_distance=9).moved.tolist() == [5, 6, 0, 9]
    with pytest.raises(
        ValueError, match=r"row 1, at \(20, 6\), is 6 m from .*2 points.* next: row 3"
    ):
        graph.snap(points, max_distance=5)


@pytest.mark.parametrize(
    ("graph_crs", "points", "options", "message"),
    [
        (4326, [(60.005, 10.001)], {}, "longitude and latitude seem to be swapped"),
        (32632, [(60.005, 10.001)], {"crs": 4326}, "longitude and latitude seem to be swapped"),
        (32632, [(6651833, 555776)], {}, "x and y seem to be swapped"),
        (32632, [(10.001, 60.005)], {}, "seem to be in EPSG:4326"),
        (4326, [(10, 60), (555776, 6651833)], {}, "row 1.* not a place in EPSG:4326"),
        (4326, [(10, 60), (np.nan, 60)], {}, "row 1 has a missing"),
        (4326, [shapely.Point(10, 60), None], {}, "row 1 has no point"),
        (4326, [shapely.Point()], {}, "row 0 has no point"),
        (4326, [shapely.LineString(CORNER[0])], {}, "row 0 is a LineString"),
        (4326, [[1, 2, 3, 4]], {}, r"shape \(n, 2\)"),
        (4326, [(10, 60)], {"crs": "EPSG:0"}, "not a known CRS"),
        (4326, [(10, 60)], {"max_distance": -1}, "max_distance must be"),
    ],
)
def test_bad_points(graph_crs, points, options, message):
    graph = from_lines(geopandas.GeoSeries(shapely.linestrings(CORNER), crs=4326).to_crs(graph_crs))
    with pytest.raises(ValueError, match=message):
        graph.snap(points, **options)


def test_points_with_a_crs_need_a_network_with_one():
    graph, points = from_lines([[(0, 0), (4, 0)]]), geopandas.GeoSeries.from_xy([1], [2], crs=3857)
    with pytest.raises(ValueError, match="the network has no CRS"):
        graph.snap(points)
    assert graph.snap(points, crs="plane").distance.tolist() == [1.0]
