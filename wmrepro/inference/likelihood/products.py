"""Products through S^-1, the precision of a field and noise, with a design that may be wide."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, require_memory
from wmrepro._gaussian import Evidence, Noise
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.inference.regression.base import Matrix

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


def gram(field: Field, sites: Locations, noise: Noise, design: Matrix, values: Floats) -> Gram:
    """Compute the products for an (n, m) `design`, dense or sparse, and (n, k) `values`."""
    m = design.shape[1]
    if isinstance(design, np.ndarray):
        columns = np.hstack([design, values]) if m else values
        return _as_gram(field.evidence(sites, columns, noise, m))
    if m <= _NARROW or (solve := field.solver(sites, noise)) is None:
        require_memory(3 * m * len(sites), f"a design of {m:,} columns", "use fewer levels")
        return gram(field, sites, noise, design.toarray(), values)
    information, projection, columns = np.empty((m, m)), np.empty(m), design.tocsc()
    for batch in batches(m, sites):
        solved = solve(columns[:, batch].toarray(order="C"))
        information[:, batch], projection[batch] = design.T @ solved, values.sum(axis=1) @ solved
    information = (information + information.T) * (values.shape[1] / 2)
    alone = _as_gram(field.evidence(sites, values, noise))
    return alone._replace(information=information, projection=projection)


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
