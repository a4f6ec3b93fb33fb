"""Residuals and variograms."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wmrepro as wm
from wmrepro.families import FAMILIES
from wmrepro.results.variogram import pairs

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")

EDGES = [[0, 2], [1, 2], [2, 3], [2, 3], [3, 4], [5, 3], [6, 7]]
RIVER = wm.MetricGraph(EDGES, [2.0, 3.0, 1.5, 4.0, 2.5, 1.0, 2.0])
KNOWN = {"kappa": 2.0, "tau": 1.0}


def scatter(graph, n, rng):
    edge = rng.integers(graph.n_edges, size=n)
    return graph.locations(edge, rng.random(n) * graph.lengths[edge])


def test_residuals_are_those_of_dense_kriging_without_each_site(study):
    y = np.where(np.arange(90) == 7, np.nan, study.y)
    fit = wm.WhittleMatern.fit(study.sites, y, X=study.X, fixed=KNOWN | {"sigma": 0.3})
    seen = ~np.isnan(y)
    total, X = fit.field.covariance(study.sites[seen]) + 0.09 * np.eye(89), study.X[seen]
    inverse = np.linalg.inv(np.block([[total, X], [X.T, np.zeros((4, 4))]]))[:89, :89]
    errors = inverse @ y[seen] / inverse.diagonal()
    found, table = fit.residuals(), fit.observations()
    np.testing.assert_allclose(found[seen], errors * inverse.diagonal() ** 0.5, atol=1e-8)
    assert np.isnan(found[7]) and list(table.index) == list(np.flatnonzero(seen))
    np.testing.assert_allclose(table.observed - table.predicted, errors, atol=1e-8)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial", "gamma"])
def test_residuals_are_normal_under_the_model_and_not_under_another(name):
    rng = np.random.default_rng(0)
    sites, family, trials = scatter(RIVER, 600, rng), FAMILIES[name], rng.integers(1, 30, 600)
    eta = 1 + wm.WhittleMatern(RIVER, **KNOWN, alpha=1).sample(sites, rng=rng)
    options = {"trials": trials} if name == "binomial" else {}
    options["fixed"] = KNOWN | dict.fromkeys(family.parameters, 0.4)

    def p_value(extra):
        mean = family.link.inverse(eta + rng.normal(0, extra, 600))
        law = type(family)(trials=trials, sigma=0.4).distribution(mean)
        table = {"y": law.rvs(random_state=rng)}
        fit = wm.fit("y ~ matern(alpha=1)", sites, table, family=name, **options)
        return stats.kstest(fit.residuals(), "norm").pvalue

    assert p_value(0.0) > 1e-3 > 1e3 * p_value(1.0)


def test_events_are_checked_by_edge():
    line = wm.MetricGraph(np.c_[np.arange(300), np.arange(1, 301)], np.ones(300))
    events = wm.simulate_events(wm.WhittleMatern(line, 0.3, 1.5, alpha=1), 0.5, rng=0)

    def fitted(tau):
        fixed = {"kappa": 0.3, "tau": tau}
        return wm.fit("~ matern(alpha=1)", events, family="cox", fixed=fixed)

    right, wrong = fitted(1.5), fitted(100.0)
    assert stats.kstest(right.residuals(), "norm").pvalue > 1e-3 and wrong.residuals().std() > 1.25
    assert right.observations().observed.sum() == len(events)
    inside = [
        v.semivariance.between(v.low, v.high).mean() for v in (right.variogram(), wrong.variogram())
    ]
    assert inside[0] > 0.6 and inside[1] < 0.2


def test_the_variogram_equals_one_from_all_shortest_paths():
    rng = np.random.default_rng(1)
    sites, y, day = scatter(RIVER, 40, rng), rng.normal(size=40), rng.integers(2, size=40)
    network = nx.DiGraph()
    for edge, (first, second) in enumerate(EDGES):
        on = sorted((sites.distance[i], f"s{i}") for i in np.flatnonzero(sites.edge == edge))
        stops = [(0.0, first), *on, (RIVER.lengths[edge], second)]
        for (a, one), (b, other) in pairwise(stops):
            network.add_edge(one, other, weight=b - a)
    apart = dict(nx.all_pairs_dijkstra_path_length(network.to_undirected()))
    rows = []
    for i, j in zip(*np.triu_indices(40, 1), strict=True):
        one, other = f"s{i}", f"s{j}"
        if day[i] == day[j] and (distance := apart[one].get(other, np.inf)) <= 6:
            joined = nx.has_path(network, one, other) or nx.has_path(network, other, one)
            rows.append((not joined, distance // 1.5, distance, (y[i] - y[j]) ** 2 / 2))
    groups = pd.DataFrame(rows).groupby([0, 1])
    found = wm.variogram(sites, y, replicate=day, flow=True, bins=4, max_distance=6)
    np.testing.assert_allclose(found[["distance", "semivariance"]], groups.mean())
    assert list(found.pairs) == list(groups.size()) and found.attrs["all_pairs"]
    assert list(found.connected) == [not apart for apart, _ in groups.groups]


def test_only_a_river_has_its_pairs_set_apart_unasked():
    tree = wm.MetricGraph([[0, 2], [1, 2], [2, 3]], [2.0, 3.0, 1.5])
    for graph, is_river in ((tree, True), (tree.reversed(), False)):
        sites = graph.grid(0.2)
        assert ("connected" in wm.variogram(sites, sites.distance)) == is_river


def test_a_sample_of_pairs_says_so_and_ignores_the_order_of_rows(monkeypatch):
    rng = np.random.default_rng(2)
    sites = scatter(RIVER, 900, rng)
    y, order = np.sin(sites.distance) + rng.normal(0, 0.3, 900), rng.permutation(900)
    whole = wm.variogram(sites, y, bins=3)
    monkeypatch.setattr(pairs, "MOST_PAIRS", 20_000)
    some = wm.variogram(sites, y, bins=3)
    assert whole.attrs["all_pairs"] and not some.attrs["all_pairs"] and some.pairs.sum() <= 20_000
    np.testing.assert_allclose(some.semivariance, whole.semivariance, rtol=0.1)
    pd.testing.assert_frame_equal(wm.variogram(sites[order], y[order], bins=3), some)


def test_the_fitted_curve_is_the_models_variogram():
    line, rng = wm.MetricGraph([[0, 1]], [40.0]), np.random.default_rng(3)
    sites, fixed = line.grid(0.25), {"kappa": 1.0, "tau": 0.5, "sigma": 0.5}
    fit = wm.WhittleMatern.fit(sites, rng.normal(size=160), 1, "stationary", fixed=fixed)
    found = fit.variogram(bins=40, max_distance=3.1)
    np.testing.assert_allclose(found.fitted, 0.25 + 2 * -np.expm1(-found.distance), rtol=0.04)
    assert (found.semivariance < found.low).any()
