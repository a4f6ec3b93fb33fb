import numpy as np
import pytest

import wmrepro as wm
from wmrepro.graph.cells import middles, parts_for
from wmrepro.inference.estimation import likelihood_of

FIXED = {"kappa": 1.0, "tau": 0.8}
TABLE = {"lanes": [1, 2, 3, 1, 2, 3], "cars": [1, 2, 1, 3, 0, 1], "kind": list("aabbcc")}


@pytest.fixture(scope="module")
def graph(study):
    return study.graph.with_table(TABLE)


@pytest.fixture(scope="module")
def events(graph):
    with np.errstate(divide="ignore"):
        mean = 0.4 * np.array(TABLE["lanes"]) + np.log(TABLE["cars"])
    return wm.simulate_events(wm.WhittleMatern(graph, **FIXED), mean, rng=0)


@pytest.fixture(scope="module")
def fit(events):
    return wm.fit("~ lanes", events, family="cox", exposure="cars", fixed={"kappa": 1.0})


def test_without_a_field_it_is_a_poisson_process(graph, events):
    fit = wm.fit("~ 1", events, family="cox", exposure="cars", fixed={"kappa": 1.0, "tau": 1e5})
    cars = np.array(TABLE["cars"])
    rate = len(events) / (graph.lengths @ cars)
    assert fit.beta == pytest.approx(np.log(rate), abs=1e-6)
    assert fit.log_likelihood == pytest.approx(np.log(rate * cars[events.edge]).sum() - len(events))


def test_expected_counts_integrate_the_intensity(graph, events, fit):
    assert fit.converged and abs(fit.integration.error) <= fit.integration.tolerance
    counts = fit.expected_counts(size=4000)
    sites, lengths = middles(graph, parts_for(graph, 0.02))
    intensity = fit.predict(sites, scale="response")[0]
    np.testing.assert_allclose(counts.expected, np.bincount(sites.edge, lengths * intensity), 1e-3)
    assert counts.events.tolist() == np.bincount(events.edge).tolist()
    drawn = np.exp(fit.sample(sites, size=1000, rng=1)) * lengths @ np.eye(6)[sites.edge]
    ends = np.quantile(drawn, [0.025, 0.975], axis=0).T
    np.testing.assert_allclose(counts[["low", "high"]], ends, rtol=0.1)
    assert counts.expected[4] == 0


def test_simulated_events_have_the_right_mean(graph, fit):
    rng, field = np.random.default_rng(0), wm.WhittleMatern(graph, **FIXED)
    sites, lengths = middles(graph, parts_for(graph, 0.05))
    from_field = np.bincount(sites.edge, lengths * np.exp(1 + field.variance(sites) / 2))
    for source, mean, expected in (
        (field, 1, from_field),
        (fit, 0, fit.expected_counts().expected),
    ):
        sets = [wm.simulate_events(source, mean, spacing=0.1, rng=rng) for _ in range(150)]
        counts = np.array([np.bincount(one.edge, minlength=6) for one in sets])
        assert (np.abs(counts.mean(0) - expected) <= 4 * counts.std(0) / np.sqrt(150)).all()


def test_cross_validation_prefers_the_field(events, fit):
    flat = wm.fit("~ lanes", events, family="cox", exposure="cars", fixed={"kappa": 1, "tau": 1e3})
    assert fit.cross_validate().scores["LS"] < flat.cross_validate().scores["LS"]


def test_ties_are_counted_and_a_collapsing_range_is_named(graph, events):
    tied = events[np.append(np.arange(len(events)), [0, 0])]
    assert "3 of the" in " ".join(wm.fit("~ 1", tied, family="cox", fixed=FIXED).notes)
    with pytest.warns(wm.FitWarning, match="drives the range towards zero"):
        wm.fit("~ 1", events[np.arange(40) % 8 * 9], family="cox", fixed={"kappa": 8.0})


def test_an_event_at_a_junction_is_ordinary(graph):
    one, other = (
        wm.fit("~ 1", graph.locations([1, edge], [3.0, distance]), family="cox", fixed=FIXED)
        for edge, distance in ((1, 9.0), (3, 0.0))
    )
    assert one.log_likelihood == pytest.approx(other.log_likelihood, abs=1e-6)
    assert "where edges meet: 1" in " ".join(one.notes)


def test_bad_events(graph, events):
    with pytest.raises(ValueError, match="there are no events"):
        wm.fit("~ 1", events[:0], family="cox")
    with pytest.raises(ValueError, match="edge 4 has an exposure of 0, but an event at site 1"):
        wm.fit("~ 1", graph.locations([0, 4], [1.0, 1.0]), family="cox", exposure="cars")
    with pytest.raises(ValueError, match="must be known on every edge"):
        wm.fit("~ age", events, {"age": events.distance}, family="cox")
    with pytest.warns(wm.FitWarning, match=r"kind\[T.c\]"):
        fit = wm.fit("~ kind", events[events.edge < 4], family="cox", fixed=FIXED)
    assert np.isfinite(fit.expected_counts(size=10)).all(axis=None)


def test_nodes_at_the_events_do_not_pass_for_clusters():
    star = wm.MetricGraph([[0, k] for k in range(1, 41)], np.full(40, 2.0))
    for seed in range(3):
        events = wm.simulate_events(wm.WhittleMatern(star, 1.5, 0.3), rng=seed)
        fit = wm.fit("~ 1", events, family="cox")
        assert 0.3 < fit.field.kappa < 8 and fit.integration.nodes < 5000


def test_dense_events_are_nearly_all_of_their_own_nodes(graph, tmp_path):
    events = wm.simulate_events(wm.WhittleMatern(graph, **FIXED), 5.5, rng=0)
    fit = wm.fit("~ 1", events, family="cox", fixed=FIXED)
    assert 2_000 < len(events) < fit.integration.nodes < 1.5 * len(events)
    data, posterior = fit._state.data, fit._state.posterior
    nodes = posterior.regression
    weights = np.bincount(nodes.sites.edge, nodes.family.lengths)
    np.testing.assert_allclose(weights, graph.lengths)
    finer = likelihood_of(posterior.model, data._at_nodes(fit.integration.spacing / 8), False)
    limit = finer.in_data_units(finer(posterior.optimum.parameters))
    assert abs(fit.log_likelihood - limit) < fit.integration.tolerance
    assert fit.integration.error == pytest.approx(limit - fit.log_likelihood, rel=0.5)
    fit.save(tmp_path / "dense.wmfit")
    assert wm.load(tmp_path / "dense.wmfit").log_likelihood == pytest.approx(fit.log_likelihood)
