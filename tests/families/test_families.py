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
