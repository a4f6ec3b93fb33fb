"""Products through S^-1, the precision of a field and noise, with a design that may be wide."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, require_memory
from wmrepro._gaussian import Evidence, Noise
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.inference.regression.base import Matrix
from wmrepro.markov import kriging, likelihood

_BATCH_NUMBERS = 2**24
_NO_DESIGN = np.empty((0, 0)), np.empty(0)
_NARROW = 100  # Up to this many columns, forming all their products at each site is quickest.


class Gram(NamedTuple):
    """For a design W and replicates y, sums of log |S|, W' S^-1 W, W' S^-1 y and y' S^-1 y."""

    log_determinant: float
    information: Floats
    projection: Floats
    square: float

    def __add__(self, other: Any) -> "Gram":
        return Gram(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


class Covariance:
    """S, the covariance of a field and noise at n sites."""

    def __init__(self, field: Field, sites: Locations, noise: Noise) -> None:
        self.field, self.sites, self.noise = field, sites, noise

    def gram(self, design: Matrix, values: Floats) -> Gram:
        """Compute the products for an (n, m) `design`, dense or sparse, and (n, k) `values`."""
        m = design.shape[1]
        if is_wide(design) and (solve := self.field.solver(self.sites, self.noise)):
            projection = design.T @ solve(values.sum(axis=1, keepdims=True))[:, 0]
            information = self.information(design)
            information *= values.shape[1]
            alone = _as_gram(self.field.evidence(self.sites, values, self.noise))
            return alone._replace(information=information, projection=projection)
        if not isinstance(design, np.ndarray):
            require_memory(3 * m * len(values), f"a design of {m:,} columns", "use fewer levels")
            design = design.toarray()
        columns = np.hstack([design, values]) if m else values
        return _as_gram(self.field.evidence(self.sites, columns, self.noise, m))

    def information(self, design: Matrix) -> Floats:
        """Return W' S^-1 W for a sparse design.

        Where the design's sparsity would cost too many digits, each column is solved for.
        """
        m, tolerance = design.shape[1], tolerance_for(len(self.sites))
        found = self.field.sparse_products(self.sites, self.noise, design, tolerance)
        if found and found.error <= tolerance:
            return found.matrix
        information, columns = np.empty((m, m)), design.tocsc()
        for batch in batches(m, self.sites):
            information[:, batch] = design.T @ self.solve(columns[:, batch].toarray(order="C"))
        return (information + information.T) / 2

    def solve(self, columns: Floats) -> Floats:
        """Return S^-1 `columns`."""
        solve = self.field.solver(self.sites, self.noise)
        return solve(columns) if solve and columns.size else self.solve_with_diagonal(columns)[0]

    def solve_with_diagonal(self, columns: Floats, slack: float = 1.0) -> tuple[Floats, Floats]:
        """Return S^-1 `columns` and the diagonal of S^-1. `slack` is as in `leave_one_out`."""
        given = self.field.conditioned(self.sites, columns, self.noise)
        mean, variance = given.leave_one_out(slack)
        return (columns - mean) / variance[:, np.newaxis], 1 / variance


def is_wide(design: Matrix) -> bool:
    """Say whether a design is sparse, and has enough columns for that to be of use."""
    return not isinstance(design, np.ndarray) and design.shape[1] > _NARROW


def tolerance_for(n: int) -> float:
    """Return the relative error that a likelihood of n rows and its predictions allow a product."""
    return min(kriging.TOLERANCE, likelihood.TOLERANCE * max(2, n / 5))


def batches(count: int, *sites: Locations) -> Iterator[slice]:
    """Split `count` columns into at least one batch, each small enough to be solved at once."""
    size = max(1, _BATCH_NUMBERS // (sum(map(len, sites)) + 8 * sites[0].graph.n_edges))
    return (slice(start, min(start + size, count)) for start in range(0, max(count, 1), size))


def _as_gram(evidence: Evidence) -> Gram:
    m = len(evidence.cross)
    replicates = len(evidence.squares) - m
    information, projection = _NO_DESIGN
    if m:
        information = replicates * evidence.cross[:, :m]
        projection = evidence.cross[:, m:].sum(axis=1)
    square = sum(evidence.squares.tolist()[m:])
    return Gram(replicates * evidence.log_determinant, information, projection, square)
