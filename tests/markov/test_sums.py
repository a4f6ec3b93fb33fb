"""Sums and integrals of a field given data, against dense conditioning."""

from itertools import pairwise

import numpy as np
import pytest

import wmrepro as wm
from wmrepro._gaussian import Summands
from wmrepro.graph.cells import middles

# A grid whose edges point both ways, with chains of several edges, a loop and a very short edge.
RNG = np.random.default_rng(0)
CORNERS = np.arange(16).reshape(4, 4)
STREETS = np.vstack([np.c_[v[:, :-1].ravel(), v[:, 1:].ravel()] for v in (CORNERS, CORNERS.T)])
ENDS = np.vstack([RNG.permuted(STREETS, axis=1), [[5, 5], [15, 16], [17, 16], [17, 18], [6, 9]]])
GRID = wm.MetricGraph(ENDS, np.append(RNG.uniform(0.3, 1.5, len(ENDS) - 1), 1e-4))
RIVER = wm.MetricGraph([[0, 2], [1, 2], [2, 3], [3, 4], [3, 4], [4, 5]], [2, 3, 1.5, 2.5, 1, 0.4])


def field_of(name):
    if name == "tails":
        return wm.Directional(RIVER, 1.0, 1.0, 1) + wm.Directional(RIVER, 0.5, 2, 1, reverse=True)
    if name == "sum":
        kappas = np.random.default_rng(1).choice([1.0, 3.0], GRID.n_edges)
        return wm.WhittleMatern(GRID, kappas, 0.5, 1) + wm.WhittleMatern(GRID, 0.3, 2.0, 1)
    return wm.WhittleMatern(GRID, 1.5, 0.5, {"rough": 1, "smooth": 2}[name])


def scattered(graph, n, rng):
    edge = rng.integers(graph.n_edges, size=n)
    return graph.locations(edge, rng.random(n) * graph.lengths[edge])


def dense(field, sites, y, sigma, summands):
    weights = summands.matrix().toarray()
    cross = weights @ field.covariance(summands.sites, sites)
    solved = np.linalg.solve(field.covariance(sites) + sigma**2 * np.eye(len(sites)), cross.T)
    covariance = weights @ field.covariance(summands.sites) @ weights.T - cross @ solved
    return np.column_stack([solved.T @ y, covariance.diagonal()])


def assert_agree(found, expected, tolerance):
    np.testing.assert_allclose(found[1], expected[:, -1], rtol=tolerance)
    assert (abs(found[0] - expected[:, :-1]) < tolerance * np.sqrt(expected[:, -1:])).all()


@pytest.mark.parametrize("name", ["rough", "smooth", "sum", "tails"])
@pytest.mark.parametrize("n_groups", [1, 7, 60])
def test_sums_over_points_whose_groups_interleave(name, n_groups):
    field, rng = field_of(name), np.random.default_rng(n_groups)
    sites, new = (scattered(field.graph, n, rng) for n in (40, 120))
    y, group = rng.normal(size=(40, 2)), np.arange(120) % n_groups
    summands = Summands(new, group, rng.normal(size=120), n_groups)
    found = field.conditioned(sites, y, 0.3).sums(summands)
    assert_agree(found, dense(field, sites, y, 0.3, summands), 1e-8)


@pytest.mark.parametrize("name", ["rough", "smooth", "sum", "tails"])
@pytest.mark.parametrize("sigma", [0.3, 0.0])
def test_integrals_over_whole_edges_are_the_limit_of_finer_sums(name, sigma):
    """The sites lie at the middles and ends of edges, so a midpoint rule's error is a series."""
    field, rng = field_of(name), np.random.default_rng(2)
    graph, seen = field.graph, np.array([0, 1, 2, 3, 5])
    sites = graph.locations(seen, graph.lengths[seen] * [1, 0.5, 0.5, 0.5, 0.5])
    y, edges = rng.normal(size=(5, 1)), np.arange(graph.n_edges)
    group, kept = np.where(edges < 3, edges, edges % 3 + edges // 9), edges != graph.n_edges - 3

    def pieces(parts):
        new, lengths = middles(graph, parts * kept)
        return Summands(new, group[new.edge], lengths, group.max() + 1, lengths)

    rules = [dense(field, sites, y, sigma, pieces(parts)) for parts in (4, 8, 16, 32)]
    for power in (2, 3, 4):
        rules = [b + (b - a) / (2**power - 1) for a, b in pairwise(rules)]
    for parts in (1, 3):
        assert_agree(field.conditioned(sites, y, sigma).sums(pieces(parts)), rules[0], 2e-4)


def test_a_sum_of_direct_observations_is_certain():
    sites, y = GRID.locations([0, 1, 2], [0.0, 0.1, 0.2]), np.array([[1.0], [2.0], [4.0]])
    given = field_of("rough").conditioned(sites, y, 0.0)
    mean, variance = given.sums(Summands(sites, np.array([0, 1, 0]), np.ones(3), 2))
    assert mean.tolist() == [[5.0], [2.0]] and not variance.any()


def test_the_mean_over_a_tiny_edge_is_the_value_at_its_middle():
    graph = wm.MetricGraph([[0, 1], [1, 2], [1, 3], [2, 3], [2, 0]], [1.0, 1e-11, 1.0, 2.0, 1.5])
    sites, middle = graph.locations([0, 2], 0.5), graph.locations(1, 5e-12)
    given = wm.WhittleMatern(graph, 1.0, 1.0, 1).conditioned(sites, np.ones((2, 1)), 0.1)
    piece = Summands(middle, np.zeros(1, np.int64), np.ones(1), 1, graph.lengths[1:2])
    assert_agree(given.sums(piece), np.column_stack(given.predict(middle)), 1e-6)


def test_sums_of_a_graph_laplacian_field():
    rng = np.random.default_rng(3)
    sites, y = scattered(GRID, 30, rng), rng.normal(size=(20, 1))
    field = wm.GraphLaplacian(GRID, 1.0, 1.0, 1, sites=sites)
    summands = Summands(sites[np.arange(40) % 30], np.arange(40) % 4, rng.random(40), 4)
    found = field.conditioned(sites[:20], y, 0.3).sums(summands)
    assert_agree(found, dense(field, sites[:20], y, 0.3, summands), 1e-8)
