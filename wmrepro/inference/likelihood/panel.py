"""The products of a wide design for replicates that have mostly the same sites, but other gaps.

Let P be S^-1 at all those sites, with the least noise that each has. A replicate adds a noise
variance D at some sites M, which is infinite in its gaps. With G = P[M, M] + D^-1, its S^-1 is then
P - P[:, M] G^-1 P[M, :]. So the field is needed once, and a replicate costs dense algebra in M.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.sparse import csr_array, eye_array, vstack

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._gaussian import Noise, Products
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites
from wmrepro.graph.marks import marks_of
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
    """A block's `places` among all sites.

    The columns that are its `own` are `basis` times `mixture`. A column for each day, for example,
    leaves one day a basis of one column.
    """

    places: Ints
    own: Ints
    basis: Floats
    mixture: Floats


class Panel:
    """Blocks whose rows have `places` among the `sites`.

    A column is shared if it has one value at each site, whatever the replicate.
    """

    def __init__(
        self, sites: Locations, places: Sequence[Ints], designs: Sequence[csr_array]
    ) -> None:
        self._sites = sites
        typical, self._varies = _typical(places, designs)
        self._shared, self._parts = typical[:, ~self._varies].T.tocsr(), []
        for where, design in zip(places, designs, strict=True):
            own = np.unique(design.indices[self._varies[design.indices]])
            self._parts.append(_Part(where, own, *_factors(design[:, own].toarray())))

    @classmethod
    def if_it_pays(
        cls, regression: Regression, blocks: Sequence[Block], designs: Sequence[csr_array]
    ) -> Self | None:
        """Rows share a place if they have the same site, and lie in different blocks."""
        if len(blocks) < 2 or not is_wide(designs[0]) or marks_of(blocks[0].sites):
            return None
        sites, m = regression.sites, designs[0].shape[1]
        rows = np.concatenate([block.rows for block in blocks])
        ends = np.cumsum([len(block.rows) for block in blocks])[:-1]
        kinds = np.split(distinct_sites(sites)[1][rows], ends)
        numbered = np.concatenate([kind * len(rows) + _repeats(kind) for kind in kinds])
        _, first, place = np.unique(numbered, True, True)
        size, places = len(first), np.split(place, ends)
        varies = _typical(places, designs)[1]
        width = regression.count // len(rows) * len(blocks)
        width += sum(int(varies[np.unique(design.indices)].sum()) for design in designs)
        changes = np.zeros(size, dtype=bool)  # Where the noise differs between the replicates.
        for column in regression.family.take(rows).row_values.values():
            changes[place[column != column[first][place]]] = True
        work = 2 * size * size * (size + width)
        work += sum((size - int((~changes[one]).sum())) ** 3 for one in places)
        pays = work < len(blocks) * (_WORK + _WORK_FOR_A_PAIR * m * m)
        if not pays or size > 2 * m or size * width > _MOST_NUMBERS:
            return None
        return cls(sites[rows[first]], places, designs)

    def gram(self, field: Field, noises: Iterable[Noise], values: Sequence[Floats]) -> Gram | None:
        """Sum the products with each block's `values`. Return None if they would be inaccurate."""
        size, n = len(self._sites), sum(y.size for y in values)
        tolerance, identity = tolerance_for(size), eye_array(size, format="csr")
        deviations = np.full((len(values), size), np.inf)
        for row, part, noise in zip(deviations, self._parts, noises, strict=True):
            row[part.places] = noise
        if not (least := deviations.min(axis=0)).all():
            return None
        found = field.sparse_products(self._sites, least, identity, tolerance / _MARGIN)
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
        added = (deviations - least) * (deviations + least)
        try:
            lost, determinant, moves = _fill(precision, columns, added, spans, counts)
        except np.linalg.LinAlgError:
            return None
        alone = field.evidence(self._sites, np.zeros((size, 1)), least).log_determinant
        determinant += sum(counts) * alone
        products, projection, square, square_error = self._with_own(
            Products(precision, errors), columns, moves, spans, counts
        )
        total = sum(counts) * precision - precision @ lost @ precision
        shared = np.flatnonzero(~self._varies)
        products.matrix[np.ix_(shared, shared)] = self._shared @ (self._shared @ total).T
        products.errors[shared] = sum(counts) * (self._shared.power(2) @ errors)
        error = products.error + float(errors @ lost.diagonal())
        if not (square > 0 and error + n * square_error / square <= tolerance_for(n)):
            return None
        return Gram(determinant, products.matrix, projection, square)

    def _with_own(
        self,
        precision: Products,
        columns: Floats,
        moves: Floats,
        spans: list[slice],
        counts: list[int],
    ) -> tuple[Products, Floats, float, float]:
        """Return the products with blocks' own columns, W' S^-1 y, y' S^-1 y and its error."""
        m, shared = len(self._varies), np.flatnonzero(~self._varies)
        matrix, errors, projection = np.zeros((m, m)), np.zeros(m), np.zeros(m)
        solved, square, square_error = precision.matrix @ columns, 0.0, 0.0
        across, sizes = (self._shared @ solved).T, precision.errors @ np.square(columns)
        with_shared = np.zeros((m, len(shared)))
        for (_, own, _, mixture), span, count in zip(self._parts, spans, counts, strict=True):
            among = columns[:, span].T @ solved[:, span] + moves[:, span].T @ moves[:, span]
            rank = len(mixture)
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


def _fill(
    precision: Floats, columns: Floats, added: Floats, spans: list[slice], counts: list[int]
) -> tuple[Floats, float, Floats]:
    """Krige the `added` noise out of each block's columns, which also fills their gaps.

    Return the sum of the replicates' G^-1, in its place, and what they add to log |S|. The columns'
    products are now those through P, plus the plain ones of the third result.
    """
    solved, lost, determinant = precision @ columns, np.zeros(precision.shape), 0.0
    moves = np.zeros(columns.shape)
    for variances, span, count in zip(added, spans, counts, strict=True):
        if len(sites := np.flatnonzero(variances)):
            entries, extra = (
                (sites[:, np.newaxis] * len(precision) + sites).ravel(),
                variances[sites],
            )
            block = precision.take(entries)
            block[:: len(sites) + 1] += 1 / extra
            lower, failed = dpotrf(block.reshape(len(sites), -1).T, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("a replicate's precision is not positive definite")
            logs = 2 * np.log(lower.diagonal()).sum() + np.log(extra[extra < np.inf]).sum()
            determinant += count * float(logs)
            whitener = dtrtri(lower, lower=True, overwrite_c=True)[0]
            lost.ravel()[entries] += count * (whitener.T @ whitener).ravel()
            move = whitener.T @ (whitener @ solved[sites, span])
            columns[sites, span] -= move
            moves[sites, span] = move / np.sqrt(extra)[:, np.newaxis]
    return lost, determinant, moves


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
