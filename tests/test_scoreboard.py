"""The scoreboard's arithmetic, and its page against the stored figures."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from benchmarks.scoreboard import euclidean
from benchmarks.scoreboard.data_sets import DATA
from benchmarks.scoreboard.page import RESULTS, pages
from benchmarks.scoreboard.scoring import (
    RMSE,
    TOP_SHARE,
    Entry,
    Task,
    difference,
    predicted,
    scored,
)
from experiments.atomic import read_json


def test_the_pages_show_the_stored_figures_of_all_the_data():
    results = read_json(RESULTS)
    assert list(results) == list(DATA)
    for path, text in pages(results).items():
        assert path.read_text("utf-8") == text


def test_the_standard_error_is_the_spread_of_the_difference_over_data_sets():
    rng, clusters = np.random.default_rng(0), np.repeat(np.arange(80), 6)

    def once():
        shared, ours, theirs = rng.normal(size=(3, 80))[:, clusters]
        errors = shared + 0.5 * np.array([ours, 1.5 * theirs]) + rng.normal(0, 0.3, (2, 480))
        return difference(RMSE, *errors**2, clusters)

    gaps, errors = np.transpose([once() for _ in range(2000)])
    assert gaps.mean() == pytest.approx(np.sqrt(1.34) - np.sqrt(1.6525), abs=0.01)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(gaps.std(), rel=0.06)


@pytest.mark.parametrize(
    ("metric", "shift", "result"),
    [(RMSE, 0.5, "won"), (RMSE, -0.5, "lost"), (RMSE, 0.01, "tied"), (TOP_SHARE, 0.5, "lost")],
)
def test_the_result_is_against_the_best_baseline(metric, shift, result):
    ours, wobble = np.full(40, 2.0), np.tile([0.5, -0.5], 20)
    close = Entry("close", ours + shift + wobble, None, 0.0)
    poor = Entry("poor", ours + (-1.5 if metric.higher_is_better else 9), None, 0.0)
    found = scored(Task("task", metric, range(40), Entry("ours", ours, None, 0.0), [poor, close]))
    assert (found["result"], found["baselines"][0]["name"]) == (result, "close")


def test_a_method_cannot_skip_the_hard_observations():
    ours = predicted("ours", [1, 2, 3], [1, 2, np.nan], None, 0.0)
    other = predicted("other", [1, 2, 3], [1, 1, 1], ([0, 0, 0], [2, 2, 2]), 0.0)
    assert other.coverage == pytest.approx(2 / 3)
    with pytest.raises(ValueError, match="ours does not score every observation"):
        scored(Task("task", RMSE, range(3), ours, [other]))


def test_the_euclidean_baseline_equals_dense_algebra():
    rng = np.random.default_rng(0)
    (points, directions), panel = rng.random((2, 7, 2)), rng.normal(3, 1, (5, 7))
    distances = np.array([cdist(points, points), cdist(directions, directions)])
    panel[rng.random(panel.shape) < 0.2] = panel[-1] = panel[:, 2] = np.nan
    process = euclidean.PanelProcess(np.log([0.4, 0.2, 1.0, 0.3, 0.7, 0.5, 0.2, 0.6]), True, 3.0)
    day, sensor = np.indices(panel.shape).reshape(2, -1)
    turned = np.column_stack([points, 0.6 * directions])[sensor]
    apart, same_day = cdist(turned, turned), day[:, None] == day
    lasting, daily = ((1 + apart / reach) * np.exp(-apart / reach) for reach in (0.4, 0.2))
    whole = lasting + 0.09 * (apart == 0) + same_day * (0.49 * daily + 0.25) + 0.04 * np.eye(35)
    y, seen = panel.ravel() - 3, np.isfinite(panel.ravel())
    weights = np.linalg.solve(whole[seen][:, seen], whole[seen][:, ~seen])

    expected = multivariate_normal(cov=whole[seen][:, seen]).logpdf(y[seen])
    assert process.fill(panel, distances)[0] == pytest.approx(expected, rel=1e-10)
    mean, variance = process.predict(panel, distances)
    np.testing.assert_allclose(mean, 3 + y[seen] @ weights)
    left = whole[~seen][:, ~seen] - whole[~seen][:, seen] @ weights
    np.testing.assert_allclose(variance, left.diagonal())
