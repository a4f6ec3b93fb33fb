"""graph.table: each edge keeps the attributes of its row, whatever the repairs."""

import pickle

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely

import wmrepro as wm


def test_attributes_follow_cuts_parts_merges_and_skipped_rows():
    shapes = {
        "cut": shapely.LineString([(0, 0), (2, 0)]),
        "empty": None,
        "side": shapely.LineString([(1, 0), (1, 1)]),
        "point": shapely.LineString([(1, 1), (1, 1)]),
        "back": shapely.LineString([(1, 1), (1, 0)]),
        "parts": shapely.MultiLineString([[(2, 0), (3, 0)], [(3, 0), (3, 4)]]),
    }
    lines = gpd.GeoDataFrame({"name": list(shapes), "lanes": 2}, geometry=list(shapes.values()))
    graph = wm.MetricGraph.from_lines(lines, split=True)
    lines["lanes"] = 0
    expected = {"name": ["cut", "cut", "side", "parts", "parts"], "lanes": [2] * 5}
    assert graph.table.to_dict("list") == expected
    assert pickle.loads(pickle.dumps(graph)).table.equals(graph.table)


def test_text_files_get_types_and_a_dispute_is_noted(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("u;v;length;width;code\n0;1;9;2,5;007\n1;0;9;3,5;007\n1;2;8;4;010\n")
    graph = wm.read_graph(path)
    assert graph.table[["width", "code"]].to_numpy().tolist() == [[2.5, "007"], [4.0, "010"]]
    sites = graph.locations(np.arange(30) % 2, np.linspace(0, 8, 30))
    with pytest.warns(wm.FitWarning, match="width differed between the copies .* 1 edges"):
        wm.fit("y ~ width", sites, {"y": np.sin(sites.distance)})


def test_numbers_that_graphml_stores_as_text_are_numbers(tmp_path):
    network = nx.Graph([(0, 1, {"lanes": "2", "grade": "0.125"}), (1, 2, {"lanes": "3"})])
    nx.write_graphml(network, tmp_path / "roads.graphml")
    table = wm.read_graph(tmp_path / "roads.graphml").table
    np.testing.assert_array_equal(table[["lanes", "grade"]], [[2, 0.125], [3, np.nan]])
    assert wm.MetricGraph.from_networkx(network).table.lanes.tolist() == ["2", "3"]


def test_a_table_is_given_or_replaced_and_never_changed():
    graph = wm.MetricGraph([[0, 1], [1, 2]], [1, 2], table={"lanes": [1, 2]})
    table = graph.table
    table.loc[0, "lanes"] = 5
    assert graph.table.lanes.tolist() == [1, 2]
    assert graph.with_table(table).table.lanes.tolist() == [5, 2]
    assert wm.MetricGraph([[0, 1]], [1]).table.shape == (1, 0)
    with pytest.raises(ValueError, match="table has 1 rows, but there are 2 edges"):
        graph.with_table({"lanes": [1]})
