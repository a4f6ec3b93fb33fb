"""Fits against textbook generalised least squares, which shares no code with them."""

import math
import os
import pickle

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import chi2

import wmrepro as wm


def gls(covariance, X, y, reml=False):
    """beta, its covariance and the log-likelihood."""
    precision = np.linalg.inv(covariance)
    spread = np.linalg.inv(X.T @ precision @ X)
    beta = spread @ X.T @ precision @ y
    residual = y - X @ beta
    total = np.linalg.slogdet(covariance)[1] + residual @ precision @ residual
    if reml:
        total -= np.linalg.slogdet(spread)[1] + X.shape[1] * math.log(2 * math.pi)
    return beta, spread, -(total + len(y) * math.log(2 * math.pi)) / 2


def total_covariance(field, sites, sigma):
    return field.covariance(sites) + sigma**2 * np.eye(len(sites))


def dense_likelihood(study, reml=False, **values):
    field = wm.WhittleMatern(study.graph, values["kappa"], values["tau"])
    return gls(total_covariance(field, study.sites, values["sigma"]), study.X, study.y, reml)[2]


def dense_maximum(study, reml=False, **fixed):
    start = {"kappa": 1.0, "tau": 0.5, "sigma": 0.3}
    free = [name for name in start if name not in fixed]
    found = minimize(
        lambda z: (
            -dense_likelihood(study, reml, **fixed, **dict(zip(free, np.exp(z), strict=True)))
        ),
        np.log([start[name] for name in free]),
        method="Nelder-Mead",
        options={"xatol": 1e-5, "fatol": 1e-9},
    )
    return fixed | dict(zip(free, np.exp(found.x), strict=True)), -found.fun


def estimates(fit):
    return {"kappa": fit.field.kappa, "tau": fit.field.tau, "sigma": fit.sigma}


@pytest.mark.parametrize(
    ("reml", "fixed"),
    [
        (False, {}),
        (True, {}),
        (True, {"kappa": 2.0}),
        (False, {"tau": 1.0}),
        (True, {"sigma": 0.2}),
    ],
)
def test_the_maximum_is_that_of_a_dense_search(study, reml, fixed):
    fit = wm.WhittleMatern.fit(study.sites, study.y, X=study.X, reml=reml, fixed=fixed)
    best, value = dense_maximum(study, reml, **fixed)
    assert fit.converged and not fit.at_bound and not fit.notes
    assert estimates(fit) == pytest.approx(best, rel=1e-4)
    assert all(estimates(fit)[name] == fixed[name] for name in fixed)
    assert fit.log_likelihood == pytest.approx(value, abs=1e-7)
    count = 3 - len(fixed) + 4 * (not reml)
    assert fit.aic == pytest.approx(2 * count - 2 * value)
    assert fit.bic == pytest.approx(math.log(90 - 4 * reml) * count - 2 * value)


@pytest.mark.parametrize("model", [wm.WhittleMatern, wm.GraphLaplacian, wm.IsotropicExponential])
def test_coefficients_and_predictions_with_gaps_in_replicates(study, model):
    y = study.replicates.copy()
    y[0, :10] = np.nan
    fit = model.fit(study.sites, y, X=study.X)
    seen = ~np.isnan(y.ravel())
    prior = block_diag(*[fit.field.covariance(study.sites)] * 3)
    total = (prior + fit.sigma**2 * np.eye(270))[np.ix_(seen, seen)]
    X = np.tile(study.X, (3, 1))
    beta, spread, value = gls(total, X[seen], y.ravel()[seen])
    assert fit.converged and fit.n_observations == 260
    assert fit.log_likelihood == pytest.approx(value, rel=1e-10)
    np.testing.assert_allclose(fit.beta, beta, rtol=1e-8)
    np.testing.assert_allclose(fit.beta_covariance, spread, rtol=1e-7)

    # Universal kriging as one bordered system.
    bordered = np.block([[total, X[seen]], [X[seen].T, np.zeros((4, 4))]])
    for wanted, result in [
        (X, fit.predict(study.sites, study.X)),
        (0 * X, fit.predict_field(study.sites)),
    ]:
        right = np.vstack([prior[seen], wanted.T])
        weights = np.linalg.solve(bordered, right)
        variance = prior.diagonal() - (weights * right).sum(axis=0)
        np.testing.assert_allclose(result[0].ravel(), y.ravel()[seen] @ weights[:260], atol=1e-8)
        np.testing.assert_allclose(result[1].ravel(), variance, rtol=1e-7)
    noisy, plain = (fit.predict(study.sites, study.X, noise=noise)[1] for noise in (True, False))
    np.testing.assert_allclose(noisy - plain, fit.sigma**2)


def test_a_fit_with_no_covariates_is_simple_kriging_and_can_be_pickled(study):
    fit = wm.WhittleMatern.fit(study.sites, study.y - 5)
    new = study.graph.locations([0, 5], [1.0, 8.0])
    expected = fit.field.condition(study.sites, study.y - 5, fit.sigma).predict(new)
    np.testing.assert_allclose(fit.predict(new), expected)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).predict(new), expected)
    assert fit.beta.shape == (0,) and fit.predict(new[:0])[0].shape == (0,)


def test_labelled_replicates_are_the_rows_of_a_wide_table(study):
    wide = study.replicates.copy()
    wide[2, :20] = np.nan
    rows = np.random.default_rng(0).permutation(270)
    long = wm.WhittleMatern.fit(
        study.sites[rows % 90],
        wide.ravel()[rows],
        X=study.X[rows % 90],
        replicate=np.array(["mon", "tue", "wed"])[rows // 90],
    )
    fit = wm.WhittleMatern.fit(study.sites, wide, X=study.X)
    assert list(long.replicates) == ["mon", "tue", "wed"]
    np.testing.assert_allclose(*(f.predict(study.sites, study.X) for f in (long, fit)), atol=1e-7)
    # A row of the long table is one value, and a site of the wide one is all its replicates.
    for folds, refit in (("loo", "none"), (rows % 90, "coefficients")):
        np.testing.assert_allclose(
            long.cross_validate(folds, refit=refit).mean,
            fit.cross_validate("loo", refit=refit).mean.ravel()[rows],
            atol=1e-7,
        )


def test_standard_errors_and_profile_intervals(study):
    fit = wm.WhittleMatern.fit(study.sites, study.y, X=study.X, reml=True)
    names, centre = list(estimates(fit)), np.log(list(estimates(fit).values()))

    def at(shift):
        return dense_likelihood(
            study, True, **dict(zip(names, np.exp(centre + shift), strict=True))
        )

    steps = 1e-3 * np.eye(3)
    hessian = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in steps] for b in steps]
    errors = np.exp(centre) * np.sqrt(np.linalg.inv(np.divide(hessian, -4e-6)).diagonal())
    table = fit.parameters(0.9)
    np.testing.assert_allclose([table[name].standard_error for name in names], errors, rtol=1e-3)
    for name, end in [("kappa", table["kappa"].low), ("sigma", table["sigma"].high)]:
        drop = fit.log_likelihood - dense_maximum(study, True, **{name: end})[1]
        assert 2 * drop == pytest.approx(chi2.ppf(0.9, 1), abs=2e-3)
    assert table["range"].high == pytest.approx(math.sqrt(12) / table["kappa"].low)
    wald = fit.parameters(profile=False)["tau"]
    assert math.log(wald.high / wald.value) == pytest.approx(1.96 * errors[1] / wald.value, 1e-3)


def test_intervals_are_exact_t_intervals_when_only_the_scale_is_unknown(study):
    from scipy.stats import t

    fit = wm.WhittleMatern.fit(study.sites, study.y, 1, X=study.X, fixed={"kappa": 1, "sigma": 0})
    for name, (value, error, low, high) in fit.coefficients().items():
        unbiased = error * math.sqrt(90 / 86)
        assert [value - low, high - value] == pytest.approx([t.ppf(0.975, 86) * unbiased] * 2, 1e-4)
        assert fit.p_values()[name] == pytest.approx(2 * t.sf(abs(value) / unbiased, 86), abs=1e-4)


def test_units_order_and_offsets_change_nothing(study):
    fit = wm.WhittleMatern.fit(study.sites, study.y, X=study.X)
    rows = np.random.default_rng(0).permutation(90)
    graph = wm.MetricGraph(study.graph.edges, 1000 * study.graph.lengths)
    sites = graph.locations(study.sites.edge, 1000 * study.sites.distance)[rows]
    X = study.X[rows] * [1, 1e-6, 1e9, 1] + [0, 1, 0, 0]
    other = wm.WhittleMatern.fit(sites, 1e-12 * (study.y[rows] + 1e7), X=X)
    expected = np.multiply(list(estimates(fit).values()), [1e-3, 1e12 * 1000**1.5, 1e-12])
    np.testing.assert_allclose(list(estimates(other).values()), expected, rtol=1e-6)
    mean = 1e12 * other.predict(sites, X)[0] - 1e7
    np.testing.assert_allclose(mean, fit.predict(study.sites, study.X)[0][rows], atol=1e-6)


def test_a_rough_covariate_costs_no_digits_beside_a_very_smooth_field(study):
    field = wm.WhittleMatern(study.graph, 0.3, 1.0, alpha=3)
    u, known = field.sample(study.sites, rng=0), {"kappa": 0.3, "sigma": 0.0}
    fit = wm.WhittleMatern.fit(study.sites, u + study.X[:, 1], 3, X=study.X[:, 1], fixed=known)
    residual = u + (1 - fit.beta[0]) * study.X[:, 1]
    expected = fit.field.log_likelihood(study.sites, residual)
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-8)


def test_alpha_is_estimated():
    graph = wm.MetricGraph([[0, 1], [0, 2], [0, 3]], [4.0, 3.0, 5.0])
    sites = graph.locations(np.arange(45) % 3, np.linspace(0.1, 3, 45))
    y = wm.WhittleMatern(graph, 2.0, 1.0, 1.4).sample(sites, 20, rng=0)
    fit = wm.WhittleMatern.fit(sites, y, None, fixed={"sigma": 0})
    alpha = fit.parameters()["alpha"]
    assert fit.converged and fit.n_parameters == 3
    assert abs(alpha.value - 1.4) < 3 * alpha.standard_error < 0.3
    beside = wm.WhittleMatern.fit(sites, y, alpha.value + alpha.standard_error, fixed={"sigma": 0})
    assert fit.log_likelihood - beside.log_likelihood == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("name", ["kappa", "tau", "sigma"])
def test_a_given_bound_is_kept_and_reported(study, name):
    fit = wm.WhittleMatern.fit(study.sites, study.y, X=study.X, bounds={name: (None, 0.2)})
    assert fit.converged and fit.at_bound == {name: "upper"} and estimates(fit)[name] == 0.2
    assert fit.log_likelihood == pytest.approx(dense_maximum(study, **{name: 0.2})[1], abs=1e-6)
    assert f"{name} ended on the upper bound" in fit.summary()
    assert fit.parameters()[name].low < fit.parameters()[name].high == 0.2


def test_no_noise_is_found_and_reported(study):
    y = wm.WhittleMatern(study.graph, 1.0, 1.0).sample(study.sites, rng=0)
    with pytest.warns(wm.FitWarning, match="sigma ended on its lower bound"):
        fit = wm.WhittleMatern.fit(study.sites, y, alpha=1)
    assert fit.converged and fit.sigma == 0 and fit.at_bound == {"sigma": "lower"}
    assert fit.parameters()["sigma"].low == 0 < fit.parameters()["sigma"].high < 0.1


def test_duplicated_rows_are_blamed_for_a_vanishing_noise(study):
    rows = np.tile(np.arange(30), 2)
    with pytest.warns(wm.FitWarning, match="Drop duplicated rows"):
        wm.WhittleMatern.fit(study.sites[rows], study.y[rows], alpha=1)


def test_an_alpha_beyond_its_bound_ends_there(study):
    y = wm.WhittleMatern(study.graph, 2.0, 1.0, alpha=2).sample(study.sites, rng=0)
    fit = wm.WhittleMatern.fit(study.sites, y, None, fixed={"sigma": 0}, bounds={"alpha": (0.7, 1)})
    assert fit.converged and fit.field.alpha == 1 and fit.at_bound == {"alpha": "upper"}


def test_no_field_is_found_and_reported():
    sites = wm.MetricGraph([[0, 1]], [1.0]).locations(0, np.repeat(np.linspace(0, 1, 20), 2))
    with pytest.warns(wm.FitWarning, match="no correlation"):
        fit = wm.WhittleMatern.fit(sites, np.tile([1.0, -1.0], 20), X=np.ones(40))
    assert fit.sigma == pytest.approx(1, abs=1e-5) and "no correlation" in fit.summary()


def test_a_search_that_is_cut_short_says_so(study):
    class Fragile(wm.WhittleMatern):
        def evidence(self, sites, columns, sigma, regressors=0):
            if self.kappa < 3:
                raise wm.AccuracyError("too smooth")
            return super().evidence(sites, columns, sigma, regressors)

    with pytest.warns(wm.FitWarning, match="did not converge"):
        fit = Fragile.fit(study.sites, study.y, X=study.X)
    assert not fit.converged and "did not converge" in fit.summary()
    with pytest.raises(wm.AccuracyError, match="too smooth"):
        Fragile.fit(study.sites, study.y, fixed={"kappa": 1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"y": np.full(90, 3.0)}, "constant: every value is 3"),
        (lambda s: {"y": np.full(90, np.nan)}, "no observed value"),
        (lambda s: {"y": np.r_[s.y[:2], [np.nan] * 88]}, "too few observations"),
        (lambda s: {"y": np.r_[np.inf, s.y[1:]]}, r"y\[0\] is infinite"),
        (lambda s: {"X": np.c_[s.X, 2 - s.X[:, 2]]}, "x4 is a linear combination of x0, x2;"),
        (lambda s: {"X": np.c_[s.X, np.zeros(90)]}, "x4 is zero"),
        (lambda s: {"X": np.c_[s.X, s.y + 1]}, "give the response exactly"),
        (lambda s: {"X": np.r_[1, 1, np.nan, np.ones(87)]}, "x0 is nan at site 2"),
        (lambda s: {"X": s.X.T}, "X must have shape"),
        (lambda s: {"sites": s.sites[[0, *range(89)]], "fixed": {"sigma": 0}}, "sites 0 and 1"),
        (lambda s: {"fixed": {"range": 1}}, "not 'range'"),
        (lambda s: {"fixed": {"kappa": -1}}, "kappa must be"),
        (lambda s: {"bounds": {"kappa": (2, 1)}}, "upper bound of kappa"),
        (lambda s: {"bounds": {"alpha": (1, 2)}}, "being estimated are kappa, tau, sigma"),
        (lambda s: {"alpha": 0.5}, "alpha must be"),
        (lambda s: {"replicate": [None] + ["a"] * 89}, "no label for site 0"),
    ],
)
def test_bad_input_is_named(study, change, message):
    with pytest.raises(ValueError, match=message):
        wm.WhittleMatern.fit(**{"sites": study.sites, "y": study.y} | change(study))


@pytest.mark.skipif("WMREPRO_DATA" not in os.environ, reason="WMREPRO_DATA is not set")
def test_the_traffic_fit_takes_few_evaluations():
    data = wm.datasets.traffic()
    fit = wm.WhittleMatern.fit(data.sites, data.speeds.mean(axis=0) - data.speeds.mean())
    assert fit.converged and fit.n_evaluations <= 80
    assert fit.log_likelihood == pytest.approx(-1208.0009, abs=5e-4)
