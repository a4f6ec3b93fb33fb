"""Answers that are right in arithmetic, and would mislead without a warning."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import wmrepro as wm

HELD = {"kappa": 1.0, "tau": 0.5, "sigma": 0.3}


def silently(work, *arguments, **options):
    with warnings.catch_warnings(action="error", category=wm.FitWarning):
        return work(*arguments, **options)


def quietly(work, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=wm.FitWarning):
        return work(*arguments, **options)


def grid(k):
    return np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(k, k)).edges)


def middles(graph):
    return graph.locations(np.arange(graph.n_edges), graph.lengths / 2)


@pytest.fixture(scope="module")
def town():
    """Traffic on every second street of a grid. Edge 180 is a detached street of 20 m."""
    edges = np.array([*grid(10), (100, 101)])
    graph, counted = wm.MetricGraph(edges, np.r_[[100.0] * 180, 20], unit="m"), np.arange(0, 180, 2)
    trend = 0.15 * (edges[counted, 0] // 10 - 4.5)
    volume = np.exp(8 + trend + np.random.default_rng(0).normal(0, 0.3, 90))
    return middles(graph), counted, pd.DataFrame({"volume": volume})


def test_a_detached_street_is_flagged_and_the_named_remedy_mends_it(town):
    sites, counted, table = town
    with pytest.warns(wm.FitWarning, match=r"edge 180.*matern\(standardised=True\)"):
        fit = wm.fit("volume ~ matern()", sites[counted], table, family="gamma")
    with pytest.warns(wm.FitWarning, match="At 1 of the 181 places"):
        assert list(np.flatnonzero(fit.predictions(sites)["extrapolates"])) == [180]
    for work in (fit.predict, fit.predict_field, fit.sample):
        with pytest.warns(wm.FitWarning, match="standardised=True"):
            work(sites[180:])
        silently(work, sites[:180])
    with pytest.warns(wm.FitWarning, match="standardised=True"):
        lines = fit.predictions_along(50)
    assert set(lines["edge"][lines["extrapolates"]]) == {180}
    formula = "volume ~ matern(standardised=True)"
    mended = silently(wm.fit, formula, sites[counted], table, family="gamma")
    found = silently(mended.predictions, sites)
    assert not found["extrapolates"].any() and found["mean"].max() < table.volume.max()


def test_a_detached_street_that_was_measured_is_not_flagged(town):
    sites, counted, table = town
    y = np.r_[np.log(table.volume), 8.0]
    held = {"kappa": 1e-3, "tau": 1e4, "sigma": 0.3}
    fit = silently(wm.fit, "y ~ matern()", sites[np.r_[counted, 180]], {"y": y}, fixed=held)
    assert fit.field.variance(sites[180:]) > 100 * np.median(fit.field.variance(sites))
    assert not silently(fit.predictions, sites)["extrapolates"].any()


def test_braids_are_noticed_and_even_mixing_mends_them():
    braids = [(k, k + 1) for k in range(10) for _ in range(2)]
    sites = middles(wm.MetricGraph(braids, np.tile([0.1, 0.12], 10)))
    table, held = {"y": np.random.default_rng(0).normal(size=20)}, HELD | {"kappa": 0.1}
    with pytest.warns(wm.FitWarning, match=r'tailup\(mixing="even"\)'):
        wm.fit("y ~ tailup()", sites, table, fixed=held)
    assert not silently(wm.fit, 'y ~ tailup(mixing="even")', sites, table, fixed=held).notes


def test_a_fit_that_misses_its_own_total_says_so():
    sites = middles(wm.MetricGraph(edges := grid(15), np.ones(len(edges))))
    table = {"n": np.random.default_rng(0).negative_binomial(0.1, 0.1 / 0.17, len(sites))}
    with pytest.warns(wm.FitWarning, match="own total.* add up to 36.*shorter than the distance"):
        wm.fit("n ~ matern()", sites, table, family="poisson", approximation="laplace")
    fit = quietly(wm.fit, "n ~ matern()", sites, table, family="poisson")
    assert not any("own total" in note for note in fit.notes)
    assert 36 / 1.5 < fit.predict(sites, scale="response")[0].sum() < 36 * 1.5


def test_a_collapsed_range_is_named_and_a_bound_ends_the_warning(study):
    sites = study.sites[np.arange(90).repeat(2)]
    rng = np.random.default_rng(0)
    table = {"y": rng.normal(size=90).repeat(2) + rng.normal(0, 0.2, 180)}
    with pytest.warns(wm.FitWarning, match="shorter than the distance.*upper bound below"):
        wm.fit("y ~ matern(alpha=1)", sites, table, fixed={"sigma": 0.2})
    silently(wm.fit, "y ~ matern(alpha=1)", sites, table, bounds={"kappa": (None, 2)})


@pytest.mark.parametrize(("distance", "counted"), [(0.05, True), (99.5, True), (5.0, False)])
def test_events_near_a_junction_count_as_being_at_it(distance, counted):
    graph = wm.MetricGraph(edges := grid(8), np.full(len(edges), 100.0), unit="m")
    events = graph.locations(np.arange(0, 90, 3), np.full(30, distance))
    fit = quietly(wm.fit, "~ matern(alpha=1)", events, family="cox", fixed={"kappa": 0.01})
    assert any("where edges meet: 30 of 30, to within 1 m" in x for x in fit.notes) == counted
    counts = fit.expected_counts(size=10)
    assert counts["rate"].to_numpy() == pytest.approx(counts["expected"] / 100)


def test_columns_and_levels_that_match_nothing_are_named(study):
    table = study.table.assign(kind=study.table.kind.str.upper() + " road")
    fit = quietly(wm.fit, "y ~ random(kind) + matern()", study.sites, table, fixed=HELD)
    for other, message in [
        (table.rename(columns={"kind": "Kind "}), "'Kind ' is ignored.* knows it as 'kind'"),
        (table.assign(kind=table.kind.str.lower()), "counts as new.* the fit saw '[ABC] road'"),
        (table.assign(kind=["a road", *table.kind[1:]]), "'a road' counts as new, although"),
        (table.assign(kind=np.arange(90)), "No value of kind is a level"),
    ]:
        with pytest.warns(wm.FitWarning, match=message):
            fit.predict(study.sites, data=other)
    for other in (table, table.drop(columns="kind"), table.assign(kind=["D", *table.kind[1:]])):
        silently(fit.predict, study.sites, data=other)


def test_a_column_that_the_edges_override_is_named(study):
    graph = wm.MetricGraph(study.graph.ends, study.graph.lengths, table={"lanes": [1, 2, 3] * 2})
    sites = graph.locations(study.sites.edge, study.sites.distance)
    formula, held = 'y ~ matern(alpha=1, kappa="~ lanes")', HELD | {"kappa.lanes": 0.1}
    same = study.table.assign(lanes=graph.table["lanes"].to_numpy()[sites.edge])
    fit = silently(wm.fit, formula, sites, same, fixed=held)
    silently(fit.predict, sites, data=same)
    with pytest.warns(wm.FitWarning, match="column lanes is ignored"):
        fit.predict(sites, data=same.assign(lanes=4))
    with pytest.warns(wm.FitWarning, match="column lanes is ignored"):
        wm.fit(formula, sites, same.assign(lanes=4), fixed=held)
    with pytest.warns(wm.FitWarning, match="column lanes is ignored"):
        wm.fit("~ lanes + matern(alpha=1)", sites, same.assign(lanes=4), family="cox")


@pytest.mark.parametrize(
    ("left", "meant"), [("log(z)", "2.99573"), ("sqrt(z)", "4.47214"), ("I(z / 1000)", "0.02")]
)
def test_a_threshold_for_a_transformed_response_is_questioned(study, left, meant):
    table = {"z": 20 * np.exp((study.y - 5) / 4)}
    fit = wm.fit(f"{left} ~ matern()", study.sites, table, fixed=HELD)
    with pytest.warns(wm.FitWarning, match=f"For z = 20, give the threshold {meant}"):
        assert fit.exceedance(study.sites, 20).max() < 1e-9
    with pytest.warns(wm.FitWarning, match="is compared with"):
        fit.predictions(study.sites, threshold=20)
    assert 0.2 < silently(fit.exceedance, study.sites, float(meant)).mean() < 0.8
    with pytest.warns(wm.FitWarning, match="still on the scale of"):
        mean, _ = fit.predict(study.sites, scale="response")
    assert np.array_equal(mean, silently(fit.predict, study.sites)[0])


def test_a_threshold_in_another_unit_is_questioned():
    graph = wm.MetricGraph(edges := grid(4), np.full(len(edges), 100.0), unit="m")
    events = graph.locations(np.arange(24), np.linspace(5, 95, 24))
    fit = quietly(wm.fit, "~ matern(alpha=1)", events, family="cox")
    with pytest.warns(wm.FitWarning, match="events per m"):
        fit.exceedance(events, 10)
    silently(fit.exceedance, events, 0.01)


def test_averages_over_sites_have_their_own_groups_and_lengths(study):
    fit = wm.fit("y ~ x + matern()", study.sites, study.table, fixed=HELD)
    chosen = np.flatnonzero(study.sites.edge < 2)
    at, table = study.sites[chosen], study.table.iloc[chosen]
    assert list(fit.average(["all"] * 6, table, at=at)["length"]) == [15.0]
    expected = table.assign(mean=fit.predict(at, data=table)[0], edge=at.edge).groupby("kind")
    for by in ("kind", table["kind"], table["kind"].to_numpy()):
        found = fit.average(by, table, at=at)
        assert found["mean"].to_numpy() == pytest.approx(expected["mean"].mean().to_numpy())
        lengths = [study.graph.lengths[edges].sum() for edges in expected["edge"].unique()]
        assert list(found["length"]) == lengths


def test_a_spline_of_a_derived_value_is_flagged_beyond_its_data(study):
    table = study.table.assign(date=pd.date_range("2021-03-01", periods=90))
    fit = wm.fit("y ~ bs(yday(date), df=4) + matern()", study.sites, table, fixed=HELD)
    new = pd.DataFrame({"date": pd.to_datetime(["2022-04-01", "2022-09-01"])})
    assert list(fit.predictions(study.sites[:2], new)["extrapolates"]) == [False, True]


def test_a_comparison_gives_all_fits_the_splits_of_one_generator(study):
    fit, rows = wm.fit("y ~ x + matern()", study.sites, study.table, fixed=HELD), np.arange(90)
    splits = ((rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3))
    found = wm.compare({"one": fit, "other": fit}, splits)
    assert list(found["RMSE"]) == [fit.cross_validate(rows % 3).scores["RMSE"]] * 2
