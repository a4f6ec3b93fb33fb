"""mixing="even", which keeps the variance of a line where the arms of a river rejoin."""

import math
import pickle

import numpy as np
import pytest

import wmrepro as wm
from verification.properties.laws import models_match_reference
from verification.reference.flow import Flow
from verification.reference.models import ModelProblem, Part
from wmrepro.fields.directional import flow_of
from wmrepro.terms.tails import TailUp

TEN_BRAIDS = wm.MetricGraph(
    [(k, k + 1) for k in range(10) for _ in range(2)], np.tile([0.1, 0.12], 10)
)
# A braid with a cross channel, a tributary, a plain reach, and three arms, of which one is dry.
EDGES = [(5, 6), (1, 3), (0, 1), (0, 2), (1, 2), (2, 3), (7, 3), (3, 4), *[(4, 5)] * 3, (5, 8)]
LENGTHS = [0.7, 0.5, 0.2, 0.6, 0.1, 0.3, 1.0, 0.4, 0.25, 0.5, 0.75, 0.3]
WEIGHTS = [1, 2, 3, 1, 2, 4, 1, 5, 3, 1, 0, 2]


def over_a_line(field, shares=(0.0, 0.5, 1.0)):
    """The variance at these shares of each edge's length, over that on a line."""
    graph, alpha = field.graph, field.alpha
    edges = np.arange(graph.n_edges).repeat(len(shares))
    sites = graph.locations(edges, np.outer(graph.lengths, shares).ravel())
    line = math.gamma(alpha - 0.5) / math.gamma(alpha) / math.sqrt(4 * math.pi)
    return field.variance(sites) * field.kappa ** (2 * alpha - 1) * field.tau**2 / line


def test_ten_braids_inflate_the_default_and_not_the_even_field():
    assert over_a_line(wm.Directional(TEN_BRAIDS, 0.1, 1.0)).max() > 400
    np.testing.assert_allclose(over_a_line(wm.Directional(TEN_BRAIDS, 0.1, 1.0, mixing="even")), 1)


@pytest.mark.parametrize("reverse", [False, True])
def test_tangled_networks_have_the_variance_of_a_line(reverse):
    """At alpha 1 that holds everywhere, and at alpha 2 just below each confluence."""
    rng = np.random.default_rng(0)
    for size in range(4, 64, 4):
        first = rng.integers(size, size=3 * size // 2)
        edges = np.column_stack([first, first + rng.integers(1, 6, len(first))])
        edges = np.vstack([edges, edges[: size // 2] + 100])  # Further components.
        graph = wm.MetricGraph(rng.permutation(105 + size)[edges], rng.lognormal(size=len(edges)))
        weights, kappa = rng.integers(4, size=len(edges)), 10 ** rng.uniform(-2, 1)
        options = {"weights": weights, "mixing": "even", "reverse": reverse}
        np.testing.assert_allclose(over_a_line(wm.Directional(graph, kappa, 2.0, **options)), 1)
        tail, head = graph.ends.T[:: -1 if reverse else 1]
        mixed = np.bincount(head, weights > 0, graph.n_vertices)[tail] > 1
        starts = over_a_line(wm.Directional(graph, kappa, 2.0, 2, **options), [float(reverse)])
        np.testing.assert_allclose(starts[mixed], 1)


@pytest.mark.parametrize(
    ("alpha", "reverse", "sd", "beside"),
    [
        (1, False, None, [Part(1, 0.9, 1.0, Flow(WEIGHTS, "variance"))]),
        (2, True, 1.5, []),
        (3, False, None, []),
    ],
)
def test_likelihood_kriging_and_covariance_match_the_reference(alpha, reverse, sd, beside):
    """Two of the observations are direct ones, on different sides of a confluence."""
    parts = [Part(alpha, 0.9, 0.7, Flow(WEIGHTS, "even", reverse), sd), *beside]
    sites = [(0, 0.3), (3, 0.1), (8, 0.25), (11, 0.0), (7, 0.2)]
    data = {"sites": sites, "y": [0.3, -0.5, 0.2, 0.1, 0.4], "noise": [0.2, 0.1, 0.0, 0.0, 0.3]}
    targets = [(9, 0.5), (2, 0.1), (10, 0.4)]
    problem = ModelProblem(EDGES, LENGTHS, 1, 1.0, 1.0, parts=parts, targets=targets, **data)
    findings = list(models_match_reference(problem))
    assert findings and [one for one in findings if not one.passes] == []


def test_a_very_smooth_field_is_standardised_too():
    edges, lengths = [(0, 1), (0, 1), (1, 2)], [1.0, 2.0, 9.0]
    parts = [Part(7, 1.5, 0.1, Flow([1, 2, 1], "even"))]
    data = {"sites": [(0, 0.5), (2, 3.0)], "y": [0.3, -0.2], "noise": [0.1, 0.1]}
    problem = ModelProblem(edges, lengths, 1, 1.0, 1.0, parts=parts, targets=[(2, 5.0)], **data)
    assert [one for one in models_match_reference(problem) if not one.passes] == []
    field = wm.Directional(wm.MetricGraph(edges, lengths), 1.5, 0.1, 7, mixing="even")
    np.testing.assert_allclose(over_a_line(field), 1)


@pytest.mark.parametrize("alpha", [1, 2])
@pytest.mark.parametrize("reverse", [False, True])
def test_on_a_tree_it_is_the_default_to_the_last_bit(alpha, reverse):
    tree = wm.MetricGraph([(0, 2), (1, 2), (2, 3), (4, 3), (3, 5), (3, 6)], LENGTHS[:6])
    sites, options = (
        tree.locations(np.arange(6), 0.05),
        {"weights": WEIGHTS[:6], "reverse": reverse},
    )
    even = wm.Directional(tree, 0.7, 1.0, alpha, mixing="even", **options)
    default = wm.Directional(tree, 0.7, 1.0, alpha, **options)
    np.testing.assert_array_equal(even.covariance(sites), default.covariance(sites))


def test_a_directed_cycle_is_refused():
    graph = wm.MetricGraph([(3, 0), (0, 1), (1, 2), (2, 0)], [1.0] * 4)
    with pytest.raises(ValueError, match=r"edge 1 lies on a directed cycle.*edges like it: 3\."):
        wm.Directional(graph, 1.0, 1.0, mixing="even")


def test_a_new_kappa_needs_no_new_ordering():
    one, other = (wm.Directional(TEN_BRAIDS, kappa, 1.0, mixing="even") for kappa in (0.1, 0.2))
    assert one._stack().network.pattern is other._stack().network.pattern
    np.testing.assert_allclose(over_a_line(pickle.loads(pickle.dumps(other))), 1)


@pytest.mark.parametrize("reverse", [False, True])
def test_two_long_arms_with_cross_channels_are_swept_abreast(reverse):
    """One arm has three reaches for each of the other's. A wide front would take square memory."""
    short, long = np.arange(201), 201 + np.arange(601)
    arms = [np.column_stack([arm[:-1], arm[1:]]) for arm in (short, long)]
    edges = np.vstack([*arms, np.column_stack([short, long[::3]])])
    graph = wm.MetricGraph(edges, np.ones(len(edges)))
    assert flow_of(graph, None, "even", reverse).sweep.width.max() <= 4


@pytest.mark.parametrize("tail", ["tailup", "taildown"])
def test_a_fit_is_saved_and_loaded(tail, tmp_path):
    sites, rng = TEN_BRAIDS.locations(np.arange(20), 0.05), np.random.default_rng(0)
    fixed = {"kappa": 2.0, "tau": 0.5, "sigma": 0.3}
    fit = wm.fit(f'y ~ 0 + {tail}(mixing="even")', sites, {"y": rng.normal(size=20)}, fixed=fixed)
    fit.save(tmp_path / "fit.wmfit")
    loaded = wm.load(tmp_path / "fit.wmfit")
    assert (loaded.field.mixing, loaded.field.reverse) == ("even", tail == "taildown")
    np.testing.assert_allclose(loaded.predict(sites), fit.predict(sites))
    np.testing.assert_allclose(over_a_line(loaded.field), 1)


@pytest.mark.parametrize(
    ("edges", "options", "remedy"),
    [
        ([(0, 1), (0, 1), (1, 2)], {}, 'mixing="even"'),
        ([(0, 1), (0, 1), (1, 2)], {"mixing": "mean"}, "standardised=True"),
        ([(0, 1), (0, 1), (1, 0)], {}, "standardised=True"),
        ([(0, 2), (1, 2), (0, 3), (1, 3)], {}, "standardised=True"),
    ],
)
def test_even_mixing_is_named_only_where_it_helps(edges, options, remedy):
    term = TailUp(**options)
    term.bind(wm.MetricGraph(edges, np.ones(len(edges))).locations(0, 0.5), "")
    assert term.variance_remedy == remedy


@pytest.mark.parametrize(
    ("weights", "reverse"), [(None, False), ("DivDASqKM", False), (None, True)]
)
def test_new_hope_keeps_the_variance_of_a_line(real, weights, reverse):
    graph = wm.read_graph(real("newhope/flowlines.gpkg"), unit="km")
    for alpha, bound in ((1, 1 + 1e-7), (2, 2.0), (3, 2.0)):
        for kappa in (0.001 if alpha < 3 else 0.3, 1.0, 10.0):
            options = {"weights": weights, "mixing": "even", "reverse": reverse}
            ratios = over_a_line(wm.Directional(graph, kappa, 1.0, alpha, **options))
            assert 1 / bound < ratios.min() <= ratios.max() < bound
