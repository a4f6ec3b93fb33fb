"""Fits whose maximum is hard to find, each against a fit that is told where to look."""

import numpy as np
import pytest

import wmrepro as wm
from benchmarks import search
from wmrepro.inference.likelihood.base import least_squares
from wmrepro.inference.search import starts

pytestmark = pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")


def grid(k, rng):
    edges = [(i * k + j, i * k + j + 1) for i in range(k) for j in range(k - 1)]
    edges += [(i * k + j, (i + 1) * k + j) for i in range(k - 1) for j in range(k)]
    graph = wm.MetricGraph(edges, rng.uniform(0.5, 1.5, len(edges)))
    return graph.with_table({"lanes": rng.integers(1, 4, len(edges)) - 2.0})


def scatter(graph, n, rng):
    edge = rng.integers(graph.n_edges, size=n)
    return graph.locations(edge, rng.random(n) * graph.lengths[edge])


def test_a_maximum_at_a_steep_slope():
    rng = np.random.default_rng(52)
    graph = grid(3, rng)
    rng.uniform(size=12), rng.integers(3, size=12)
    sites = scatter(graph, 60, rng)
    rng.integers(5, size=60), rng.uniform(size=60)
    smooth, rough = np.exp(rng.uniform(-1, 2.5, 2))
    y = wm.WhittleMatern(graph, smooth, 1, 2).standardised(1).sample(sites, rng=rng)
    y += wm.WhittleMatern(graph, 3 * rough, 1, 1).standardised(rng.random()).sample(sites, rng=rng)
    rng.normal(size=5)
    y += rng.uniform(0.1, 1.5) * rng.normal(size=60)
    free, steep, gentle = (
        wm.fit('y ~ matern(1, kappa="~ lanes")', sites, {"y": y}, **limit).log_likelihood
        for limit in ({}, {"fixed": {"kappa.lanes": -4}}, {"bounds": {"kappa.lanes": (-1, 1)}})
    )
    assert free >= steep > gentle + 1


def test_a_lesser_maximum_wins_once_the_slope_is_free():
    fit = search.simulated(search.Case("matern(2, kappa='~ width')", reml=True), 6)
    assert search.shortfall(fit) < 1e-3


def test_a_field_that_acts_as_overdispersion():
    fit = search.simulated(search.Case("x + matern(2)", "poisson"), 1005)
    assert search.shortfall(fit) < 1e-3


def test_clusters_finer_than_the_first_nodes():
    rng = np.random.default_rng(0)
    graph = wm.MetricGraph([[0, 1]], [30.0])
    places = np.arange(30) + rng.uniform(0.3, 0.7, 30)
    events = graph.locations(0, np.append(places, places[::5] + 0.004))
    free, held, coarse = (
        wm.fit("~ matern(1)", events, family="cox", **limit)
        for limit in ({}, {"fixed": {"kappa": 20}}, {"bounds": {"kappa": (None, 4)}})
    )
    assert free.log_likelihood >= held.log_likelihood > coarse.log_likelihood + 0.1
    assert abs(free.integration.error) <= free.integration.tolerance


@pytest.mark.parametrize("fixed", [{}, {"sigma": 0.3}])
@pytest.mark.parametrize("groups", ["a", "ab"])
def test_huge_random_effects_act_as_fixed_ones(fixed, groups):
    rng = np.random.default_rng(1)
    sites = scatter(graph := grid(3, rng), 100, rng)
    table = {"a": np.arange(100) % 10, "b": rng.integers(5, size=100)}
    y = wm.WhittleMatern(graph, 3, 0.5, 1).sample(sites, rng=rng) + 0.3 * rng.normal(size=100)
    effects = {name: 1e8 * rng.normal(size=table[name].max() + 1) for name in groups}
    table["y"] = y + sum(effects[name][table[name]] for name in groups)
    random, plain = (
        wm.fit("y ~ matern(1)" + "".join(map(term.format, groups)), sites, table, **options)
        for term in (" + random({})", " + C({})")
        for options in [{"fixed": fixed, "reml": True}]
    )
    assert random.converged and not random.notes
    found, expected = (fit.parameters(profile=False) for fit in (random, plain))
    for name in expected:
        assert found[name].value == pytest.approx(expected[name].value, rel=0.01)
    for name in groups:
        assert found[f"{name}.sd"].value == pytest.approx(effects[name].std(ddof=1), rel=0.01)
    means = [fit.predict(sites, data=table)[0] for fit in (random, plain)]
    np.testing.assert_allclose(*means, rtol=0, atol=0.01)
    held_out = [fit.cross_validate().mean for fit in (random, plain)]
    np.testing.assert_allclose(*held_out, rtol=0, atol=0.01)


@pytest.mark.parametrize("sd", [0.5, 1e9])
def test_the_prior_separates_the_intercept_from_the_effects(sd):
    means, prior = np.array([1.0, 2.0, 6.0]) * sd, np.array([0.1, 0.0, -0.4])
    design = np.column_stack([sd * np.eye(3), np.ones(3)])
    lower, white = least_squares(design.T @ design, design.T @ means, 3, prior)
    intercept = (means - sd * prior).mean()
    effects = (sd * (means - intercept) + prior) / (sd**2 + 1)
    np.testing.assert_allclose(np.linalg.solve(lower.T, white), [*effects, intercept], 1e-5)
    assert lower[3, 3] ** 2 == pytest.approx(3 / (sd**2 + 1), rel=1e-5, abs=0)


@pytest.mark.parametrize("approximation", ["ep", "laplace"])
def test_a_cheap_look_rejects_poor_starts_and_no_good_one(approximation):
    rng = np.random.default_rng(0)
    sites = scatter(grid(3, rng), 60, rng)
    y = rng.poisson(np.exp(1 + wm.WhittleMatern(sites.graph, 1.0, 0.7).sample(sites, rng=rng)))
    fit = wm.fit("y ~ 1", sites, {"y": y}, family="poisson", approximation=approximation)
    likelihood, best = fit._state.posterior.likelihood, fit._state.posterior.optimum
    for point in starts.scattered(best.space, 10):
        value = likelihood(parameters := best.space.parameters(point)).value()
        likelihood(best.parameters)
        assert not likelihood.surely_exceeds(parameters, value)
        assert likelihood.surely_exceeds(parameters, value - 4)
