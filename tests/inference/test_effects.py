"""Each route for random effects against dense algebra, which takes only the fields' covariances."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import wmrepro as wm
from wmrepro._gaussian import Summands
from wmrepro.inference.likelihood.local import LocalCovariance
from wmrepro.inference.likelihood.panel import Panel
from wmrepro.inference.posterior.local import LocalKriger
from wmrepro.terms.roots import BlockRoot

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

EDGES = [[0, 1], [1, 2], [2, 0], [2, 3], [3, 3], [4, 5]]
GRAPH = wm.MetricGraph(EDGES, [6.0, 9.0, 4.0, 8.0, 5.0, 8.0])
STIFF = wm.MetricGraph(EDGES, [6.0, 9.0, 1e-4, 8.0, 5.0, 8.0])
HELD = {"matern.kappa": 0.6, "matern.tau": 0.8, "sigma": 0.3}
GROUPS = {"sensor.sd": 0.6, "visit.sd": 0.4, "year.sd": 0.8}
ALL = "y ~ x + matern() + random(sensor) + random(visit) + random(year)"


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    monkeypatch.setattr("wmrepro.inference.regression.base._FEW_EFFECTS", 3)
    monkeypatch.setattr("wmrepro.inference.likelihood.products._NARROW", 3)


def panel(graph=GRAPH, sensors=24, days=5):
    """Sensors 0 and 1 share a site, sensor 2 lies at a vertex, and a `visit` spans two days."""
    rng = np.random.default_rng(3)
    edge, along = rng.integers(6, size=sensors), rng.random(sensors)
    edge[1], along[1], along[2] = edge[0], along[0], 0.0
    day, sensor = np.nonzero(rng.random((days, sensors)) > 0.25)
    n = len(day)
    table = pd.DataFrame({"day": day, "sensor": sensor, "visit": 100 * sensor + day // 2})
    table["year"], table["x"] = rng.integers(6, size=n), rng.normal(size=n)
    table["w"], table["own"] = rng.uniform(0.3, 3, n), rng.uniform(0.3, 3, sensors)[sensor]
    table["wide"] = table.w**3
    table["y"] = 3 + table.x + rng.normal(size=sensors)[sensor] + rng.normal(0, 0.5, n)
    return graph.locations(edge, along * graph.lengths[edge])[sensor], table


def same(labels):
    codes = pd.factorize(labels)[0]
    return (codes[:, None] == codes) & (codes >= 0) | np.eye(len(codes), dtype=bool)


def of_fields(sites, table, p, by=None):
    total = wm.WhittleMatern(sites.graph, p["matern.kappa"], p["matern.tau"]).covariance(sites)
    if "matern2.tau" in p:
        total += wm.WhittleMatern(sites.graph, p["matern2.kappa"], p["matern2.tau"], 1).covariance(
            sites
        )
    return total * same(table[by]) if by else total


def joint(sites, table, p, by=None):
    groups = (sd**2 * same(table[name[:-3]]) for name, sd in p.items() if name.endswith(".sd"))
    return of_fields(sites, table, p, by) + sum(groups)


def kriged(covariance, noise, X, y, given, wanted):
    """Return the mean and the covariance of universal kriging."""
    inverse = np.linalg.inv(covariance[np.ix_(given, given)] + np.diag(noise[given]))
    cross, spread = (
        covariance[np.ix_(wanted, given)],
        np.linalg.inv(X[given].T @ inverse @ X[given]),
    )
    beta, rest = spread @ X[given].T @ inverse @ y[given], X[wanted] - cross @ inverse @ X[given]
    left = covariance[np.ix_(wanted, wanted)] - cross @ inverse @ cross.T + rest @ spread @ rest.T
    return rest @ beta + cross @ inverse @ y[given], left


def log_likelihood(S, X, y, reml=False):
    lower = np.linalg.cholesky(S)
    root = np.linalg.qr(np.linalg.solve(lower, np.c_[X, y]), mode="r").diagonal()
    determinant = 2 * np.log(lower.diagonal()).sum() + reml * np.log(root[:-1] ** 2).sum()
    return -((len(y) - reml * X.shape[1]) * np.log(2 * np.pi) + determinant + root[-1] ** 2) / 2


def covariates(table):
    return np.c_[np.ones(len(table)), table.x]


def local_of(fit):
    return int(fit._state.posterior.effects.local.sum())


@pytest.mark.parametrize("replicate", [None, "day"])
@pytest.mark.parametrize(
    ("graph", "changes", "options"),
    [
        (GRAPH, {}, {}),
        (STIFF, {"matern.kappa": 0.1, "matern.tau": 10.0}, {"reml": True}),
        (GRAPH, {"matern2.kappa": 4.0, "matern2.tau": 0.5}, {"weights": "own"}),
        (GRAPH, {"sensor.sd": 0.0}, {"weights": "w", "reml": True}),
        (GRAPH, {"visit.sd": 0.0, "year.sd": 0.0}, {"weights": "wide"}),
    ],
    ids=["plain", "stiff", "sum", "weights", "zero"],
)
def test_likelihood(graph, changes, options, replicate, monkeypatch):
    (sites, table), p, served = panel(graph), HELD | GROUPS | changes, []
    gram = Panel.gram
    monkeypatch.setattr(Panel, "gram", lambda *given: served.append(gram(*given)) or served[-1])
    formula = ALL + " + matern(alpha=1)" * ("matern2.tau" in p)
    fit = wm.fit(formula, sites, table, fixed=p, replicate=replicate, **options)
    noise = p["sigma"] ** 2 / table.get(options.get("weights"), np.ones(len(table)))
    S = joint(sites, table, p, replicate) + np.diag(noise)
    expected = log_likelihood(S, covariates(table), table.y, options.get("reml", False))
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-10)
    if replicate:
        assert served and all(served) and not local_of(fit)
    else:
        assert local_of(fit) == table.sensor.nunique() + table.visit.nunique()


def test_a_panel_with_a_column_for_each_day_and_days_that_are_alike():
    sites, table = panel()
    again = table[table.day == 0].assign(day=9, y=lambda rows: rows.y[::-1].to_numpy())
    sites, table = (
        sites[np.r_[table.index, again.index]],
        pd.concat([table, again], ignore_index=True),
    )
    table["kind"], p = np.minimum(table.day % 9, 3), HELD | {"sensor.sd": 0.6}
    fit = wm.fit("y ~ C(kind) + random(sensor)", sites, table, fixed=p, replicate="day")
    S, X = joint(sites, table, p, "day") + 0.09 * np.eye(len(table)), np.eye(4)[table.kind]
    assert fit.log_likelihood == pytest.approx(log_likelihood(S, X, table.y), rel=1e-10)
    likelihood = fit._state.posterior.likelihood
    assert likelihood._panel and len(likelihood.regression.blocks) == 5


@pytest.mark.parametrize("replicate", [None, "day"])
@pytest.mark.parametrize(
    ("sd", "sigma"), [(1e3, 0.3), (1e10, 0.3), (0.6, 1e-4), (0.6, 1e-7)], ids=str
)
def test_huge_effects_and_tiny_noise(sd, sigma, replicate):
    """The reference has 50 digits. Rows at one site share its covariances to the last bit."""
    sites, table = panel(sensors=8, days=4)
    if replicate and sigma < 1e-4:  # A matrix of the levels cannot then hold two at one site.
        sites, table = sites[(table.sensor > 0).to_numpy()], table[table.sensor > 0].copy()
    p, rng = HELD | {"sensor.sd": sd, "sigma": sigma}, np.random.default_rng(0)
    _, first, site = np.unique(np.maximum(table.sensor, 1), True, True)
    fields = of_fields(sites[first], table, p)[np.ix_(site, site)]
    fields *= same(table.day) if replicate else 1
    table["y"] = sd * rng.normal(size=8)[table.sensor] + sigma * rng.normal(size=len(table))
    table["y"] += rng.normal(size=(4, 8))[table.day * bool(replicate), site]
    fit = wm.fit("y ~ random(sensor)", sites, table, fixed=p, replicate=replicate)
    with mpmath.workdps(50):
        n, y = len(table), mpmath.matrix(table.y.tolist())
        S = mpmath.matrix(fields) + mpmath.matrix(1.0 * same(table.sensor)) * mpmath.mpf(sd) ** 2
        S += mpmath.eye(n) * mpmath.mpf(sigma) ** 2
        inverse, ones = S**-1, mpmath.ones(n, 1)
        square = (y.T * inverse * y)[0] - (ones.T * inverse * y)[0] ** 2 / (
            ones.T * inverse * ones
        )[0]
        expected = -float(n * mpmath.log(2 * mpmath.pi) + mpmath.log(mpmath.det(S)) + square) / 2
    rounded = n * np.finfo(float).eps * np.abs(table.y).max() / sigma  # What y's own digits allow.
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-9, abs=rounded)


@pytest.mark.parametrize("replicate", [None, "day"])
def test_rows_without_noise(replicate):
    sites, table = panel()
    table["e"] = np.where(table.sensor.duplicated() | (table.sensor < 2), 0.3, 0.0)
    p = HELD | GROUPS | {"sigma": 0.0}
    fit = wm.fit(ALL, sites, table, fixed=p, errors="e", replicate=replicate)
    covariance, X, y = joint(sites, table, p, replicate), covariates(table), table.y.to_numpy()
    expected = log_likelihood(covariance + np.diag(table.e**2), X, y)
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-10)
    if not replicate:
        rows = np.arange(len(y))
        mean, left = kriged(covariance, table.e.to_numpy() ** 2, X, y, rows, rows)
        np.testing.assert_allclose(
            fit.predict(sites, data=table), [mean, left.diagonal()], atol=1e-9
        )


@pytest.fixture(scope="module")
def study():
    """The last 12 rows are new. They are at home, at other sites, and of new or missing levels."""
    sites, table = panel()
    n, rows = len(table), np.arange(12) * 7
    new = table.iloc[rows].astype({"sensor": float})
    new.iloc[8:, new.columns.get_loc("sensor")] = [99, 99, np.nan, 5]
    edge, distance = sites.edge[rows], sites.distance[rows] * np.repeat([1.0, 0.6, 1.0], 4)
    sites = GRAPH.locations(np.r_[sites.edge, edge], np.r_[sites.distance, distance])
    table = pd.concat([table, new], ignore_index=True)
    dense = joint(sites, table, HELD | GROUPS), (0.09 / table.w).to_numpy(), covariates(table)
    return sites, table, n, (*dense, table.y.to_numpy())


@pytest.fixture
def fit(study):
    sites, table, n, _ = study
    fit = wm.fit(ALL, sites[:n], table[:n], fixed=HELD | GROUPS, weights="w")
    assert local_of(fit)
    return fit


def test_predictions_draws_and_saved_fits(study, fit, tmp_path):
    sites, table, n, dense = study
    mean, left = kriged(*dense, np.arange(n), np.arange(n, n + 12))
    fit.save(tmp_path / "fit.wmfit")
    for one in (fit, pickle.loads(pickle.dumps(fit)), wm.load(tmp_path / "fit.wmfit")):
        found = one.predict(sites[n:], data=table[n:])
        np.testing.assert_allclose(found, [mean, left.diagonal()], rtol=1e-8)
    draws = fit.sample(sites[n:], data=table[n:], size=20_000, rng=0)
    white = np.linalg.solve(np.linalg.cholesky(left), (draws - mean).T)
    assert np.abs(white @ white.T / 20_000 - np.eye(12)).max() < 0.05
    assert np.abs(white.mean(axis=1)).max() < 0.035


@pytest.mark.parametrize("few_then", [3, 10**9], ids=["local effects", "none"])
def test_a_loaded_fit_gives_the_draws_of_the_saved_one(study, few_then, tmp_path, monkeypatch):
    sites, table, n, _ = study
    with monkeypatch.context() as then:
        then.setattr("wmrepro.inference.regression.base._FEW_EFFECTS", few_then)
        fit = wm.fit(ALL, sites[:n], table[:n], fixed=HELD | GROUPS)
        draws = fit.sample(sites[n:], data=table[n:], rng=0)
        fit.save(path := tmp_path / "fit.wmfit")
    np.testing.assert_allclose(wm.load(path).sample(sites[n:], data=table[n:], rng=0), draws)


@pytest.mark.parametrize("level", [0, 7])
def test_the_effects(study, fit, level):
    _, table, n, (covariance, noise, X, y) = study
    covariance, X = covariance.copy(), X.copy()
    covariance[n] = covariance[:, n] = 0.36 * (table.sensor == level)
    covariance[n, n], X[n] = 0.36, 0.0
    mean, left = kriged(covariance, noise, X, y, np.arange(n), [n])
    assert fit.random_effects()["sensor"][str(level)] == pytest.approx((mean[0], left[0, 0]), 1e-8)


@pytest.mark.parametrize(
    ("scheme", "refit"),
    [*((scheme, "coefficients") for scheme in ("loo", "day", "sensor")), ("sensor", "all")],
)
def test_cross_validation(study, fit, scheme, refit):
    _, table, n, dense = study
    folds = "loo" if scheme == "loo" else table[scheme][:n].to_numpy() % 3
    found = fit.cross_validate(folds, refit=refit)
    for fold in (0, 1, 2):
        out, rest = np.flatnonzero(found.folds == fold), np.flatnonzero(found.folds != fold)
        mean, left = kriged(*dense, rest, out)
        np.testing.assert_allclose(found.mean[out], mean, rtol=1e-8)
        np.testing.assert_allclose(found.variance[out], left.diagonal() + dense[1][out], rtol=1e-8)


def test_slopes_that_are_local_and_their_sums():
    """Each sensor has an intercept and a slope. One slope is too sure to be integrated locally."""
    (sites, table), rng = panel(), np.random.default_rng(0)
    field, levels, noise = wm.WhittleMatern(GRAPH, 0.6, 0.8), np.eye(24)[table.sensor], table.w / 5
    design, scales = np.c_[levels, levels * table.x.to_numpy()[:, None]], rng.uniform(0.2, 2, 48)
    scales[40], noise = 3e3, noise.to_numpy()
    prior, every = BlockRoot(scales.reshape(48, 1, 1).copy(), [1] * 48), np.ones(48, bool)
    covariance = LocalCovariance(field, sites, noise, csr_array(design), prior, every, True)
    assert np.flatnonzero(~covariance.local).tolist() == [40]
    scales[40], y = 0.0, table[["y"]].to_numpy()
    prior = field.covariance(sites) + design * scales**2 @ design.T
    inverse, X = np.linalg.inv(prior + np.diag(noise**2)), covariates(table)
    found = covariance.gram(X, y)
    assert found.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1], rel=1e-10)
    np.testing.assert_allclose(
        np.c_[found.information, found.projection], X.T @ inverse @ np.c_[X, y]
    )
    solved, diagonal = covariance.solve_with_diagonal(y)
    np.testing.assert_allclose([solved[:, 0], diagonal], [inverse @ y[:, 0], inverse.diagonal()])

    summands = Summands(sites, table.day.to_numpy(), rng.normal(size=len(y)), 5)
    weights, kriger = (
        summands.matrix(),
        LocalKriger(covariance, csr_array(design), y, np.zeros((48, 0))),
    )
    mean, variance = kriger.sums(summands, weights @ csr_array(design))
    np.testing.assert_allclose(mean, weights @ prior @ inverse @ y, rtol=1e-7)
    left = weights @ (prior - prior @ inverse @ prior) @ weights.T
    np.testing.assert_allclose(variance, left.diagonal(), rtol=1e-6)


@pytest.mark.parametrize("approximation", ["ep", "laplace"])
def test_counts_agree_with_effects_that_are_all_regressors(approximation, monkeypatch):
    sites, table = panel()
    table["y"] = np.random.default_rng(0).poisson(np.exp(table.y / 3))
    held = {name: x for name, x in (HELD | GROUPS).items() if name != "sigma"}

    def answers():
        fit = wm.fit(ALL, sites, table, family="poisson", approximation=approximation, fixed=held)
        found = fit.predict(sites[::-1], data=table), fit.random_effects()["visit"]["700"], fit.beta
        return local_of(fit), np.concatenate([[fit.log_likelihood], *map(np.ravel, found)])

    with monkeypatch.context() as patch:
        patch.setattr("wmrepro.inference.likelihood.approximate._KEPT_NUMBERS", 0)
        unkept = answers()
    kept = answers()
    monkeypatch.setattr("wmrepro.inference.regression.base._FEW_EFFECTS", 1000)
    plain = answers()
    assert kept[0] and not plain[0]
    np.testing.assert_allclose([kept[1], unkept[1]], [plain[1]] * 2, rtol=1e-6)


def test_very_many_sensors_need_no_matrix_of_their_levels(monkeypatch):
    monkeypatch.setattr("wmrepro._arrays.memory_limit", lambda: 2**28)
    rng, sensor = np.random.default_rng(0), np.arange(10_000) // 2
    sites = GRAPH.locations(np.arange(5000) % 6, 4 * rng.random(5000))[sensor]
    effects = rng.normal(0, 3, 5000)
    table = {"y": effects[sensor] + rng.normal(0, 0.3, 10_000), "sensor": sensor}
    fit = wm.fit("y ~ random(sensor)", sites, table, fixed=HELD | {"sensor.sd": 3.0})
    mean, variance = np.array(list(fit.random_effects()["sensor"].values())).T
    assert np.mean((mean - effects) ** 2 / variance) == pytest.approx(1, abs=0.4)
    held_out = fit.cross_validate(sensor % 2, refit="all")  # Half the levels then have no rows.
    assert held_out.variance.min() > 9
