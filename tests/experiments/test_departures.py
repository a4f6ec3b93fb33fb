"""Table 1's switches, on graphs small enough to check by other means."""

import numpy as np
import pytest

import wmrepro as wm
from experiments.table1 import derivative_sign
from experiments.table1.departures import (
    predict_folds,
    with_shortest_path_lengths,
    without_parallel_edges,
)


@pytest.fixture(scope="module")
def sites():
    """On a loop, parallel edges, a leaf and a short edge, several to an edge and some repeated."""
    graph = wm.MetricGraph([(0, 0), (0, 1), (1, 0), (1, 2), (2, 3)], [2.0, 1.0, 1.5, 0.005, 3.0])
    rng = np.random.default_rng(1)
    edge = rng.integers(5, size=40)
    return graph.locations(edge, rng.uniform(size=40).round(1) * graph.lengths[edge])


@pytest.mark.parametrize("boundary", ["kirchhoff", "stationary"])
def test_only_the_right_sign_gives_the_library_covariance(sites, boundary):
    field = wm.WhittleMatern(sites.graph, kappa=0.8, tau=1, alpha=2, boundary=boundary)
    right, wrong = (derivative_sign.covariance(sites, 0.8, boundary, sign) for sign in (1, -1))
    np.testing.assert_allclose(right, field.covariance(sites), rtol=1e-9)
    assert np.abs(wrong - right).max() > 0.01 * right.max()


def test_the_right_sign_gives_the_library_estimates(sites):
    rng = np.random.default_rng(2)
    y = wm.WhittleMatern(sites.graph, 2.0, 0.1).sample(sites, rng=rng) + rng.normal(0, 0.3, 40)
    fit = wm.WhittleMatern.fit(sites, y, alpha=2)
    found = derivative_sign.maximise_likelihood(sites, y, "kirchhoff", 1, 1.5 * fit.field.kappa)
    assert found["converged"]
    assert found["NLL"] == pytest.approx(-fit.log_likelihood, abs=1e-6)
    estimates = [found[name] for name in ("kappa", "tau", "sigma")]
    assert estimates == pytest.approx([fit.field.kappa, fit.field.tau, fit.sigma], rel=1e-3)


def test_the_altered_graphs():
    """Vertices 0 and 1 are joined twice, and more shortly through the site, which is vertex 2."""
    graph = wm.MetricGraph([(0, 1), (1, 0), (0, 1)], [4.0, 5.0, 3.0])
    for alter, length in ((without_parallel_edges, 5.0), (with_shortest_path_lengths, 3.0)):
        altered = alter(graph.locations([2, 0], [1.0, 4.0]))
        lengths = dict(zip(map(tuple, altered.graph.edges), altered.graph.lengths, strict=True))
        assert lengths == {(0, 1): length, (0, 2): 1.0, (1, 2): 2.0}
        assert altered.vertex.tolist() == [2, 1]


def test_the_row_sum_adds_the_posterior_covariances_within_a_fold():
    covariance, y, folds = np.ones((3, 3)), np.array([0.0, 0.0, 2.0]), np.array([1, 1, 2])
    for row_sum, expected in ((False, 1.5), (True, 2.0)):
        mean, variance = predict_folds(covariance, y, 1.0, folds, row_sum=row_sum)
        assert mean[:2] == pytest.approx([1, 1])
        assert variance[:2] == pytest.approx([expected, expected])
