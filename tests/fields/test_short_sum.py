"""A fractional field with a tolerance, against the dense one."""

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.fields.mixtures import short_sum

GRAPH = wm.MetricGraph([[0, 1], [1, 2], [2, 0], [2, 3], [3, 3]], [2.0, 3.0, 0.4, 2.5, 1.5])


def scattered(n, seed):
    rng = np.random.default_rng(seed)
    edge = rng.choice(5, n, p=GRAPH.lengths / GRAPH.lengths.sum())
    return GRAPH.locations(edge, rng.random(n) * GRAPH.lengths[edge])


def pair(alpha, boundary="kirchhoff", tolerance=1e-3):
    return [wm.WhittleMatern(GRAPH, 1.5, 0.7, alpha, boundary, t) for t in (None, tolerance)]


def assert_close(exact, short, sites, sigma, slack=1.0):
    rng, new = np.random.default_rng(0), scattered(100, 1)
    y = exact.sample(sites, rng=rng) + sigma * rng.standard_normal(len(sites))
    gap = abs(short.log_likelihood(sites, y, sigma) - exact.log_likelihood(sites, y, sigma))
    assert 0 < gap < slack * 3e-3 * np.sqrt(len(sites))
    for method in (lambda given: given.predict(new), lambda given: given.leave_one_out()):
        (mean, variance), found = (
            method(field.conditioned(sites, y[:, None], sigma)) for field in (exact, short)
        )
        assert np.abs((found[0] - mean)[:, 0] / np.sqrt(variance)).max() < slack * 0.01
        np.testing.assert_allclose(found[1], variance, rtol=slack * 0.01)


@pytest.mark.parametrize(
    ("alpha", "noise"),
    [(0.6, 0.1), (0.9, 0.02), (1.03, 0.1), (1.35, 0.03), (1.98, 1), (2.5, 0.1), (3.5, 0.1)],
)
def test_likelihood_kriging_and_leaving_out(alpha, noise):
    exact, short = pair(alpha, "stationary" if alpha < 1.2 else "kirchhoff")
    sites = scattered(300, 2)
    assert_close(exact, short, sites, noise * np.sqrt(exact.variance(sites[:5]).mean()))


def test_a_smaller_tolerance_is_closer():
    assert_close(*pair(1.5, tolerance=1e-5), scattered(200, 3), 0.1, slack=0.01)


def test_in_sums_standardised_and_with_a_noise_for_each_site():
    fields = [f.standardised(2.0) + wm.WhittleMatern(GRAPH, 0.3, 3.0, 1) for f in pair(0.8)]
    assert_close(*fields, scattered(150, 4), np.geomspace(0.1, 1, 150))


def test_direct_observations_stay_exact():
    sites, y = scattered(20, 5), np.linspace(0, 0.1, 20)
    exact, short = (field.log_likelihood(sites, y) for field in pair(1.35))
    assert short == exact


def test_draws_have_the_covariance():
    (exact, short), sites = pair(0.7), scattered(12, 6)
    draws = short.sample(sites, 20_000, rng=0)
    white = np.linalg.solve(np.linalg.cholesky(exact.covariance(sites)), draws.T)
    np.testing.assert_allclose(white @ white.T / 20_000, np.eye(12), atol=0.04)


@pytest.mark.parametrize(
    "line",
    [
        [(alpha, 0.02, 0.003) for alpha in np.linspace(0.9, 2.2, 1300)],
        [(1.35, 0.02, noise) for noise in np.geomspace(1e-5, 1e-1, 1300)],
    ],
    ids=["alpha", "noise"],
)
def test_the_sum_has_no_steps(line):
    """Its error, which is up to the tolerance, changes little from one point to the next."""
    eigenvalues, errors = np.geomspace(1, 1e3, 30), []
    for alpha, spacing, noise in line:
        terms = short_sum(alpha, 1e-3, spacing, noise)
        total = sum(w * f ** (2 * m - 1) / (eigenvalues + f * f - 1) ** m for m, f, w in terms)
        errors.append((total - eigenvalues**-alpha) / (eigenvalues**-alpha + noise * spacing))
    assert np.abs(np.diff(errors, axis=0)).max() < 2e-4


def test_a_formula_takes_the_sum_for_many_sites():
    sites, rng = scattered(1500, 7), np.random.default_rng(0)
    y = {"y": pair(1.35)[1].sample(sites, rng=rng) + rng.normal(0, 0.05, 1500)}
    fit = wm.fit("y ~ 0 + matern(alpha=None)", sites, y)
    assert fit.converged and "tolerance of 0.001" in " ".join(fit.summary().split())
    alpha = fit.parameters()["alpha"]
    assert abs(alpha.value - 1.35) < 3 * alpha.standard_error < 0.3
    fixed = {"kappa": 1.5, "tau": 0.7, "sigma": 0.05}
    assert wm.fit("y ~ matern(1.35)", sites[:90], {"y": y["y"][:90]}, fixed=fixed).tolerance is None


@pytest.mark.parametrize("tolerance", [0, -1, 0.5, "tight"])
def test_a_bad_tolerance(tolerance):
    with pytest.raises((ValueError, TypeError), match="tolerance"):
        wm.WhittleMatern(GRAPH, 1, 1, 1.5, tolerance=tolerance)
