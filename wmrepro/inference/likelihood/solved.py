"""S^-1 times a working response and a design, where S is the covariance of a field and noise."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats
from wmrepro.inference.likelihood.products import Covariance, batches
from wmrepro.inference.regression.base import Matrix


class Solved:
    """`values` is S^-1 y, `diagonal` that of S^-1, and `information` is W' S^-1 W.

    If there is no memory to `keep` S^-1 W, the methods solve for it again.
    """

    def __init__(self, covariance: Covariance, design: Matrix, y: Floats, keep: bool) -> None:
        self._solve, self._sites, self._design = covariance.solve, covariance.sites, design
        dense = design if isinstance(design, np.ndarray) or not keep else design.toarray()
        # Rounding errors add up as the root of n, and a likelihood's tolerance grows as n.
        slack = max(1.0, len(y) / 400) ** 0.5
        columns = np.column_stack([y, dense]) if keep else y[:, np.newaxis]
        solved, self.diagonal = covariance.solve_with_diagonal(columns, slack)
        self.values, self._kept = solved[:, 0], solved[:, 1:] if keep else None
        self.information = (
            design.T @ self._kept if keep else covariance.information(csr_array(design))
        )

    def times(self, matrix: Floats) -> Floats:
        """Return S^-1 W `matrix`."""
        return self._solve(self._design @ matrix) if self._kept is None else self._kept @ matrix

    def squares(self, matrix: Floats) -> Floats:
        """Return the squared length of each row of `times`."""
        return sum(np.einsum("nm,nm->n", part, part) for part in self._batches(matrix))  # type: ignore[return-value]

    def projected(self, vector: Floats) -> Floats:
        """Return W' S^-1 `vector`."""
        if self._kept is None:
            return self._design.T @ self._solve(vector[:, None])[:, 0]
        return vector @ self._kept

    def _batches(self, matrix: Floats) -> Iterator[Floats]:
        return (self.times(matrix[:, batch]) for batch in batches(matrix.shape[1], self._sites))
