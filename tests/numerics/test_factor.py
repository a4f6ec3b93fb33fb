"""The sparse factorisation against dense linear algebra."""

from unittest.mock import patch

import numpy as np
import pytest

from wmrepro.numerics import factor, supernodes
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
    pairs = np.column_stack([rows, columns]).ravel()
    with patch("wmrepro.numerics.pattern._THREADED_ENTRIES", 0):
        pattern, renumbered, entries = analyse(SIZE, 2 * np.arange(len(rows) + 1), pairs)
    assert pattern.branches.max() > 1
    values = np.zeros(len(pattern.rows))
    values[entries[1::3]] = matrix[rows, columns]
    order = pairs[np.unique(renumbered, return_index=True)[1]]
    matrix = matrix[np.ix_(order, order)]
    is_pinned = np.isin(np.arange(SIZE), pinned)
    result = factor.factorise(
        FLOAT64, pattern, factor.Matrix(values, matrix.diagonal().copy(), is_pinned)
    )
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
    columns = np.repeat(np.arange(SIZE), np.diff(pattern.starts))
    np.testing.assert_allclose(selected, inverse[pattern.rows, columns], atol=1e-13)


@pytest.mark.parametrize("stiffness", [1.0, 1e5, 1e10])
def test_condition_estimate_is_within_a_factor_of_three(stiffness):
    matrix, *_, condition = factorised(stiffness)
    exact = matrix.diagonal() @ np.linalg.inv(matrix).diagonal()
    assert exact / 3 < condition < 3 * exact


def test_dense_algebra_on_supernodes_gives_what_the_kernels_give():
    matrix, pattern, values, *expected = factorised(1e3)
    entries = pattern.rows, np.repeat(np.arange(SIZE), np.diff(pattern.starts))
    assert (pattern.runs > 1).any() and not supernodes.are_wide(pattern)
    blocked = matrix[entries]
    assert supernodes.factorise(pattern, blocked, matrix.diagonal()) == pytest.approx(expected)
    np.testing.assert_allclose(blocked, values, atol=1e-12)
    inverse = supernodes.selected_inverse(pattern, blocked)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix)[entries], atol=1e-12)
    assert supernodes.factorise(pattern, -matrix[entries], matrix.diagonal())[1] == np.inf
