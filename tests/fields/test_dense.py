import numpy as np
import pytest
from scipy.stats import multivariate_normal

import wmrepro as wm
from wmrepro.fields import dense
from wmrepro.fields.dense import DenseField, dense_evidence

LINE = wm.MetricGraph([[0, 1]], [5.0])
SITES = LINE.locations(0, [0.3, 4.0, 1.1, 2.0, 5.0])
NEW = LINE.locations(0, [0.0, 1.1, 3.0, 3.0])
Y = np.array([[0.4, -1.0, 0.2, 1.5, -0.3], [1.0, 0.1, -0.7, 0.0, 2.0]])


class Smooth(DenseField):
    def __init__(self):
        self._set(graph=LINE)

    def _covariance(self, sites, other):
        gap = np.abs(sites.distance[:, None] - other.distance)
        return 2 * (1 + gap) * np.exp(-gap)

    def _variance(self, sites):
        return np.full(len(sites), 2.0)


def kriging(sites, y, new, sigma):
    field = Smooth()
    cross = field.covariance(new, sites)
    gain = cross @ np.linalg.inv(field.covariance(sites) + sigma**2 * np.eye(len(sites)))
    return y @ gain.T, field.covariance(new) - gain @ cross.T


@pytest.mark.parametrize("sigma", [0.0, 0.4])
def test_likelihood_and_cross_products(sigma):
    prior = Smooth().covariance(SITES)
    total = prior + sigma**2 * np.eye(5)
    expected = multivariate_normal(cov=total).logpdf(Y).sum()
    assert Smooth().log_likelihood(SITES, Y, sigma) == pytest.approx(expected, rel=1e-12)
    cross = dense_evidence(prior, Y.T, sigma, regressors=1).cross
    np.testing.assert_allclose(cross, Y[:1] @ np.linalg.solve(total, Y.T), rtol=1e-11)
    np.testing.assert_array_equal(prior, Smooth().covariance(SITES))


@pytest.mark.parametrize("sigma", [0.0, 0.4])
def test_kriging_in_blocks(sigma, monkeypatch):
    monkeypatch.setattr(dense, "_BLOCK_NUMBERS", 15)
    mean, variance = Smooth().condition(SITES, Y, sigma).predict(NEW)
    expected, covariance = kriging(SITES, Y, NEW, sigma)
    np.testing.assert_allclose(mean, expected, atol=1e-12)
    np.testing.assert_allclose(variance[0], covariance.diagonal(), atol=1e-12)


def test_no_data_gives_the_prior():
    posterior = Smooth().condition(SITES, np.full(5, np.nan), 0.1)
    np.testing.assert_array_equal(posterior.predict(NEW), [[0.0] * 4, [2.0] * 4])
    assert posterior.sample(NEW, 3, rng=0).shape == (3, 4)


def test_leave_one_out():
    mean, variance = Smooth().conditioned(SITES, Y.T, 0.4).leave_one_out()
    for site in range(5):
        others = np.arange(5) != site
        expected, covariance = kriging(SITES[others], Y[:, others], SITES[[site]], 0.4)
        np.testing.assert_allclose(mean[site], expected[:, 0])
        assert variance[site] == pytest.approx(covariance.item() + 0.16)


def test_samples_have_the_right_law_and_repeat_at_repeated_sites():
    draws = Smooth().sample(NEW, 100_000, rng=0)
    np.testing.assert_array_equal(draws[:, 2], draws[:, 3])
    np.testing.assert_allclose(np.cov(draws.T), Smooth().covariance(NEW), atol=0.04)
    draws = Smooth().condition(SITES, Y, 0.4).sample(NEW, 100_000, rng=0)
    mean, covariance = kriging(SITES, Y, NEW, 0.4)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.01)
    np.testing.assert_allclose(np.cov(draws[:, 1].T), covariance, atol=0.01)


def test_lost_digits_are_reported():
    with pytest.warns(wm.AccuracyWarning, match="ill-conditioned"):
        Smooth().log_likelihood(LINE.locations(0, [1, 1 + 1e-6]), [0.0, 0.0])
    with pytest.raises(wm.AccuracyError, match="singular"):
        Smooth().log_likelihood(LINE.locations(0, [1, 1 + 1e-12]), [0.0, 0.0])


def test_an_oversized_request_is_refused():
    sites = LINE.locations(0, np.linspace(0, 5, 1_000_000))
    with pytest.raises(ValueError, match="GiB"):
        Smooth().log_likelihood(sites, np.zeros(len(sites)), 1.0)
