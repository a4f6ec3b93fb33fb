import numpy as np
import pyproj
import pytest
import shapely

import wmrepro as wm
from wmrepro.graph import Geometry

DEGREE_OF_EQUATOR = 6378137 * np.pi / 180
MERIDIAN_QUADRANT = 10001965.729


def graph_of(lines, crs=None, lengths=None):
    geometry = Geometry.from_polylines(lines, crs)
    edges = np.arange(2 * len(lines)).reshape(-1, 2)
    return wm.MetricGraph(edges, lengths or geometry.lengths, geometry=geometry)


def test_lengths_and_coordinates_agree_with_shapely():
    rng = np.random.default_rng(0)
    lines = [rng.normal(size=(count, 2)).cumsum(axis=0) for count in (2, 3, 40, 2, 17)]
    lines[2][5] = lines[2][4]
    graph, shapes = graph_of(lines), np.array([shapely.LineString(line) for line in lines])
    np.testing.assert_allclose(graph.lengths, shapely.length(shapes), rtol=1e-14)
    edge = rng.integers(5, size=300)
    sites = graph.locations(edge, rng.random(300) * graph.lengths[edge])
    expected = shapely.get_coordinates(shapely.line_interpolate_point(shapes[edge], sites.distance))
    np.testing.assert_allclose(sites.coordinates(), expected, atol=1e-12)
    at_ends = graph.locations(np.arange(5), graph.lengths).coordinates()
    assert at_ends.tolist() == [line[-1].tolist() for line in lines]


def test_a_short_line_keeps_its_digits_after_a_long_one():
    assert graph_of([[(0, 0), (1e12, 0)], [(0, 0), (1e-6, 0), (3e-6, 0)]]).lengths[1] == 3e-6


def test_a_site_lies_at_its_fraction_of_the_drawing():
    graph = graph_of([[(0, 0), (2, 0), (2, 2)]], lengths=[100.0])
    assert graph.locations(0, [25, 75]).coordinates().tolist() == [[1, 0], [2, 1]]
    assert graph.locations([], []).coordinates().shape == (0, 2)


def test_geodesic_lengths_match_the_constants_of_wgs84():
    graph = graph_of([[(10, 0), (11, 0)], [(5, 0), (5, 40), (5, 90)]], "EPSG:4326")
    np.testing.assert_allclose(graph.lengths, [DEGREE_OF_EQUATOR, MERIDIAN_QUADRANT], rtol=1e-10)


def test_a_line_across_the_date_line_goes_the_short_way():
    graph = graph_of([[(179.5, 0), (-179.5, 0)]], "EPSG:4326")
    assert graph.lengths[0] == pytest.approx(DEGREE_OF_EQUATOR)
    sites = graph.locations(0, graph.lengths * [0.25, 0.75])
    np.testing.assert_allclose(sites.coordinates()[:, 0], [179.75, -179.75])
    np.testing.assert_allclose(graph.snap(sites.coordinates()).distance, sites.distance, atol=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:2154", "EPSG:3857", "EPSG:32631", "EPSG:4807", "EPSG:27572"])
def test_lengths_are_ground_metres_in_any_crs(crs):
    """Among these are Web Mercator, which stretches by half here, and two that count in grads."""
    line = np.array([(2.30, 48.80), (2.31, 48.81), (2.33, 48.81)])
    moved = np.column_stack(
        pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*line.T)
    )
    graph = graph_of([moved], crs)
    assert graph.lengths[0] == pytest.approx(graph_of([line], "EPSG:4326").lengths[0], rel=1e-3)
    np.testing.assert_allclose(graph.locations(0, 0.0).coordinates(4326), line[:1], atol=1e-7)


def test_feet_become_metres():
    line = [(6e6, 2.1e6), (6e6 + 3937, 2.1e6)]
    assert graph_of([line], "EPSG:2227").lengths[0] == pytest.approx(1200, rel=1e-12)


@pytest.mark.parametrize(
    ("points", "offsets", "message"),
    [
        ([0, 1], [0, 2], r"shape \(k, 2\)"),
        ([[0, 0], [1, 1]], [0, 3], "offsets must run from 0"),
        ([[0, 0], [1, 1], [2, 2]], [0, 2, 3], "line 1 has fewer than two points"),
        ([[0, 0], [1, 1], [np.nan, 2], [3, 3]], [0, 2, 4], "line 1 has a coordinate"),
    ],
)
def test_malformed_geometry(points, offsets, message):
    with pytest.raises(ValueError, match=message):
        Geometry(points, offsets)


def test_coordinates_need_a_geometry_and_converting_needs_a_crs():
    with pytest.raises(ValueError, match="no coordinates"):
        wm.MetricGraph([[0, 1]], [1.0]).locations(0, 0.5).coordinates()
    with pytest.raises(ValueError, match="no CRS"):
        graph_of([[(0, 0), (1, 0)]]).locations(0, 0.5).coordinates("EPSG:4326")
