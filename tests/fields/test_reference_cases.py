"""Whittle-Matérn fields against 95 problems solved in 120-digit arithmetic."""

import json
from pathlib import Path

import numpy as np
import pytest

import wmrepro as wm

CASES = json.loads((Path(__file__).parents[1] / "reference" / "cases.json").read_text())
LIKELIHOOD_TOLERANCE = {"plain": 1e-9, "hard": 1e-7}
KRIGING_TOLERANCE = {"plain": 1e-7, "hard": 1e-5}

pytestmark = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def set_up(case):
    graph = wm.MetricGraph(case["edges"], case["lengths"])
    field = wm.WhittleMatern(graph, case["kappa"], case["tau"], case["alpha"], case["boundary"])
    sites, targets = (graph.locations(*np.transpose(case[key])) for key in ("sites", "targets"))
    return field, sites, targets


def test_likelihood(case):
    field, sites, _ = set_up(case)
    tolerance = LIKELIHOOD_TOLERANCE[case["group"]]
    for method in ["bridge", "conditional"] + ["dense"] * (case["group"] == "plain"):
        value = field.log_likelihood(sites, case["y"], case["sigma"], method=method)
        assert value == pytest.approx(case["log_likelihood"], rel=tolerance, abs=tolerance), method


def test_kriging(case):
    field, sites, targets = set_up(case)
    mean, variance = field.condition(sites, case["y"], case["sigma"]).predict(targets)
    tolerance = KRIGING_TOLERANCE[case["group"]]
    assert np.all(np.abs(mean - case["mean"]) <= tolerance * np.sqrt(case["variance"]))
    np.testing.assert_allclose(variance, case["variance"], rtol=tolerance)


def test_covariance(case):
    field, _, targets = set_up(case)
    expected = np.array(case["target_covariance"])
    deviations = np.sqrt(expected.diagonal())
    tolerance = KRIGING_TOLERANCE[case["group"]]
    error = (field.covariance(targets) - expected) / np.outer(deviations, deviations)
    assert np.abs(error).max() <= tolerance
    np.testing.assert_allclose(field.variance(targets), expected.diagonal(), rtol=tolerance)
