"""The scales, units and symbols that the pictures and the page share."""

import numpy as np
import pandas as pd
import pytest

import wmrepro as wm
from wmrepro.plot.atlas.events import RateUnit, ranking, ties
from wmrepro.plot.atlas.layers import Atlas
from wmrepro.plot.atlas.ticks import ticks
from wmrepro.results.fit import state_of

LINES = [[(0, 0), (1000, 0)], [(1000, 0), (1000, 1000)], [(0, 500), (2, 500)]]


@pytest.mark.parametrize(
    ("low", "high", "logarithmic", "texts"),
    [
        (0.07592, 9.4, True, "0.1 0.2 0.5 1 2 5"),
        (700, 2.1e6, True, "1,000 10,000 100,000 1,000,000"),
        (7.592e-7, 2e-3, True, "10⁻⁶ 10⁻⁵ 10⁻⁴ 10⁻³"),
        (11, 17.5, True, "12 14 16"),
        (0, 1, False, "0 0.2 0.4 0.6 0.8 1"),
        (1000.0005, 1000.0045, False, "1,000.001 1,000.002 1,000.003 1,000.004"),
    ],
)
def test_ticks_are_round_numbers(low, high, logarithmic, texts):
    assert " ".join(ticks(low, high, logarithmic).values()) == texts


def test_every_scale_gets_a_few_distinct_ticks():
    rng = np.random.default_rng(0)
    for power, span in zip(rng.uniform(-30, 30, 300), 10 ** rng.uniform(-8, 2, 300), strict=True):
        for logarithmic in (False, True):
            found = ticks(low := 10**power, high := 10 ** (power + span), logarithmic)
            assert 2 <= len(set(found.values())) == len(found) <= 8
            assert low <= min(found) and max(found) <= high


def test_rates_are_per_km_or_mile():
    assert RateUnit.of("metres") == (1000, "km") and RateUnit.of("km") == (1, "km")
    assert RateUnit.of("ft") == (pytest.approx(5280), "mi")
    graph = wm.MetricGraph.from_lines(LINES[:2], unit="m")
    fit = wm.fit("~ matern(alpha=1)", graph.grid(100), family="cox", fixed={"kappa": 1, "tau": 1e3})
    points = fit.predictions(graph.grid(500))
    mean, _, exceedance = Atlas(state_of(fit), points, 0.002).layers
    assert mean.label == "events per km" and exceedance.title.endswith("exceeds 2 per km")
    # 20 events lie on 2 km, and the logarithm of their rate has the variance 1 / 20.
    np.testing.assert_allclose(mean.predicted.values, 10 * np.exp(1 / 40), rtol=1e-3)
    assert 9 < mean.limits[0] < mean.limits[1] < 12


def test_events_at_one_junction_are_tied_whatever_their_edge():
    events = wm.MetricGraph.from_lines(LINES[:2]).locations(
        [0, 1, 0, 1, 0, 0], [300, 300, 999.95, 0.05, 1000, 300]
    )
    first, counts = ties(events)
    assert first.tolist() == [2, 0, 1] and counts.tolist() == [3, 2, 1]


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x"])
@pytest.mark.filterwarnings("ignore::wmrepro.FitWarning")
def test_a_detached_stub_is_marked_and_stays_out_of_the_scales(formula):
    sites = (graph := wm.MetricGraph.from_lines(LINES)).grid(100)[:20]
    table = {"x": np.cos(np.arange(20)), "y": np.sin(np.arange(20) / 3)}
    held = {"kappa": 2e-3, "tau": 15.0, "sigma": 0.2}
    fit = wm.fit(f"{formula} + matern(alpha=1)", sites, table, fixed=held)
    atlas = Atlas(state_of(fit), None, None)
    along, stub, sd = atlas.along, atlas.middles.edge == 2, atlas.layers[-1]
    assert graph.n_components == 2 and np.array_equal(along["extrapolates"][0], stub)
    values = along[sd.column][0]
    assert sd.limits[1] == values[~stub].max() < values[stub].min() / 10


def test_the_ranking_goes_by_rate_with_unreliable_edges_last():
    graph = wm.MetricGraph.from_lines(LINES, unit="m")
    counts = pd.DataFrame({"edge": range(3), "rate": [0.001, 0.002, 9.0], "outside": [0, 0, 1]})
    top = ranking(graph, counts)
    assert top["edge"].tolist() == [1, 0, 2] and top["rate"].tolist() == [2, 1, 9000]
