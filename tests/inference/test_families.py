"""Counts, presence and amounts. `verification/checks/responses.py` measures the approximations."""

import pickle

import numpy as np
import pytest
from scipy import stats

import wmrepro as wm
from verification.reference.latent import Latent

FIXED = {"kappa": 1.0, "tau": 0.6}


@pytest.fixture(scope="module")
def table(study):
    rng = np.random.default_rng(2)
    eta = 0.5 * study.table.x + wm.WhittleMatern(study.graph, **FIXED).sample(study.sites, rng=rng)
    return study.table.assign(
        count=rng.poisson(np.exp(eta)),
        n=(n := 1 + np.arange(90) % 4),
        hits=rng.binomial(n, 1 / (1 + np.exp(-eta))),
        amount=rng.gamma(4, np.exp(eta) / 4),
        day=np.arange(90) % 2,
    )


def test_laplace_with_every_kind_of_term_is_the_dense_one(study, table):
    formula = "hits ~ x + offset(0.1 * n) + matern() + matern(1) + (1 | kind)"
    fixed = {"matern.kappa": 1, "matern.tau": 1, "matern2.kappa": 2, "matern2.tau": 1}
    options = {"family": "binomial", "trials": "n", "replicate": "day", "approximation": "laplace"}
    fit = wm.fit(formula, study.sites, table, fixed=fixed | {"kind.sd": 0.5}, **options)
    day, kind, x, n, y = (table[name].to_numpy() for name in ("day", "kind", "x", "n", "hits"))
    covariance = fit.field.covariance(study.sites) * (day == day[:, None])
    covariance += 0.25 * (kind == kind[:, None])

    def dense(beta):
        mean = beta[0] + beta[1] * x + 0.1 * n
        return Latent("binomial", y, n, mean, covariance).laplace().log_likelihood

    assert fit.log_likelihood == pytest.approx(dense(fit.beta), abs=1e-6)
    for step in 1e-4 * np.eye(2):
        assert abs(dense(fit.beta + step) - dense(fit.beta - step)) < 1e-8


@pytest.mark.parametrize(
    ("family", "y"), [("poisson", "count"), ("gamma", "amount"), ("binomial", "hits")]
)
def test_a_fit_recovers_the_slope_and_predicts_on_both_scales(study, table, family, y):
    trials = "n" if family == "binomial" else None
    fit = wm.fit(f"{y} ~ x", study.sites, table, family=family, trials=trials, fixed={"kappa": 1})
    assert fit.converged and "expectation propagation" in fit.summary(profile=False)
    slope = fit.coefficients()["x"]
    assert abs(slope.value - 0.5) < 3 * slope.standard_error < 0.6

    new, data = study.sites[:4], table[:4]
    mean, variance = pickle.loads(pickle.dumps(fit)).predict(new, data=data)
    draws = fit.sample(new, data, 20_000, rng=0)
    assert np.abs((draws.mean(0) - mean) / np.sqrt(variance)).max() < 0.03
    np.testing.assert_allclose(draws.var(0), variance, rtol=0.05)
    mu = 1 / (1 + np.exp(-draws)) if trials else np.exp(draws)
    np.testing.assert_allclose(fit.predict(new, data=data, scale="response")[0], mu.mean(0), 0.02)
    fixed = {"kappa": 1, "tau": fit.field.tau} | ({"sigma": fit.sigma} if fit.sigma else {})
    options = {"family": family, "trials": trials, "fixed": fixed}
    known = wm.fit(f"{y} ~ x", study.sites, table, **options)
    low, high = fit.predict_interval(new, data=data, scale="response")
    ends = known.predict_interval(new, data=data, scale="response")
    assert (low < ends[0]).all() and (ends[1] < high).all()
    np.testing.assert_allclose(ends, np.quantile(mu, [0.025, 0.975], axis=0), rtol=0.05)
    np.testing.assert_allclose(fit.exceedance(new, 0.6, data=data), (mu > 0.6).mean(0), atol=0.02)


def test_cross_validation_equals_fits_without_each_fold(study, table):
    options = {"family": "poisson", "fixed": FIXED}
    found = wm.fit("count ~ x", study.sites, table, **options).cross_validate(table.day)
    logs, means = np.empty((2, 90))
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    for out in (table.day.to_numpy() == 0, table.day.to_numpy() == 1):
        fit = wm.fit("count ~ x", study.sites[~out], table[~out], **options)
        mean, variance = fit.predict(study.sites[out], data=table[out])
        mu = np.exp(mean + np.sqrt(variance) * z[:, None])
        logs[out] = np.log(weights @ stats.poisson.pmf(table["count"][out], mu) / weights.sum())
        means[out] = np.exp(mean + variance / 2)
    np.testing.assert_allclose(found.mean, means, rtol=1e-5)
    assert found.scores["LS"] == pytest.approx(-logs.mean(), abs=1e-5)


def test_overdispersion_is_found(study):
    sites = study.sites[np.arange(900) % 90]
    y = np.random.default_rng(0).negative_binomial(4, 0.4, 900)
    fit = wm.fit("y ~ 1", sites, {"y": y}, family="negative_binomial", fixed={"kappa": 1, "tau": 9})
    assert fit.sigma == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("family", "change", "message"),
    [
        ("poisson", lambda t: t["count"].where(t.index != 7, -1), "-1 at site 7"),
        ("negative_binomial", lambda t: t["count"].where(t.index != 3, 1.5), "1.5 at site 3"),
        ("gamma", lambda t: t.amount.where(t.index != 5, 0), "0 at site 5.*greater than 0"),
        ("binomial", lambda t: t.hits.where(t.index != 4, 2), "2 at site 4.*at most the 1 trial"),
        ("binomial", lambda t: t.n, "every trial is a success"),
        ("binomial", lambda t: t.n * (t.x > 0), "separate the responses completely"),
        ("poisson", lambda t: 0 * t.n, "0 at every site"),
    ],
)
def test_impossible_responses_are_refused(study, table, family, change, message):
    trials = "n" if family == "binomial" else None
    with pytest.raises(ValueError, match=message):
        wm.fit("y ~ x", study.sites, table.assign(y=change(table)), family=family, trials=trials)


def test_a_level_of_zeros_gets_a_note_and_finite_numbers(study, table):
    table = table.assign(y=table["count"] * (table.kind != "b"))
    with pytest.warns(wm.FitWarning, match=r"kind\[T.b\]"):
        fit = wm.fit("y ~ kind", study.sites, table, family="poisson", fixed=FIXED)
    assert fit.converged and -10 < fit.beta[1] < -2
    assert np.isfinite(fit.predict(study.sites, data=table, scale="response")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "Poisson"}, "family must be"),
        ({"family": "poisson", "approximation": "inla"}, "approximation must be"),
        ({"family": "poisson", "weights": "n"}, "is for the gaussian.* family, not for"),
        ({"trials": "n"}, "is for the binomial family"),
        ({"family": "cox"}, "no left side"),
    ],
)
def test_options_of_another_family_are_refused(study, table, options, message):
    with pytest.raises(ValueError, match=message):
        wm.fit("count ~ x", study.sites, table, **options)
