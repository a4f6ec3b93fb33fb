import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import wmrepro as wm
from wmrepro.graph.misdrawn import flow_doubts

# Reach k flows into reach (k - 1) // 2, and reach 0 into the sea.
TREE = np.array([(k + 1, (k + 1) // 2) for k in range(15)])


def lines(*paths, **columns):
    frame = gpd.GeoDataFrame(columns, geometry=[shapely.LineString(path) for path in paths])
    return frame.set_crs("EPSG:32610")


def test_upstream_length_is_shared_at_a_divergence_and_whole_again_below():
    braid = wm.MetricGraph([[0, 1], [1, 2], [1, 2], [2, 3], [4, 2]], [4.0, 1.0, 2.0, 1.0, 5.0])
    np.testing.assert_allclose(braid.upstream_length, [4, 3, 4, 13, 5])
    with pytest.raises(ValueError, match="edge 1 lies on a directed cycle"):
        _ = wm.MetricGraph([[0, 1], [1, 2], [2, 1]], [1.0] * 3).upstream_length


def test_the_summary_counts():
    edges = [[0, 1], [1, 2], [1, 3], [2, 4], [3, 4], [5, 4], [4, 6], [6, 7], [7, 4], [6, 8]]
    text = " ".join(wm.MetricGraph(edges, [1.0] * 10).summary(flow=True).split())
    assert "sources 2 outlets 1 confluences 1 (of three or more: 1) divergences 2" in text
    assert "3 edges lie on directed cycles" in text


@pytest.mark.parametrize("wrong", range(1, 15))
def test_a_reach_against_the_flow_is_named(wrong):
    graph = wm.MetricGraph(TREE, np.ones(15))
    assert flow_doubts(graph) == []
    turned = graph.reversed(np.arange(15) == wrong)
    assert flow_doubts(turned) == [f"Lines that look drawn against the flow: edge {wrong}."]
    assert np.array_equal(turned.oriented(0).edges, TREE)


def test_a_delta_raises_no_doubt_but_a_river_upside_down_does():
    delta = wm.MetricGraph([*TREE, (0, 20), (0, 21), (21, 22), (21, 23)], np.ones(19))
    assert flow_doubts(delta) == []
    graph = wm.MetricGraph(TREE, np.ones(15)).reversed()
    sites, y = graph.locations(np.arange(15), 0.5), np.sin(np.arange(15))
    with pytest.warns(wm.FitWarning, match="far more outlets than sources"):
        wm.fit("y ~ tailup()", sites, {"y": y}, fixed={"kappa": 1, "tau": 1, "sigma": 1})


@pytest.mark.parametrize(
    ("edges", "outlets", "message"),
    [
        ([[0, 1], [1, 2], [2, 0]], 0, "closes a loop"),
        ([[0, 1], [0, 1]], 0, "edge 1 closes a loop"),
        ([[0, 1], [1, 2]], [0, 2], "two outlets lie on one network"),
        ([[0, 1]], 7, "no vertex 7"),
    ],
)
def test_what_cannot_be_oriented(edges, outlets, message):
    with pytest.raises(ValueError, match=message):
        wm.MetricGraph(edges, np.ones(len(edges))).oriented(outlets)


def test_repairs_keep_the_direction_and_tables_keep_their_meaning():
    frame = lines([(0, 0), (0, 40), (0, 100)], [(0, 60), (30, 60)], back=["no", "Yes"])
    read = wm.MetricGraph.from_lines(frame, split=True)
    graph = read.reversed("back")
    assert graph.geometry.tips.tolist() == [
        [[0, 0], [0, 60]],
        [[0, 60], [0, 100]],
        [[30, 60], [0, 60]],
    ]
    table = pd.DataFrame({"edge": [0, 1, 1], "distance": [70.0, 10.0, 15.0]})
    for one in (read, graph, graph.reversed()):
        sites = wm.read_measurements(table, one).sites
        np.testing.assert_allclose(sites.coordinates(), [[0, 70], [10, 60], [15, 60]])
        np.testing.assert_allclose(one.source.positions(sites), table.T)
    assert np.array_equal(read.oriented(read.snap([[1, 99]])).edges, graph.edges)
    with pytest.raises(ValueError, match="place them again"):
        graph.oriented(read.snap([[1, 99]]))
    with pytest.raises(ValueError, match="back is '2' on edge 2"):
        read.with_table({"back": [0, 1, 2]}).reversed("back")


def test_a_two_way_street_has_no_flow():
    frame = lines([(0, 0), (9, 0)], [(9, 0), (9, 9)], [(9, 9), (9, 0)])
    merged = wm.MetricGraph.from_lines(frame)
    assert "Flow: none on 1 of 2 edges" in merged.summary(flow=True)
    undirected = wm.MetricGraph.from_networkx(nx.path_graph(3))
    for graph, edge in ((merged, 1), (merged.reversed(), 1), (undirected, 0)):
        with pytest.raises(ValueError, match=f"edge {edge} has no flow"):
            wm.Directional(graph, 1.0, 1.0)
    for graph in (wm.MetricGraph.from_lines(frame, merge="none"), merged.oriented(0)):
        assert wm.Directional(graph, 1.0, 1.0).variance(graph.locations(0, 1.0)) == pytest.approx(
            0.5
        )


def test_only_rivers_get_advice_on_rivers():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6))
    streets = wm.MetricGraph([*grid.edges, *((k, 100 + k) for k in range(6))], np.ones(66))
    text = streets.summary(flow=True)
    assert "look like streets" in text and "Note" not in text and flow_doubts(streets) == []
    river = wm.MetricGraph([*TREE, (8, 2), (9, 3)], np.ones(17)).reversed()
    assert "far more outlets" in river.summary(flow=True)
    assert "Note" not in river.with_table({"highway": ["service"] * 17}).summary(flow=True)


@pytest.mark.parametrize(
    ("name", "options", "is_river"),
    [
        ("clearwater/edges.gpkg", {}, True),
        ("delaware/reaches.gpkg", {}, True),
        ("middlefork/edges.gpkg", {}, True),
        ("newhope/flowlines.gpkg", {}, True),
        ("geodanet/streets.shp", {}, False),
        ("montreal/streets.gpkg", {}, False),
        ("piedmont/piedmont.gpkg", {"layer": "edges"}, False),
        ("wuhan/edges.csv", {}, False),
    ],
)
def test_real_rivers_are_told_from_real_streets(real, name, options, is_river):
    read = wm.read_graph(real(name), **options)
    graph = wm.MetricGraph(read.edges, read.lengths)  # The shape alone must tell.
    assert "Note" not in graph.summary(flow=True).partition("Flow")[2]
    assert ("far more outlets" in graph.reversed().summary(flow=True)) == is_river


def test_small_components_are_pointed_out():
    edges = [[0, 1], [1, 2], [3, 4]]
    text = wm.MetricGraph(edges, [900.0, 800.0, 5.0], unit="m").summary()
    assert "that of edge 2, with 5 m" in text and "matern(standardised=True)" in text
    assert "standardised" not in wm.MetricGraph(edges, [900.0, 800.0, 500.0]).summary()


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        ("oneway", ["yes", "no", "-1"]),
        ("oneway", ["True", None, "Reverse"]),
        ("ONEWAY", ["F", "B", "T"]),
        ("One_Way", ["FT", "", "TF"]),
        ("SENS_CIR", [1.0, 0.0, -1.0]),
        ("directionality", ["in direction", "both directions", "in opposite direction"]),
    ],
)
def test_codes_of_direction_are_noted_and_followed(column, codes):
    graph = wm.MetricGraph([[0, 1], [1, 2], [1, 3]], np.ones(3), table={column: codes})
    two_way, against = flow_doubts(graph)
    assert f"{column} gives no single direction to 1 of 3" in two_way and "on edge 1" in two_way
    assert f"graph.reversed({column!r})" in against and "on edge 2" in against
    turned = graph.reversed(column)
    assert turned.edges.tolist() == [[0, 1], [1, 2], [3, 1]] and flow_doubts(turned) == [two_way]
    assert flow_doubts(turned.reversed(column)) == [two_way, against]


def test_a_tail_notes_two_way_streets_unless_each_has_both_lines():
    graph = wm.MetricGraph([[0, 1], [1, 2], [2, 1]], np.ones(3), table={"oneway": [1, 0, 0]})
    assert flow_doubts(graph) == []
    with pytest.warns(UserWarning, match="oneway has no code such as -1"):
        graph.reversed("oneway")
    others = {"wind_dir": ["N", "SW", "B"], "direction": [0, 1, 0], "oneway:bus": ["no"] * 3}
    assert flow_doubts(graph.with_table(others | {"oneway": [None] * 3})) == []
    graph = graph.with_table({"oneway": [False] * 3})
    sites, y = graph.grid(0.5), np.arange(6.0)
    with pytest.warns(wm.FitWarning, match="oneway gives no single direction to 1 of 3"):
        wm.fit("y ~ taildown()", sites, {"y": y}, fixed={"kappa": 2, "tau": 1, "sigma": 1})
