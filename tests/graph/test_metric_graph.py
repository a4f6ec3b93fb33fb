import copy
import pickle

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.graph import Geometry


@pytest.fixture
def graph():
    """A loop, a parallel pair, and a second component."""
    return wm.MetricGraph([[7, 7], [7, 20], [20, 7], [3, 5]], [1.0, 2.0, 3.0, 4.0], unit="km")


def test_loops_parallel_edges_and_components(graph):
    assert (graph.n_vertices, graph.n_edges, graph.n_components) == (4, 4, 2)
    assert graph.vertex_ids.tolist() == [3, 5, 7, 20]
    assert graph.ends.tolist() == [[2, 2], [2, 3], [3, 2], [0, 1]]
    assert graph.degrees.tolist() == [1, 1, 4, 2]
    assert graph.components.tolist() == [0, 0, 1, 1]
    assert repr(graph) == "MetricGraph(4 vertices, 4 edges, length 10 km)"
    assert "4 (loops: 1; parallel to another: 1)" in graph.summary()
    assert "2 (the largest has 60% of the length)" in graph.summary()


def test_a_ring_has_one_vertex():
    ring = wm.MetricGraph([[0, 0]], [2.0])
    assert (ring.n_vertices, ring.degrees.tolist(), ring.n_components) == (1, [2], 1)


def test_ids_may_be_text_or_large():
    assert wm.MetricGraph([["b", "a"], ["a", "c"]], [1, 1]).ends.tolist() == [[1, 0], [0, 2]]
    assert wm.MetricGraph([[2**62, 2**62 + 1]], [1]).n_vertices == 2
    assert wm.MetricGraph(np.array([[0.0, 1.0]]), [1]).edges.dtype == np.int64


@pytest.mark.parametrize("length", [0.0, -1.0, np.nan, np.inf])
def test_a_bad_length_names_its_edge(length):
    with pytest.raises(ValueError, match=f"edge 1 has length {length}"):
        wm.MetricGraph([[0, 1], [1, 2]], [1.0, length])


@pytest.mark.parametrize(
    ("edges", "lengths", "message"),
    [
        ([], [], "at least one edge"),
        ([0, 1], [1], r"shape \(m, 2\)"),
        ([[0, 1], [2]], [1, 1], "differ in length"),
        ([[0, 1], [1, -2]], [1, 1], "edge 1 has the vertex ids"),
        ([[0, 1.5]], [1], "edge 0 has the vertex ids"),
        ([[0, np.nan]], [1], "edge 0 has the vertex ids"),
        ([[0, 1]], [1, 2], r"lengths must have shape \(1,\)"),
        ([[0, 1]], ["far"], "lengths must hold real numbers"),
    ],
)
def test_malformed_input(edges, lengths, message):
    with pytest.raises(ValueError, match=message):
        wm.MetricGraph(edges, lengths)


def test_geometry_must_have_a_line_for_each_edge():
    with pytest.raises(ValueError, match="1 lines, but there are 2 edges"):
        wm.MetricGraph([[0, 1], [1, 2]], [1, 1], geometry=Geometry([[0, 0], [1, 0]], [0, 2]))


def test_the_callers_arrays_are_copied_and_stay_writable():
    edges, lengths = np.array([[0, 1]]), np.array([1.0])
    graph = wm.MetricGraph(edges, lengths)
    edges[0, 0], lengths[0] = 9, 9.0
    assert (graph.edges.tolist(), graph.lengths.tolist()) == ([[0, 1]], [1.0])


@pytest.mark.parametrize(
    "clone", [lambda g: g, lambda g: pickle.loads(pickle.dumps(g)), copy.deepcopy]
)
def test_graphs_and_their_copies_are_immutable(graph, clone):
    other = clone(graph)
    assert (other.edges.tolist(), other.unit) == (graph.edges.tolist(), "km")
    for name in ("edges", "lengths", "ends", "degrees", "vertex_ids", "components"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(other, name)[0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        other.unit = "m"
    with pytest.raises(AttributeError, match="immutable"):
        del other.lengths


def test_a_graph_that_was_read_pickles_without_its_index():
    graph = wm.MetricGraph.from_lines([[(0, 0), (4, 0)], [(4, 0), (0, 0)]])
    before = len(pickle.dumps(graph))
    sites = pickle.loads(pickle.dumps(graph.snap([[1, 2]])))
    assert len(pickle.dumps(graph)) == before
    assert (sites.moved.tolist(), sites.graph.summary()) == ([2.0], graph.summary())
