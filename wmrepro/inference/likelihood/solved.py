"""S^-1 times a working response and a design, where S is the covariance of a field and noise."""

from collections.abc import Iterator

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.products import batches
from wmrepro.inference.regression.base import Matrix


class Solved:
    """`values` is S^-1 y, `diagonal` that of S^-1, and `information` is W' S^-1 W.

    If there is no memory to `keep` S^-1 W, the methods solve for it again.
    """

    def __init__(
        self, field: Field, sites: Locations, noise: Floats, design: Matrix, y: Floats, keep: bool
    ) -> None:
        self._field, self._sites, self._noise, self._design = field, sites, noise, design
        dense = design if isinstance(design, np.ndarray) or not keep else design.toarray()
        solved, self.diagonal = self._through(np.column_stack([y, dense]) if keep else y[:, None])
        self.values, self._kept = solved[:, 0], solved[:, 1:] if keep else None
        if self._kept is not None:
            self.information = design.T @ self._kept
        else:
            parts = self._batches(np.eye(design.shape[1]))
            self.information = np.hstack([design.T @ part for part in parts])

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

    def _solve(self, columns: Floats) -> Floats:
        solve = self._field.solver(self._sites, self._noise)
        return solve(columns) if solve and columns.size else self._through(columns)[0]

    def _through(self, columns: Floats) -> tuple[Floats, Floats]:
        # Rounding errors add up as the root of n, and a likelihood's tolerance grows as n.
        slack = max(1.0, len(columns) / 400) ** 0.5
        given = self._field.conditioned(self._sites, columns, self._noise)
        mean, variance = given.leave_one_out(slack)
        return (columns - mean) / variance[:, np.newaxis], 1 / variance
