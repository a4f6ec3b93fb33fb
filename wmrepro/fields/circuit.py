"""A weighted graph as an electrical circuit: the sparse algebra of both competitor models."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import AccuracyError

if TYPE_CHECKING:
    from scipy.sparse import csc_array, sparray

_BLOCK_NUMBERS = 2**21


def circuit_matrix(ends: Ints, resistances: Floats, leaks: Floats) -> csc_array:
    """[[diag(leaks), G'], [G, -diag(resistances)]], with G the (edge, vertex) incidence matrix.

    Eliminating the edges' rows leaves diag(leaks) plus the Laplacian with weights 1 / resistances.
    Never inverting a resistance keeps very short edges from swamping the rest in rounding.
    """
    from scipy.sparse import csc_array

    size = len(leaks) + len(ends)
    edge = np.repeat(np.arange(len(leaks), size), 2)
    signs = np.tile([1.0, -1.0], len(ends))
    rows = np.concatenate([np.arange(size), edge, ends.ravel()])
    columns = np.concatenate([np.arange(size), ends.ravel(), edge])
    values = np.concatenate([leaks, -resistances, signs, signs])
    return csc_array((values, (rows, columns)), shape=(size, size))


class SparseInverse:
    """The inverse of a symmetric, indefinite matrix, through a pivoted sparse LU factor."""

    def __init__(self, matrix: sparray) -> None:
        from scipy.sparse.linalg import splu

        self.size = matrix.shape[0]
        try:
            self._factor = splu(matrix.tocsc())
        except RuntimeError as error:
            raise AccuracyError(f"the sparse factorisation failed: {error}") from None

    @property
    def log_determinant(self) -> float:
        """Of the matrix, in absolute value."""
        return float(np.log(np.abs(self._factor.U.diagonal())).sum())

    def solve(self, rows: Ints, values: Floats) -> Floats:
        """The solution for a right-hand side that is zero but for `values` in distinct `rows`."""
        right = np.zeros((self.size, values.shape[1]), order="F")
        right[rows] = values
        return self._factor.solve(right)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """A dense block of the inverse, at one solve a column."""
        result = np.empty((len(rows), len(columns)))
        for block, solved in self.columns(columns):
            result[:, block] = solved[rows]
        return result

    def diagonal(self, rows: Ints) -> Floats:
        """Diagonal entries of the inverse, at one solve each."""
        distinct, position = np.unique(rows, return_inverse=True)
        result = np.empty(len(distinct))
        for block, solved in self.columns(distinct):
            result[block] = solved[distinct[block], np.arange(solved.shape[1])]
        return result[position]

    def columns(self, columns: Ints) -> Iterator[tuple[slice, Floats]]:
        """Whole columns of the inverse, a few at a time, each lot with its place in `columns`."""
        width = max(_BLOCK_NUMBERS // self.size, 1)
        for start in range(0, len(columns), width):
            block = slice(start, start + width)
            distinct, position = np.unique(columns[block], return_inverse=True)
            yield block, self.solve(distinct, np.eye(len(distinct))[:, position])
