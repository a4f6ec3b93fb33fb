"""Censored responses, against importance sampling, mpmath and fits of the true values."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import wmrepro as wm
from verification.reference.censored import censored, law

GRAPH = wm.MetricGraph([[0, 1], [1, 2], [2, 0], [2, 3]], [3.0, 4.0, 2.0, 5.0])
FIELD, SIGMA = wm.WhittleMatern(GRAPH, 1.0, 0.7, 1), 0.4
KNOWN = {"kappa": 1.0, "tau": 0.7, "sigma": SIGMA}
FAMILIES, MODEL = ["gaussian", "lognormal", "gamma"], "y ~ x + matern(alpha=1)"

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")


def simulated(family, flag="<", n=40):
    """About 40% are censored, each at one of two limits."""
    rng = np.random.default_rng(0)
    edge = rng.integers(4, size=n)
    sites, x = GRAPH.locations(edge, rng.random(n) * GRAPH.lengths[edge]), rng.normal(size=n)
    true = law(family, x / 2 + FIELD.sample(sites, rng=rng), SIGMA).rvs(random_state=rng)
    limit = np.quantile(true, rng.choice([0.3, 0.5], n) + 0.2 * (flag == ">"))
    beyond = true < limit if flag == "<" else true > limit
    columns = {"x": x, "y": np.where(beyond, limit, true), "flag": np.where(beyond, flag, "")}
    return sites, pd.DataFrame(columns)


def as_text(table):
    return table.assign(y=table.flag + table.y.map(repr))


@pytest.mark.parametrize("flag", "<>")
@pytest.mark.parametrize("family", FAMILIES)
def test_the_likelihood_is_that_of_importance_sampling(family, flag):
    sites, table = simulated(family, flag)
    fit = wm.fit(MODEL, sites, table, family=family, censored="flag", fixed=KNOWN)
    data = table.y.to_numpy(), table.flag.to_numpy()
    trend = fit.beta[0] + fit.beta[1] * table.x.to_numpy()
    reference = censored(family, *data, SIGMA, trend, FIELD.covariance(sites))
    exact, error = reference.sampled(20_000, np.random.default_rng(0))
    assert error < 0.02 and abs(fit.log_likelihood - exact.log_likelihood) < 0.15
    assert np.abs((fit.predict(sites, data=table)[0] - exact.mean) / exact.sd).max() < 0.1


@pytest.mark.parametrize("side", [-1.0, 1.0])
@pytest.mark.parametrize(("family", "sigma"), [("gaussian", 0.3), ("gamma", 0.05), ("gamma", 2.0)])
def test_a_tail_keeps_its_digits_far_out(family, sigma, side):
    def exact(eta):
        if family == "gaussian":
            return mpmath.log(mpmath.ncdf(side * (eta - 1) / sigma))
        x = mpmath.exp(-eta) / sigma**2
        ends = (0, x) if side < 0 else (x, mpmath.inf)
        return mpmath.log(mpmath.gammainc(sigma**-2, *ends, regularized=True))

    eta = -side * np.array([-0.05, 0.1, 1.0, 3.0, 9.0, 60.0][: 6 if family == "gaussian" else 5])
    tail = wm.FAMILIES[family].at({"sigma": sigma}).tail(np.ones(len(eta)), np.full(len(eta), side))
    with mpmath.workdps(30):
        found = np.array([list(mpmath.diffs(exact, x, 2)) for x in eta], float).T
    assert_allclose(tail.logpdf_and_gradient(eta), found[:2], 1e-6)
    assert_allclose(tail.curvature(eta)[0], -found[2], 5e-3)


@pytest.mark.parametrize("side", [-1.0, 1.0])
@pytest.mark.parametrize(("sigma", "sd"), [(0.02, 1.0), (0.3, 0.2), (0.3, 0.25), (1.5, 2.0)])
def test_a_gamma_tail_is_integrated_whether_it_is_sharp_or_not(sigma, sd, side):
    eta, centre = np.linspace(-12, 12, 8_001) * sd, -1.5 * side * sd
    given = law("gamma", eta, sigma)
    mass = (given.cdf(1) if side < 0 else given.sf(1)) * stats.norm.pdf(eta, centre, sd)
    total, first, second = (integrate.trapezoid(mass * eta**k, eta) for k in range(3))
    tail = wm.FAMILIES["gamma"].at({"sigma": sigma}).tail(np.ones(1), np.array([side]))
    found = np.ravel(tail.tilted(np.array([centre]), np.array([sd**2]))[:4])
    precision = 1 / (second / total - (first / total) ** 2) - sd**-2
    assert_allclose(found[[0, 1, 3]], [np.log(total), first / total, precision], 1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_fit_does_not_depend_on_the_unit(unit):
    sites, table = simulated("gaussian")
    usual, other = (
        wm.fit(MODEL, sites, table.assign(y=c * table.y), censored="flag", fixed={"kappa": 1})
        for c in (1, unit)
    )
    assert_allclose([*other.beta, other.sigma], unit * np.append(usual.beta, usual.sigma), 1e-4)
    jacobian = (table.flag == "").sum() * np.log(unit)
    assert other.log_likelihood == pytest.approx(usual.log_likelihood - jacobian, abs=1e-6)
    assert_allclose(other.residuals(), usual.residuals(), atol=1e-4)


def test_a_limit_that_says_nothing_leaves_the_exact_fit():
    sites, table = simulated("lognormal")
    options = {"family": "lognormal", "fixed": KNOWN, "weights": 1 + table.x**2, "errors": 0.1}
    vague = table.assign(y=table.y.mask(table.flag == "<", 1e9))
    with_limits = wm.fit(MODEL, sites, vague, censored="flag", **options)
    without = wm.fit(MODEL, sites, table.assign(y=table.y.mask(table.flag == "<")), **options)
    assert with_limits.log_likelihood == pytest.approx(without.log_likelihood, abs=1e-6)
    assert_allclose(
        with_limits.predict(sites, data=table), without.predict(sites, data=table), 1e-5
    )
    assert wm.fit(MODEL, sites, table, censored=[None] * 40, **options).approximation is None


def test_text_flags_logarithms_and_saved_fits_agree(tmp_path):
    sites, table = simulated("lognormal")
    options = {"family": "lognormal", "fixed": KNOWN}
    flagged = wm.fit(MODEL, sites, table, censored=table.flag.map({"<": "\u2264"}), **options)
    written = wm.fit(MODEL, sites, as_text(table), **options)
    logged = wm.fit(MODEL.replace("y", "log(y)"), sites, as_text(table), fixed=KNOWN)
    assert_allclose(logged.beta, flagged.beta, 1e-8)
    for fit in (flagged, written):
        fit.save(tmp_path / "fit.wmfit")
        again = wm.load(tmp_path / "fit.wmfit")
        assert again.log_likelihood == pytest.approx(flagged.log_likelihood, abs=1e-8)
        assert list(again.observations().censored) == list(table.flag)
        assert again.n_censored == (table.flag == "<").sum()


def test_a_limit_is_scored_by_the_probability_of_its_range():
    sites, table = simulated("gaussian")
    fit = wm.fit(MODEL, sites, table, censored="flag", fixed=KNOWN)
    held = fit.cross_validate()
    given = stats.norm(held.mean, np.sqrt(held.variance))
    logs = np.where(table.flag == "<", given.logcdf(table.y), given.logpdf(table.y))
    assert held.scores == {"LS": pytest.approx(-logs.mean())}
    with pytest.raises(ValueError, match="differ in their sites or their responses"):
        wm.compare([fit, wm.fit(MODEL, sites, table, fixed=KNOWN)])


@pytest.mark.parametrize(("family", "flag"), [("lognormal", "<"), ("gamma", ">")])
def test_the_checks_of_a_true_model_pass(family, flag):
    sites, table = simulated(family, flag, 600)
    fit = wm.fit(MODEL, sites, table, family=family, censored="flag", fixed=KNOWN)
    assert stats.kstest(fit.residuals(), "norm").pvalue > 0.01
    nearest = fit.variogram().iloc[0]
    assert nearest.semivariance == pytest.approx(nearest.fitted, rel=0.2)


def test_a_level_that_is_wholly_censored_has_no_finite_estimate():
    sites, table = simulated("gaussian")
    table["kind"] = np.where((table.flag == "<") & (table.index < 20), "b", "a")
    fit = wm.fit("y ~ kind", sites, table, censored="flag", fixed=KNOWN)
    assert "no finite estimate of kind[T.b], since the response is censored" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("formula", "cell", "options", "message"),
    [
        ("y ~ 1", "ND", {}, "'ND' at site 3, which marks a censored value but gives no limit"),
        ("y ~ 1", "<LOD", {}, "gives no limit"),
        ("y ~ 1", "<1,234", {}, "decimals or thousands"),
        ("y ~ 1", "<2 mg", {}, "neither a number nor a limit"),
        ("y ~ 1", "<2", {"family": "poisson"}, "site 3, which needs one of .* gamma"),
        ("y ~ 1", "<0", {"family": "gamma"}, "0 at site 3"),
        ("I(1 / y) ~ 1", "<2", {}, "may not keep a value on the same side"),
        ("y ~ 1", "<2", {"censored": ["", "", "", ">", ""]}, "opposite signs .* site 3"),
        ("y ~ 1", None, {"censored": ["", "", "", "<", ""]}, "site 3, but the response is missing"),
        ("y ~ 1", 2, {"censored": [False, True] * 2 + [True]}, "which side .* np.where"),
        ("y ~ 1", 2, {"censored": ["<"] * 5}, "every value is censored"),
        ("y ~ 1", "<2", {"fixed": {"sigma": 0}}, "sigma"),
    ],
)
def test_what_is_refused(formula, cell, options, message):
    table = pd.DataFrame({"x": np.arange(5), "y": [1, 4, 3, cell, 5]})
    with pytest.raises(ValueError, match=message):
        wm.fit(formula, GRAPH.locations(0, np.arange(5) / 2), table, **options)


def test_limits_stay_text_where_a_formula_takes_them_as_text():
    sites, table = simulated("lognormal")
    table["text"] = np.where(table.flag == "<", "<0.5", np.resize(["1.5", "2.5"], len(table)))
    options = {"family": "binomial", "fixed": {"kappa": 1.0, "tau": 0.7}}
    fits = [
        wm.fit(f"I({x}) ~ 1", sites, table, **options) for x in ("text == '<0.5'", "flag > '0'")
    ]
    assert fits[0].log_likelihood == fits[1].log_likelihood and not fits[0].n_censored
    with pytest.warns(wm.FitWarning, match="text has values such as '<0.5', so each of its 3"):
        assert len(wm.fit("x ~ text", sites, table, fixed=KNOWN).beta) == 3
    assert not any(
        "as a class" in x for x in wm.fit("x ~ C(text)", sites, table, fixed=KNOWN).notes
    )
