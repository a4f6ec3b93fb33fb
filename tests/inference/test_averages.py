"""Averages and draws, against dense universal kriging on a fine midpoint rule."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import wmrepro as wm

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

TABLE = {"zone": ["a", "b", "a", None, "c"], "lanes": [1.0, 2, 3, 2, 1], "road": [1, 1, 2, 3, 3]}
GRAPH = wm.MetricGraph(
    [[0, 2], [1, 2], [2, 3], [3, 4], [5, 3]], [2.0, 3.0, 1.5, 2.5, 0.4], table=TABLE
)
RNG = np.random.default_rng(0)
EDGE = RNG.integers(3, size=30)
SITES = GRAPH.locations(EDGE, RNG.random(30) * GRAPH.lengths[EDGE])
DATA = pd.DataFrame({"y": np.sin(2 * SITES.distance) + EDGE + RNG.normal(0, 0.2, 30)})
DATA["x"] = RNG.normal(size=30)
LANES, ROAD = (np.array(TABLE[name]) for name in ("lanes", "road"))


def dense(fit, new, road_sd=0.0):
    """The mean and covariance of the predictor, for the covariates 1 and lanes."""

    def prior(one, other):
        same = ROAD[one.edge, None] == ROAD[other.edge]
        return fit.field.covariance(one, other) + road_sd**2 * same

    X, wanted = (np.c_[np.ones(len(at)), LANES[at.edge]] for at in (SITES, new))
    total = prior(SITES, SITES) + fit.sigma**2 * np.eye(30)
    cross = np.vstack([prior(SITES, new), wanted.T])
    weights = np.linalg.solve(np.block([[total, X], [X.T, np.zeros((2, 2))]]), cross)
    return weights[:30].T @ DATA.y.to_numpy(), prior(new, new) - weights.T @ cross


def shares(new):
    zone = np.array(TABLE["zone"])[new.edge]
    sizes = (zone[:, None] == ["a", "b", "c"]) * (
        1 if new.lengths is None else new.lengths[:, None]
    )
    return sizes / sizes.sum(axis=0)


@pytest.mark.parametrize(
    ("terms", "fixed"),
    [
        ("matern(alpha=1)", {"kappa": 3, "tau": 0.5}),
        ("matern()", {"kappa": 2, "tau": 0.2}),
        ("matern(alpha=1)", {"kappa": 1, "tau": 0.5, "sigma": 0}),
        ("matern(alpha=1.3, tolerance=None)", {"kappa": 2, "tau": 0.3}),
        ("matern(alpha=1, sd='~ lanes')", {"kappa": 2, "sd": 0.5, "sd.lanes": 0.3}),
        ("tailup(weights=lanes) + random(road)", {"kappa": 1, "tau": 1, "road.sd": 0.7}),
    ],
)
def test_averages_agree_with_dense_quadrature(terms, fixed):
    fit = wm.fit(f"y ~ lanes + {terms}", SITES, DATA, fixed={"sigma": 0.2} | fixed)
    found, grid = fit.average("zone"), GRAPH.grid(0.02 if "1.3" in terms else 0.006)
    (mean, covariance), weights = dense(fit, grid, fixed.get("road.sd", 0)), shares(grid)
    sd = np.sqrt(np.diag(weights.T @ covariance @ weights))
    assert list(found) == ["length", "mean", "sd"] and list(found.index) == ["a", "b", "c"]
    np.testing.assert_allclose(found["length"], [3.5, 3.0, 0.4])
    np.testing.assert_allclose(found["sd"], sd, rtol=1e-3)
    assert (abs(found["mean"] - mean @ weights) < 1e-3 * sd).all()


def test_an_average_over_points_is_exact_and_takes_their_covariates():
    fit = wm.fit("y ~ x", SITES, DATA.assign(x=LANES[EDGE]), fixed={"kappa": 2, "tau": 0.2})
    points = GRAPH.locations([0, 0, 1, 2, 3, 4], 0.3)
    found = fit.average(TABLE["zone"], {"x": LANES[points.edge]}, at=points)
    (mean, covariance), weights = dense(fit, points), shares(points)
    np.testing.assert_allclose(found["mean"], mean @ weights, rtol=1e-9)
    np.testing.assert_allclose(found["sd"] ** 2, np.diag(weights.T @ covariance @ weights), 1e-6)
    with pytest.raises(ValueError, match=r"x is not known along the edges.*at="):
        fit.average("zone")
    with pytest.raises(ValueError, match="x is missing on edge 4"):
        fit.average("zone", {"x": [1, 2, 3, None, None]})
    with pytest.raises(ValueError, match="a label for each of the 5 edges"):
        fit.average([1, 2])
    with pytest.warns(wm.FitWarning, match="for 4 of the 4 edges, x is outside"):
        fit.average("zone", {"x": 7})


def test_draws_have_the_covariance_of_universal_kriging():
    fixed = {"kappa": 1, "tau": 1, "sigma": 0.2, "road.sd": 0.7}
    fit = wm.fit("y ~ lanes + matern(alpha=1) + random(road)", SITES, DATA, fixed=fixed)
    new, size = GRAPH.grid(1.0), 40_000
    draws, (mean, covariance) = fit.sample(new, size=size, rng=0), dense(fit, new, 0.7)
    np.testing.assert_allclose(fit.predict(new), [mean, covariance.diagonal()], rtol=1e-8)
    sd = np.sqrt(covariance.diagonal())
    assert (abs(draws.mean(axis=0) - mean) < 4.5 * sd / size**0.5).all()
    assert (abs(np.cov(draws.T) - covariance) < 4.5 * np.outer(sd, sd) * (2 / size) ** 0.5).all()


@pytest.mark.parametrize(("family", "inverse"), [("poisson", np.exp), ("binomial", expit)])
def test_the_response_scale_agrees_with_draws(family, inverse):
    table = DATA.assign(y=DATA.y > 1 if family == "binomial" else np.rint(np.exp(DATA.y)))
    fixed = {"kappa": 1, "tau": 1}
    fit = wm.fit("y ~ matern(alpha=1)", SITES, table, family=family, fixed=fixed)
    found, grid, size = fit.average("zone", scale="response"), GRAPH.grid(0.05), 20_000
    means = inverse(fit.sample(grid, size=size, rng=1)) @ shares(grid)
    sd, squares = means.std(axis=0), (means - means.mean(axis=0)) ** 2
    assert (abs(found["mean"] - means.mean(axis=0)) < 4 * sd / size**0.5).all()
    error = np.hypot(squares.std(axis=0) / (2 * sd * size**0.5), found["sd_error"])
    assert (abs(found["sd"] - sd) < 4 * error).all() and (error < 0.1 * sd).all()


def test_replicates_and_events():
    y = np.stack([DATA.y, -DATA.y])
    fit = wm.WhittleMatern.fit(SITES, y, alpha=1, fixed={"kappa": 2, "tau": 1, "sigma": 0.2})
    found = fit.average("zone")
    np.testing.assert_allclose(found.loc[0], found.loc[1] * [1, -1, 1])
    exposure, fixed = [1, 2, 1, 1, 0], {"kappa": 1, "tau": 1}
    fit = wm.fit("~ matern(alpha=1)", SITES, family="cox", exposure=exposure, fixed=fixed)
    found, counts = fit.average("zone", scale="response"), fit.expected_counts(size=2)
    expected = counts.expected.groupby(GRAPH.table.zone).sum().to_numpy()
    np.testing.assert_allclose((found["mean"] * found["length"])[:2], expected[:2], rtol=2e-3)
    assert np.isnan(found["mean"]["c"])
