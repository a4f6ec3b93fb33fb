"""The Kalman filter in time and the draws of a part, against dense algebra written out here."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import wmrepro as wm
from wmrepro._gaussian import Summands
from wmrepro.graph.marks import MarkedSites
from wmrepro.repeated import products, rows, sampling
from wmrepro.repeated.field import RepeatedField
from wmrepro.repeated.filter import order, variances
from wmrepro.repeated.filter.maps import DenseMap
from wmrepro.repeated.filter.route import Filter
from wmrepro.repeated.parts import ConstantField, Part

GRAPH = wm.MetricGraph([(0, 2), (1, 2), (2, 3), (3, 4)], [1.0, 1.5, 0.8, 2.0])
ROUGH, SMOOTH = wm.WhittleMatern(GRAPH, 1.3, 0.9, alpha=1), wm.WhittleMatern(GRAPH, 2.1, 0.3)
FLOWING, CONSTANT = wm.Directional(GRAPH, 0.7, 1.1), ConstantField(GRAPH, 0.7)
MODELS = {
    "time": [Part(ROUGH, time="t", time_kappa=0.3)],
    "smooth in time": [Part(FLOWING, ("kind",), "x", "t", 0.4, 2)],
    "persistent and daily": [Part(SMOOTH), Part(ROUGH, ("day",))],
    "a series for each site": [
        Part(FLOWING, time="t", time_kappa=0.2),
        Part(CONSTANT, ("site",), time="t", time_kappa=0.9, time_alpha=2),
    ],
    "crossed levels": [Part(ROUGH, ("kind",), "x"), Part(SMOOTH, ("day", "kind")), Part(CONSTANT)],
    "two clocks": [
        Part(ROUGH, time="t", time_kappa=0.3, time_alpha=2),
        Part(CONSTANT, (), "x", "hour", 0.5, 2),
        Part(SMOOTH, ("day",), time="hour", time_kappa=0.1),
    ],
    "a slope": [Part(ROUGH, slope="x")],
}


def rows_at(site, t, rng):
    """The first three sites are the edges' ends at one confluence, where a flowing field jumps."""
    places = np.random.default_rng(1)
    edge = np.append([0, 1, 2], places.integers(4, size=27))
    distance = np.append([1.0, 1.0, 0.0], places.uniform(size=27)) * GRAPH.lengths[edge]
    marks = {"site": site, "t": t, "day": np.floor(t) + 9, "x": rng.normal(1, 1, len(t))}
    marks |= {"kind": rng.integers(3, size=len(t)), "hour": rng.integers(4, size=len(t))}
    return MarkedSites(GRAPH.locations(edge[site], distance[site]), marks)


def observed(n, seed):
    """Sites come and go. Half of the rows are on whole days, and the rest have their own times."""
    rng = np.random.default_rng(seed)
    t = rng.uniform(0, 10, n)
    site = np.where(rng.random(n) < 0.4, rng.integers(4, size=n), t + rng.integers(5, size=n))
    return rows_at(site.astype(int), np.where(rng.random(n) < 0.5, np.floor(t), t), rng)


def covariance(parts, left, right):
    total = np.zeros((len(left), len(right)))
    for field, by, slope, time, kappa, alpha in parts:
        one = field.covariance(*(GRAPH.locations(x.edge, x.distance) for x in (left, right)))
        for name in by:
            one = one * np.equal.outer(left.marks[name], right.marks[name])
        if slope:
            one = one * np.outer(left.marks[slope], right.marks[slope])
        if time:
            lag = kappa * np.abs(np.subtract.outer(left.marks[time], right.marks[time]))
            one = one * np.exp(-lag) * (1 + (alpha - 1) * lag)
        total += one
    return total


def targets(seed):
    """Old and new sites and levels, at the data's times, between them and beyond both ends."""
    rng = np.random.default_rng(seed)
    t = np.append(rng.integers(-2, 13, 30), rng.uniform(-2, 13, 20))
    return rows_at(rng.integers(20, size=50), t, rng)


@pytest.fixture(params=[None, 100, 200], ids=["short steps", "no matrix kept", "little memory"])
def small_steps(request, monkeypatch):
    """With a limit on the covariances that are kept, all work that can be done in pieces is."""
    monkeypatch.setattr(order, "STEP", 16 if request.param else 7)
    monkeypatch.setattr(order, "_MANY_SITES", 1)
    monkeypatch.setattr(order, "_ROWS_FOR_A_RENEWAL", 1)
    monkeypatch.setattr(variances, "_FEW_FOR_A_SLOT", 0.5 if request.param else 0)
    if request.param:
        for module in (rows, products):
            monkeypatch.setattr(module, "KEPT_COVARIANCES", request.param)
        monkeypatch.setattr(variances, "_KEPT_NUMBERS", 1)
        monkeypatch.setattr(variances, "_SUMS_TOGETHER", 5)
        limits = {"_FEW_PAIRS": 30, "_GRID_NUMBERS": 400, "_TERMS_TOGETHER": 8, "_MANY_TERMS": 6}
        for name, value in limits.items():
            monkeypatch.setattr(products, name, value)


def assert_close(found, expected, tolerance=1e-9):
    for ours, dense in zip(found, expected, strict=True):
        assert np.shape(ours) == np.shape(dense)
        np.testing.assert_allclose(ours, dense, rtol=tolerance, atol=tolerance)


def assert_dense(parts, sites, sigma, k=3, tolerance=1e-9):
    field, new, rng = RepeatedField(parts, ["filter"]), targets(5), np.random.default_rng(2)
    columns, n = rng.standard_normal((len(sites), k)), len(sites)
    matrix = covariance(parts, sites, sites) + np.diag(np.broadcast_to(sigma**2, n))
    inverse = np.linalg.inv(matrix)
    gram = columns.T @ inverse @ columns
    expected = np.linalg.slogdet(matrix)[1], gram.diagonal(), gram[:2]
    assert_close(field.evidence(sites, columns, sigma, min(k, 2)), expected, tolerance)

    given, cross = field.conditioned(sites, columns, sigma), covariance(parts, new, sites)
    mean, left = cross @ inverse @ columns, covariance(parts, new, new) - cross @ inverse @ cross.T
    assert_close(given.predict(new), (mean, left.diagonal()), tolerance)
    assert_close(given.predict(new[7:8]), (mean[7:8], left.diagonal()[7:8]), tolerance)
    assert_close(given.predict(new[:0]), (mean[:0], np.empty(0)))
    # Sums over one day, over a few days, and over any times. Some groups have no term.
    day = new.marks["day"].astype(int)
    for group in (day, day // 3, np.arange(len(new)) % 4):
        summands = Summands(new, group, rng.standard_normal(len(new)), 25)
        weights = summands.matrix().toarray()
        expected = weights @ mean, np.diag(weights @ left @ weights.T)
        assert_close(given.sums(summands), expected, tolerance)
    variance = 1 / inverse.diagonal()
    expected = columns - variance[:, np.newaxis] * (inverse @ columns), variance
    assert_close(given.leave_one_out(), expected, tolerance)

    design = rng.standard_normal((n, 12)) * (sites.marks["site"][:, None] == np.arange(4, 16))
    found = field.sparse_products(sites, sigma, csr_array(design), 1e-9).matrix
    expected = design.T @ inverse @ design, inverse @ design
    assert_close((found, field.solver(sites, sigma)(design)), expected, tolerance)


@pytest.mark.usefixtures("small_steps")
@pytest.mark.parametrize("model", MODELS)
def test_the_filter_equals_dense_algebra(model):
    sites = observed(70, 3)
    assert_dense(MODELS[model], sites, np.random.default_rng(4).uniform(0.1, 1.0, 70))


@pytest.mark.parametrize(("n", "k"), [(1, 1), (40, 0), (200, 1)])
def test_any_number_of_rows_and_columns(n, k):
    assert_dense(MODELS["a series for each site"], observed(n, 6), 0.3, k)


@pytest.mark.parametrize("model", ["time", "a series for each site"])
def test_rows_without_noise(model, monkeypatch):
    monkeypatch.setattr(order, "STEP", 5)
    site, t = np.divmod(np.random.default_rng(7).permutation(80)[:50], 10)
    sites = rows_at(site + 2, t, np.random.default_rng(8))
    assert_dense(MODELS[model], sites, 0.0, tolerance=1e-8)


@pytest.mark.parametrize("step", [2, 50])
def test_lost_digits_are_reported(step, monkeypatch):
    monkeypatch.setattr(order, "STEP", step)
    field, y = RepeatedField(MODELS["time"], ["filter"]), np.ones((6, 1))
    sites = rows_at(
        np.array([3, 4, 5, 3, 4, 5]), np.array([0, 1, 1, 1, 1, 2]), np.random.default_rng(0)
    )
    with pytest.warns(wm.AccuracyWarning, match="ill-conditioned"):
        field.evidence(sites, y, 1e-6)
    with pytest.raises(wm.AccuracyError, match="singular in double precision"):
        field.evidence(sites, y, 0.0)


def test_the_state_holds_only_what_later_rows_need(monkeypatch):
    """Each day is a step. Five sites are seen daily, and one more only on each day."""
    monkeypatch.setattr(order, "STEP", 6)
    day, rank = np.divmod(np.arange(60), 6)
    sites = rows_at(np.where(rank < 5, rank, 5 + day), day, np.random.default_rng(0))
    found = order.best_order(tuple(MODELS["persistent and daily"]), sites)
    assert found.sizes.tolist() == [0, *range(14, 5, -1), 0]


@pytest.mark.parametrize(("field", "is_late"), [(ROUGH, True), (SMOOTH, False)])
def test_sites_enter_late_unless_their_regression_is_unstable(field, is_late, monkeypatch):
    """A smooth field is extrapolated from sites that lie close together by large weights."""
    for name, value in {"STEP": 6, "_MANY_SITES": 1, "_ROWS_FOR_A_RENEWAL": 1}.items():
        monkeypatch.setattr(order, name, value)
    rng, t = np.random.default_rng(0), np.arange(90) // 6
    along = 0.5 + 1e-3 * (t + rng.integers(3, size=90)) ** 2
    marks = rows_at(t, t, rng).marks
    sites, parts = (
        MarkedSites(GRAPH.locations(3, along), marks),
        [Part(field, (), "x", "t", 0.3, 2)],
    )
    steps = RepeatedField(parts, ["filter"])._route(sites, 0.3)._steps()
    assert any(isinstance(step.carrying, DenseMap) for step in steps) == is_late
    assert_dense(parts, sites, 0.3)


def test_small_variances_keep_their_digits(monkeypatch):
    """With a smooth field and little noise, the data explain all but 1e-6 of the prior variance."""
    monkeypatch.setattr(order, "STEP", 12)
    monkeypatch.setattr(variances, "_FEW_FOR_A_SLOT", 0)
    rng, parts = np.random.default_rng(0), [Part(SMOOTH, time="t", time_kappa=1e-3)]
    points = GRAPH.locations(3, rng.uniform(0.0, 0.5, 30))
    sites = MarkedSites(points[rng.integers(30, size=200)], {"t": rng.integers(20, size=200)})
    prior, new = covariance(parts, sites, sites), sites[:40]
    white = np.linalg.solve(np.linalg.cholesky(prior + 1e-6 * np.eye(200)), prior[:, :40])
    given = RepeatedField(parts, ["filter"]).conditioned(sites, np.empty((200, 0)), 1e-3)
    expected = prior.diagonal()[:40] - np.square(white).sum(axis=0)
    np.testing.assert_allclose(given.predict(new)[1], expected, rtol=1e-6)


def test_few_sites_with_long_and_broken_series_take_the_filter():
    rng = np.random.default_rng(0)
    sites = rows_at(rng.integers(30, size=5_000), rng.integers(1_000, size=5_000), rng)
    for model in ("time", "persistent and daily", "a series for each site"):
        assert isinstance(RepeatedField(MODELS[model])._route(sites, 0.3), Filter)


class UnitDraws:
    """Stands for a generator whose numbers are all 0, but for a 1 at one position."""

    def __init__(self, position):
        self.position, self.used = position, 0

    def standard_normal(self, shape):
        self.used += (count := int(np.prod(shape)))
        return 1.0 * (np.arange(self.used - count, self.used) == self.position).reshape(shape)


@pytest.mark.parametrize("model", MODELS)
def test_draws_are_a_root_of_the_covariance_times_normal_numbers(model, monkeypatch):
    for name, value in {"_BATCH_NUMBERS": 30, "_FEW_VALUES": 12, "_WASTE": 1}.items():
        monkeypatch.setattr(sampling, name, value)
    sites = observed(9, 0)
    for part in MODELS[model]:
        sampling.sample(part, sites, 1, counter := UnitDraws(0))
        draws = [sampling.sample(part, sites, 1, UnitDraws(k)) for k in range(counter.used)]
        root = np.hstack(draws)
        np.testing.assert_allclose(root @ root.T, covariance([part], sites, sites), atol=1e-11)


def test_draws_at_many_sites_have_the_covariance(monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_DENSE_SITES", 0)
    (part,), sites, size = MODELS["smooth in time"], observed(12, 1), 20_000
    draws = sampling.sample(part, sites, size, np.random.default_rng(0))
    exact = covariance([part], sites, sites)
    error = np.sqrt((np.outer(exact.diagonal(), exact.diagonal()) + exact**2) / size)
    assert np.abs((draws @ draws.T / size - exact) / error).max() < 4.5
