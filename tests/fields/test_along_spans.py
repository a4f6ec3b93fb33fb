"""A field's means along spans, against finite elements and against fine quadrature."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import wmrepro as wm
from verification.reference.spans import Mesh
from wmrepro.graph.locations import with_pieces

EDGES, LENGTHS = [[0, 1], [1, 2], [2, 0], [2, 3], [3, 3]], [1.0, 1.5, 0.5, 0.75, 1.0]
GRAPH = wm.MetricGraph(EDGES, LENGTHS)
RIVER = wm.MetricGraph([[0, 2], [1, 2], [2, 3], [3, 4], [5, 4]], LENGTHS)
# Whole edges, parts of edges that overlap, and two routes. The last two spans are predicted.
PIECES = [
    [(0, 0.0, 1.0)],
    [(1, 0.25, 1.0)],
    [(1, 0.5, 1.5)],
    [(4, 0.0, 1.0)],
    [(0, 0.5, 1.0), (1, 0.0, 1.5), (3, 0.0, 0.25)],
    [(2, 0.0, 0.5), (3, 0.0, 0.75), (4, 0.0, 0.5)],
    [(1, 0.25, 1.0)],
    [(3, 0.25, 0.5)],
    [(2, 0.25, 0.5), (0, 0.0, 0.75)],
]
N, Y, SIGMA = 7, np.sin(np.arange(7.0)), np.linspace(0.1, 0.4, 7)


def spans_on(graph):
    row = [number for number, pieces in enumerate(PIECES) for _ in pieces]
    return graph.spans(*np.concatenate(PIECES).T, row=row)


def assert_conditions_like(field, prior, tolerance):
    spans, data = spans_on(field.graph), prior[:N, :N] + np.diag(SIGMA**2)
    np.testing.assert_allclose(field.covariance(spans), prior, atol=tolerance * prior.max())
    np.testing.assert_allclose(field.variance(spans), prior.diagonal(), rtol=tolerance)
    expected = multivariate_normal(cov=data).logpdf(Y)
    assert field.log_likelihood(spans[:N], Y, SIGMA) == pytest.approx(expected, abs=10 * tolerance)
    weights = np.linalg.solve(data, prior[:N, N:])
    mean, variance = field.condition(spans[:N], Y, SIGMA).predict(spans[N:])
    np.testing.assert_allclose(mean, Y @ weights, atol=10 * tolerance)
    left = (prior[N:, N:] - prior[N:, :N] @ weights).diagonal()
    np.testing.assert_allclose(variance, left, rtol=10 * tolerance)
    held_out = field.conditioned(spans[:N], Y[:, None], SIGMA).leave_one_out()[1]
    np.testing.assert_allclose(1 / held_out, np.linalg.inv(data).diagonal(), rtol=10 * tolerance)


@pytest.mark.parametrize(("alpha", "kappa", "tau"), [(1, 0.7, 1.0), (1, 4, 0.4), (2, 2.0, 0.2)])
def test_finite_elements_agree(alpha, kappa, tau):
    def by_elements(step):
        mesh = Mesh(EDGES, LENGTHS, step)
        means = np.array([sum(map(mesh.integral, pieces)) for pieces in PIECES])
        means /= means.sum(axis=1, keepdims=True)
        return means @ mesh.covariance(kappa, tau, alpha) @ means.T

    prior = (4 * by_elements(1 / 80) - by_elements(1 / 40)) / 3
    assert_conditions_like(wm.WhittleMatern(GRAPH, kappa, tau, alpha), prior, 1e-5)


def by_midpoints(field, rows, others):
    def covariance(count):
        nodes, weights = [], []
        for some in (rows, others):
            if some.pieces is None:
                nodes, weights = [*nodes, some], [*weights, np.eye(len(some))]
                continue
            row, edge, start, end, *_ = some.pieces
            places = start[:, None] + np.outer(end - start, np.arange(count) + 0.5) / count
            nodes.append(field.graph.locations(edge.repeat(count), places.ravel()))
            shares = (row == np.arange(len(some))[:, None]) * (end - start) / some.lengths[:, None]
            weights.append(shares.repeat(count, axis=1) / count)
        return weights[0] @ field.covariance(*nodes) @ weights[1].T

    return (4 * covariance(48) - covariance(24)) / 3


@pytest.mark.parametrize(
    ("field", "tolerance"),
    [
        (wm.WhittleMatern(GRAPH, [1, 2, 3, 0.5, 9], 0.4, 2, "stationary"), 1e-4),
        (wm.WhittleMatern(GRAPH, 2, 0.5, 1) + wm.WhittleMatern(GRAPH, 1e-3, 2e4, 2), 1e-4),
        (wm.Directional(RIVER, 1.2, 0.5, 2), 1e-4),
        (wm.Directional(RIVER, 1.2, 0.5, 1, reverse=True), 1e-4),
        (wm.WhittleMatern(GRAPH, 2, 0.5, 1).standardised(), 1e-3),
        (wm.WhittleMatern(GRAPH, 2, 0.5, 1.4, tolerance=1e-5), 1e-4),
        (wm.IsotropicExponential(RIVER, 1.0, 1.0), 1e-3),
    ],
    ids=["kappas", "sum", "downstream", "upstream", "standardised", "fractional", "dense"],
)
def test_quadrature_agrees(field, tolerance):
    spans = spans_on(field.graph)
    assert_conditions_like(field, by_midpoints(field, spans, spans), tolerance)


def test_spans_and_points_predict_each_other_without_noise():
    field, spans = wm.WhittleMatern(GRAPH, 1.5, 0.6, 1), spans_on(GRAPH)[:6]
    points = GRAPH.locations([0, 1, 1, 2, 3, 4], [0.0, 0.5, 1.5, 0.25, 0.75, 0.5])
    for data, new in ((spans, points), (points, spans)):
        prior = field.covariance(data) if data is points else by_midpoints(field, data, data)
        weights = np.linalg.solve(prior, by_midpoints(field, data, new))
        mean = field.condition(data, Y[:6]).predict(new)[0]
        np.testing.assert_allclose(mean, Y[:6] @ weights, atol=1e-4)


def test_draws_have_the_posterior_moments():
    spans = spans_on(GRAPH)
    posterior = wm.WhittleMatern(GRAPH, 1.5, 0.6, 1).condition(spans[:N], Y, SIGMA)
    (mean, variance), draws = posterior.predict(spans), posterior.sample(spans, 4000, 0)
    assert np.abs((draws.mean(axis=0) - mean) / np.sqrt(variance / 4000)).max() < 4
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.1)
    np.testing.assert_allclose(draws[:, 1], draws[:, 6])


@pytest.mark.parametrize("gap", [1e-13, 1e-7])
def test_ends_that_nearly_meet_lose_no_digits(gap):
    field = wm.WhittleMatern(GRAPH, 0.5, 1.0, 2)
    near, exact = (GRAPH.spans(1, [0.0, 0.5 + x, 1.0], [0.5, 1.0, 1.5 - x]) for x in (gap, 0.0))
    values = [field.log_likelihood(spans, Y[:3], 0.1) for spans in (near, exact)]
    assert values[0] == pytest.approx(values[1], rel=max(100 * gap, 1e-10))


def test_the_factor_of_segments_grows_linearly():
    def entries(n):
        graph = wm.MetricGraph([[0, 1]], [float(n)])
        spans = graph.spans(0, np.arange(n - 1.0), np.arange(n - 1.0) + 1.5)
        wm.WhittleMatern(graph, 1.0, 1.0, 1).log_likelihood(spans, np.zeros(n - 1), 1.0)
        ((_, layout),) = spans._derived["layout", True].values()
        return len(layout.pattern.rows)

    assert entries(4000) < 10.5 * entries(400)


def test_what_has_no_means_refuses_spans():
    field, spans = wm.WhittleMatern(GRAPH, 1.0, 1.0, 1), spans_on(GRAPH)[:N]
    with pytest.raises(ValueError, match="sites must be points"):
        wm.paper.log_likelihood(field, spans, Y, 0.1, "bridge")
    with pytest.raises(ValueError, match="sites must be points"):
        wm.spectrum(GRAPH, 2).eigenfunctions(spans)


def test_a_span_of_points_is_its_middle():
    spans, field = GRAPH.spans([1], 0.5, 0.5 + 1e-12), wm.WhittleMatern(GRAPH, 1.0, 1.0, 1)
    assert field.variance(spans) == pytest.approx(field.variance(with_pieces(spans, None)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 7],), "piece 1 is on edge 7"),
        (([0, 2], 0.0, [1.0, 0.6]), "piece 1 is off its edge.*length 0.5"),
        (([0, 1], 0.3, [0.4, 0.3]), "piece 1 starts and ends at 0.3"),
        (([0, 1], [0.1, np.nan]), "piece 1 is off its edge"),
        (([0, 1], [0.0] * 3), "vectors of one length"),
        (([0, 1], None, None, ["a"]), "one label for each of the 2 pieces"),
    ],
)
def test_bad_pieces_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        GRAPH.spans(*arguments)
