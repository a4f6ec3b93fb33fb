"""Linear algebra on NumPy arrays of mpmath numbers, so that formulas read as they are printed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp, mpf
from numpy.typing import NDArray

Array = NDArray[Any]


def array(values: Any) -> Array:
    given = np.array(values, dtype=object)
    return np.array([_number(one) for one in given.flat], dtype=object).reshape(given.shape)


def _number(value: Any) -> Any:
    if isinstance(value, sp.Expr):
        value = float(value) if value in (sp.oo, -sp.oo) else value.evalf(mp.dps + 5)
    return mp.convert(value)


def zeros(*shape: int) -> Array:
    return np.full(shape, mp.zero, dtype=object)


def eye(size: int) -> Array:
    return array(np.eye(size))


def block_diagonal(blocks: Sequence[Array]) -> Array:
    result = zeros(sum(b.shape[0] for b in blocks), sum(b.shape[1] for b in blocks))
    row = column = 0
    for block in blocks:
        result[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return result


def inverse(matrix: Array) -> Array:
    """By Gauss-Jordan elimination with row pivoting."""
    size = len(matrix)
    work = np.hstack([matrix, eye(size)])
    for i in range(size):
        pivot = i + int(np.argmax(np.abs(work[i:, i])))
        work[[i, pivot]] = work[[pivot, i]]
        work[i] = work[i] / work[i, i]
        rows, columns = np.flatnonzero(work[:, i]), np.flatnonzero(work[i])
        rows = rows[rows != i]
        work[np.ix_(rows, columns)] -= np.outer(work[rows, i], work[i, columns])
    return work[:, size:]


def log_determinant(matrix: Array) -> mpf:
    """Of a positive definite matrix."""
    total = mp.zero
    while len(matrix):
        total += mp.log(matrix[0, 0])
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0] / matrix[0, 0], matrix[0, 1:])
    return total


def least_eigenvalue(matrix: Array) -> mpf:
    """Of a symmetric matrix."""
    return min(mp.eigsy(mp.matrix(matrix.tolist()), eigvals_only=True))


def log_density(residual: Array, covariance: Array) -> mpf:
    """Of the centred Gaussian law."""
    quadratic = residual @ inverse(covariance) @ residual
    return -(len(residual) * mp.log(2 * mp.pi) + log_determinant(covariance) + quadratic) / 2


def condition(covariance: Array, rows: Array) -> tuple[Array, Array]:
    """For centred x given `rows` @ x: the map from that value to the mean, and the covariance."""
    cross = rows @ covariance
    gain = cross.T @ inverse(cross @ rows.T)
    return gain, covariance - gain @ cross
