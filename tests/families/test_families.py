import itertools

import mpmath
import numpy as np
import pytest
from scipy import stats

from wmrepro.families import FAMILIES

Z = np.linspace(-9, 9, 20_001)
WEIGHTS = stats.norm.pdf(Z) * (Z[1] - Z[0])


def law(name, eta, sigma):
    mu, shape = np.exp(eta), sigma**-2
    return {
        "poisson": lambda: stats.poisson(mu),
        "negative_binomial": lambda: stats.nbinom(shape, shape / (shape + mu)),
        "binomial": lambda: stats.bernoulli(mu / (1 + mu)),
        "beta": lambda: stats.beta(shape * mu / (1 + mu), shape / (1 + mu)),
        "gamma": lambda: stats.gamma(shape, scale=mu / shape),
    }[name]()


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial", "gamma", "beta"])
@pytest.mark.parametrize(("centre", "sd", "sigma"), [(-1, 1.5, 0.7), (2, 0.1, 0.4), (8, 0.5, 0.02)])
def test_the_predictive_law_is_the_mixture(name, centre, sd, sigma):
    family, mixed = FAMILIES[name].at({"sigma": sigma}), law(name, centre + sd * Z, sigma)
    normal = np.array([1.0 * centre]), np.array([sd**2])
    mean, variance = family.observed_moments(*normal)
    assert mean == pytest.approx(mixed.mean() @ WEIGHTS, rel=1e-6)
    assert variance == pytest.approx((mixed.var() + (mixed.mean() - mean) ** 2) @ WEIGHTS, rel=1e-6)
    for p in (0.025, 0.975):
        y = family.quantile(p, *normal)
        if family.is_discrete:
            assert mixed.cdf(y - 1) @ WEIGHTS < p <= mixed.cdf(y) @ WEIGHTS
        else:
            assert mixed.cdf(y) @ WEIGHTS == pytest.approx(p, abs=1e-8)
        density = (mixed.pmf if family.is_discrete else mixed.pdf)(y) @ WEIGHTS
        found = family.log_predictive(y, *normal)
        assert found == pytest.approx(np.log(density), abs=1e-8)


@pytest.mark.parametrize("sigma", [0.3, 1e-5, 1e-7, 1e-8, 1e-10, 1e-15, 1e-200])
@pytest.mark.parametrize("mu", [0.3, 40.0])
def test_a_negative_binomial_keeps_its_digits_as_sigma_falls(sigma, mu):
    counts = np.arange(120.0)
    with mpmath.workdps(50):
        shape = mpmath.mpf(sigma) ** -2
        terms = [mpmath.exp(-shape * mpmath.log1p(mu / shape))]
        for k in range(119):
            terms.append(terms[-1] * (shape + k) / (k + 1) * mu / (shape + mu))
        logs = np.array([mpmath.log(term) for term in terms], dtype=float)
        cdf = np.array(list(itertools.accumulate(terms)), dtype=float)
    family, eta = FAMILIES["negative_binomial"].at({"sigma": sigma}), np.full(120, np.log(mu))
    np.testing.assert_allclose(family.distribution(np.full(120, mu)).cdf(counts), cdf, rtol=1e-12)
    np.testing.assert_allclose(family.density(counts).logpdf_and_gradient(eta)[0], logs, atol=1e-11)
    for p in (0.025, 0.975):
        assert family.quantile(p, eta[:1], np.array([1e-20])) == np.searchsorted(cdf, p)
