"""The Kalman filter in time and the draws of a part, against dense algebra written out here."""

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.graph.marks import MarkedSites
from wmrepro.repeated import sampling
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
