import geopandas
import numpy as np
import pytest
import shapely
from shapely import from_wkt

import wmrepro as wm

from_lines = wm.MetricGraph.from_lines
BEND = [(0, 0), (30, 40), (60, 0)]
MIRROR = [(0, 0), (30, -40), (60, 0)]
RING = [(0, 0), (30, 0), (30, 40), (0, 0)]


def repairs(graph):
    return {name: count for name, count in graph.source.repairs.items() if count}


def outline(graph):
    """The network, whatever the order and direction of its edges."""
    degrees = np.sort(graph.degrees[graph.ends], axis=1)
    return sorted(zip(graph.lengths.round(6).tolist(), degrees.tolist(), strict=True))


def test_mixed_empty_multipart_and_3d_rows():
    rows = [
        "LINESTRING Z (0 0 0, 3 4 100)",
        None,
        "MULTILINESTRING ((3 4, 3 6), (9 9, 9 10))",
        "POINT (1 1)",
        "LINESTRING EMPTY",
        "GEOMETRYCOLLECTION (POINT (0 0), MULTILINESTRING ((3 6, 6 6)))",
        "POLYGON ((0 0, 1 0, 1 1, 0 0))",
    ]
    graph = from_lines(from_wkt(rows))
    assert (graph.lengths.tolist(), graph.n_components) == ([5, 2, 1, 3], 2)
    expected = {"empty_rows": 2, "other_shapes": 3, "multipart_rows": 1, "rows_with_z": 1}
    assert repairs(graph) == expected
    assert "is a Point, in row 3" in graph.summary()


def test_two_way_streets_merge_and_parallel_streets_stay():
    noisy = [(60, 0), (30, 40.0001), (15, 20), (0, 0)]
    graph = from_lines([BEND, MIRROR[::-1], noisy])
    assert (graph.lengths.tolist(), repairs(graph)) == ([100, 100], {"two_way": 1})
    assert from_lines([BEND, noisy], merge="none").n_edges == 2


def test_carriageways_that_part_only_briefly_stay():
    detour = [(9000, 0), (4010, 0), (4005, 3), (4000, 0), (0, 0)]
    assert from_lines([[(0, 0), (9000, 0)], detour], crs=32631).n_edges == 2


def test_repeats_in_one_direction_are_reported_and_merge_on_request():
    graph = from_lines([BEND, BEND])
    assert graph.n_edges == 2
    assert "in the same direction: 1" in graph.summary()
    assert repairs(from_lines([BEND, BEND], merge="all")) == {"duplicates": 1}


def test_closed_rings_are_loops():
    graph = from_lines([shapely.LinearRing(RING), RING[::-1], [(-x, y) for x, y in RING]])
    assert (graph.ends.tolist(), graph.lengths.tolist()) == ([[0, 0], [0, 0]], [120, 120])
    assert repairs(graph) == {"two_way": 1}


def test_a_sketch_is_not_taken_for_degrees():
    for line in [(100, 0), (101, 0)], [(0.25, 0.5), (1.25, 0.5)]:
        assert from_lines([line]).lengths.tolist() == [1]


def test_zero_length_lines_go():
    graph = from_lines([[(0, 0), (0, 0)], BEND, [(7, 7), (7, 7), (7, 7)]])
    assert (graph.n_vertices, graph.n_edges, repairs(graph)) == (2, 1, {"zero_length": 2})


def test_ends_join_within_rounding_or_the_tolerance():
    assert from_lines([[(0, 0), (0.1 + 0.2, 0)], [(0.3, 0), (1, 0)]]).n_components == 1
    lines = [[(0, 0), (100, 0)], [(100.5, 0), (200, 0)]]
    assert "tolerance= joins them" in from_lines(lines).summary()
    assert from_lines(lines, tolerance=0.49).n_components == 2
    graph = from_lines(lines, tolerance=0.5)
    assert (graph.lengths.tolist(), repairs(graph)) == ([100.25, 99.75], {"joined_ends": 1})


def test_a_line_within_the_tolerance_leaves_no_loop():
    lines = [[(0, 0), (100, 0)], [(100, 0), (100.2, 0.1), (100.4, 0)], [(100.4, 0), (200, 0)], RING]
    graph = from_lines(lines, tolerance=0.5)
    assert (graph.n_edges, repairs(graph)) == (3, {"joined_ends": 1, "zero_length": 1})


@pytest.mark.parametrize(("unit", "tolerance"), [("m", 1), ("km", 0.001), ("ft", 3.3)])
def test_the_tolerance_is_in_the_graphs_unit(unit, tolerance):
    lines = [[(9, 0), (9.001, 0)], [(9.001008, 0), (9.002, 0)], [(9.00201, 0), (9.003, 0)]]
    graph = from_lines(lines, crs=4326, unit=unit, tolerance=tolerance)
    assert (graph.n_components, graph.unit) == (2, unit)


def test_splitting_joins_ends_but_not_bridges():
    lines = [
        [(0, 0), (40, 0), (100, 0)],
        [(70, 0), (70, 9)],
        [(40, -8), (40, 0)],
        [(20, -5), (20, 0), (20, 5)],
        [(60, 7), (60, 0)],
    ]
    assert "without joining it: 3" in from_lines(lines).summary()
    graph = from_lines(lines, split=True)
    np.testing.assert_allclose(graph.lengths, [40, 20, 10, 30, 9, 8, 10, 7])
    assert (graph.n_components, repairs(graph)) == (2, {"splits": 3})
    assert "without joining" not in graph.summary()


def test_a_line_can_end_on_itself():
    graph = from_lines([[(0, 0), (20, 0), (20, 5), (8, 5), (8, 0)]], split=True)
    assert outline(graph) == [(8, [1, 3]), (34, [3, 3])]


def test_undershoots_and_overshoots_move_onto_the_line():
    lines = [[(0, 0), (100, 0)], [(30, 0.4), (30, 10)], [(60, -0.4), (60, 10)]]
    assert from_lines(lines, split=True).n_components == 3
    graph = from_lines(lines, split=True, tolerance=0.5)
    np.testing.assert_allclose(graph.lengths, [30, 30, 40, 10, 10])


@pytest.mark.parametrize("seed", range(20))
def test_splitting_a_grid_gives_shapelys_network_in_any_order_and_crs(seed):
    """Rails with rungs that end on them; nothing crosses, so shapely's union is the answer."""
    rng = np.random.default_rng(seed)
    rails = [[(0, y), *((x, y) for x in (200, 350)), (900, y)] for y in (0, 100, 200)]
    rungs = {(100 * rng.integers(10), 100 * rng.integers(2)) for _ in range(8)}
    lines = rails + [[(x, y), (x, y + 100)] for x, y in rungs]
    lines = [shapely.LineString(np.add(line, (5e5, 5e6))) for line in lines]
    expected = outline(from_lines(shapely.union_all(lines)))
    lines += [line.reverse() for line in lines[::2]]
    series = geopandas.GeoSeries(lines, crs=32631).sample(frac=1, random_state=seed)
    assert outline(from_lines(series, split=True)) == expected
    in_degrees = from_lines(series.to_crs(4326), split=True)
    np.testing.assert_allclose(np.sort(in_degrees.lengths) * 0.9996, [e[0] for e in expected], 1e-5)


def test_stated_lengths_find_their_unit_and_spread_over_parts():
    shapes = from_wkt(["MULTILINESTRING ((0 0, 100 0), (100 0, 400 0))", "LINESTRING (0 0, 0 50)"])
    frame = geopandas.GeoDataFrame({"Size": [0.408, 0.051]}, geometry=shapes, crs=32631)
    graph = from_lines(frame, length="size")
    assert (graph.unit, graph.lengths.round(9).tolist()) == ("km", [0.102, 0.306, 0.051])
    np.testing.assert_allclose(from_lines(frame, length="size", unit="m").lengths, [102, 306, 51])


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([], {}, "no lines"),
        ([shapely.Point(0, 0)], {}, "only Point"),
        ([BEND, [(0, 0)]], {}, "row 1 is neither"),
        ([BEND, [(0, 0), (np.inf, 0)]], {}, "row 1 .* infinite coordinate"),
        ([BEND], {"tolerance": 1000}, "lower tolerance="),
        ([BEND], {"tolerance": -1}, "tolerance must be"),
        ([BEND], {"merge": True}, "merge must be"),
        ([BEND], {"crs": 32631, "unit": "league"}, "'league' is not known"),
        ([BEND], {"length": "size"}, "no column 'size'"),
        ([[(-122.2, 37.8), (-122.3, 37.9)]], {}, "look like degrees"),
        ([[(37.8, -122.2), (37.9, -122.3)]], {"crs": 4326}, "swapped"),
        ([[(5e5, 5e6), (6e5, 5e6)]], {"crs": 4326}, "cannot be the longitude and latitude"),
    ],
)
def test_bad_lines(lines, options, message):
    with pytest.raises(ValueError, match=message):
        from_lines(lines, **options)
