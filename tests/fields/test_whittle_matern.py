"""The public behaviour of Whittle-Matérn fields of whole alpha."""

import pickle

import numpy as np
import pytest
from scipy import linalg, stats

import wmrepro as wm
from wmrepro.fields.dense import DenseConditioned, dense_evidence

# A loop, parallel edges, a chain with a flipped edge, leaves, and a ring on its own.
GRAPH = wm.MetricGraph(
    [[0, 0], [0, 1], [1, 0], [1, 2], [3, 2], [1, 4], [5, 6], [6, 5]],
    [1.5, 1.0, 1.25, 0.75, 1.0, 2.0, 1.0, 1.5],
)
SITES = GRAPH.locations([5, 0, 3, 1, 4, 6, 2, 5, 4], [1.5, 0.7, 0.75, 1.0, 0.0, 0.3, 0.6, 0.6, 0.5])
TARGETS = GRAPH.locations([4, 0, 5, 1, 7, 5], [0.25, 0.0, 1.0, 0.5, 1.0, 2.0])
Y = np.random.default_rng(7).normal(size=(3, len(SITES)))
each_alpha = pytest.mark.parametrize("alpha", [1, 2, 3, 4])
each_boundary = pytest.mark.parametrize("boundary", ["kirchhoff", "stationary"])
each_sigma = pytest.mark.parametrize("sigma", [0.0, 0.3])


def field(alpha=2, boundary="kirchhoff"):
    return wm.WhittleMatern(GRAPH, 2.0, 2.0 ** (0.5 - alpha) / 2, alpha, boundary)


@each_alpha
@each_sigma
def test_products_with_regressors_match_dense_algebra(alpha, sigma):
    sparse = field(alpha).evidence(SITES, Y.T, sigma, regressors=2)
    dense = dense_evidence(field(alpha).covariance(SITES), Y.T, sigma, regressors=2)
    for actual, expected in zip(sparse, dense, strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-9)


@each_alpha
@each_sigma
def test_leave_one_out_matches_dense_algebra(alpha, sigma):
    mean, variance = field(alpha).conditioned(SITES, Y.T, sigma).leave_one_out()
    dense_mean, dense_variance = DenseConditioned(field(alpha), SITES, Y.T, sigma).leave_one_out()
    assert abs((mean - dense_mean).T / np.sqrt(variance)).max() < 1e-8
    np.testing.assert_allclose(variance, dense_variance, rtol=1e-8)


def assert_law(draws, mean, covariance):
    """Whitened draws have mean 0 and covariance I, at a level of 1e-4 each."""
    size, dimension = draws.shape
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), (draws - mean).T, lower=True)
    assert stats.chi2.sf(size * np.sum(white.mean(axis=1) ** 2), dimension) > 1e-4
    scatter = white @ white.T / size - np.eye(dimension)
    assert stats.chi2.sf(size / 2 * np.sum(scatter**2), dimension * (dimension + 1) / 2) > 1e-4


@each_alpha
@each_boundary
def test_prior_draws_have_the_covariance(alpha, boundary):
    model = field(alpha, boundary)
    assert_law(model.sample(SITES, 40_000, rng=8), 0.0, model.covariance(SITES))


@each_alpha
@each_sigma
def test_posterior_draws_have_the_conditional_law(alpha, sigma):
    model = field(alpha, "stationary")
    cross = model.covariance(TARGETS, SITES)
    weights = np.linalg.solve(model.covariance(SITES) + sigma**2 * np.eye(len(SITES)), cross.T).T
    draws = model.condition(SITES, Y[:2], sigma).sample(TARGETS, 20_000, rng=9)
    for replicate in range(2):
        covariance = model.covariance(TARGETS) - weights @ cross.T
        assert_law(draws[:, replicate], weights @ Y[replicate], covariance)


def test_one_point_has_one_value_however_it_is_named():
    same = GRAPH.locations([1, 2, 5, 3, 4, 6, 6], [1.0, 0.0, 0.0, 0.75, 1.0, 0.4, 0.4])
    draw = field().sample(same, rng=10)
    np.testing.assert_allclose(draw[[0, 0, 3, 5]], draw[[1, 2, 4, 6]], rtol=0, atol=1e-14)


def test_direct_observations_are_interpolated_exactly():
    posterior = field().condition(SITES, Y[0], sigma=0)
    mean, variance = posterior.predict(SITES)
    np.testing.assert_array_equal(mean, Y[0])
    np.testing.assert_array_equal(variance, 0.0)
    np.testing.assert_array_equal(posterior.sample(SITES, 2), [Y[0], Y[0]])


@pytest.mark.parametrize("method", ["bridge", "conditional", "dense"])
def test_missing_values_drop_out_of_their_own_replicate(method):
    y = Y.copy()
    y[0, [1, 4]] = y[2] = np.nan
    seen = ~np.isnan(y[0])
    parts = field().log_likelihood(SITES[seen], y[0, seen], 0.3)
    parts += field().log_likelihood(SITES, y[1], 0.3)
    assert field().log_likelihood(SITES, y, 0.3, method=method) == pytest.approx(parts, rel=1e-11)


def test_a_replicate_without_data_is_predicted_by_the_prior():
    mean, variance = field().condition(SITES, [Y[0], Y[0] * np.nan], 0.3).predict(TARGETS)
    np.testing.assert_array_equal(mean[1], 0.0)
    np.testing.assert_allclose(variance[1], field().covariance(TARGETS).diagonal(), rtol=1e-12)
    assert np.all(variance[0] < variance[1])


def test_shapes_and_empty_input():
    none = SITES[:0]
    assert field().sample(SITES).shape == (9,)
    assert field().sample(SITES, 1).shape == (1, 9)
    assert field().sample(none, 2).shape == (2, 0)
    assert field().covariance(SITES, none).shape == (9, 0)
    assert field().log_likelihood(none, [], 1.0) == 0.0
    assert field().condition(SITES, Y, 0.3).sample(TARGETS, 4).shape == (4, 3, 6)
    assert field().condition(SITES, Y[0], 0.3).predict(none)[1].shape == (0,)


def test_a_posterior_ignores_later_changes_to_y_and_survives_pickling():
    y = Y[0].copy()
    posterior = field().condition(SITES, y, 0.3)
    y[:] = 0.0
    expected = field().condition(SITES, Y[0], 0.3).predict(TARGETS)
    np.testing.assert_array_equal(posterior.predict(TARGETS), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(posterior)).predict(TARGETS), expected)


def test_any_array_layout_gives_the_same_likelihood():
    whole = np.round(10 * Y)
    expected = field().log_likelihood(SITES, whole, 0.3)
    strided = np.repeat(whole, 2, axis=1)[:, ::2]
    for y in (whole.astype(int), whole.astype(np.float32), np.asfortranarray(whole), strided):
        assert field().log_likelihood(SITES, y, np.float64(0.3)) == expected


@each_alpha
@each_boundary
def test_the_papers_matrices_give_the_covariance_at_the_edge_ends(alpha, boundary):
    model = field(alpha, boundary)
    precision = linalg.block_diag(*map(model.edge_precision, GRAPH.lengths))
    if boundary == "stationary":
        half_line = model.edge_precision(1e3)[:alpha, :alpha]
        for end in np.flatnonzero(GRAPH.degrees[GRAPH.ends.ravel()] == 1):
            precision[end * alpha : (end + 1) * alpha, end * alpha : (end + 1) * alpha] += half_line
    constraints = model.constraint_matrix().toarray()
    basis = linalg.null_space(constraints)
    assert sum(basis.shape[1:]) + len(constraints) == len(precision)
    covariance = (basis @ np.linalg.solve(basis.T @ precision @ basis, basis.T))[::alpha, ::alpha]
    ends = GRAPH.locations(np.repeat(np.arange(8), 2), np.outer(GRAPH.lengths, [0, 1]).ravel())
    np.testing.assert_allclose(covariance, model.covariance(ends), atol=1e-10)
    if alpha == 1:
        at_vertices = np.linalg.inv(model.vertex_precision().toarray())
        np.testing.assert_allclose(at_vertices[np.ix_(*[ends.vertex] * 2)], covariance, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kappa": 0}, "kappa must be"),
        ({"kappa": np.inf}, "kappa must be"),
        ({"tau": -1}, "tau must be"),
        ({"tau": np.nan}, "tau must be"),
        ({"tau": "1"}, "tau must be"),
        ({"alpha": 0.5}, "alpha must be"),
        ({"alpha": 1000}, "alpha must be at most"),
        ({"boundary": "open"}, "boundary must be.*'open'"),
        ({"kappa": 1e-200}, "beyond the range"),
    ],
)
def test_a_bad_parameter_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        wm.WhittleMatern(GRAPH, **{"kappa": 1.0, "tau": 1.0} | change)


@pytest.mark.parametrize("call", ["log_likelihood", "condition"])
def test_bad_observations_are_named(call):
    use, y = getattr(field(), call), Y.copy()
    y[1, 4] = -np.inf
    with pytest.raises(ValueError, match=r"y\[1, 4\] is infinite"):
        use(SITES, y, 0.3)
    with pytest.raises(ValueError, match=r"y must have shape \(9,\)"):
        use(SITES, Y.T, 0.3)
    with pytest.raises(ValueError, match="sigma must be"):
        use(SITES, Y, -0.3)
    with pytest.raises(ValueError, match="sites 1 and 3 are the same point"):
        use(GRAPH.locations([0, 1, 0, 5], [0.1, 1.0, 0.2, 0.0]), [np.nan, 1.0, 2.0, 3.0], 0.0)
    with pytest.raises(ValueError, match="another graph"):
        use(wm.MetricGraph([[0, 1]], [1.0]).locations(0, 0.5), [1.0], 0.3)


def test_requests_that_cannot_be_met_are_refused():
    with pytest.raises(ValueError, match=r"method must be.*'fast'"):
        field().log_likelihood(SITES, Y, 0.3, method="fast")
    with pytest.raises(ValueError, match="needs alpha = 1"):
        field().vertex_precision()
    with pytest.raises(wm.AccuracyError, match="too large"):
        field().log_likelihood(SITES, 1e200 * Y, 0.3)
    many = GRAPH.locations(0, np.linspace(0, 1, 1_000_000))
    with pytest.raises(ValueError, match="GiB of memory"):
        field().log_likelihood(many, many.distance, 0.3, method="dense")
    with pytest.raises(ValueError, match="GiB of memory"):
        field().covariance(many)
    with pytest.raises(AttributeError, match="immutable"):
        field().kappa = 3.0
