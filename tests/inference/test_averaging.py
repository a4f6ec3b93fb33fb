import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import t

import wmrepro as wm
from wmrepro.inference.uncertainty.mixture import StudentMixture

N = 24


def by_brute_force(sites, y, X, new, new_X, alpha, kappas, ratios):
    """Weights, centres and scales from the textbook formulas, on a fixed grid.

    y is (replicates, n) with NaN for gaps. The targets are beta, then X beta + the last replicate's
    field at `new`, then that plus noise.
    """
    seen = ~np.isnan(y.ravel())
    design, values = np.tile(X, (len(y), 1))[seen], y.ravel()[seen]
    n, p = design.shape

    def field(kappa):
        return wm.WhittleMatern(sites.graph, kappa, kappa ** (0.5 - alpha), alpha)

    def stacked(kappa):
        return block_diag(*[field(kappa).covariance(sites)] * len(y))[np.ix_(seen, seen)]

    rows = []
    for kappa in kappas:
        C, slope = stacked(kappa), (stacked(kappa * 1.001) - stacked(kappa / 1.001)) / 0.002
        cross = np.zeros((len(new), y.size))
        cross[:, -len(sites) :] = field(kappa).covariance(new, sites)
        cross, prior = cross[:, seen], field(kappa).variance(new)
        for ratio in ratios:
            S = C + ratio * np.eye(n)
            inverse = np.linalg.inv(S)
            covariance = np.linalg.inv(design.T @ inverse @ design)
            beta = covariance @ design.T @ inverse @ values
            P = inverse - inverse @ design @ covariance @ design.T @ inverse
            W = [S @ P, slope @ P] + [ratio * P] * (len(ratios) > 1)
            information = [[np.trace(a @ b) for a in W] for b in W]
            square = values @ P @ values
            logs = [np.linalg.slogdet(m)[1] for m in (information, inverse, covariance)]
            rest = new_X - cross @ inverse @ design
            mean = new_X @ beta + cross @ P @ values
            variance = prior - np.diag(cross @ inverse @ cross.T - rest @ covariance @ rest.T)
            variances = np.r_[covariance.diagonal(), variance, variance + ratio] * square / (n - p)
            weight = np.exp((sum(logs) - (n - p) * np.log(square)) / 2)
            weight /= 1 + (kappa in (kappas[0], kappas[-1]))
            # In the grid's far corner, which has no weight, rounding leaves a variance below 0.
            rows.append((weight, np.r_[beta, mean, mean], np.sqrt(abs(variances))))
    weights, centres, scales = map(np.array, zip(*rows, strict=True))
    return lambda at: weights @ t.cdf((at - centres) / scales, n - p) / weights.sum()


@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
@pytest.mark.parametrize(
    ("alpha", "replicates", "covariates", "fixed"),
    [(2, 1, 2, {}), (1, 2, 2, {}), (1, 1, 1, {"sigma": 0}), (2, 1, 0, {})],
)
def test_against_brute_force(study, alpha, replicates, covariates, fixed):
    sites, new = study.sites[:N], study.sites[N : N + 3]
    X, new_X = study.X[:N, :covariates], study.X[N : N + 3, :covariates]
    y = study.replicates[:replicates, :N] - 5 * (covariates == 0)
    y[0, 3] = np.nan
    given, asked = (X, new_X) if covariates else (None, None)
    fit = wm.WhittleMatern.fit(sites, y, alpha, X=given, fixed=fixed, bounds={"kappa": (0.02, 50)})
    ratios = [0.0] if fixed else np.exp(np.arange(-20, 12, 0.5))
    below = by_brute_force(sites, y, X, new, new_X, alpha, np.geomspace(0.02, 50, 41), ratios)

    coefficients = np.reshape(list(fit.coefficients(0.9).values()), (-1, 4))[:, 2:].T
    predictions = [fit.predict_interval(new, asked, noise=noise, level=0.9) for noise in (0, 1)]
    low, high = np.hstack([coefficients, *np.array(predictions)[:, :, -1]])
    np.testing.assert_allclose([below(low), 1 - below(high)], 0.05, atol=2e-4)
    at_zero = below(0.0)[:covariates]
    expected = 2 * np.minimum(at_zero, 1 - at_zero)
    np.testing.assert_allclose(list(fit.p_values().values()), expected, atol=4e-4)


def test_units_and_the_kind_of_likelihood_change_no_interval(study):
    fit = wm.WhittleMatern.fit(study.sites, study.y, X=study.X)
    graph = wm.MetricGraph(study.graph.edges, 1000 * study.graph.lengths)
    sites = graph.locations(study.sites.edge, 1000 * study.sites.distance)[::-1]
    other = wm.WhittleMatern.fit(sites, 1e-9 * study.y[::-1], X=study.X[::-1], reml=True)
    np.testing.assert_allclose(
        1e9 * np.array(other.predict_interval(sites[-5:], study.X[4::-1]))[:, ::-1],
        fit.predict_interval(study.sites[:5], study.X[:5]),
        rtol=1e-6,
    )


def test_a_direct_observation_has_an_interval_of_no_length(study):
    fit = wm.WhittleMatern.fit(study.sites, study.y, 1, X=study.X, fixed={"sigma": 0})
    ends = fit.predict_interval(study.sites[:9], study.X[:9])
    np.testing.assert_allclose(ends, [study.y[:9]] * 2, atol=1e-5)


def test_other_fits_give_normal_intervals(study):
    fit = wm.WhittleMatern.fit(study.sites, study.replicates, X=study.X, fixed={"sigma": 0.3})
    mean, variance = fit.predict(study.sites[:4], study.X[:4], noise=True)
    ends = fit.predict_interval(study.sites[:4], study.X[:4], noise=True)
    np.testing.assert_allclose((ends - mean) / np.sqrt(variance) * [[[-1]], [[1]]], 1.959964, 1e-6)
    assert "t, adjusted" in " ".join(fit.summary(profile=False).split())
    with pytest.raises(ValueError, match="level"):
        fit.predict_interval(study.sites[:4], study.X[:4], level=95)


def test_quantiles_of_mixtures_with_far_apart_scales():
    rng = np.random.default_rng(0)
    centres, scales = rng.normal(0, 30, (6, 200)), 10 ** rng.uniform(-4, 4, (6, 200))
    weights = rng.dirichlet(np.ones(6))
    for end, share in zip(
        StudentMixture(weights, centres, scales, 3).interval(0.2), (0.2, 0.8), strict=True
    ):
        np.testing.assert_allclose(weights @ t.cdf((end - centres) / scales, 3), share, atol=1e-8)
