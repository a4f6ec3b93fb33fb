import pickle

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.graph.locations import concatenate, first_at_same_point, require_on

GRAPH = wm.MetricGraph([[0, 1], [1, 2], [2, 2]], [1.0, 2.0, 3.0])


def test_sites_keep_their_order_and_know_their_vertices():
    sites = GRAPH.locations([2, 0, 1, 2, 0, 1, 1], [3.0, 1.0, 0.5, 0.0, -0.0, 0.0, 0.5])
    assert sites.edge.tolist() == [2, 0, 1, 2, 0, 1, 1]
    assert sites.vertex.tolist() == [2, 1, -1, 2, 0, 1, -1]
    assert first_at_same_point(sites).tolist() == [0, 1, 2, 0, 4, 1, 2]
    assert sites.moved is None


def test_one_number_stands_for_all_sites():
    assert GRAPH.locations(1, [0.5, 1.5]).edge.tolist() == [1, 1]
    assert GRAPH.locations([0, 1], 0.5).distance.tolist() == [0.5, 0.5]
    assert len(GRAPH.locations([], [])) == 0


@pytest.mark.parametrize("index", [slice(1, None), [1, 2], np.array([False, True, True])])
def test_subsets(index):
    sites = GRAPH.locations([0, 1, 2], [0.1, 0.2, 0.3])
    assert sites[index].distance.tolist() == [0.2, 0.3]
    assert concatenate(sites[index], sites[0]).edge.tolist() == [1, 2, 0]


@pytest.mark.parametrize("distance", [-1e-300, np.nextafter(2.0, 3.0), np.nan, np.inf])
def test_a_site_off_its_edge_is_named(distance):
    with pytest.raises(ValueError, match=r"site 1 is off its edge.*edge 1 has length 2"):
        GRAPH.locations([0, 1], [0.5, distance])


@pytest.mark.parametrize("edge", [-1, 3, 0.5, np.nan])
def test_a_site_on_no_edge_is_named(edge):
    with pytest.raises(ValueError, match=r"site 1 is on edge .* from 0 to 2"):
        GRAPH.locations([0, edge], [0.5, 0.5])


def test_shapes_must_agree():
    with pytest.raises(ValueError, match="vectors of one length"):
        GRAPH.locations([0, 1], [0.1, 0.2, 0.3])


def test_sites_are_immutable_copies_also_after_pickling():
    distance = np.array([0.5])
    sites = GRAPH.locations([0], distance)
    distance[0] = 0.25
    for each in (sites, pickle.loads(pickle.dumps(sites))):
        assert each.distance.tolist() == [0.5]
        with pytest.raises(ValueError, match="read-only"):
            each.distance[0] = 0.1
        with pytest.raises(AttributeError, match="immutable"):
            each.edge = [1]


def test_sites_serve_an_equal_graph_and_no_other():
    sites = GRAPH.locations(0, 0.5)
    require_on(pickle.loads(pickle.dumps(GRAPH)), sites)
    with pytest.raises(ValueError, match="another graph"):
        require_on(wm.MetricGraph(GRAPH.edges, 2 * GRAPH.lengths), sites)
    with pytest.raises(TypeError, match=r"graph\.locations"):
        require_on(GRAPH, [(0, 0.5)])
