"""The choice of precision, on graphs too large for the reference cases."""

import numpy as np
import pytest
from scipy import special, stats

import wmrepro as wm
from wmrepro.markov import routes
from wmrepro.markov.data import no_data
from wmrepro.markov.routes import Route
from wmrepro.markov.system import VertexSystem
from wmrepro.numerics.arithmetic import DOUBLE_DOUBLE, FLOAT64, QUAD_DOUBLE


@pytest.fixture
def taken(monkeypatch):
    """The routes that were tried, by name."""
    names, build = [], VertexSystem.__init__

    def record(self, route, *arguments):
        names.append(route.arithmetic.name + " mixed" * route.mixed)
        build(self, route, *arguments)

    monkeypatch.setattr(VertexSystem, "__init__", record)
    return names


def town(side, split=None):
    """A grid. With `split`, an edge of that length is put between the roads of one junction."""
    vertex = np.arange(side * side).reshape(side, side)
    across = np.column_stack([vertex[:, :-1].ravel(), vertex[:, 1:].ravel()])
    down = np.column_stack([vertex[:-1].ravel(), vertex[1:].ravel()])
    lengths = np.random.default_rng(4).uniform(0.5, 1.5, 2 * len(down))
    if split is None:
        return wm.MetricGraph(np.vstack([across, down]), lengths)
    down[down == vertex[1, 1]] = side * side
    return wm.MetricGraph(
        np.vstack([across, down, [[vertex[1, 1], side * side]]]), [*lengths, split]
    )


def answers(graph, alpha, n, streets):
    rng = np.random.default_rng(5)
    sites, targets = (
        graph.locations(rng.integers(streets, size=n), rng.random(n) / 2) for _ in "st"
    )
    field, y = wm.WhittleMatern(graph, 1.0, 1.0, alpha), rng.normal(size=n)
    return field.log_likelihood(sites, y, 1.0), *field.condition(sites, y, 1.0).predict(targets)


def assert_same(actual, expected):
    assert actual[0] == pytest.approx(expected[0], rel=1e-9)
    assert np.all(abs(actual[1] - expected[1]) <= 1e-7 * np.sqrt(expected[2]))
    np.testing.assert_allclose(actual[2], expected[2], rtol=1e-7)


@pytest.mark.parametrize(
    ("side", "split", "n", "route"),
    [
        (6, 1e-14, 100, "double_double mixed"),
        (6, 1e-20, 100, "double_double mixed"),
        (6, 1e-14, 30_000, "double_double mixed"),
        (6, 1e-40, 100, "320 bits"),
        (6, 1e-120, 100, "1000 bits"),
        (32, 1e-40, 100, "quad_double"),
    ],
)
def test_a_vanishing_edge_is_the_same_as_none(taken, side, split, n, route):
    plain = town(side)
    expected = answers(plain, 1, n, plain.n_edges)
    assert set(taken) == {"float64"}
    assert_same(answers(town(side, split), 1, n, plain.n_edges), expected)
    assert taken[-1] == route


def test_an_error_names_the_edge_that_no_precision_resolves():
    graph = town(3, split=1e-200)
    with pytest.raises(wm.AccuracyError, match=r"300 digits.*1e-200, at edge 12"):
        answers(graph, 2, 5, 12)


def test_interpreted_work_is_refused_beyond_its_limit(monkeypatch):
    monkeypatch.setattr(routes, "INTERPRETED_WORK_LIMIT", 100)
    with pytest.raises(wm.AccuracyError, match="too slow at this size"):
        answers(town(3, split=1e-40), 1, 5, 12)


def test_results_do_not_depend_on_the_thread_count(monkeypatch):
    graph, results = town(8), []
    sites = graph.locations(np.arange(100_000) % graph.n_edges, np.linspace(0, 0.5, 100_000))
    for threads in "13":
        monkeypatch.setenv("WMREPRO_THREADS", threads)
        draw = wm.WhittleMatern(graph, 1.0, 1.0).sample(sites, rng=6)
        results.append([*answers(graph, 2, 100_000, graph.n_edges), draw])
    for one, several in zip(*results, strict=True):
        np.testing.assert_array_equal(one, several)


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("WMREPRO_THREADS", "many")
    with pytest.raises(ValueError, match=r"WMREPRO_THREADS.*'many'"):
        answers(town(8), 1, 100_000, 100)


def test_a_large_alpha_gives_the_matern_covariance_on_a_line():
    alpha, along, y = 9, np.array([0.5, 3.0, 7.0]), np.array([0.1, -0.2, 0.3])
    line = wm.MetricGraph([[0, 1]], [8.0])
    field, sites = wm.WhittleMatern(line, 1.0, 1.0, alpha, "stationary"), line.locations(0, along)
    nu, lags = alpha - 0.5, abs(along[:, np.newaxis] - along) + np.eye(3)
    prior = lags**nu * special.kv(nu, lags) / (2 ** (nu - 1) * special.gamma(nu))
    np.fill_diagonal(prior, 1.0)
    prior *= special.gamma(nu) / (special.gamma(alpha) * np.sqrt(4 * np.pi))
    noisy = prior + 0.01 * np.eye(3)

    np.testing.assert_allclose(field.covariance(sites), prior, rtol=1e-9)
    expected = stats.multivariate_normal(cov=noisy).logpdf(y)
    assert field.log_likelihood(sites, y, 0.1) == pytest.approx(expected, rel=1e-9)
    mean, variance = field.condition(sites, y, 0.1).predict(sites)
    np.testing.assert_allclose(mean, prior @ np.linalg.solve(noisy, y), rtol=1e-8)
    np.testing.assert_allclose(
        variance, np.diag(prior - prior @ np.linalg.solve(noisy, prior)), rtol=1e-8
    )


@pytest.mark.parametrize("alpha", [2, 3])
@pytest.mark.parametrize("stiff", [1e2, 1e5, 1e8])
def test_a_mixed_factor_is_within_its_estimate(alpha, stiff):
    """On a grid, whose factor has long columns with both large and small entries."""
    corners, rng = np.arange(400).reshape(20, 20), np.random.default_rng(alpha)
    ends = [np.stack([g[:-1].ravel(), g[1:].ravel()], axis=1) for g in (corners, corners.T)]
    graph = wm.MetricGraph(np.concatenate(ends), rng.lognormal(-5.0, 1.5, 760))
    stack = wm.WhittleMatern(graph, 1.0, 1.0, alpha)._stack_for(graph.locations(0, 0.0), 0.1)
    exact, mixed, plain = (
        VertexSystem(route, stack, no_data(stack))
        for route in (
            Route(QUAD_DOUBLE),
            Route(DOUBLE_DOUBLE, None, stiff, 1e18, 1e-9),
            Route(FLOAT64),
        )
    )
    assert abs(mixed.log_determinant - exact.log_determinant) < mixed.error < 1e-3
    assert not plain.error < 100 * mixed.error
