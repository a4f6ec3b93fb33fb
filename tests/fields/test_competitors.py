"""The graph Laplacian and isotropic fields, against matrices built entry by entry."""

from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy.stats import multivariate_normal

import wmrepro as wm
from wmrepro.fields.isotropic import IsotropicExponentialField, resistance
from wmrepro.fields.laplacian import GraphLaplacianField

# Parallel edges, two loops, a leaf and a second component.
GRAPH = wm.MetricGraph(
    [[0, 1], [1, 0], [1, 0], [1, 2], [2, 2], [2, 3], [0, 0], [4, 5]],
    [1.0, 2.0, 0.6, 0.7, 1.5, 0.4, 0.8, 3.0],
)
SITES = GRAPH.locations([4, 0, 0, 3, 7, 5, 2, 7], [0.5, 0.8, 0.3, 0.7, 1.0, 0.4, 0.0, 2.5])
Y = np.random.default_rng(0).normal(size=(2, 8))


def laplacian(sites, weighted=True):
    """In mpmath, on the graph cut at the sites; and each site's row."""
    graph, rows, links = sites.graph, {}, []

    def row(edge, distance):
        ends = dict(zip((0.0, graph.lengths[edge]), graph.ends[edge], strict=True))
        return rows.setdefault(ends.get(distance, (edge, distance)), len(rows))

    for edge, length in enumerate(graph.lengths):
        stops = sorted({0.0, length, *sites.distance[sites.edge == edge]})
        links += [(row(edge, a), row(edge, b), 1 / mpmath.mpf(b - a)) for a, b in pairwise(stops)]
    if not weighted:
        links = {(min(i, j), max(i, j), 1) for i, j, _ in links}
    matrix = mpmath.zeros(len(rows))
    for i, j, weight in links:
        for a, b, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
            matrix[a, b] += sign * weight
    return matrix, [row(*site) for site in zip(sites.edge, sites.distance, strict=True)]


@mpmath.workdps(60)
def laplacian_covariance(sites, kappa, tau, alpha, weighted=True):
    matrix, rows = laplacian(sites, weighted)
    full = (kappa**2 * mpmath.eye(matrix.rows) + matrix) ** -alpha / tau**2
    return np.array(full.tolist(), dtype=float)[np.ix_(rows, rows)]


@pytest.mark.parametrize("sigma", [0.0, 0.3])
@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("alpha", [1, 2])
def test_laplacian_is_plain_gaussian_conditioning(alpha, weighted, sigma):
    field = GraphLaplacianField(GRAPH, 0.7, 1.3, alpha, weighted=weighted, sites=SITES)
    prior = laplacian_covariance(SITES, 0.7, 1.3, alpha, weighted)
    total = prior + sigma**2 * np.eye(8)
    np.testing.assert_allclose(field.covariance(SITES), prior, atol=1e-13)
    np.testing.assert_allclose(field.variance(SITES), prior.diagonal(), rtol=1e-12)
    expected = multivariate_normal(cov=total).logpdf(Y).sum()
    assert field.log_likelihood(SITES, Y, sigma) == pytest.approx(expected, rel=1e-11)

    gain = np.linalg.solve(total[:7, :7], prior[:7])
    posterior = field.condition(SITES[:7], Y[:, :7], sigma)
    mean, variance = posterior.predict(SITES)
    np.testing.assert_allclose(mean, Y[:, :7] @ gain, atol=1e-11)
    np.testing.assert_allclose(variance[0], (prior - prior[:, :7] @ gain).diagonal(), atol=1e-12)
    held_mean, held_variance = field.conditioned(SITES, Y.T, sigma).leave_one_out()
    np.testing.assert_allclose(held_mean[7], mean[:, 7])
    assert held_variance[7] == pytest.approx(variance[0, 7] + sigma**2)


@pytest.mark.parametrize("alpha", [1, 2])
def test_laplacian_samples(alpha):
    field = GraphLaplacianField(GRAPH, 0.7, 1.3, alpha, sites=SITES)
    prior = laplacian_covariance(SITES, 0.7, 1.3, alpha)
    draws = field.sample(SITES, 40_000, rng=0)
    np.testing.assert_allclose(np.cov(draws.T), prior, atol=0.03 * prior.max())
    posterior = field.condition(SITES[:5], Y[0, :5], 0.3)
    draws, (mean, variance) = posterior.sample(SITES, 40_000, rng=0), posterior.predict(SITES)
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / np.sqrt(variance), 0, atol=0.02)
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.03)


@pytest.mark.parametrize("alpha", [1, 2])
def test_laplacian_with_nearly_coincident_sites(alpha):
    sites = GRAPH.locations([0, 0, 3, 4], [0.5, 0.5 + 1e-14, 1e-15, 1.0])
    total = laplacian_covariance(sites, 0.1, 5.0, alpha) + np.eye(4)
    field = GraphLaplacianField(GRAPH, 0.1, 5.0, alpha, sites=sites)
    expected = multivariate_normal(cov=total).logpdf(Y[0, :4])
    assert field.log_likelihood(sites, Y[0, :4], 1.0) == pytest.approx(expected, rel=1e-10)


def test_laplacian_exists_only_at_its_vertices():
    field = GraphLaplacianField(GRAPH, 0.7, 1.3, sites=SITES)
    with pytest.raises(ValueError, match=r"site 1 \(edge 7, distance 2.9\) is not a vertex"):
        field.variance(GRAPH.locations(7, [3.0, 2.9]))
    with pytest.raises(ValueError, match="alpha must be 1 or 2"):
        GraphLaplacianField(GRAPH, 0.7, 1.3, alpha=1.5)


def test_resistance_is_that_of_the_cut_graph():
    sites = GRAPH.locations([*SITES.edge, 4, 6, 0], [*SITES.distance, 1.4, 0.1, 0.3])
    matrix, rows = laplacian(sites)
    green = np.linalg.pinv(np.array(matrix.tolist(), dtype=float), 1e-10)[np.ix_(rows, rows)]
    expected = green.diagonal()[:, None] + green.diagonal() - 2 * green
    expected[(sites.edge[:, None] == 7) != (sites.edge == 7)] = np.inf
    np.testing.assert_allclose(resistance(sites, sites), expected, atol=1e-12)
    np.testing.assert_allclose(resistance(sites[:4], sites[2:]), expected[:4, 2:], atol=1e-12)
    covariance = IsotropicExponentialField(GRAPH, 0.5, 2.0).covariance(sites)
    np.testing.assert_allclose(covariance, np.exp(-0.5 * expected) / 4, atol=1e-12)


def test_resistance_on_a_ring():
    sites = wm.MetricGraph([[0, 0]], [5.0]).locations(0, [0.0, 1.0, 4.5, 5.0])
    gap = np.abs(sites.distance[:, None] - sites.distance)
    np.testing.assert_allclose(resistance(sites, sites), gap * (5 - gap) / 5, atol=1e-14)
