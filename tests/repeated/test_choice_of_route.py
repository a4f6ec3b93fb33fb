"""The stack, the rotation and what goes on top of them, against dense algebra."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.sparse import csr_array

import wmrepro as wm
from wmrepro._gaussian import Summands
from wmrepro.fields.dense import DenseConditioned, dense_evidence
from wmrepro.fields.isotropic import IsotropicExponentialField
from wmrepro.graph.marks import MarkedSites
from wmrepro.numerics import supernodes
from wmrepro.repeated.field import RepeatedField
from wmrepro.repeated.parts import ConstantField, Part

EDGES = [(0, 1), (1, 2), (2, 0), (2, 3), (1, 3), (3, 4), (5, 4)]
GRAPH = wm.MetricGraph(EDGES, [1.0, 0.7, 1.3, 0.9, 1.1, 0.6, 0.8])
TIMES = np.array([0.0, 1.0, 1.5, 4.0, 4.5, 6.0, 9.0])

SMOOTH, ROUGH = wm.WhittleMatern(GRAPH, 1.5, 0.3), wm.WhittleMatern(GRAPH, 0.8, 1.0, 1)
FLOW, DENSE = wm.Directional(GRAPH, 1.0, 0.8), IsotropicExponentialField(GRAPH, 1.0, 0.7)
IN_TIME, DAILY = Part(SMOOTH, time="t", time_kappa=0.4), Part(ROUGH, by=("day",))
SERIES = Part(ConstantField(GRAPH, 0.7), time="t", time_kappa=0.3, time_alpha=2)

# The parts, their routes, and how many rows the panel lacks.
CASES = {
    "time": ([IN_TIME], ["stack"], 9),
    "slope": ([Part(SMOOTH), Part(ROUGH, slope="x")], ["stack"], 9),
    "standardised": ([DAILY._replace(field=ROUGH.standardised(0.8), slope="x")], ["stack"], 9),
    "flow": ([Part(FLOW, time="t", time_kappa=0.9, time_alpha=2), Part(ROUGH)], ["stack"], 9),
    "flow by day": ([DAILY._replace(field=FLOW), DAILY._replace(slope="x")], ["stack"], 9),
    "series": ([IN_TIME, SERIES], ["series", "stack"], 9),
    "series alone": ([SERIES], ["series"], 9),
    "levels": ([DAILY, IN_TIME._replace(by=("day",))], ["levels", "stack"], 9),
    "panel": ([IN_TIME], ["rotation"], 0),
    "persistent": ([Part(SMOOTH), DAILY], ["rotation"], 0),
    "nested": ([Part(SMOOTH, by=("late",)), DAILY], ["rotation"], 2),
    "dense": ([IN_TIME._replace(field=DENSE), DAILY], ["rotation"], 0),
    "gaps": ([IN_TIME, DAILY], ["rotation"], 4),
    "panel and series": ([Part(SMOOTH), DAILY, SERIES], ["series", "rotation"], 3),
}


def marked(sites, t, rng):
    x = rng.normal(0.0, 3.0, len(t)) * (rng.random(len(t)) > 0.2)
    return MarkedSites(sites, {"t": t, "day": 2 * t, "late": t > 4.2, "x": x})


def rows_and_targets(gaps):
    """A shuffled panel with sites at vertices, and targets at old and new sites and times."""
    rng, edge = np.random.default_rng(0), np.arange(12) % 7
    along = np.append([0.0, 0.0], rng.uniform(0.1, 0.9, 10))
    points = GRAPH.locations(edge, along * GRAPH.lengths[edge])
    time, point = np.divmod(rng.permutation(7 * 9)[gaps:], 9)
    sites = marked(points[point], TIMES[time], rng)
    new = marked(points[rng.integers(12, size=40)], rng.choice([*TIMES, 3.0, 11.0], 40), rng)
    return sites, new, rng.standard_normal((len(sites), 3))


def assert_same(found, expected, tolerance=1e-9):
    for ours, dense in zip(found, expected, strict=True):
        assert np.shape(ours) == np.shape(dense)
        np.testing.assert_allclose(ours, dense, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_a_route_equals_dense_algebra(name):
    parts, routes, gaps = CASES[name]
    field, (sites, new, columns) = RepeatedField(parts, routes), rows_and_targets(gaps)
    sigma, rng = 0.2 + sites.distance, np.random.default_rng(1)
    covariance = field.covariance(sites)
    t = sites.marks["t"]
    mixed = np.column_stack([columns[:, 0], t, columns[:, 1], t == 4, columns[:, 2]])
    for some, p in ((mixed, 4), (columns, 2), (columns[:, :1], 0)):
        expected = dense_evidence(covariance, some, sigma, p)
        assert_same(field.evidence(sites, some, sigma, p), expected)

    summands = Summands(new, np.arange(40) % 3, rng.standard_normal(40), 4)
    for n, k in ((len(sites), 3), (len(sites), 0), (0, 2)):
        data = sites[:n], columns[:n, :k], sigma[:n]
        ours, dense = field.conditioned(*data), DenseConditioned(field, *data)
        ours = pickle.loads(pickle.dumps(ours)) if k == 3 else ours
        assert_same(ours.predict(new), dense.predict(new))
        assert_same(ours.predict(new[:0]), dense.predict(new[:0]))
        assert_same([ours.mean(new)], [dense.mean(new)])
        assert_same(ours.sums(summands), dense.sums(summands))
        assert_same(ours.leave_one_out(), dense.leave_one_out())

    scattered = rng.standard_normal((len(sites), 5)) * (rng.random((len(sites), 5)) < 0.2)
    of_cell = [values for values in sites.marks.values() if len(np.unique(values)) < 9]
    design = csr_array(np.column_stack([scattered, sites.edge == 2, sites.distance, *of_cell]))
    solved = np.linalg.solve(covariance + np.diag(sigma**2), design.toarray())
    if name != "dense":
        assert_same([field.solver(sites, sigma)(design.toarray())], [solved])
        assert_same([field.sparse_products(sites, sigma, design, 1e-9).matrix], [design.T @ solved])


@pytest.mark.parametrize(
    "name", ["time", "flow", "flow by day", "series", "levels", "panel", "persistent", "gaps"]
)
def test_rows_without_noise_are_exact(name):
    parts, routes, gaps = CASES[name]
    field, (sites, new, columns) = RepeatedField(parts, routes), rows_and_targets(gaps)
    expected = dense_evidence(field.covariance(sites), columns, 0.0, 1)
    assert_same(field.evidence(sites, columns, 0.0, 1), expected)
    ours, dense = field.conditioned(sites, columns, 0.0), DenseConditioned(field, sites, columns, 0)
    assert_same(ours.predict(new), dense.predict(new))
    assert_same(ours.leave_one_out(), dense.leave_one_out())


def test_a_stack_that_is_factored_by_blas_equals_dense_algebra(monkeypatch):
    monkeypatch.setattr(supernodes, "_WORTHWHILE", 0.0)
    monkeypatch.setattr(
        supernodes, "selected_inverse", spy := Mock(wraps=supernodes.selected_inverse)
    )
    field, (sites, new, columns) = RepeatedField([IN_TIME], ["stack"]), rows_and_targets(9)
    expected = dense_evidence(field.covariance(sites), columns, 0.3)
    assert_same(field.evidence(sites, columns, 0.3), expected)
    dense = DenseConditioned(field, sites, columns, 0.3)
    assert_same(field.conditioned(sites, columns, 0.3).predict(new), dense.predict(new))
    assert spy.called


def test_many_copies_on_a_short_edge_have_a_determinant():
    graph = wm.MetricGraph([(0, 1), (0, 1), (0, 1)], [1.0, 2.0, 1e-8])
    part, t = Part(wm.WhittleMatern(graph, 1.0, 1.0, 1), by=("day",)), np.arange(90)
    sites = MarkedSites(graph.locations(t % 2, t / 100), {"day": t // 2})
    field, columns = RepeatedField([part], ["stack"]), np.cos(t)[:, np.newaxis]
    expected = dense_evidence(field.covariance(sites), columns, 0.3)
    assert_same(field.evidence(sites, columns, 0.3), expected)


def test_targets_that_rows_without_noise_determine_and_rows_that_determine_one_another():
    field = RepeatedField([Part(SMOOTH), Part(ROUGH, slope="x")], ["stack"])
    rows = MarkedSites(GRAPH.locations(1, [0.0] * 3 + [0.3] * 3), {"x": [1.0, 2.0, 5.0] * 2})
    seen, y = rows[[0, 1, 3, 4]], np.array([[1.0], [3.0], [0.0], [-1.0]])
    mean, variance = field.conditioned(seen, y, 0.0).predict(rows[[2, 5]])
    assert mean[:, 0] == pytest.approx([9.0, -4.0]) and not variance.any()
    with pytest.raises(wm.AccuracyError, match=r"edge 1 at distance 0\.0 determine one another"):
        field.evidence(rows[:3], y[:3], 0.0)


@pytest.mark.parametrize("route", ["stack", "rotation"])
def test_correlations_that_rounding_blurs_need_noise(route):
    field = RepeatedField([IN_TIME._replace(time_kappa=1e-6, time_alpha=2)], [route])
    sites, new, columns = rows_and_targets(0)
    dense = DenseConditioned(field, sites, columns, 0.3)
    assert_same(field.conditioned(sites, columns, 0.3).predict(new), dense.predict(new))
    with pytest.raises(wm.AccuracyError, match="correlations in time are too close to 1"):
        field.evidence(sites, columns, 0.0)


def test_a_series_that_dwarfs_the_rest_loses_no_digits():
    sites, _, columns = rows_and_targets(0)
    large = SERIES._replace(field=ConstantField(GRAPH, 1e6))
    field, t = RepeatedField([IN_TIME, large], ["series", "rotation"]), sites.marks["t"]
    squares = [field.evidence(sites, columns + x * t[:, None], 0.3).squares for x in (0.0, 1e6)]
    prior = TIMES @ np.linalg.solve(large.correlation(TIMES[:, None] - TIMES), TIMES)
    np.testing.assert_allclose(squares[1] - squares[0], prior, rtol=1e-4)


@pytest.mark.parametrize("name", ["slope", "series", "levels", "persistent", "gaps"])
def test_integrals_over_pieces_are_the_limit_of_sums(name):
    parts, routes, gaps = CASES[name]
    field, (sites, _, columns) = RepeatedField(parts, routes), rows_and_targets(gaps)
    assert field.integrates(sites, 0.3)

    def integrals(given, spacing, exact):
        pieces = GRAPH.grid(spacing)
        t = np.array([1.0, 1.0, 3.0, 4.0, 11.0, 11.0, 6.0])[pieces.edge]
        marks = {"t": t, "day": 2 * t, "x": 1 + t}
        summands = Summands(MarkedSites(pieces, marks), pieces.edge % 2, pieces.lengths, 2)
        return given.sums(summands._replace(lengths=pieces.lengths if exact else None))

    dense = integrals(DenseConditioned(field, sites, columns, 0.3), 0.01, False)
    assert_same(integrals(field.conditioned(sites, columns, 0.3), 0.5, True), dense, 1e-3)


def test_draws_have_the_kriged_mean_and_variance():
    field, (sites, new, columns) = RepeatedField([IN_TIME, SERIES]), rows_and_targets(5)
    given = field.conditioned(sites, columns[:, :2], 0.3)
    (mean, variance), draws = given.predict(new), given.sample(new, 2000, np.random.default_rng(0))
    white = (draws - mean[..., None]) / np.sqrt(variance)[:, None, None]
    assert np.abs(white.mean(axis=2)).max() < 0.11 and np.abs(white.std(axis=2) - 1).max() < 0.08


@pytest.mark.parametrize("route", ["stack", "rotation"])
def test_a_fractional_field_is_within_its_tolerance(route):
    part = IN_TIME._replace(field=wm.WhittleMatern(GRAPH, 1.5, 0.5, 1.4, tolerance=1e-3))
    field, (sites, new, columns) = RepeatedField([part], [route]), rows_and_targets(0)
    early = sites.marks["t"] < 1.2
    data = sites[early], columns[early], 0.3
    dense = DenseConditioned(field, *data).predict(new)
    assert_same(field.conditioned(*data).predict(new), dense, 5e-3)


def many_rows(sites, times, share=1.0):
    rng = np.random.default_rng(0)
    edge = rng.integers(7, size=sites)
    points = GRAPH.locations(edge, rng.random(sites) * GRAPH.lengths[edge])
    t, point = np.divmod(np.flatnonzero(rng.random(sites * times) < share), sites)
    return marked(points[point], t.astype(float), rng)


@pytest.mark.parametrize(
    ("parts", "shape", "route"),
    [
        ([IN_TIME], (3000, 10), "Rotation"),
        ([IN_TIME], (3000, 10, 0.9999), "WithRegressors"),
        ([IN_TIME], (3000, 10, 0.5), "Stacked"),
        ([IN_TIME, Part(ROUGH)], (3000, 4), "Stacked"),
        ([Part(SMOOTH), DAILY], (500, 60), "Rotation"),
        ([Part(SMOOTH), SERIES], (3000, 30, 0.2), "WithSeries"),
        ([DAILY], (1000, 100, 0.3), "ByLevel"),
    ],
)
def test_the_shape_of_the_data_chooses_the_route(parts, shape, route):
    field, sites = RepeatedField(parts), many_rows(*shape)
    assert type(field._route(sites, 0.3)).__name__ == route


def test_only_the_same_noise_over_time_allows_a_rotation():
    field, sites = RepeatedField([IN_TIME]), many_rows(3000, 10)
    routes = [field._route(sites, 1 + x) for x in (sites.distance, sites.marks["t"])]
    assert [type(route).__name__ for route in routes] == ["Rotation", "Stacked"]


def test_a_fit_without_a_route_is_refused_with_times_that_have_one():
    rng, n = np.random.default_rng(0), 40_000
    sites, days = GRAPH.locations(0, rng.random(n)), rng.integers(900, size=n)
    table = {"y": rng.standard_normal(n), "date": np.datetime64("2020-01-01") + days}
    sizes = "40,000 rows at 40,000 distinct sites and 900 distinct values of time=date"
    with pytest.raises(wm.InputError, match=sizes) as refused:
        wm.fit("y ~ matern(alpha=1, time=date)", sites, table)
    assert (advice := "time=floor(days(date)/80)") in str(refused.value)
    fixed = {"kappa": 1.0, "tau": 5.0, "time_kappa": 0.5, "sigma": 1.0}
    assert wm.fit(f"y ~ matern(alpha=1, {advice})", sites, table, fixed=fixed).converged
