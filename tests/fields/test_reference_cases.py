"""Fields against problems solved in 120-digit arithmetic."""

from functools import partial

import numpy as np
import pytest

import wmrepro as wm
from wmrepro.conformance.cases import cases
from wmrepro.markov import routes

CASES = [*cases("paper"), *cases("models")]

WIDER = [
    case for case in CASES if [one["alpha"] for one in case.get("fields", ())] in ([2], [2, 1])
]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def set_up(case):
    graph, fields = wm.MetricGraph(case["edges"], case["lengths"]), []
    for one in case.get("fields", [case]):
        parameters = graph, one["kappa"], one["tau"], one["alpha"]
        if "mixing" in one:
            options = {name: one.get(name) for name in ("weights", "mixing", "reverse")}
            field = wm.Directional(*parameters, **options)
        else:
            field = wm.WhittleMatern(*parameters, one["boundary"])
        fields.append(field.standardised(one["sd"]) if "sd" in one else field)
    sites, targets = (graph.locations(*np.transpose(case[key])) for key in ("sites", "targets"))
    return sum(fields), sites, targets


def slack(case):
    return 100 if case["group"] == "hard" else 1


@every_case
def test_likelihood(case):
    field, sites, _ = set_up(case)
    tolerance, methods = 1e-9 * slack(case), [{}]
    if isinstance(field, wm.WhittleMatern):
        methods += [{"method": "conditional"}] + [{"method": "dense"}] * (case["group"] == "plain")
    for method in methods:
        value = field.log_likelihood(sites, case["y"], case["sigma"], **method)
        assert value == pytest.approx(case["log_likelihood"], rel=tolerance, abs=tolerance), method


@every_case
def test_kriging(case):
    field, sites, targets = set_up(case)
    mean, variance = field.condition(sites, case["y"], case["sigma"]).predict(targets)
    tolerance = 1e-7 * slack(case)
    assert np.all(np.abs(mean - case["mean"]) <= tolerance * np.sqrt(case["variance"]))
    np.testing.assert_allclose(variance, case["variance"], rtol=tolerance)


@every_case
def test_covariance(case):
    field, _, targets = set_up(case)
    expected = np.array(case["target_covariance"])
    deviations = np.sqrt(expected.diagonal())
    error = (field.covariance(targets) - expected) / np.outer(deviations, deviations)
    assert np.abs(error).max() <= 1e-9
    np.testing.assert_allclose(field.variance(targets), expected.diagonal(), rtol=1e-7)


@pytest.mark.parametrize("case", WIDER, ids=lambda case: case["name"])
def test_the_wider_models_in_double_double(case, monkeypatch):
    """Problems this small would pass from float64 straight to the interpreter."""
    monkeypatch.setattr(routes, "WIDER_COMPILED_FROM", 0)
    monkeypatch.setattr(routes, "Route", partial(doubled, routes.Route))
    test_likelihood(case)
    test_kriging(case)


def doubled(route, arithmetic, *more, **options):
    return route(
        routes.DOUBLE_DOUBLE if arithmetic is routes.FLOAT64 else arithmetic, *more, **options
    )
