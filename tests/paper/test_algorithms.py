"""The paper's own algorithms, against the 120-digit cases and against the engine."""

import subprocess
import sys

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.conformance.cases import cases
from wmrepro.conformance.scoring import score
from wmrepro.paper.constraints import constraint_matrix, unconstrained_basis

pytestmark = pytest.mark.filterwarnings("error::wmrepro.AccuracyWarning")

METHODS = ("conditional", "bridge", "dense")
GRAPH = wm.MetricGraph([(0, 1), (1, 2), (2, 0), (2, 3), (1, 1)], [1.0, 2.0, 1.5, 0.5, 0.8])
FIELD = wm.WhittleMatern(GRAPH, 1.5, 0.7)
SITES = GRAPH.locations([0, 1, 1, 3, 4, 2], [0.0, 0.4, 1.3, 0.5, 0.2, 0.9])
NEW = GRAPH.locations([1, 0, 1, 1, 2], [0.4, 0.0, 0.1, 0.1, 1.2])
Y = np.array([0.3, -0.2, 0.1, 0.5, -0.4, 0.2])


def largest_error(case, method):
    graph = wm.MetricGraph(case["edges"], case["lengths"])
    field = wm.WhittleMatern(graph, case["kappa"], case["tau"], case["alpha"], case["boundary"])
    sites, targets = (graph.locations(*np.transpose(case[key])) for key in ("sites", "targets"))
    given = field, sites, case["y"], case["sigma"]
    if method == "kriging":
        mean, variance = wm.paper.krige(*given, targets)
        answer = {"mean": mean.tolist(), "variance": variance.tolist()}
    else:
        answer = {"log_likelihood": wm.paper.log_likelihood(*given, method)}
    return max(score([{"name": case["name"]} | answer])[0].errors.values())


@pytest.mark.parametrize("case", cases("paper"), ids=lambda case: case["name"])
def test_a_plain_case_is_answered_and_a_hard_one_is_right_or_says_that_it_is_not(case):
    for method in (*METHODS, "kriging"):
        try:
            assert largest_error(case, method) < 1e-6, method
        except (wm.AccuracyError, wm.AccuracyWarning):
            assert case["group"] == "hard", method


@pytest.mark.parametrize("alpha", [1, 2, 5, 6])
@pytest.mark.parametrize("sigma", [0.0, 0.2, [0.0, 0.0, 0.1, 0.3, 0.2, 0.0]])
def test_replicates_missing_values_and_a_noise_for_each_site_are_as_in_the_engine(alpha, sigma):
    field = wm.WhittleMatern(GRAPH, 3.0 * alpha, 1.0, alpha, "stationary")
    y = field.sample(SITES, 4, rng=0)
    scale = np.sqrt(field.variance(SITES).mean())
    y[1, 2], y[2], sigma = np.nan, np.nan, scale * np.array(sigma)
    for method in METHODS:
        ours = wm.paper.log_likelihood(field, SITES, y, sigma, method)
        assert ours == pytest.approx(field.log_likelihood(SITES, y, sigma), rel=1e-8), method
    mean, variance = wm.paper.krige(field, SITES, y, sigma, NEW)
    expected = field.condition(SITES, y, sigma).predict(NEW)
    np.testing.assert_allclose(mean / scale, expected[0] / scale, atol=1e-7)
    np.testing.assert_allclose(variance, expected[1], rtol=1e-6)


def test_every_vertex_may_be_observed_directly_and_nothing_need_be():
    graph = wm.MetricGraph([(0, 1)], [2.0])
    field, ends = wm.WhittleMatern(graph, 1.0, 1.0, 1), graph.locations(0, [0.0, 2.0])
    for method in METHODS:
        ours = wm.paper.log_likelihood(field, ends, [1.0, -1.0], 0.0, method)
        assert ours == pytest.approx(field.log_likelihood(ends, [1.0, -1.0]), rel=1e-12)
        assert wm.paper.log_likelihood(field, ends[:0], [], 0.1, method) == 0
    assert wm.paper.krige(field, ends[:0], [], 0.1, ends)[1] == pytest.approx(field.variance(ends))
    assert wm.paper.krige(field, ends, [1.0, -1.0], 0.1, ends[:0])[0].shape == (0,)


@pytest.mark.parametrize("stationary", [False, True])
def test_the_change_of_basis_is_orthogonal_sparse_and_spans_the_null_space(stationary):
    K = constraint_matrix(GRAPH, 3, stationary)
    T = unconstrained_basis(K)
    assert T.shape[0] + K.shape[0] == K.shape[1]
    np.testing.assert_allclose((K @ T.T).toarray(), 0, atol=1e-15)
    np.testing.assert_allclose((T @ T.T).toarray(), np.eye(T.shape[0]), atol=1e-15)
    assert np.diff(T.indptr).max() == GRAPH.degrees.max()


@pytest.mark.parametrize("method", ["conditional", "bridge"])
def test_the_sparse_methods_take_20000_sites_on_a_highway_network(method):
    graph, rng = wm.datasets.synthetic_traffic().graph, np.random.default_rng(0)
    edge = rng.choice(graph.n_edges, 20_000, p=graph.lengths / graph.lengths.sum())
    sites = graph.locations(edge, rng.random(len(edge)) * graph.lengths[edge])
    field = wm.WhittleMatern(graph, 0.3, 0.3)
    y = field.sample(sites, rng=rng) + rng.normal(0, 6, len(edge))
    ours = wm.paper.log_likelihood(field, sites, y, 6.0, method)
    assert ours == pytest.approx(field.log_likelihood(sites, y, 6.0), rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_where_float64_fails_it_says_so_and_the_advice_works(method):
    def close_pair(gap):
        sites = GRAPH.locations(1, [1.0, 1.0 + gap, 1.0 + 2 * gap])
        return FIELD, sites, FIELD.sample(sites, rng=0), 0.0

    with pytest.warns(wm.AccuracyWarning, match="relative error of"):
        rough = wm.paper.log_likelihood(*close_pair(2e-4), method)
    assert rough == pytest.approx(FIELD.log_likelihood(*close_pair(2e-4)[1:]), rel=1e-3)
    with pytest.raises(wm.AccuracyError, match="field's own"):
        wm.paper.log_likelihood(*close_pair(1e-8), method)
    assert np.isfinite(FIELD.log_likelihood(*close_pair(1e-8)[1:]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"field": FIELD.standardised()}, "need a wm.WhittleMatern"),
        ({"field": wm.Directional(GRAPH, 1.0, 1.0, mixing="mean")}, "need a wm.WhittleMatern"),
        ({"field": wm.WhittleMatern(GRAPH, 1.0, 1.0, 1.5)}, "whole alpha, not 1.5"),
        ({"field": wm.WhittleMatern(GRAPH, np.arange(1.0, 6), 1.0)}, "one kappa"),
        ({"method": "fast"}, "not 'fast'"),
        ({"y": Y[:3]}, r"shape \(6,\)"),
        ({"sigma": -1.0}, "sigma must be"),
        ({"sites": SITES[[0, 1, 2, 3, 4, 1]], "sigma": 0.0}, "sites 1 and 5 are the same point"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        wm.paper.log_likelihood(**{"field": FIELD, "sites": SITES, "y": Y, "sigma": 0.1} | changes)


def test_a_dense_matrix_beyond_the_memory_is_refused_before_it_is_made():
    sites = GRAPH.locations(1, np.linspace(0.1, 1.9, 1_000_000))
    with pytest.raises(ValueError, match="1,000,000 sites in one dense matrix"):
        wm.paper.log_likelihood(FIELD, sites, sites.distance, 0.1)
    with pytest.raises(ValueError, match="1,000,000 sites in one dense matrix"):
        wm.paper.krige(FIELD, sites, sites.distance, 0.1, NEW)


def test_nothing_is_compiled_and_no_kernel_runs():
    program = """
import wmrepro as wm
from wmrepro.numerics import arithmetic, compiler
arithmetic.Arithmetic.run = compiler.Kernel = None
graph = wm.MetricGraph([(0, 1), (1, 2), (2, 0)], [1.0, 2.0, 1.5])
given = wm.WhittleMatern(graph, 1.0, 1.0), graph.locations([0, 1], 0.5), [1.0, 2.0], 0.1
for method in ("conditional", "bridge", "dense"):
    print(round(wm.paper.log_likelihood(*given, method), 8))
wm.paper.krige(*given, graph.grid(0.5))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert len(set(result.stdout.split())) == 1
