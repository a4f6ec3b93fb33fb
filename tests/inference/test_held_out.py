"""Folds that hold out sites, periods or the future, against refits by dense algebra."""

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm

GRAPH = wm.MetricGraph(
    [(0, 1), (1, 2), (2, 0), (2, 3)], [1.0, 1.5, 0.8, 2.0], table={"area": list("aabc")}
)
RNG = np.random.default_rng(0)
KEPT = RNG.permutation(60)[:52]
SITE, DAY = KEPT % 10, np.array([0, 1, 2, 5, 6, 13])[KEPT // 10]
SITES = GRAPH.locations(SITE % 4, 0.05 + 0.07 * SITE)
TABLE = pd.DataFrame({"site": SITE, "day": DAY, "x": RNG.normal(size=52), "y": RNG.normal(size=52)})
TABLE["date"], TABLE["count"] = (np.datetime64("2021-02-25") + DAY).astype(str), RNG.poisson(3, 52)
TABLE.loc[4, ["y", "count"]] = np.nan

SPACE = wm.WhittleMatern(GRAPH, 1.3, 0.9, alpha=1).covariance(SITES)
SAME_DAY, SAME_SITE = np.equal.outer(DAY, DAY), np.equal.outer(SITE, SITE)
RHO = np.exp(-0.2 * np.abs(np.subtract.outer(DAY, DAY)))
FIELD = {"matern.kappa": 1.3, "matern.tau": 0.9}
# For each model: its terms, its replicates, its further parameters, and its covariance.
MODELS = {
    "by": ("matern(alpha=1, by=day)", None, {}, SPACE * SAME_DAY),
    "replicate": (
        "matern(alpha=1) + (1 | site)",
        "date",
        {"site.sd": 0.5},
        SPACE * SAME_DAY + SAME_SITE / 4,
    ),
    "time": (
        "matern(alpha=1, time=date) + ar(date, by=site)",
        None,
        {"matern.time_kappa": 0.2, "ar.time_kappa": 0.2, "ar.sd": 0.5},
        (SPACE + SAME_SITE / 4) * RHO,
    ),
    "slope": (
        "matern(alpha=1) + matern(alpha=1, by=day, slope=x)",
        None,
        {"matern2.kappa": 1.3, "matern2.tau": 0.9},
        SPACE * (1 + SAME_DAY * np.outer(TABLE.x, TABLE.x)),
    ),
    "linked": (
        "matern(alpha=1) + ar(day)",
        "day",
        {"ar.time_kappa": 0.2, "ar.sd": 0.5},
        SPACE * SAME_DAY + RHO / 4,
    ),
}
FUTURE = [(day > DAY, day == DAY) for day in (5, 6, 13)]
GAPPED = [(DAY < 2, DAY == 5), ((DAY < 6) & (SITE > 2), (DAY > 5) & (SITE < 5))]


def fitted(name, table=TABLE, family="gaussian"):
    terms, replicate, fixed, _ = MODELS[name]
    left, noise = ("y", {"sigma": 0.3}) if family == "gaussian" else ("count", {})
    options = {"family": family, "replicate": replicate, "fixed": FIELD | fixed | noise}
    return wm.fit(f"{left} ~ x + {terms}", SITES, table, **options)


def each_of(labels):
    return [(labels != one, labels == one) for one in np.unique(labels)]


def dense(covariance, pairs):
    """Universal kriging of each test set, by one bordered system."""
    y, X = TABLE.y.to_numpy(), np.c_[np.ones(52), TABLE.x]
    total, (mean, variance) = covariance + 0.09 * np.eye(52), np.full((2, 52), np.nan)
    for used, held in np.array(pairs) & ~np.isnan(y):
        system = np.block([[total[np.ix_(used, used)], X[used]], [X[used].T, np.zeros((2, 2))]])
        right = np.vstack([total[np.ix_(used, held)], X[held].T])
        weights = np.linalg.solve(system, right)
        mean[held] = y[used] @ weights[:-2]
        variance[held] = total.diagonal()[held] - (weights * right).sum(axis=0)
    return mean, variance


@pytest.mark.parametrize("name", MODELS)
def test_sites_periods_and_the_future_are_held_out_exactly(name):
    fit = fitted(name)
    for folds, pairs, refit in (
        (SITE, each_of(SITE), "coefficients"),
        (MODELS[name][1] or ("date" if name == "time" else "day"), each_of(DAY), "coefficients"),
        ("loo", each_of(np.arange(52)), "coefficients"),
        ("future", FUTURE, "coefficients"),
        (GAPPED, GAPPED, "all"),
        (GAPPED, GAPPED, "coefficients"),
    ):
        found, expected = fit.cross_validate(folds, refit=refit), dense(MODELS[name][3], pairs)
        np.testing.assert_allclose((found.mean, found.variance), expected, rtol=0, atol=1e-7)
        error = np.sqrt(np.nanmean((TABLE.y - expected[0]) ** 2))
        assert found.scores["RMSE"] == pytest.approx(error)
    assert (found.folds == np.select([test for _, test in GAPPED], [0, 1], -1)).all()


def test_replicates_at_the_same_sites_may_train_on_different_rows():
    site, day = np.tile(range(8), 3), np.repeat(range(3), 8)
    sites, y = GRAPH.locations(site % 4, 0.07 * site), np.random.default_rng(1).normal(size=24)
    train, test = (site > 1) & ((day > 0) | (site < 5)), site < 2
    options = {"X": np.ones((24, 1)), "fixed": {"kappa": 1, "tau": 1, "sigma": 0.3}}
    fit = wm.WhittleMatern.fit(sites, y, replicate=day, **options)
    rest = wm.WhittleMatern.fit(sites, np.where(train, y, np.nan), replicate=day, **options)
    expected = rest.predict(sites[test], np.ones((6, 1)), replicate=day[test])[0]
    np.testing.assert_allclose(fit.cross_validate([(train, test)]).mean[test], expected)


@pytest.mark.parametrize("name", ["replicate", "time"])
def test_counts_are_forecast_by_a_fit_to_the_past(name):
    found = fitted(name, family="poisson").cross_validate("future")
    past = fitted(name, TABLE.assign(count=TABLE["count"].where(DAY < 6)), "poisson")
    held = (DAY == 6) & TABLE["count"].notna()
    options = {"noise": True, "scale": "response", "replicate": MODELS[name][1]}
    expected = past.predict(SITES[held], data=TABLE[held], **options)
    np.testing.assert_allclose((found.mean[held], found.variance[held]), expected, rtol=1e-5)
    assert np.isnan(found.mean[DAY < 5]).all()


def test_a_long_record_has_ten_origins_in_its_later_half():
    table = pd.DataFrame({"day": np.arange(80) // 2, "y": np.random.default_rng(2).normal(size=80)})
    fixed = FIELD | {"sigma": 0.3, "matern.time_kappa": 0.2}
    fit = wm.fit("y ~ matern(alpha=1, time=day)", SITES[np.arange(80) % 3], table, fixed=fixed)
    folds = fit.cross_validate("future").folds
    assert (folds[::2] == folds[1::2]).all() and (folds[:40] == -1).all()
    assert folds[folds >= 0][::2].tolist() == list(range(10)) and folds[[40, 79]].tolist() == [0, 9]


def test_fits_are_compared_on_the_column_that_one_of_them_has():
    plain = wm.fit("y ~ x + matern(alpha=1)", SITES, TABLE, fixed=FIELD | {"sigma": 0.3})
    areas = each_of(np.array([0, 0, 1, 2])[SITES.edge])
    for name, pairs in (("future", FUTURE), ("site", each_of(SITE)), ("area", areas)):
        table = wm.compare([plain, fitted("time")], name)
        errors = [TABLE.y - dense(one, pairs)[0] for one in (SPACE, MODELS["time"][3])]
        np.testing.assert_allclose(table["MAE"], [one.abs().mean() for one in errors])
    with pytest.raises(wm.InputError, match="needs to know the time of each row"):
        plain.scores("future")
    with pytest.raises(wm.InputError, match=r'pass the labels themselves, as in table\["site"\]'):
        wm.compare([plain, plain], "site")
    by_day = wm.fit("y ~ C(day) + matern(alpha=1, by=day)", SITES, TABLE, fixed=FIELD)
    with pytest.raises(wm.InputError, match="do not determine their coefficients"):
        by_day.scores("future")


def lattice(size):
    number = np.arange(size * size).reshape(size, size)
    pairs = [(number[:, :-1], number[:, 1:]), (number[:-1], number[1:])]
    edges = np.vstack([np.c_[a.ravel(), b.ravel()] for a, b in pairs])
    return wm.MetricGraph(edges, np.ones(len(edges))), np.column_stack(np.divmod(edges, size)).T


@pytest.mark.parametrize("k", [2, 5, 9])
def test_spatial_folds_are_compact_balanced_and_ignore_the_order_of_rows(k):
    (graph, (y0, y1, x0, x1)), rng = lattice(20), np.random.default_rng(0)
    edge, distance = rng.integers(graph.n_edges, size=900), rng.uniform(size=900).round(1)
    rows = rng.integers(900, size=2000)
    edge, distance = edge[rows], distance[rows]
    sites, order = graph.locations(edge, distance), rng.permutation(2000)
    folds = wm.spatial_folds(sites, k)
    assert (wm.spatial_folds(sites[order], k) == folds[order]).all()
    np.testing.assert_allclose(np.bincount(folds), np.full(k, 2000 / k), rtol=0.2)
    places = pd.DataFrame(
        {name: a[edge] + (b - a)[edge] * distance for name, a, b in (("x", x0, x1), ("y", y0, y1))}
    ).round(6)
    assert (places.assign(fold=folds).groupby(["x", "y"]).fold.nunique() == 1).all()
    # Equal squares would leave 1 / k of the variance, and random folds all of it.
    assert places.groupby(folds).var().sum(axis=1).mean() < 1.5 / k * places.var().sum()


def test_spatial_folds_keep_stretches_branches_and_components_whole():
    line = wm.MetricGraph([(0, 1)], [12.0]).grid(1.0)
    folds = wm.spatial_folds(line, 4)
    assert np.count_nonzero(np.diff(folds)) == 3 and np.bincount(folds).tolist() == [3] * 4
    assert sorted(wm.spatial_folds(line, 12)) == list(range(12))
    star = wm.MetricGraph([(0, arm) for arm in range(1, 7)], np.ones(6)).grid(0.1)
    apart = wm.MetricGraph([(0, 1), (2, 3), (4, 5)], [2.1, 2.0, 1.9]).grid(0.1)
    for sites, k in ((star, 6), (star, 3), (apart, 3)):
        folds = pd.Series(wm.spatial_folds(sites, k))
        assert (folds.groupby(sites.edge).nunique() == 1).all() and folds.nunique() == k
    heavy = line[np.r_[np.zeros(100, dtype=int), 1, 2]]
    assert len(set(wm.spatial_folds(heavy, 3))) == 3
    for k in (1, 4, 2.5):
        with pytest.raises(ValueError, match="from 2 to the 3 distinct sites"):
            wm.spatial_folds(heavy, k)
