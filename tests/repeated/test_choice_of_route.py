"""The stack, the rotation and what goes on top of them, against dense algebra."""

import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array

import wmrepro as wm
from wmrepro._gaussian import Summands
from wmrepro.fields.dense import DenseConditioned, dense_evidence
from wmrepro.fields.isotropic import IsotropicExponentialField
from wmrepro.graph.marks import MarkedSites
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
    """A shuffled panel with sites at vertices, and targets at its own and at new sites and times."""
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
    expected = dense_evidence(covariance, columns, sigma, 2)
    assert_same(field.evidence(sites, columns, sigma, 2), expected)

    summands = Summands(new, np.arange(40) % 3, rng.standard_normal(40), 4)
    for n, k in ((len(sites), 3), (len(sites), 0), (0, 2)):
        data = sites[:n] if not n else sites, columns[:n, :k], sigma[:n]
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
    "name", ["time", "flow", "series", "levels", "panel", "persistent", "gaps"]
)
def test_rows_without_noise_are_exact(name):
    parts, routes, gaps = CASES[name]
    field, (sites, new, columns) = RepeatedField(parts, routes), rows_and_targets(gaps)
    expected = dense_evidence(field.covariance(sites), columns, 0.0, 1)
    assert_same(field.evidence(sites, columns, 0.0, 1), expected)
    ours, dense = field.conditioned(sites, columns, 0.0), DenseConditioned(field, sites, columns, 0)
    assert_same(ours.predict(new), dense.predict(new))
    assert_same(ours.leave_one_out(), dense.leave_one_out())
