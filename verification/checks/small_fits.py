"""Small data sets of the student and tweedie families, by the library and by sampling."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import wmrepro as wm
from verification.reference import student as mixing
from verification.reference import tweedie as compound
from verification.reference.latent import Floats, Posterior

# What is added to the first rows, in units of sigma. Rows 0 and 1 share a site, and 2 lies nearby.
OUTLIERS: dict[str, list[float]] = {
    "none": [],
    "gross": [0, 0, 1e6, -50],
    "moderate": [0, 0, 10, -6],
    "neighbouring": [15, 0, 15],
    "conflicting": [6, -6],
}
_N, _LENGTH, _MOST_ERROR = 40, 8.0, 0.08


def _line(alpha: int, sd: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Return places on a line, the covariance of a field with kappa 1, and a draw of it."""
    t = _LENGTH * rng.random(_N)
    t[:3] = 4.0, 4.0, 4.05
    gaps = np.abs(t - t[:, None])
    covariance = sd**2 * (1 + (alpha - 1) * gaps) * np.exp(-gaps)
    return t, covariance, rng.multivariate_normal(np.zeros(_N), covariance, method="eigh")


def _ours(family: str, t: Floats, y: Floats, alpha: int, sd: float, **fixed: float) -> Posterior:
    sites = wm.MetricGraph([[0, 1]], [_LENGTH]).locations(0, t)
    fixed |= {"kappa": 1.0, "tau": (2 * alpha) ** -0.5 / sd}
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        formula = f"y ~ 0 + matern({alpha}, 'stationary')"
        fit = wm.fit(formula, sites, {"y": y}, family=family, fixed=fixed)
    if not fit.converged:
        raise AssertionError("expectation propagation did not converge")
    mean, variance = fit.predict(sites)
    return Posterior(fit.log_likelihood, mean, np.diag(variance))


def _trusted(sampled: Callable[[int], tuple[Posterior, float]], draws: int) -> Posterior:
    """Sample again with more draws while the log-likelihood's standard error is too large."""
    for factor in (1, 5, 25):
        exact, error = sampled(factor * draws)
        if error <= _MOST_ERROR:
            return exact
    raise AssertionError(f"the sampler's own error is {error:.2g}")


def student(
    alpha: int, sigma: float, df: float, outliers: str, draws: int, seed: int = 0
) -> tuple[Posterior, Posterior]:
    """Return our posterior and the sampled one, for a field of standard deviation 1."""
    t, covariance, eta = _line(alpha, 1.0, rng := np.random.default_rng(seed))
    y = eta + sigma * rng.standard_t(df, _N)
    y[: len(OUTLIERS[outliers])] += sigma * np.array(OUTLIERS[outliers])
    exact = _trusted(partial(mixing.sampled, y, covariance, sigma, df, rng=rng), draws)
    return _ours("student", t, y, alpha, 1.0, sigma=sigma, df=df), exact


def tweedie(
    alpha: int, sd: float, power: float, draws: int, seed: int = 0
) -> tuple[Posterior, Posterior]:
    """Return our posterior and the sampled one, for a sigma of 1."""
    t, covariance, eta = _line(alpha, sd, rng := np.random.default_rng(seed))
    y = compound.drawn(np.exp(eta), power, rng)
    model = compound.Compound("tweedie", y, power, np.zeros(_N), covariance)
    exact = _trusted(partial(model.sampled, rng=rng), draws)
    return _ours("tweedie", t, y, alpha, sd, sigma=1.0, power=power), exact
