import networkx as nx
import numpy as np
import pytest
import shapely

import wmrepro as wm

from_networkx = wm.MetricGraph.from_networkx


def network(kind, *edges):
    result = kind()
    result.add_weighted_edges_from(edges, weight="length")
    return result


def test_any_labels_and_no_lengths():
    graph = from_networkx(nx.grid_2d_graph(3, 2))
    assert (graph.n_vertices, graph.lengths.tolist()) == (6, [1.0] * 7)
    assert "(0, 1)" in graph.vertex_ids
    assert "1 for every edge" in graph.summary()
    assert from_networkx(nx.Graph([(1, "1"), (-1, 1.5)])).n_vertices == 4
    assert from_networkx(nx.path_graph([10, 2, 3])).edges.tolist() == [[10, 2], [2, 3]]


def test_the_order_of_preference_for_lengths():
    graph = nx.Graph([(0, 1)])
    nx.set_node_attributes(graph, {0: (0, 0), 1: np.array([3, 4])}, "pos")
    assert from_networkx(graph).lengths.tolist() == [5]
    bent = shapely.LineString([(0, 0), (3, 0), (3, 4)])
    for name, value, expected in [("weight", 6, 6), ("geometry", bent, 7), ("length", "8", 8)]:
        graph.edges[0, 1][name] = value
        assert from_networkx(graph).lengths.tolist() == [expected]
    assert from_networkx(graph, length="weight").lengths.tolist() == [6]


def test_two_way_edges_pair_off():
    edges = [(0, 1, 100.004), (1, 0, 100.0), (0, 1, 150), (1, 0, 170), (1, 1, 9), (1, 1, 9)]
    graph = from_networkx(network(nx.MultiDiGraph, *edges))
    assert sorted(graph.lengths) == [9, 100, 150, 170]
    assert graph.source.repairs["two_way"] == 2


def test_equal_parallel_edges_and_loops_stay_where_nothing_is_two_way():
    edges = [(0, 1, 1), (0, 1, 1), (1, 1, 1), (1, 1, 1)]
    assert from_networkx(network(nx.MultiDiGraph, *edges)).n_edges == 4
    assert from_networkx(network(nx.MultiGraph, *edges, (1, 0, 1))).n_edges == 5
    assert from_networkx(network(nx.MultiGraph, *edges), merge="all").n_edges == 2


def test_a_one_way_pair_of_equal_length_stays():
    graph = nx.MultiDiGraph()
    graph.add_edge(0, 1, length=10, geometry="LINESTRING (0 0, 3 4, 6 0)")
    graph.add_edge(1, 0, length=10, geometry="LINESTRING (6 0, 3 -4, 0 0)")
    assert from_networkx(graph).n_edges == 2


def test_zero_length_edges_and_isolated_nodes_go():
    graph = network(nx.Graph, ("a", "b", 1), ("b", "c", 0), ("c", "d", 2))
    graph.add_node("e")
    result = from_networkx(graph)
    assert result.edges.tolist() == [["a", "b"], ["b", "d"]]
    assert (result.source.repairs["zero_length"], result.source.repairs["isolated_vertices"]) == (
        1,
        1,
    )


@pytest.mark.parametrize("with_positions", [True, False])
def test_lines_are_turned_to_run_from_the_first_vertex(with_positions):
    places = {0: (0, 0), 1: (9, 0), 2: (9, 9), 3: (20, 9)}
    graph = nx.path_graph(4)
    for u, v in (1, 0), (1, 2), (3, 2):
        graph.edges[u, v]["geometry"] = shapely.LineString([places[u], places[v]])
    if with_positions:
        nx.set_node_attributes(graph, places, "pos")
    starts = from_networkx(graph).locations([0, 1, 2], 0.0).coordinates()
    assert starts.tolist() == [[0, 0], [9, 0], [9, 9]]


def test_osmnx_lengths_are_metres():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(5, {"x": 9.0, "y": 0.0}), (6, {"x": 9.01, "y": 0.0})])
    graph.add_edges_from([(5, 6), (6, 5)], osmid=[1, 2], length=1112.0)
    result = from_networkx(graph, unit="km")
    assert (result.lengths.tolist(), result.unit) == ([1.112], "km")
    assert result.snap([(9.005, 0.001)]).distance[0] == pytest.approx(0.556)


@pytest.mark.parametrize(
    ("length", "message"), [(None, "no length"), (-2, "the length -2"), ("far", "'far'")]
)
def test_a_bad_length_names_its_edge(length, message):
    with pytest.raises(ValueError, match=f"the edge from 'b' to 'c' .* has {message}"):
        from_networkx(network(nx.Graph, ("a", "b", 1), ("b", "c", length)))


def test_no_edges():
    with pytest.raises(ValueError, match="has no edges"):
        from_networkx(nx.empty_graph(3))
