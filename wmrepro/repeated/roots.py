"""A part's correlations between the levels and times of some rows, as independent copies.

A *cell* is a combination of levels and a time. With U diag(values) U' as the correlation matrix of
the cells, the part is a sum of independent copies of its field, and a cell sees these through its
row of U diag(values)^(1/2). Any other cell has its regression on these, and an independent
remainder.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, Moments, first_equal
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise, Summands
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites
from wmrepro.graph.marks import marks_of, numbered
from wmrepro.repeated.parts import ConstantField, Part
from wmrepro.repeated.route import Kriged

_EPSILON = float(np.finfo(np.float64).eps)
_TOLERANCE = 2e-8  # For the relative error that rounded eigenvalues give a variance.


def cells_of(parts: Iterable[Part], sites: Locations) -> tuple[Locations, Ints]:
    """Return one row for each of the parts' distinct cells, and the number of each row's cell."""
    names = _names(parts)

    def find() -> tuple[Locations, Ints]:
        cell = numbered((marks_of(sites)[name] for name in names), len(sites))
        return sites[np.unique(cell, return_index=True)[1]], cell

    return sites._cached(("cells", names), find)


def is_seen_once(parts: Iterable[Part], sites: Locations) -> bool:
    """Say whether no two rows have both their site and their cell in common."""
    (cells, cell), point = cells_of(parts, sites), distinct_sites(sites)[1]
    return len(np.unique(point * len(cells) + cell)) == len(sites)


def correlations(part: Part, cells: Locations, other: Locations) -> Floats:
    in_time = part.correlation(part.times(cells)[:, np.newaxis] - part.times(other))
    return in_time * (part.levels(cells)[:, np.newaxis] == part.levels(other))


def diagonalised(part: Part, matrix: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues and eigenvectors of a part's correlations, in any orthonormal basis.

    Eigenvalues are kept to the digits that they have, so equal ones mostly come out equal. Without
    a time they count cells, and are whole numbers. With one they are positive.
    """
    values, vectors = np.linalg.eigh(matrix)
    if not part.time:
        return np.round(values), vectors
    step = _resolution(values)
    return np.maximum(np.round(values / step), 1.0) * step, vectors


class Root(NamedTuple):
    """The eigenvalues and eigenvectors of a part's correlations between some `cells`."""

    part: Part
    cells: Locations
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, part: Part, sites: Locations, sigma: Noise) -> "Root":
        cells = cells_of([part], sites)[0]
        root = cls(part, cells, *diagonalised(part, correlations(part, cells, cells)))
        root.require_accuracy(sites, sigma)
        return root

    def require_accuracy(self, sites: Locations, sigma: Noise) -> None:
        """Refuse eigenvalues whose rounding is not small beside either them or the noise."""
        if not (self.part.time and len(sites)):
            return
        least = _resolution(self.values) / _TOLERANCE
        if self.values.min() < least and np.any(sigma**2 < least * self.part.variance(sites)):
            raise AccuracyError(
                "the correlations in time are too close to 1 at time_kappa = "
                f"{self.part.time_kappa:g}, for so little noise and in double precision"
            )

    def regression(self, cells: Locations) -> tuple[Floats, Floats]:
        """Return the cells' loadings on the copies, and the variances of their remainders."""
        count, roots = len(self.cells), np.sqrt(self.values)
        both = (np.append(marks_of(self.cells)[x], marks_of(cells)[x]) for x in _names([self.part]))
        twin = first_equal(numbered(both, count + len(cells)))[count:]
        is_new, loadings = twin >= count, np.empty((len(cells), len(roots)))
        loadings[~is_new] = self.vectors[twin[~is_new]] * roots
        if is_new.any():
            shared = correlations(self.part, cells[is_new], self.cells) @ self.vectors
            loadings[is_new] = shared / np.where(roots > 0, roots, np.inf)
        return loadings, is_new * np.maximum(1 - np.square(loadings).sum(axis=1), 0.0)

    def loadings(self, sites: Locations) -> Floats:
        """Return what each row sees of each copy, with its slope."""
        cells, cell = cells_of([self.part], sites)
        loadings = self.regression(cells)[0][cell]
        return loadings * self.part.slopes(sites)[:, np.newaxis] if self.part.slope else loadings

    def remainder_variances(self, new: Locations) -> Floats | float:
        cells, cell = cells_of([self.part], new)
        shares = self.regression(cells)[1]
        return shares[cell] * self.part.variance(new) if shares.any() else 0.0

    def remainder_sums(self, summands: Summands) -> Floats:
        """Return the variances of sums of the remainder, which is a sum of further copies."""
        part, new, variances = self.part, summands.sites, np.zeros(summands.n_groups)
        cells, cell = cells_of([part], new)
        loadings, shares = self.regression(cells)
        left = correlations(part, cells, cells) - loadings @ loadings.T
        values, vectors = np.linalg.eigh(left * np.outer(shares > 0, shares > 0))
        for copy in np.flatnonzero(values > _EPSILON * values.max(initial=0.0)):
            weights = summands.weights * part.slopes(new) * vectors[cell, copy]
            variances += values[copy] * _prior_sums(part, summands._replace(weights=weights))
        return variances


class WithRemainders:
    """Adds to kriged copies the variances of what they leave unexplained at new cells."""

    def __init__(self, copies: Kriged, roots: Sequence[Root]) -> None:
        self._copies, self._roots = copies, roots

    def predict(self, new: Locations) -> Moments:
        mean, variance = self._copies.predict(new)
        return mean, variance + sum(root.remainder_variances(new) for root in self._roots)

    def mean(self, new: Locations) -> Floats:
        return self._copies.mean(new)

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        mean, variance = self._copies.sums(summands, with_variances)
        roots = self._roots if with_variances else ()
        return mean, variance + sum(root.remainder_sums(summands) for root in roots)

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        return self._copies.leave_one_out(slack)


def _names(parts: Iterable[Part]) -> tuple[str, ...]:
    return tuple(sorted({name for part in parts for name in (*part.by, part.time) if name}))


def _resolution(eigenvalues: Floats) -> float:
    """Return the rounding error of the eigenvalues of a correlation matrix."""
    return 2 * _EPSILON * float(eigenvalues.max(initial=1.0))


def _prior_sums(part: Part, summands: Summands) -> Floats:
    if isinstance(part.field, ConstantField):
        totals = np.bincount(summands.group, summands.weights, summands.n_groups)
        return np.square(part.field.sd * totals)
    return part.field.conditioned(summands.sites[:0], np.empty((0, 0)), 1.0).sums(summands)[1]
