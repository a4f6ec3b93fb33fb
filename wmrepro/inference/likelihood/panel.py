"""The products of a wide design for replicates that have mostly the same sites, but other gaps.

Let P be S^-1 at all those sites. For a replicate that misses the sites M, S^-1 is
P - P[:, M] P[M, M]^-1 P[M, :], and its log determinant gains that of P[M, M]. So the field is
needed only once, and a replicate costs dense algebra in its gaps.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.sparse import csr_array, eye_array, vstack

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._gaussian import Noise, Products
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.products import Gram, is_wide, tolerance_for
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.blocks import Block
from wmrepro.numerics.arithmetic import FLOAT64

# In the time that the engine takes for a replicate and m columns, dense algebra does about
# _WORK + _WORK_FOR_A_PAIR m^2 multiply-adds.
_WORK, _WORK_FOR_A_PAIR = 5e7, 500.0
_MOST_NUMBERS = 2**25  # In the columns that differ between the replicates.
_MARGIN = 10.0  # P needs more digits than a product, since smooth columns cancel in it.


class _Part(NamedTuple):
    """A block's `places` and `gaps` among all sites.

    The columns that are its `own` are `basis` times `mixture`. A column for each day, for example,
    leaves one day a basis of one column.
    """

    places: Ints
    gaps: Ints
    own: Ints
    basis: Floats
    mixture: Floats


class Panel:
    """Blocks whose rows have `places` among the `sites`, which are the fit's `rows`.

    A column is shared if it has one value at each site, whatever the replicate.
    """

    def __init__(
        self, sites: Locations, rows: Ints, places: Sequence[Ints], designs: Sequence[csr_array]
    ) -> None:
        self.sites, self.rows = sites, rows
        typical, self._varies = _typical(places, designs)
        self._shared, self._parts = typical[:, ~self._varies].T.tocsr(), []
        for where, design in zip(places, designs, strict=True):
            own = np.unique(design.indices[self._varies[design.indices]])
            gaps = np.setdiff1d(np.arange(len(sites)), where)
            self._parts.append(_Part(where, gaps, own, *_factors(design[:, own].toarray())))

    @classmethod
    def if_it_pays(
        cls, regression: Regression, blocks: Sequence[Block], designs: Sequence[csr_array]
    ) -> Self | None:
        """Rows share a place if they have the same site and noise, and lie in different blocks."""
        if len(blocks) < 2 or not is_wide(designs[0]):
            return None
        sites, m = regression.sites, designs[0].shape[1]
        rows = np.concatenate([block.rows for block in blocks])
        noise = regression.family.take(rows).row_values.values()
        keys = np.column_stack([sites.edge[rows], sites.distance[rows], *noise])
        ends = np.cumsum([len(block.rows) for block in blocks])[:-1]
        kinds = np.split(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), ends)
        numbered = np.concatenate([kind * len(rows) + _repeats(kind) for kind in kinds])
        _, first, place = np.unique(numbered, True, True)
        size, places = len(first), np.split(place, ends)
        varies = _typical(places, designs)[1]
        width = regression.count // len(rows) * len(blocks)
        width += sum(int(varies[np.unique(design.indices)].sum()) for design in designs)
        work = 2 * size * size * (size + width) + sum((size - len(one)) ** 3 for one in places)
        pays = work < len(blocks) * (_WORK + _WORK_FOR_A_PAIR * m * m)
        if not pays or size > 2 * m or size * width > _MOST_NUMBERS:
            return None
        return cls(sites[rows[first]], rows[first], places, designs)

    def gram(self, field: Field, noise: Noise, values: Sequence[Floats]) -> Gram | None:
        """Sum the products with each block's `values`. Return None if they would be inaccurate."""
        size, n = len(self.sites), sum(y.size for y in values)
        tolerance, identity = tolerance_for(size), eye_array(size, format="csr")
        if not np.all(noise):
            return None
        found = field.sparse_products(self.sites, noise, identity, tolerance / _MARGIN)
        if not found or not found.error <= tolerance:
            return None
        precision, errors = found.matrix, found.errors + FLOAT64.epsilon * found.matrix.diagonal()
        widths = (
            len(part.mixture) + y.shape[1] for part, y in zip(self._parts, values, strict=True)
        )
        spans = [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
        columns = np.zeros((size, spans[-1].stop))
        for part, y, span in zip(self._parts, values, spans, strict=True):
            columns[part.places, span] = np.hstack([part.basis, y])
        counts = [y.shape[1] for y in values]
        try:
            lost, determinant = self._fill(precision, columns, spans, counts)
        except np.linalg.LinAlgError:
            return None
        alone = field.evidence(self.sites, np.zeros((size, 1)), noise).log_determinant
        determinant += sum(counts) * alone
        products, projection, square, square_error = self._with_own(
            Products(precision, errors), columns, spans, counts
        )
        total = sum(counts) * precision - precision @ lost @ precision
        shared = np.flatnonzero(~self._varies)
        products.matrix[np.ix_(shared, shared)] = self._shared @ (self._shared @ total).T
        products.errors[shared] = sum(counts) * (self._shared.power(2) @ errors)
        error = products.error + float(errors @ lost.diagonal())
        if not (square > 0 and error + n * square_error / square <= tolerance_for(n)):
            return None
        return Gram(determinant, products.matrix, projection, square)

    def _fill(
        self, precision: Floats, columns: Floats, spans: list[slice], counts: list[int]
    ) -> tuple[Floats, float]:
        """Krige each block's columns into its gaps, after which P gives their products.

        Return the sums over the replicates of P[M, M]^-1, in its place, and of log |P[M, M]|.
        """
        solved, lost, determinant = precision @ columns, np.zeros(precision.shape), 0.0
        for (_, gaps, *_), span, count in zip(self._parts, spans, counts, strict=True):
            if len(gaps):
                entries = (gaps[:, np.newaxis] * len(precision) + gaps).ravel()
                block = precision.take(entries).reshape(len(gaps), -1)
                lower, failed = dpotrf(block.T, lower=True, overwrite_a=True)
                if failed:
                    raise np.linalg.LinAlgError("the gaps' precision is not positive definite")
                determinant += 2 * count * float(np.log(lower.diagonal()).sum())
                whitener = dtrtri(lower, lower=True, overwrite_c=True)[0]
                lost.ravel()[entries] += count * (whitener.T @ whitener).ravel()
                columns[gaps, span] = -whitener.T @ (whitener @ solved[gaps, span])
        return lost, determinant

    def _with_own(
        self, precision: Products, columns: Floats, spans: list[slice], counts: list[int]
    ) -> tuple[Products, Floats, float, float]:
        """Return the products with blocks' own columns, W' S^-1 y, y' S^-1 y and its error."""
        m, shared = len(self._varies), np.flatnonzero(~self._varies)
        matrix, errors, projection = np.zeros((m, m)), np.zeros(m), np.zeros(m)
        solved, square, square_error = precision.matrix @ columns, 0.0, 0.0
        across, sizes = (self._shared @ solved).T, precision.errors @ np.square(columns)
        with_shared = np.zeros((m, len(shared)))
        for (*_, own, _, mixture), span, count in zip(self._parts, spans, counts, strict=True):
            among, rank = columns[:, span].T @ solved[:, span], len(mixture)
            with_shared[own] += count * mixture.T @ across[span][:rank]
            matrix[np.ix_(own, own)] += count * mixture.T @ among[:rank, :rank] @ mixture
            errors[own] += count * sizes[span][:rank] @ np.square(mixture)
            projection[shared] += across[span][rank:].sum(axis=0)
            projection[own] += among[rank:, :rank].sum(axis=0) @ mixture
            square += float(among[rank:, rank:].trace())
            square_error += float(sizes[span][rank:].sum())
        own = np.flatnonzero(self._varies)
        matrix[np.ix_(own, shared)], matrix[np.ix_(shared, own)] = (
            with_shared[own],
            with_shared[own].T,
        )
        return Products(matrix, errors), projection, square, square_error


def _typical(places: Sequence[Ints], designs: Sequence[csr_array]) -> tuple[csr_array, Bools]:
    """Return the design's first row at each place, and mark the columns that have other values."""
    whole, place = vstack(designs, format="csr"), np.concatenate(places)
    typical, varies = whole[np.unique(place, return_index=True)[1]], np.zeros(whole.shape[1], bool)
    varies[(whole - typical[place]).nonzero()[1]] = True
    return typical, varies


def _factors(columns: Floats) -> tuple[Floats, Floats]:
    """Write a matrix as a product, through its distinct rows if they are the fewer."""
    distinct, kind = np.unique(columns, axis=0, return_inverse=True)
    if len(distinct) < columns.shape[1]:
        return np.eye(len(distinct))[kind.ravel()], distinct
    return columns, np.eye(columns.shape[1])


def _repeats(kinds: Ints) -> Ints:
    """Return how many earlier entries are equal to each."""
    order, repeats = np.argsort(kinds, kind="stable"), np.empty_like(kinds)
    repeats[order] = np.arange(len(kinds)) - np.searchsorted(kinds[order], kinds[order])
    return repeats
