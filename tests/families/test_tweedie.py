import itertools

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import wmrepro as wm
from verification.checks import responses, small_fits
from wmrepro.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GRAPH = wm.MetricGraph([[0, 1], [1, 2], [1, 3], [2, 3]], [4.0] * 4)


def family(sigma, power):
    return FAMILIES["tweedie"].at({"sigma": sigma, "power": power})


def log_density(y, mu, sigma, power):
    """The series of Poisson probabilities times gamma densities, summed outwards from its peak."""
    y, mu, phi, p = map(mpmath.mpf, (y, mu, sigma**2, power))
    rate, shape = mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1)
    if y == 0:
        return -rate
    x, total = y * rate * shape / mu, 0
    first = int(y ** (2 - p) / (phi * (2 - p))) + 1
    for counts in (itertools.count(first), range(first - 1, 0, -1)):
        for k in counts:
            term = rate**k / mpmath.factorial(k) * x ** (k * shape) / mpmath.gamma(k * shape)
            total += term
            if term < 1e-14 * total:
                break
    return mpmath.log(total / y) - rate - x


@pytest.mark.parametrize("power", [1.01, 1.2, 1.5, 1.8, 1.99])
@pytest.mark.parametrize("sigma", [0.2, 1.0, 20.0])
def test_the_density_equals_its_series(sigma, power):
    y, mu = np.array([[0, 1e-8, 0.01, 0.7, 30, 2e3], [0.4, 1e-3, 0.02, 0.3, 41, 2.1e3]])
    with mpmath.workdps(30):
        exact = [float(log_density(*pair, sigma, power)) for pair in zip(y, mu, strict=True)]
    found = family(sigma, power).density(y).logpdf_and_gradient(np.log(mu))[0]
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-9)


def test_the_derivatives_are_those_of_the_density():
    density = family(0.8, 1.3).density(np.array([0.0, 0.2, 9.0]))
    eta = np.array([[-1e-5], [0.0], [1e-5]]) + np.array([0.5, -3.0, 1.0])
    (value, slope), (curvature, skew) = density.logpdf_and_gradient(eta), density.curvature(eta)
    for x, derivative in ((value, slope), (-slope, curvature), (np.log(curvature), skew)):
        np.testing.assert_allclose((x[2] - x[0]) / 2e-5, derivative[1], rtol=1e-7)


@pytest.mark.parametrize(("centre", "sd", "sigma", "power"), [(0, 1, 1.2, 1.4), (6, 0.2, 0.3, 1.6)])
def test_quantiles_hold_their_share_of_the_density(centre, sd, sigma, power):
    law, normal = family(sigma, power), (np.array([1.0 * centre]), np.array([sd**2.0]))

    def density(y):
        return np.exp(law.log_predictive(np.array([y]), *normal))[0]

    for p in (0.05, 0.9):
        (y,) = law.quantile(p, *normal)
        assert (y == 0) == (density(0.0) > p)
        assert y == 0 or density(0.0) + quad(density, 0, y)[0] == pytest.approx(p, abs=1e-7)


def test_draws_have_the_moments_and_normal_residuals():
    law, rng, n = family(1.1, 1.4), np.random.default_rng(0), 100_000
    y = law.simulate(np.exp(0.5 * rng.standard_normal(n)), rng)
    mean, variance = law.observed_moments(np.zeros(1), np.full(1, 0.25))
    assert (y.mean(), y.var()) == pytest.approx((mean[0], variance[0]), rel=0.04)
    residuals = law.residuals(y[:3000], np.zeros(3000), np.full(3000, 0.25), rng)
    assert (y == 0).mean() > 0.2 and stats.kstest(residuals, "norm").pvalue > 0.01


def test_the_likelihood_is_close_to_importance_sampling():
    errors = responses.errors(*small_fits.tweedie(2, 1.5, 1.5, 10_000))
    assert all(x < most for x, most in zip(errors.values(), (0.15, 0.1, 0.1), strict=True))


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    sites = GRAPH.locations(rng.integers(4, size=220), 4 * rng.random(220))
    eta = wm.WhittleMatern(GRAPH, 1.0, 0.6).sample(sites, rng=rng)
    return sites, family(1.0, 1.4).simulate(np.exp(eta), rng)


def test_a_fit_finds_the_power_in_any_units_and_is_saved(sample, tmp_path):
    sites, y = sample
    one, other = (wm.fit("y ~ 1", sites, {"y": c * y}, family="tweedie") for c in (1, 1e12))
    power = one.parameters(profile=False)["power"]
    assert 1.2 < power.low < 1.4 < power.high < 1.6 and one.converged and not other.notes
    assert other.log_likelihood == pytest.approx(one.log_likelihood - np.log(1e12) * (y > 0).sum())
    assert other.sigma == pytest.approx(one.sigma * 1e12 ** (1 - power.value / 2), rel=1e-3)
    one.save(tmp_path / "a.wmfit")
    assert wm.load(tmp_path / "a.wmfit").log_likelihood == pytest.approx(one.log_likelihood)


@pytest.mark.parametrize(
    ("shift", "options", "message"),
    [
        (-1, {}, "at least 0"),
        (0, {"fixed": {"power": 2}}, "power must be less than 2"),
        (0, {"fixed": {"power": 1}}, "power must be"),
        (0, {"bounds": {"power": (1.2, 3)}}, "between 1 and 2"),
        (0, {"family": "gamma"}, "use the tweedie family"),
    ],
)
def test_bad_input_is_named(sample, shift, options, message):
    with pytest.raises(ValueError, match=message):
        wm.fit("y ~ 1", sample[0], {"y": sample[1] + shift}, **{"family": "tweedie"} | options)
