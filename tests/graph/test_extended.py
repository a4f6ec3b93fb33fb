import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import wmrepro as wm
from wmrepro.graph.extended import extend


def path_lengths(graph):
    direct = np.full((graph.n_vertices,) * 2, np.inf)
    np.minimum.at(direct, tuple(graph.ends.T), graph.lengths)
    return shortest_path(direct, directed=False)


def test_a_worked_example_with_a_loop_and_repeated_sites():
    graph = wm.MetricGraph([["a", "b"], ["b", "b"]], [4.0, 3.0], unit="m")
    sites = graph.locations([1, 0, 0, 0, 1, 0], [1.0, 3.0, 1.0, 3.0, 3.0, 0.0])
    extension = extend(sites)
    assert extension.graph.ends.tolist() == [[0, 2], [2, 3], [3, 1], [1, 4], [4, 1]]
    assert extension.graph.lengths.tolist() == [1.0, 2.0, 1.0, 1.0, 2.0]
    assert extension.parent.tolist() == [0, 0, 0, 1, 1]
    assert extension.sites.vertex.tolist() == [4, 3, 2, 3, 1, 0]
    assert extension.graph.unit == "m"
    assert extend(sites) is extension


def test_no_sites_cut_nothing():
    graph = wm.MetricGraph([[0, 1], [0, 1]], [1.0, 2.0])
    assert extend(graph.locations([], [])).graph.lengths.tolist() == [1.0, 2.0]


@pytest.mark.parametrize("seed", range(10))
def test_cutting_keeps_the_distance_from_each_site_to_each_vertex(seed):
    rng = np.random.default_rng(seed)
    graph = wm.MetricGraph(rng.integers(6, size=(7, 2)), rng.uniform(0.5, 2, 7))
    edge = rng.integers(7, size=20)
    sites = graph.locations(edge, rng.integers(5, size=20) / 4 * graph.lengths[edge])
    extension = extend(sites)
    first, second = path_lengths(graph)[graph.ends[edge].T]
    rest = graph.lengths[edge] - sites.distance
    expected = np.minimum(first + sites.distance[:, None], second + rest[:, None])
    found = path_lengths(extension.graph)[extension.sites.vertex, : graph.n_vertices]
    np.testing.assert_allclose(found, expected, rtol=1e-13)
    assert (extension.graph.degrees[graph.n_vertices :] == 2).all()
