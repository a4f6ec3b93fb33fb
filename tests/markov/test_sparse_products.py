"""The sweep of a sparse design against dense algebra, and against the sweep of dense columns."""

import numpy as np
import pytest
from scipy.sparse import csr_array, random_array

import wmrepro as wm
from wmrepro.inference.likelihood.products import Covariance

EDGES = [[0, 1], [1, 2], [2, 0], [2, 3], [3, 3], [4, 5], [1, 6], [6, 0]]
LENGTHS = np.array([6.0, 9.0, 4.0, 8.0, 5.0, 8.0, 1.0, 2.0])
GRAPH, RIVER = wm.MetricGraph(EDGES, LENGTHS), wm.MetricGraph([[0, 2], [1, 2], [2, 3]], [3, 4, 5])
STIFF = wm.MetricGraph(EDGES, LENGTHS * [1, 1, 1e-5, 1, 1, 1, 1, 1])
FIELDS = {
    "alpha 1": lambda: wm.WhittleMatern(GRAPH, 0.5, 1.0, 1),
    "alpha 2": lambda: wm.WhittleMatern(GRAPH, 0.5, 1.0),
    "short range": lambda: wm.WhittleMatern(GRAPH, 300.0, 1e-4),
    "stiff": lambda: wm.WhittleMatern(STIFF, 0.3, 2.0),
    "sum": lambda: wm.WhittleMatern(GRAPH, 0.5, 1.0) + wm.WhittleMatern(GRAPH, 3.0, 0.5, 1),
    "kappas": lambda: wm.WhittleMatern(GRAPH, 0.2 * LENGTHS, 1.0),
    "standardised": lambda: wm.WhittleMatern(GRAPH, 0.5, 1.0).standardised(LENGTHS / 5),
    "river": lambda: wm.Directional(RIVER, 0.5, 1.0, 1),
}


def problem(graph, n=200, m=30):
    """Some rows share a site or lie at a vertex, and some rows and a column are empty."""
    rng = np.random.default_rng(0)
    edge, along = rng.integers(graph.n_edges, size=n), rng.random(n)
    edge[10:20], along[10:20], along[:6] = edge[20], along[20], [0, 0, 0, 1, 1, 1]
    design = random_array((n, m), density=0.05, rng=rng, data_sampler=rng.standard_normal).toarray()
    design[:, 0], design[::7], design[:, 1] = 1.0, 0.0, 0.0
    return graph.locations(edge, along * graph.lengths[edge]), design, rng.uniform(0.2, 1.0, n)


def distance(found, expected):
    sizes = np.sqrt(np.maximum(expected.diagonal(), 1e-300))
    return np.abs((found - expected) / sizes / sizes[:, np.newaxis]).max()


@pytest.mark.parametrize("name", FIELDS)
def test_products_equal_dense_algebra(name):
    field = FIELDS[name]()
    sites, design, noise = problem(field.graph)
    found = field.sparse_products(sites, noise, csr_array(design), 1e-10)
    expected = design.T @ np.linalg.solve(field.covariance(sites) + np.diag(noise**2), design)
    assert found.error <= 1e-10 and distance(found.matrix, expected) < 1e-9


def test_threads_and_batches_change_only_rounding(monkeypatch):
    field = FIELDS["alpha 2"]()
    sites, design, noise = problem(GRAPH)
    whole = field.sparse_products(sites, noise, csr_array(design), 1e-10)
    monkeypatch.setattr("wmrepro.markov.sparse_products._THREADED_WORK", 0)
    monkeypatch.setattr("wmrepro.markov.sparse_products._BATCH_NUMBERS", 100)
    parts = field.sparse_products(sites, noise, csr_array(design), 1e-10)
    assert distance(parts.matrix, whole.matrix) < 1e-12


@pytest.mark.parametrize("name", ["alpha 1", "alpha 2", "stiff"])
@pytest.mark.parametrize("sigma", [1e-2, 1e-4, 1e-7])
def test_with_little_noise_the_error_is_known_and_another_route_takes_over(name, sigma):
    field = FIELDS[name]()
    sites, design, _ = problem(field.graph)
    design[:, 0] = 1.0
    expected = field.evidence(sites, design[:, [0, *range(2, 30)]], sigma, 29).cross
    design = csr_array(design[:, [0, *range(2, 30)]])
    if found := field.sparse_products(sites, sigma, design, 1e-9):
        assert distance(found.matrix, expected) < 1e-10 + 10 * found.error
    information = Covariance(field, sites, sigma).information(design)
    assert distance(information, expected) < 1e-7  # The documented accuracy of a variance.
