"""Fractional alpha against sums of Matérn covariances over mirror images."""

import numpy as np
import pytest
from scipy import special, stats

import wmrepro as wm

KAPPA, TAU, LENGTH = 1.3, 0.7, 1.1
ALPHAS = [0.5001, 0.6, 0.999999, 1.000001, 1.25, 1.5, 1.9999, 2.0001, 2.7, 3 - 1e-12, 3.5]
ALONG = np.array([0.0, 1e-9, 0.3, 0.3 + 1e-12, 0.3, 0.8, LENGTH])
WINDINGS = np.arange(-40, 41)[:, np.newaxis, np.newaxis]
pytestmark = pytest.mark.filterwarnings("error")


def matern(distance, alpha):
    nu, x = alpha - 0.5, KAPPA * abs(distance)
    shape = np.where(x > 0, x**nu * special.kv(nu, x + (x == 0)), 2 ** (nu - 1) * special.gamma(nu))
    return shape / (
        2 ** (nu - 1) * special.gamma(alpha) * np.sqrt(4 * np.pi) * KAPPA ** (2 * nu) * TAU**2
    )


def images(s, t, alpha, sign):
    """On an interval that reflects at its end and, with this sign, at 0."""
    direct = matern(s[:, np.newaxis] - t + 2 * LENGTH * WINDINGS, alpha)
    mirrored = matern(s[:, np.newaxis] + t + 2 * LENGTH * WINDINGS, alpha)
    return (float(sign) ** WINDINGS * (direct + sign * mirrored)).sum(axis=0)


def assert_covariance(field, sites, expected):
    deviations = np.sqrt(expected.diagonal())
    scale = np.outer(deviations, deviations)
    assert abs((field.covariance(sites) - expected) / scale).max() < 1e-9
    assert abs((field.covariance(sites[:3], sites) - expected[:3]) / scale[:3]).max() < 1e-9
    np.testing.assert_allclose(field.variance(sites), expected.diagonal(), rtol=1e-9)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_interval_and_circle(alpha):
    interval, circle = wm.MetricGraph([[0, 1]], [LENGTH]), wm.MetricGraph([[0, 0]], [LENGTH])
    lags = ALONG[:, np.newaxis] - ALONG
    for graph, boundary, expected in [
        (interval, "kirchhoff", images(ALONG, ALONG, alpha, 1)),
        (interval, "stationary", matern(lags, alpha)),
        (circle, "kirchhoff", matern(lags + LENGTH * WINDINGS, alpha).sum(axis=0)),
    ]:
        field = wm.WhittleMatern(graph, KAPPA, TAU, alpha, boundary)
        assert_covariance(field, graph.locations(0, ALONG), expected)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_star(alpha):
    """The mean over the arms reflects at the centre, and the differences vanish there."""
    star = wm.MetricGraph([[0, 1], [0, 2], [0, 3]], [LENGTH] * 3)
    arm, along = np.repeat([0, 2], len(ALONG)), np.tile(ALONG, 2)
    contrast = (arm[:, np.newaxis] == arm) - 1 / 3
    expected = images(along, along, alpha, 1) / 3 + contrast * images(along, along, alpha, -1)
    assert_covariance(
        wm.WhittleMatern(star, KAPPA, TAU, alpha), star.locations(arm, along), expected
    )


def test_likelihood_kriging_and_draws_follow_from_the_covariance():
    graph = wm.MetricGraph([[0, 1]], [LENGTH])
    along, new, y = np.array([0.9, 0.1, 0.5]), np.array([0.3, 1.0]), np.array([0.4, -0.2, 1.0])
    sites, field = graph.locations(0, along), wm.WhittleMatern(graph, KAPPA, TAU, 1.4)
    prior, cross = images(along, along, 1.4, 1), images(new, along, 1.4, 1)
    noisy = prior + 0.04 * np.eye(3)
    expected = stats.multivariate_normal(cov=noisy).logpdf(y)
    assert field.log_likelihood(sites, y, 0.2) == pytest.approx(expected, rel=1e-9)

    mean, variance = field.condition(sites, y, 0.2).predict(graph.locations(0, new))
    np.testing.assert_allclose(mean, cross @ np.linalg.solve(noisy, y), rtol=1e-8)
    reduced = images(new, new, 1.4, 1) - cross @ np.linalg.solve(noisy, cross.T)
    np.testing.assert_allclose(variance, reduced.diagonal(), rtol=1e-8)

    white = np.linalg.solve(np.linalg.cholesky(prior), field.sample(sites, 40_000, rng=11).T)
    assert abs(np.cov(white) - np.eye(3)).max() < 4 * np.sqrt(2 / 40_000)


def test_a_remembered_covariance_serves_only_its_own_parameters():
    graph = wm.MetricGraph([[0, 1]], [LENGTH])
    sites = graph.locations(0, ALONG)
    for change in [
        {},
        {"tau": 2.0},
        {"kappa": 2.0},
        {"alpha": 0.8},
        {"boundary": "stationary"},
        {},
    ]:
        field = wm.WhittleMatern(graph, **{"kappa": KAPPA, "tau": TAU, "alpha": 0.7} | change)
        covariance = field.covariance(sites)
        np.testing.assert_array_equal(covariance, field.covariance(sites[:]))
        covariance[:] = 0.0


def test_sparse_methods_and_too_many_sites_are_refused():
    graph = wm.MetricGraph([[0, 1]], [LENGTH])
    field, sites = wm.WhittleMatern(graph, KAPPA, TAU, 1.5), graph.locations(0, [0.1, 0.2])
    with pytest.raises(ValueError, match=r"'bridge' needs a whole alpha, not 1\.5"):
        field.log_likelihood(sites, [1.0, 2.0], 0.1, method="bridge")
    with pytest.raises(ValueError, match=r"limited to 20,000 sites|GiB of memory"):
        field.sample(graph.locations(0, np.linspace(0, 1, 20_001)))
