import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from verification.reference import Answer, Problem, green, solve
from verification.reference.models import ModelProblem, solve_model
from verification.reference.solve import working_digits
from wmrepro.conformance.cases import cases

ROOT = Path(__file__).parents[1]
CASES, MODELS = cases("paper"), cases("models")
LOLLIPOP = [(0, 0), (0, 1), (2, 1)]


def awkward(alpha, lengths, boundary, sigma):
    return Problem(
        LOLLIPOP,
        lengths,
        alpha,
        kappa=1.0,
        tau=0.7,
        boundary=boundary,
        sigma=sigma,
        sites=[(0, 0.0), (1, lengths[1] / 3), (1, lengths[1] / 3 * (1 + 1e-9)), (2, 0.0)],
        y=[0.3, -1.0, -1.0, 0.4],
        targets=[(0, lengths[0] / 2), (1, lengths[1]), (2, lengths[2] / 7)],
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_stored_cases_are_met_to_rounding(case):
    stored = Answer(*(np.array(case[name]) for name in Answer._fields))
    assert max(solve(Problem.from_case(case)).errors(stored).values()) < 1e-13


@pytest.mark.parametrize("case", MODELS, ids=lambda case: case["name"])
def test_the_stored_models_are_met_to_rounding(case):
    stored = Answer(*(np.array(case[name]) for name in Answer._fields))
    assert max(solve_model(ModelProblem.from_case(case)).errors(stored).values()) < 1e-13


@pytest.mark.parametrize("alpha", [1, 2, 3, 4])
@pytest.mark.parametrize("lengths", [(1e-9, 2e-9, 1e-9), (1e-9, 1e4, 1.0), (1e4, 1e4, 5e3)])
@pytest.mark.parametrize(("boundary", "sigma"), [("kirchhoff", 0.0), ("stationary", 1e-12)])
def test_another_route_with_more_digits_changes_nothing(alpha, lengths, boundary, sigma):
    problem = awkward(alpha, lengths, boundary, sigma)
    other = solve(problem, green.covariance, digits=working_digits(problem) + 60)
    assert max(solve(problem).errors(other).values()) < 1e-15


def test_a_directly_observed_point_is_known_exactly():
    problem = Problem(LOLLIPOP, [1.0, 2.0, 1.5], 2, 1.0, 1.0, "kirchhoff", 0.0, [(0, 0.0)], [0.3])
    answer = solve(Problem(**{**vars(problem), "targets": [(1, 0.0)]}))
    assert (answer.mean[0], answer.variance[0]) == (0.3, 0.0)


def test_two_direct_observations_at_one_point_are_refused():
    with pytest.raises(ValueError, match="one point"):
        solve(Problem(LOLLIPOP, [1, 2, 3], 1, 1, 1, sites=[(0, 1), (1, 0)], y=[0, 0]))


def test_the_reference_loads_nothing_of_the_library():
    code = "import sys, verification.reference.models; sys.exit('wmrepro' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0
