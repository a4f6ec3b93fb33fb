"""The units on which the scoreboard compares methods for events, and its kernel density."""

import numpy as np
import pytest
from scipy.stats import norm

import wmrepro as wm
from benchmarks.scoreboard.hot_spots import BANDWIDTHS, baselines, heat_kernels
from benchmarks.scoreboard.partition import Partition, in_the_top

STAR = wm.MetricGraph.from_lines([[(0, 0), end] for end in ((105, 0), (0, 45), (-25, 0))])


def test_a_junction_is_one_unit_with_the_start_of_each_arm():
    units = Partition(STAR, 5.0)
    np.testing.assert_allclose(units.lengths, [15, 50, 50, 40, 20])
    events = STAR.locations([0, 1, 2, 0, 0, 0, 2], [0, 4.9, 2, 5.1, 56, 105, 25])
    assert units.unit_of(events).tolist() == [0, 0, 0, 1, 2, 2, 4]


def test_equal_scores_share_the_room_that_is_left():
    top = in_the_top([1, 9, 0.1 + 0.2, 0.3, 0], np.array([1.0, 1, 2, 6, 10]), 0.2)
    np.testing.assert_allclose(top, [1, 1, 0.25, 0.25, 0])


def test_the_heat_kernel_keeps_its_mass_and_is_normal_on_a_line():
    for kernel in heat_kernels(Partition(STAR, 5.0), np.array([0, 2])):
        np.testing.assert_allclose(kernel.sum(axis=0), 1)
    kernel = heat_kernels(Partition(wm.MetricGraph([[0, 1]], [5050.0])), np.array([50]))[10][:, 0]
    exact = np.diff(norm.cdf(50.0 * np.arange(102), 2525, BANDWIDTHS[10]))
    np.testing.assert_allclose(kernel, exact, atol=0.03 * exact.max())


def test_every_baseline_gives_probabilities_that_favour_the_events():
    units = Partition(STAR, 5.0)
    events = STAR.locations([0, 1, 2] + [0] * 9, [0, 1, 2, *range(90, 98), 20])
    for method in baselines(units, np.empty((5, 0))).values():
        probability = method(events)
        assert probability.sum() == pytest.approx(1) and probability.min() > 0
        assert probability.argmax() == 2
