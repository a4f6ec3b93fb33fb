"""The sparse factorisation against dense linear algebra."""

from unittest.mock import patch

import numpy as np
import pytest

from wmrepro.numerics import factor
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.numerics.inverse import selected_inverse
from wmrepro.numerics.pattern import analyse

SIZE = 60


def factorised(stiffness=1.0, pinned=()):
    """A random sparse matrix in the factor's order, and what `factorise` makes of it."""
    rng = np.random.default_rng(2)
    first, second = rng.integers(SIZE, size=(2, 120))
    links = np.zeros((len(first), SIZE))
    links[np.arange(len(first)), first] += 1.0
    links[np.arange(len(first)), second] += rng.normal(size=len(first))
    links[0] *= np.sqrt(stiffness)
    matrix = links.T @ links + np.eye(SIZE)
    rows, columns = np.nonzero(np.tril(matrix))
    pattern, renumbered, entries = analyse(SIZE, rows, columns)
    values = np.zeros(len(pattern.rows))
    values[entries] = matrix[rows, columns]
    order = np.argsort(renumbered)
    matrix = matrix[np.ix_(order, order)]
    is_pinned = np.isin(np.arange(SIZE), pinned)
    scratch = (np.zeros(SIZE), np.empty((SIZE, 4)))
    diagonal = matrix.diagonal().copy()
    result = FLOAT64.run(factor.factorise, pattern, values, is_pinned, diagonal, *scratch)
    return matrix, pattern, values, *result


@pytest.mark.parametrize("pinned", [(), (0, 17, 59)])
def test_determinant_solves_and_selected_inverse(pinned):
    matrix, pattern, values, log_determinant, _ = factorised(pinned=pinned)
    free = np.ix_(*[np.setdiff1d(np.arange(SIZE), pinned)] * 2)
    inverse = np.zeros((SIZE, SIZE))
    inverse[free] = np.linalg.inv(matrix[free])
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix[free])[1], rel=1e-13)

    for width in (1, 5):
        loads = np.random.default_rng(3).normal(size=(SIZE, width))
        solved = loads.copy()
        FLOAT64.run(factor.solve_forward, pattern, values, solved)
        FLOAT64.run(factor.solve_backward, pattern, values, solved, False)
        np.testing.assert_allclose(solved, inverse @ loads, atol=1e-13)

    root = np.eye(SIZE)
    FLOAT64.run(factor.solve_backward, pattern, values, root, True)
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-13)

    selected = selected_inverse(FLOAT64, pattern, values)
    with patch("wmrepro.numerics.inverse._THREADED_ENTRIES", 0):
        np.testing.assert_array_equal(selected_inverse(FLOAT64, pattern, values), selected)
    columns = np.repeat(np.arange(SIZE), np.diff(pattern.starts))
    np.testing.assert_allclose(selected, inverse[pattern.rows, columns], atol=1e-13)


@pytest.mark.parametrize("stiffness", [1.0, 1e5, 1e10])
def test_condition_estimate_is_within_a_factor_of_three(stiffness):
    matrix, *_, condition = factorised(stiffness)
    exact = matrix.diagonal() @ np.linalg.inv(matrix).diagonal()
    assert exact / 3 < condition < 3 * exact
