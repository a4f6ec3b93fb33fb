"""The beta family, against SciPy's density and importance sampling."""

import json
import shlex
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import wmrepro as wm
from wmrepro.cli import main

GRAPH = wm.MetricGraph([[0, 1], [1, 2], [2, 0], [2, 3]], [3.0, 4.0, 2.0, 5.0])


def law(eta, sigma):
    return stats.beta(special.expit(eta) / sigma**2, special.expit(-eta) / sigma**2)


def simulated(n, sigma, slope=0.0):
    rng = np.random.default_rng(0)
    edge = rng.integers(4, size=n)
    sites, x = GRAPH.locations(edge, rng.random(n) * GRAPH.lengths[edge]), rng.normal(size=n)
    eta = slope * x + wm.WhittleMatern(GRAPH, 1.0, 0.5).sample(sites, rng=rng)
    return sites, pd.DataFrame({"x": x, "cover": law(eta, sigma).rvs(random_state=rng)})


@pytest.mark.parametrize("sigma", [0.05, 0.4, 2.0])
def test_the_density_and_its_derivatives(sigma):
    y, eta, h = np.array([0.02, 0.3, 0.5, 0.9]), np.array([-3.5, -1.0, 0.2, 2.0]), 1e-4
    density = wm.FAMILIES["beta"].at({"sigma": sigma}).density(y)
    low, middle, high = (law(eta + step, sigma).logpdf(y) for step in (-h, 0, h))
    np.testing.assert_allclose(
        density.logpdf_and_gradient(eta), [middle, (high - low) / (2 * h)], 1e-5
    )
    curvature, skew = density.curvature(eta)
    np.testing.assert_allclose(curvature, (2 * middle - low - high) / h**2, rtol=1e-4)
    below, above = (np.log(density.curvature(eta + step)[0]) for step in (-h, h))
    np.testing.assert_allclose(skew, (above - below) / (2 * h), rtol=1e-5)


@pytest.mark.parametrize("sigma", [1e-7, 1e-3, 1.0])
@pytest.mark.parametrize("y", [1e-9, 0.3, 0.8, 1 - 1e-9])
def test_the_density_keeps_its_digits_at_any_precision(sigma, y):
    """A profile interval takes sigma far below any estimate."""
    eta = special.logit(y) + sigma * np.array([-2.0, 0.5])
    density = wm.FAMILIES["beta"].at({"sigma": sigma}).density(np.full(2, y))
    with mpmath.workdps(50):
        phi, y = mpmath.mpf(sigma) ** -2, mpmath.mpf(y)
        shapes = [(phi / (1 + mpmath.exp(-x)), phi / (1 + mpmath.exp(x))) for x in eta]
        exact = [
            mpmath.log(y ** (a - 1) * (1 - y) ** (b - 1) / mpmath.beta(a, b)) for a, b in shapes
        ]
    np.testing.assert_allclose(
        density.logpdf_and_gradient(eta)[0], np.array(exact, float), atol=1e-7, rtol=0
    )


@pytest.mark.parametrize(("approximation", "limit"), [("ep", 0.05), ("laplace", 0.3)])
def test_the_likelihood_against_importance_sampling(approximation, limit):
    (sites, table), fixed = simulated(30, 0.3), {"kappa": 1.0, "tau": 0.5, "sigma": 0.3}
    fit = wm.fit("cover ~ 0", sites, table, family="beta", fixed=fixed, approximation=approximation)
    root = np.linalg.cholesky(wm.WhittleMatern(GRAPH, 1.0, 0.5).covariance(sites))
    white = np.linalg.solve(root, fit.sample(sites, size=5000, rng=0).T)
    proposal = stats.multivariate_t(white.mean(axis=1), np.cov(white), df=30)
    z = proposal.rvs(20_000, random_state=0)
    logs = law(z @ root.T, 0.3).logpdf(table.cover.to_numpy()) + stats.norm.logpdf(z)
    exact = special.logsumexp(logs.sum(axis=1) - proposal.logpdf(z)) - np.log(len(z))
    assert abs(fit.log_likelihood - exact) < limit


def test_the_command_fits_checks_and_saves_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sites, table = simulated(200, 0.3, slope=0.5)
    pd.DataFrame({"u": GRAPH.edges[:, 0], "v": GRAPH.edges[:, 1], "length": GRAPH.lengths}).to_csv(
        "edges.csv", index=False
    )
    table = table.rename(columns={"x": "wet"}).assign(edge=sites.edge, distance=sites.distance)
    table.to_csv("data.csv", index=False)
    words = "fit edges.csv data.csv --formula 'cover ~ wet' --family beta --fix kappa=1 --quiet"
    assert main(shlex.split(f"{words} --predict data.csv --intervals --out out")) == 0
    assert "logit" in capsys.readouterr().out
    stored = json.loads(Path("out/estimates.json").read_text())
    for found, truth in (
        (stored["coefficients"]["wet"], 0.5),
        (stored["parameters"]["sigma"], 0.3),
    ):
        assert abs(found["value"] - truth) < 3 * found["standard_error"]
    written, fit = pd.read_csv("out/predictions.csv"), wm.load("out/fit.wmfit")
    assert 0.9 < table.cover.between(written.low_with_noise, written.high_with_noise).mean() < 0.99
    np.testing.assert_allclose(fit.predictions(fit.sites, table)["mean"], written["mean"], 1e-7)
    assert stats.kstest(fit.residuals(), "norm").pvalue > 0.01
    assert fit.cross_validate().scores["RMSE"] < 0.7 * table.cover.std()


def test_a_share_of_zero_is_refused():
    sites, table = simulated(10, 0.3)
    with pytest.raises(wm.InputError, match="0 at site 4, but in the beta family") as caught:
        wm.fit(
            "cover ~ 1", sites, table.assign(cover=table.cover * (table.index != 4)), family="beta"
        )
    assert caught.value.row == 4
