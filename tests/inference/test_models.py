"""wm.fit against dense algebra that shares nothing with it but the fields' covariances."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import wmrepro as wm

N = 120
WHOLE = "y ~ x + offset(2 * o) + matern() + matern(alpha=1) + random(site) + (1 | year)"
TRUTH = {"matern.kappa": 0.6, "matern.tau": 0.8, "matern2.kappa": 4.0, "matern2.tau": 0.5}
TRUTH |= {"site.sd": 0.6, "year.sd": 0.8, "sigma": 0.3}

pytestmark = pytest.mark.filterwarnings("error::wmrepro.FitWarning")


@pytest.fixture(scope="module")
def graph(study):
    table = {"lanes": [1, 2, 3, 1, 2, 4], "kind": list("aabbab"), "gap": [1, 1, 1, 1, 1, np.nan]}
    return study.graph.with_table(table)


@pytest.fixture(scope="module")
def data(graph):
    rng = np.random.default_rng(2)
    edge = rng.integers(6, size=N + 10)
    sites = graph.locations(edge, rng.random(N + 10) * graph.lengths[edge])
    table = pd.DataFrame({name: rng.normal(size=N + 10) for name in "xo"})
    table["site"], table["year"] = rng.integers(30, size=N + 10), rng.choice(list("pqrst"), N + 10)
    table["w"], table["e"] = rng.uniform(0.3, 3, N + 10), rng.uniform(0, 0.2, N + 10)
    joint = covariance(sites, table, TRUTH) + np.diag(noise(table, TRUTH))
    table["y"] = 3 + table.x + 2 * table.o + np.linalg.cholesky(joint) @ rng.normal(size=N + 10)
    table.loc[N, "site"], table.loc[N + 1, "year"] = 99, None
    return sites, table


def covariance(sites, table, p):
    total = sum(
        wm.WhittleMatern(sites.graph, p[f"{term}.kappa"], p[f"{term}.tau"], alpha).covariance(sites)
        for term, alpha in (("matern", 2), ("matern2", 1))
    )
    for name in ("site", "year"):
        codes = pd.factorize(table[name])[0]
        total += p[f"{name}.sd"] ** 2 * (codes[:, None] == codes)
    return total


def noise(table, p):
    return (p["sigma"] ** 2 / table.w + table.e**2).to_numpy()


def kriged(joint, variances, X, y, given, wanted):
    """Universal kriging: the mean, the variance without noise, and the log-likelihood."""
    S = joint[np.ix_(given, given)] + np.diag(variances[given])
    inverse, cross = np.linalg.inv(S), joint[np.ix_(wanted, given)]
    spread = np.linalg.inv(X[given].T @ inverse @ X[given])
    beta = spread @ X[given].T @ inverse @ y[given]
    residual, rest = y[given] - X[given] @ beta, X[wanted] - cross @ inverse @ X[given]
    variance = joint[np.ix_(wanted, wanted)] - cross @ inverse @ cross.T + rest @ spread @ rest.T
    value = stats.multivariate_normal(cov=S).logpdf(residual)
    return X[wanted] @ beta + cross @ inverse @ residual, variance.diagonal(), value


def dense(data, p, given, wanted, beta=None):
    sites, table = data
    X, shift = np.c_[np.ones(len(table)), table.x], 2 * table.o.to_numpy()
    if beta is not None:
        X, shift = X[:, :0], shift + X @ beta
    y = table.y.to_numpy() - shift
    mean, *rest = kriged(covariance(sites, table, p), noise(table, p), X, y, given, wanted)
    return mean + shift[wanted], *rest


def fitted(data, formula=WHOLE, **options):
    options = {"weights": "w", "errors": "e"} | options
    return wm.fit(formula, data[0][:N], data[1][:N], **options)


@pytest.fixture(params=["at once", "in batches"])
def held(request, data, monkeypatch):
    if request.param == "in batches":
        monkeypatch.setattr("wmrepro.inference.likelihood.products._NARROW", 5)
        monkeypatch.setattr("wmrepro.inference.likelihood.products._BATCH_NUMBERS", 2500)
    return fitted(data, fixed=TRUTH)


def test_likelihood_and_prediction(data, held):
    mean, variance, value = dense(data, TRUTH, np.arange(N), np.arange(N, N + 10))
    assert held.log_likelihood == pytest.approx(value, rel=1e-10)
    for fit in (held, pickle.loads(pickle.dumps(held))):
        found = fit.predict(data[0][N:], data=data[1][N:])
        np.testing.assert_allclose(found, [mean, variance], rtol=1e-8)


@pytest.mark.parametrize("refit", ["coefficients", "none", "all"])
@pytest.mark.parametrize("folds", ["loo", np.arange(N) % 3], ids=["loo", "3 folds"])
def test_cross_validation(data, held, folds, refit):
    if refit == "all" and isinstance(folds, str):
        folds = data[1].year[:N].to_numpy()  # Each fold then has a level of its own.
    found = held.cross_validate(folds, refit=refit)
    for fold in (0, 2):
        out, rest = np.flatnonzero(found.folds == fold), np.flatnonzero(found.folds != fold)
        mean, variance, _ = dense(data, TRUTH, rest, out, held.beta if refit == "none" else None)
        np.testing.assert_allclose(found.mean[out], mean, rtol=1e-8)
        variance = variance + noise(data[1], TRUTH)[out]
        np.testing.assert_allclose(found.variance[out], variance, rtol=1e-8)


def test_the_levels_effects(data, held):
    sites, table = data[0][:N], data[1][:N]
    joint = np.pad(covariance(sites, table, TRUTH), (0, 1))
    joint[N] = joint[:, N] = TRUTH["year.sd"] ** 2 * np.append(table.year == "q", True)
    X, y = np.r_[np.c_[np.ones(N), table.x], [[0, 0]]], (table.y - 2 * table.o).to_numpy()
    mean, variance, _ = kriged(joint, noise(table, TRUTH), X, y, np.arange(N), [N])
    assert held.random_effects()["year"]["q"] == pytest.approx((mean[0], variance[0]), rel=1e-8)


def test_no_other_optimiser_improves_on_seven_parameters(data):
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        fit = fitted(data)

    def loss(x):
        return -dense(data, dict(zip(TRUTH, np.exp(x), strict=True)), np.arange(N), [0])[2]

    start = np.log(list(TRUTH.values()))
    other = optimize.minimize(loss, start, bounds=np.add.outer(start, [-5, 5]), tol=1e-8)
    assert fit.converged and fit.log_likelihood >= -other.fun - 1e-5
    assert fit.n_parameters == 9 and sum(fit.shares().values()) == pytest.approx(1)
    assert list(fit.shares()) == ["matern", "matern2", "site", "year", "noise"]
    assert "Shares of the variance: matern" in fit.summary()


def test_the_restricted_likelihood_integrates_the_coefficients_out(data):
    table = data[1][:N]
    S = covariance(data[0][:N], table, TRUTH) + np.diag(noise(table, TRUTH))
    X = np.c_[np.ones(N), table.x]
    expected = dense(data, TRUTH, np.arange(N), [0])[2] + np.log(2 * np.pi)
    expected -= np.linalg.slogdet(X.T @ np.linalg.solve(S, X))[1] / 2
    assert fitted(data, fixed=TRUTH, reml=True).log_likelihood == pytest.approx(expected, rel=1e-10)


def test_one_field_is_the_models_own_fit_under_either_name(study):
    own = wm.WhittleMatern.fit(
        study.sites, "y ~ x", 1, data=study.table, bounds={"kappa": (0.1, 9)}
    )
    fit = wm.fit("y ~ matern(1) + x", study.sites, study.table, bounds={"kappa": (0.1, 9)})
    assert fit.log_likelihood == own.log_likelihood and fit.fields == {"matern": fit.field}
    assert isinstance(fit.field, wm.WhittleMatern)
    ours, theirs = fit.parameters(), own.parameters()
    assert list(theirs) == ["kappa", "tau", "sigma", "alpha", "range"]
    assert "matern.kappa" in list(ours) and "range" in ours and "other" not in ours
    assert ours["kappa"] == ours.get("matern.kappa") == theirs["matern.kappa"]


def test_a_term_without_support_ends_at_zero_variance():
    sites = wm.MetricGraph([[0, 1]], [1.0]).locations(0, np.repeat(np.linspace(0, 1, 20), 4))
    plain = np.tile([1.4, -1.4, -0.2, 0.2], 20)
    table = {"y": plain + np.sin(4 * sites.distance), "side": np.tile([0, 0, 1, 1], 20)}
    with pytest.warns(wm.FitWarning, match="matern2 ended at zero.*side ended at zero"):
        fit = wm.fit("y ~ matern() + matern(alpha=1) + random(side)", sites, table)
    assert fit.log_likelihood == pytest.approx(wm.fit("y ~ 1", sites, table).log_likelihood)
    assert fit.shares()["matern2"] == fit.shares()["side"] == 0
    assert not fit.fields["matern2"].variance(sites).any() and fit.field is fit.fields["matern"]
    assert "do not support" in fit.summary(profile=True)

    table["y"] = plain
    with pytest.warns(wm.FitWarning, match="matern ended at zero.*no correlation"):
        fit = wm.fit("y ~ matern()", sites, table)
    assert fit.predict(sites[:1], noise=True) == pytest.approx((0, 1 + 1 / 80), abs=1e-12)
    assert fit.cross_validate("loo").scores["RMSE"] == pytest.approx(80 / 79)
    assert "no correlation" in fit.summary()


def test_a_field_stays_if_sigma_is_fixed_at_zero():
    sites = wm.MetricGraph([[0, 1]], [1.0]).locations(0, np.linspace(0, 1, 40))
    y = np.tile([1.0, -1.0], 20)
    with pytest.warns(wm.FitWarning, match="kappa"):
        fit = wm.fit("y ~ matern(alpha=1)", sites, {"y": y}, fixed={"sigma": 0})
    density = stats.multivariate_normal(np.full(40, fit.beta[0]), fit.field.covariance(sites))
    assert fit.log_likelihood == pytest.approx(density.logpdf(y))
    assert fit.predict(sites)[0] == pytest.approx(y)


def test_weights_act_as_repeated_rows_and_zero_drops_one(study):
    held = {"kappa": 1.0, "tau": 0.5, "sigma": 0.3}
    weights = np.arange(90) % 3
    rows = np.repeat(np.arange(90), weights)
    table = study.table.assign(x=study.table.x.where(weights > 0))
    weighted = wm.fit("y ~ x", study.sites, table, weights=weights, fixed=held)
    with pytest.warns(wm.FitWarning, match="repeat"):
        repeated = wm.fit("y ~ x", study.sites[rows], table.iloc[rows], fixed=held)
    assert weighted.n_observations == 60
    np.testing.assert_allclose(weighted.beta, repeated.beta, rtol=1e-10)
    np.testing.assert_allclose(weighted.beta_covariance, repeated.beta_covariance, rtol=1e-9)


def test_the_unit_of_the_weights_changes_only_sigma(data):
    # Without the bound, a field of no range would stand in for noise that ignores the weights.
    options = {"errors": None, "bounds": {"kappa": (None, 10)}}
    one, other = (fitted(data, "y ~ x", weights=c * data[1].w[:N], **options) for c in (1, 1e12))
    assert other.log_likelihood == pytest.approx(one.log_likelihood, abs=1e-6)
    assert other.sigma == pytest.approx(1e6 * one.sigma, rel=1e-3)


def test_replicates_share_a_levels_effect(study):
    table = pd.DataFrame({"y": study.replicates.ravel(), "day": np.repeat([0, 1, 2], 90)})
    table["sensor"], table["w"] = np.tile(np.arange(90) % 9, 3), np.repeat([1.0, 1.0, 2.0], 90)
    held = {"kappa": 1.0, "tau": 0.5, "sigma": 0.3, "sensor.sd": 0.7}
    sites = study.sites[np.tile(np.arange(90), 3)]
    fit = wm.fit("y ~ random(sensor)", sites, table, replicate="day", weights="w", fixed=held)
    joint = np.kron(np.eye(3), fit.field.covariance(study.sites))
    joint += 0.49 * np.equal.outer(*[table.sensor.to_numpy()] * 2)
    problem = joint, 0.09 / table.w.to_numpy(), np.ones((270, 1)), table.y.to_numpy()
    assert fit.log_likelihood == pytest.approx(kriged(*problem, np.arange(270), [0])[2], rel=1e-10)
    mean = kriged(*problem, np.delete(np.arange(270), 100), [100])[0]
    assert fit.cross_validate("loo").mean[100] == pytest.approx(mean[0], rel=1e-8)


def test_kappa_and_sd_follow_the_edges_attributes(graph, data):
    held = {"kappa": 0.5, "kappa.lanes": 0.3, "sd": 2.0, "sd.kind[T.b]": -0.5, "sigma": 0.4}
    formula = 'y ~ 0 + matern(kappa="~ lanes", sd="~ kind")'
    fit = wm.fit(formula, data[0], data[1], fixed=held)
    lanes, other = graph.table.lanes, graph.table.kind == "b"
    field = wm.WhittleMatern(graph, 0.5 * np.exp(0.3 * lanes), 7.0).standardised(
        2 / np.exp(other / 2)
    )
    assert fit.log_likelihood == pytest.approx(field.log_likelihood(data[0], data[1].y, 0.4))

    free = wm.fit(formula.replace("0 +", "x + offset(2 * o) +"), data[0], data[1])
    found = free.parameters(profile=True)["sd.kind[T.b]"]
    at_end = wm.fit(free.formula, *data, fixed={"sd.kind[T.b]": found.high}, reml=True)
    drop = wm.fit(free.formula, *data, reml=True).log_likelihood - at_end.log_likelihood
    assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.01)


def test_a_covariate_comes_from_the_table_and_then_from_the_edges(graph, data):
    sites, table = data
    fit = wm.fit("y ~ lanes + kind", sites, table)
    copied = table.assign(lanes=graph.table.lanes[sites.edge].to_numpy())
    same = wm.fit("y ~ lanes + kind", sites, copied)
    np.testing.assert_array_equal(same.predict(sites[:5]), fit.predict(sites[:5]))
    more = fit.predict(sites[:5], data={"lanes": copied.lanes[:5] + 1})[0]
    np.testing.assert_allclose(more - fit.predict(sites[:5])[0], fit.beta[1])
    with pytest.raises(ValueError, match="give data= with lanes"):
        wm.fit("y ~ lanes", sites, table.assign(lanes=table.x)).predict(sites)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ spline(x)", {}, "no function spline"),
        ("y ~ matern(nu=2)", {}, "no argument 'nu'; its arguments are alpha"),
        ("y ~ matern(1, alpha=2)", {}, "multiple values for argument 'alpha'"),
        ("y ~ matern(alpha=0.2)", {}, r"in matern\(alpha=0.2\), alpha must be"),
        ("y ~ matern(boundary='open')", {}, "not 'open'"),
        ("y ~ matern(standardised='no')", {}, "True or False"),
        ("y ~ matern(kappa=2)", {}, "use fixed="),
        ("y ~ matern(kappa=~lanes)", {}, "in quotes"),
        ("y ~ matern(kappa='~ x')", {}, "graph.table has no column 'x'; its columns are lanes"),
        ("y ~ matern(sd='~ gap')", {}, "gap is missing on edge 5"),
        ("y ~ matern(sd='~ 0 + kind')", {}, "the intercept must stay"),
        ("y ~ matern(1.5, kappa='~ lanes')", {}, "needs a whole alpha"),
        ("y ~ x:matern()", {}, "must stand alone"),
        ("y ~ x - random(year)", {}, "must stand alone"),
        ("y ~ (x | year | site)", {}, r"in \(x \| year \| site\), a term with a bar reads"),
        ("y ~ random(year) + (1 | year)", {}, "twice"),
        ("y ~ random(site, year)", {}, "takes one column"),
        ("y ~ random(plot)", {}, "no column 'plot'.*those of graph.table are lanes"),
        ("y ~ offset(year)", {}, r"offset\(year\) at site 0.*not a number"),
        ("y ~ offset(log(x))", {}, r"offset\(log\(x\)\) is nan at site"),
        ("y ~ x", {"weights": "o"}, r"the weight is -[\d.]+ at site \d+, but"),
        ("y ~ x", {"weights": "mass"}, "no column 'mass'"),
        ("y ~ x", {"errors": [np.nan] * N}, "the error is missing at site 0"),
        ("y ~ x", {"errors": [1, 2]}, "errors must have one value a site"),
        ("y ~ x", {"family": "cauchy"}, "not 'cauchy'"),
        (WHOLE, {"fixed": {"kappa": 1}}, "only matern.kappa, .* can be fixed, not 'kappa'"),
        ("y ~ x", {"fixed": {"kappa": 1, "matern.kappa": 2}}, "which are the same"),
    ],
)
def test_bad_input_is_named(data, formula, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(data, formula, **options)


def test_a_class_of_edges_without_sites_is_named(graph):
    sites = graph.locations(0, np.linspace(0, 6, 20))
    with pytest.raises(ValueError, match=r"matern.sd.kind\[T.b\] is zero at every observation"):
        wm.fit("y ~ matern(sd='~ kind')", sites, {"y": np.sin(sites.distance)})


def test_a_models_own_fit_takes_no_second_field(study):
    with pytest.raises(ValueError, match=r"matern\(1\) is fitted by wm.fit"):
        wm.WhittleMatern.fit(study.sites, "y ~ matern(1)", data=study.table)
