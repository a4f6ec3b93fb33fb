import math

import numpy as np
import pytest

from wmrepro.inference.search.newton import minimise


def run(function, start, low=-50.0, high=50.0):
    start = np.array(start)
    box = (np.full(len(start), end) for end in (low, high))
    return minimise(function, start, function(start), *box, noise=1e-9)


def test_a_curved_valley():
    found = run(lambda z: 100 * (z[1] - z[0] ** 2) ** 2 + (1 - z[0]) ** 2, [-1.2, 1.0])
    assert found.converged and found.point == pytest.approx([1, 1], abs=1e-4)


def test_a_narrow_ridge_under_rounding_noise():
    rng = np.random.default_rng(0)

    def ridge(z):
        across = z[0] - 1.5 * z[1]
        return math.expm1(across) - across + 1e-5 * math.cosh(z[1] - 1) + rng.uniform(-1e-9, 1e-9)

    found = run(ridge, [2.0, -1.0])
    assert found.converged and found.point == pytest.approx([1.5, 1], abs=0.03)


def test_a_saddle_is_left():
    found = run(lambda z: z[0] ** 2 + (z[1] ** 2 - 1) ** 2, [0.0, 0.0])
    assert found.converged and found.value < 1e-9


def test_the_best_point_of_a_face():
    found = run(lambda z: 50 * (z[0] - z[1] / 2) ** 2 + (z[1] - 3) ** 2, [-1.0, 0.0], high=1.0)
    assert found.converged and found.point[1] == 1 and found.point[0] == pytest.approx(0.5)


def test_a_wall_is_not_convergence():
    assert not run(lambda z: z[0] if z[0] > -3 else math.inf, [0.0]).converged


def test_a_step_too_short_to_move_the_point_ends_the_descent():
    def jagged(z):
        return 0.0 if z[0] == 1 else 1e12 * (3 + np.sign(z[0] - 1))

    found = run(jagged, [1.0])
    assert not found.converged and found.point[0] == 1
