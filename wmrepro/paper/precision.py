"""Sparse linear algebra for the precision matrices of the paper. No formula of the paper is here.

The precision of equation (18) is the inverse of a covariance matrix R, less two end terms. On an
edge that is short beside 1 / kappa, that inverse is so large that float64 loses whatever is added
to it. So R is never inverted. For Q = R^-1 + D, the matrix T Q T' is the Schur complement of

    [ T D T'    T ]
    [   T'     -R ]

and one sparse factorisation of this larger matrix gives its determinant and solves with it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wmrepro._arrays import Floats


class Precision(NamedTuple):
    """The matrix R^-1 + D. The field should be measured in a unit that makes R about 1."""

    R: sparse.csr_array
    D: sparse.csr_array

    def plus(self, matrix: sparse.sparray) -> "Precision":
        return Precision(self.R, self.D + matrix)


class Starred:
    """The matrix Q* = T Q T', factorised.

    `log_det` is log |Q*| + log |R|. The second term cancels in a ratio of two such determinants.
    """

    def __init__(self, Q: Precision, T: sparse.csr_array) -> None:
        bordered = sparse.block_array([[T @ Q.D @ T.T, T], [T.T, -Q.R]], format="csc")
        try:
            self._factors = splu(bordered)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        self._Q, self._T = Q, T
        self.log_det = float(np.log(np.abs(self._factors.U.diagonal())).sum())

    def solve(self, columns: Floats) -> Floats:
        """The inverse of Q*, times a matrix."""
        padding = np.zeros((self._T.shape[1], columns.shape[1]))
        return self._factors.solve(np.vstack([columns, padding]))[: len(columns)]

    def minimise(self, h: Floats, fixed: Floats) -> tuple[Floats, Floats]:
        """The U of the form `fixed` + T' v that minimises U' Q U - 2 h' U, and R^-1 times it."""
        D, T = self._Q.D, self._T
        solution = self._factors.solve(np.concatenate([T @ (h - D @ fixed), -fixed]))
        return fixed + T.T @ solution[: T.shape[0]], solution[T.shape[0] :]
