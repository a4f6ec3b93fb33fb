"""Sums, standardised fields and a noise for each site, for fields of every kind."""

import pickle

import numpy as np
import pytest
from scipy import stats

import wmrepro as wm

GRAPH = wm.MetricGraph([[0, 1], [1, 2], [2, 0], [2, 3], [3, 3]], [1.0, 1.5, 0.8, 1.2, 2.0])
SITES = GRAPH.locations([0, 0, 1, 2, 3, 3, 4, 4], [0.3, 1.0, 0.7, 0.0, 0.4, 1.2, 0.5, 0.5])
SIGMA = np.array([0.0, 0.0, 0.2, 0.0, 3.0, 0.1, 0.0, 0.4])
Y = np.array([0.3, -0.2, 0.1, 0.5, 2.0, -0.4, 0.2, 0.1])
SD = np.array([1.0, 2.0, 0.5, 1.0, 3.0])
SMOOTH, ROUGH = wm.WhittleMatern(GRAPH, SD, 0.5), wm.WhittleMatern(GRAPH, 3.0, 1.0, 1)
FIELDS = {
    "nested": (SMOOTH.standardised(SD) + ROUGH).standardised(2.0),
    "fractional": wm.WhittleMatern(GRAPH, 2.0, 1.0, 1.5).standardised(SD) + ROUGH,
    "isotropic": wm.IsotropicExponential(GRAPH, 2.0, 1.0),
    "laplacian": wm.GraphLaplacian(GRAPH, 2.0, 1.0, sites=SITES),
}


@pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)
def test_every_field_conditions_as_its_covariance_says(field):
    prior = field.covariance(SITES)
    joint = prior + np.diag(SIGMA**2)
    expected = stats.multivariate_normal(cov=joint).logpdf(Y)
    assert field.log_likelihood(SITES, Y, SIGMA) == pytest.approx(expected, rel=1e-9)
    posterior = field.condition(SITES, Y, SIGMA)
    mean, variance = posterior.predict(SITES)
    np.testing.assert_allclose(mean, prior @ np.linalg.solve(joint, Y), atol=1e-9)
    left = np.diag(prior - prior @ np.linalg.solve(joint, prior))
    np.testing.assert_allclose(variance, left, atol=1e-9)
    draws = posterior.sample(SITES, 4000, rng=0)
    np.testing.assert_allclose(draws.var(axis=0), left, rtol=0.15, atol=1e-9)
    held_mean, held_variance = field.conditioned(SITES, Y[:, None], SIGMA).leave_one_out()
    precision = np.linalg.inv(joint)
    np.testing.assert_allclose(held_variance, 1 / precision.diagonal(), rtol=1e-8)
    np.testing.assert_allclose(held_mean[:, 0], Y - held_variance * (precision @ Y), atol=1e-8)


def test_a_posterior_travels_between_processes():
    posterior = FIELDS["nested"].condition(SITES, Y, SIGMA)
    expected = posterior.predict(SITES)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(posterior)).predict(SITES), expected)


def test_a_field_jumps_where_its_sd_does():
    seen, across = GRAPH.locations(0, [1.0]), GRAPH.locations(1, [0.0])
    known = SMOOTH.standardised(SD).condition(seen, [0.7]).predict(across)
    assert known == pytest.approx((1.4, 0.0), abs=1e-15)
    partly = SMOOTH.standardised(SD) + ROUGH.standardised()
    assert partly.condition(seen, [0.7]).predict(across) == pytest.approx((1.05, 0.5))


def test_equal_kappas_are_one_kappa_and_a_sum_is_of_independent_copies():
    one, each = (wm.WhittleMatern(GRAPH, kappa, 1.0) for kappa in (2.0, np.full(5, 2.0)))
    assert each.log_likelihood(SITES, Y, 0.3) == pytest.approx(one.log_likelihood(SITES, Y, 0.3))
    np.testing.assert_allclose(sum([one, one]).covariance(SITES), 2 * one.covariance(SITES))


def test_the_vertex_precision_takes_a_kappa_for_each_edge():
    star = wm.MetricGraph([[0, 1], [0, 2], [3, 0]], [1.0, 2.0, 0.5])
    field = wm.WhittleMatern(star, [1.0, 0.4, 3.0], 0.7, 1, "stationary")
    covariance = field.covariance(star.locations([0, 0, 1, 2], [0.0, 1.0, 2.0, 0.0]))
    np.testing.assert_allclose(field.vertex_precision() @ covariance, np.eye(4), atol=1e-12)


def test_a_missing_value_needs_no_sigma():
    y, sigma = np.where(SIGMA == 3, np.nan, Y), np.where(SIGMA == 3, np.nan, SIGMA)
    assert ROUGH.log_likelihood(SITES, y, sigma) == ROUGH.log_likelihood(SITES, y, SIGMA)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ROUGH.log_likelihood(SITES, Y, -SIGMA), "sigma is -0.2 at site 2"),
        (lambda: ROUGH.condition(SITES, Y, SIGMA[:3]), r"shape \(8,\), not \(3,\)"),
        (lambda: ROUGH.condition(SITES, Y, SIGMA * (SIGMA != 0.4)), "sites 6 and 7"),
        (lambda: ROUGH.standardised(SD - 1), "sd is 0.0 on edge 0"),
        (lambda: wm.WhittleMatern(GRAPH, SD[:2], 1.0), r"shape \(5,\), one an edge"),
        (lambda: wm.WhittleMatern(GRAPH, SD, 1.0, 1.5), "needs a whole alpha"),
        (lambda: SMOOTH.edge_precision(1.0), "needs one kappa"),
        (lambda: ROUGH + wm.WhittleMatern(wm.MetricGraph([[0, 1]], [1]), 1, 1), "two graphs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_standardised_field_keeps_its_digits_at_a_very_long_range():
    """The expected value comes from an independent computation in 120 digits."""
    lengths = [3.788360667704934, 5.919903619652162, 3.965694898781594, 6.3712378103224945]
    graph = wm.MetricGraph([(0, 0), (0, 0), (1, 0), (0, 0)], [float(f"{x}e-9") for x in lengths])
    sites = graph.locations(
        [1, 0, 2], [3.468693527139939e-09, 8.656996057060103e-10, 6.932220575018606e-10]
    )
    sd = [0.03165647276100025, 0.03165647276100025, 0.05, 0.03165647276100025]
    field = wm.WhittleMatern(graph, 20.323570109362233, 174.5334788619167, 1).standardised(sd)
    y = [0.031339908033415374, 0.03131788440947984, 0.049499849495689426]
    sigma = [4.0086671762730284e-08, 1.3031667784522996e-05, 2.1478304741305338e-07]
    assert field.log_likelihood(sites, y, sigma) == pytest.approx(25.112572874145, rel=1e-10)
