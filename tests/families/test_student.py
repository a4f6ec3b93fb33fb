import numpy as np
import pytest
from scipy import stats

import wmrepro as wm
from verification.checks import responses, small_fits
from wmrepro.families import FAMILIES
from wmrepro.inference.estimation import likelihood_of
from wmrepro.inference.likelihood import approximate
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.results.checks.outliers import on_other_solutions
from wmrepro.results.fit import state_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GRAPH = wm.MetricGraph([[0, 1], [1, 2], [1, 3], [2, 3]], [4.0] * 4)
FIELD = {"kappa": 1.0, "tau": 0.5}
Z = np.linspace(-14, 14, 40_001)


@pytest.mark.parametrize(
    ("sd", "sigma", "df"), [(1, 0.05, 3), (0.01, 1, 1), (1, 2, 1e3), (2e6, 1e6, 0.5), (1, 0.02, 30)]
)
def test_the_predictive_law_is_the_mixture(sd, sigma, df):
    family, mixed = FAMILIES["student"].at({"sigma": sigma, "df": df}), stats.t(df, sd * Z, sigma)
    normal, weights = (np.zeros(1), np.array([1.0 * sd**2])), stats.norm.pdf(Z) * (Z[1] - Z[0])
    for p in (1e-6, 0.3, 0.975):
        y = family.quantile(p, *normal)
        assert mixed.cdf(y) @ weights == pytest.approx(p, rel=1e-6)
        found, mass = family.density(y).tilted(*normal), mixed.pdf(y) * weights
        assert found.log_mass == pytest.approx(np.log(mass.sum()), abs=1e-8)
        assert found.mean == pytest.approx(sd * Z @ mass / mass.sum(), abs=1e-7 * sd)
        logpdf = family.density(y).logpdf_and_gradient(np.zeros(1))[0]
        assert logpdf == pytest.approx(stats.t.logpdf(y, df, 0, sigma), abs=1e-10)
    variance = family.observed_moments(*normal)[1]
    assert variance == pytest.approx(sd**2 + stats.t.var(df, 0, sigma) if df > 2 else np.inf)


@pytest.mark.parametrize("outliers", small_fits.OUTLIERS)
def test_the_likelihood_is_close_to_importance_sampling(outliers):
    errors = responses.errors(*small_fits.student(2, 0.3, 4.0, outliers, 3000))
    assert errors["Log-likelihood"] < 0.15 and errors["Mean"] < 0.2


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    sites, x = GRAPH.locations(rng.integers(4, size=220), 4 * rng.random(220)), rng.random(220)
    eta = x + wm.WhittleMatern(GRAPH, **FIELD).sample(sites, rng=rng)
    return sites, {"x": x, "y": eta + 0.2 * rng.standard_normal(220)}, eta


def test_gross_outliers_do_no_harm_in_any_units(sample, tmp_path):
    sites, table, eta = sample
    y = table["y"] + np.r_[2e5, 2e5, -30, 5, np.zeros(216)]
    fits = [
        wm.fit("y ~ x", sites, table | {"y": c * y + shift}, family="student", fixed={"kappa": 1})
        for c, shift in ((1, 0), (1e6, 1e12), (1e-6, 0))
    ]
    mean = fits[0].predict(sites, data=table)[0]
    assert np.std(mean - eta) < 0.12 and "no finite variance" in fits[0].notes[0]
    for fit, c, shift in zip(fits[1:], (1e6, 1e-6), (1e12, 0), strict=True):
        assert fit.converged and fit.sigma == pytest.approx(c * fits[0].sigma, rel=1e-4)
        assert fit.log_likelihood + 220 * np.log(c) == pytest.approx(fits[0].log_likelihood)
        np.testing.assert_allclose((fit.predict(sites, data=table)[0] - shift) / c, mean, atol=1e-4)
    fits[1].save(tmp_path / "a.wmfit")
    again = wm.load(tmp_path / "a.wmfit").predict(sites, data=table)[0]
    np.testing.assert_allclose(again - 1e12, 1e6 * mean, atol=100)


def test_gaussian_data_end_quietly_at_the_gaussian_fit(sample):
    sites, table, _ = sample
    table = table | {"y": sample[2] + np.random.default_rng(1).uniform(-0.3, 0.3, 220)}
    options = {"weights": 1 + table["x"], "fixed": {"kappa": 1}}
    fit, plain = (
        wm.fit("y ~ x", sites, table, family=x, **options) for x in ("student", "gaussian")
    )
    assert fit.at_bound == {"df": "upper"} and "gaussian family fits as well" in fit.notes[0]
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.2) and not plain.notes
    assert fit.scores().LS.item() == pytest.approx(plain.scores().LS.item(), abs=2e-3)


def test_leaving_one_out_agrees_with_fitting_without_it(sample):
    sites, table, _ = sample
    y, fixed = table["y"] + np.r_[50, np.zeros(219)], FIELD | {"sigma": 0.2, "df": 4}
    found = wm.fit("y ~ 0", sites, {"y": y}, family="student", fixed=fixed).cross_validate("loo")
    for row in (0, 1):
        others = {"y": np.where(np.arange(220) == row, np.nan, y)}
        fit = wm.fit("y ~ 0", sites, others, family="student", fixed=fixed)
        mean, variance = fit.predict(sites[row : row + 1], noise=True)
        assert (found.mean[row], found.variance[row]) == pytest.approx((*mean, *variance), abs=0.01)


def test_a_fit_that_does_not_settle_says_so(sample, monkeypatch):
    options = {"family": "student", "fixed": FIELD | {"sigma": 0.2, "df": 2}}
    with pytest.raises(ValueError, match="no single peak"):
        wm.fit("y ~ x", *sample[:2], approximation="laplace", **options)
    monkeypatch.setattr(approximate, "_ITERATIONS", 2)
    with pytest.raises(wm.AccuracyError, match=r"does not converge.*contradict"):
        wm.fit("y ~ x", *sample[:2], **options)


def test_a_gaussian_fit_with_outliers_names_the_family(sample):
    sites, table, _ = sample
    y = table["y"] + np.r_[3, -3, 4, np.zeros(217)]
    assert not wm.fit("y ~ x", sites, table, fixed=FIELD).notes
    (note,) = wm.fit("y ~ x", sites, table | {"y": y}, fixed=FIELD).notes
    assert "3 of the 220" in note and "student family" in note


def test_a_second_solution_is_reported():
    """Three values at one site say -1 and four say 1, and an earlier solution chose the three."""
    sites, y = GRAPH.locations(0, np.ones(7)), np.array([-1.1, -1, -0.9, 0.95, 1, 1.05, 1.1])
    options = {"family": "student", "fixed": FIELD | {"df": 2}, "bounds": {"sigma": (0.04, 0.05)}}
    posterior = state_of(wm.fit("y ~ 0", sites, {"y": y}, **options)).posterior
    assert not list(on_other_solutions(posterior))
    other = likelihood_of(posterior.model, posterior.regression, False)
    precision = np.where(y < 0, 400.0, 1e-3)
    other.resume(np.array([precision, precision * y / posterior.regression.scale, 0 * y, 0 * y]))
    posterior = Posterior(other, posterior.constraints, posterior.optimum, posterior.values)
    (note,) = on_other_solutions(posterior)
    assert note.warns and "contradict each other" in note.text
