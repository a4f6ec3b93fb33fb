import pickle

import numpy as np
import pytest

import wmrepro as wm

# Edges 0 and 1 meet and go on as 2, which 3 and 4 join.
RIVER = wm.MetricGraph(
    [[0, 2], [1, 2], [2, 3], [4, 3], [5, 3], [3, 6]],
    [1.0, 2.0, 1.5, 0.5, 1.0, 2.0],
    table={"area": [1, 3, 4, 0, 12, 16], "gaps": [1, None, 1, 1, 1, 1], "name": list("abcdef")},
)
CONFLUENCE = RIVER.locations([0, 1, 2], [1.0, 2.0, 0.0])


def correlations(field, sites):
    return field.covariance(sites) / field.variance(sites)


@pytest.mark.parametrize("alpha", [1, 2])
def test_the_closed_forms_on_a_tree(alpha):
    def matern(h):
        return (1 + (alpha - 1) * 0.7 * h) * np.exp(-0.7 * h)

    sites = RIVER.locations([0, 1, 5, 3], [0.25, 1.5, 1.0, 0.1])
    up = correlations(wm.Directional(RIVER, 0.7, 2.0, alpha, weights="area"), sites)
    np.testing.assert_allclose(up[0], [1, 0, (1 / 4 * 4 / 16) ** 0.5 * matern(3.25), 0], atol=1e-13)
    assert abs(up[2, 3]) < 1e-13
    down = correlations(wm.Directional(RIVER, 0.7, 2.0, alpha, reverse=True), sites)
    apart = matern(1.25) + (alpha - 1) * 2 * 0.7**2 * 0.75 * 0.5 * np.exp(-0.7 * 1.25)
    np.testing.assert_allclose(down[0, :3], [1, apart, matern(3.25)])


def test_reverse_is_the_field_of_the_reversed_graph():
    turned, edges = RIVER.reversed(), np.arange(6)
    one = wm.Directional(RIVER, 0.7, 1.0, 2, reverse=True).covariance(RIVER.locations(edges, 0.2))
    other = wm.Directional(turned, 0.7, 1.0, 2)
    np.testing.assert_allclose(other.covariance(turned.locations(edges, RIVER.lengths - 0.2)), one)


def test_what_enters_a_confluence_determines_what_leaves_it():
    field = wm.Directional(RIVER, 0.7, 1.0, 2, weights="area")
    posterior = pickle.loads(pickle.dumps(field.condition(CONFLUENCE[:2], [2.0, -1.0])))
    mean, variance = posterior.predict(CONFLUENCE)
    np.testing.assert_allclose(mean, [2, -1, 1 - 0.75**0.5])
    assert not variance.any()
    assert posterior.predict(RIVER.locations(2, 0.5))[1] > 0
    with pytest.raises(ValueError, match=r"edge 2 at distance 0\.0 is determined by the others"):
        field.log_likelihood(CONFLUENCE, [2.0, -1.0, 0.0])
    with pytest.raises(ValueError, match="same point"):
        wm.Directional(RIVER, 0.7, 1.0, reverse=True).log_likelihood(CONFLUENCE[:2], [2.0, -1.0])


def test_all_observations_may_lie_at_vertices_with_a_noise_for_each():
    field, new = wm.Directional(RIVER, 0.7, 1.0), RIVER.locations(2, 0.5)
    each, once = (field.condition(CONFLUENCE[:2], [2.0, -1.0], s).predict(new) for s in ([0, 0], 0))
    assert each == once


def test_a_sum_with_a_dense_field_keeps_the_jumps():
    field = wm.Directional(RIVER, 0.7, 1.0) + wm.WhittleMatern(RIVER, 1.0, 1.0, 1.5)
    mean, variance = field.condition(CONFLUENCE[:2], [2.0, -1.0]).predict(CONFLUENCE)
    np.testing.assert_allclose(mean[:2], [2, -1])
    assert variance[2] > 1e-3 and np.ptp(field.sample(CONFLUENCE, rng=0)) > 0


def test_a_flow_that_amplifies_itself_is_refused():
    """Two ways round give the gain 2 sqrt(1/2) exp(-2 kappa), which is 1 at kappa = 0.1733."""
    ring = wm.MetricGraph([[0, 1], [0, 1], [1, 0]], [1.0] * 3)
    with pytest.raises(ValueError, match=r"amplifies itself .* edge \d; use a kappa from 0.173"):
        wm.Directional(ring, 0.173, 1.0)
    sites = ring.locations(np.arange(30) % 3, np.linspace(0.01, 0.99, 30))
    assert wm.Directional(ring, 0.174, 1.0).variance(sites).min() > 1e3
    assert wm.Directional(ring, 0.01, 1.0, mixing="mean").variance(sites).min() > 0
    y = 100 + np.random.default_rng(0).normal(size=30)
    with pytest.warns(wm.FitWarning):
        fit = wm.fit("y ~ 0 + tailup()", sites, {"y": y}, bounds={"kappa": (0.01, 0.1735)})
    assert 0.1732 < fit.field.kappa <= 0.1735


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "gaps"}, "gaps is missing on edge 1"),
        ({"weights": [1, 1, -2, 1, 1, 1]}, "weights is -2 on edge 2"),
        ({"weights": "name"}, "name is 'a' on edge 0, which is not a number"),
        ({"weights": "flow"}, "no column 'flow'; its columns are area, .*upstream_length"),
        ({"weights": [1, 2]}, r"shape \(6,\)"),
        ({"alpha": 1.5}, "whole alpha"),
        ({"mixing": "sum"}, "'variance', 'even' or 'mean'"),
        ({"reverse": "no"}, "True or False"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        wm.Directional(RIVER, 1.0, 1.0, **options)
