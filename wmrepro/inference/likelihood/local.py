"""Effects that are local to a site, integrated out there in time linear in the rows.

The rows at a site split into their weighted mean and their contrasts, whose noises are independent.
The contrasts do not see the field, so they update the site's effects alone. What stays unknown of
those effects then adds to the noise of the mean, which is the site's one row for the field.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites
from wmrepro.inference.likelihood.products import Covariance, Gram
from wmrepro.inference.regression.base import Matrix
from wmrepro.terms.roots import BlockRoot

# Ratios of the contrasts' information to that of an effect's prior. Above the first, adding the two
# would round the prior away. Above the second, that would happen in the design's other columns.
_DOMINANT, _DOMINANT_FOR_OTHERS = 1e6, 1e9


class Contrasts:
    """Each row less its anchor, which is the row of least noise at its site.

    A column that is constant at each site thus has contrasts of exactly 0, however large it is.

    Attributes
    ----------
    variances, shares : the noise variance of each site's mean, and each row's weight in that mean.
    totals : the summed precision of each site's rows, without its anchor.
    log_determinant : that of the rows' noise, less that of the means'.
    """

    def __init__(self, site: Ints, variances: Floats) -> None:
        n, count = len(site), int(site.max()) + 1
        least, self._anchors = np.full(count, np.inf), np.zeros(count, dtype=np.int64)
        np.minimum.at(least, site, variances)
        best = np.flatnonzero(variances == least[site])
        self._anchors[site[best]] = best
        self._others = others = np.flatnonzero(self._anchors[site] != np.arange(n))
        if not variances[others].all():
            raise AccuracyError("two observations without noise at one site have no density")
        self._site, self._weights = site[others], 1 / variances[others]
        self.totals = np.bincount(self._site, self._weights, count)
        self.shares = np.empty(n)
        self.shares[self._anchors] = anchored = 1 / (1 + least * self.totals)
        self.variances = least * anchored
        self.shares[others] = self._weights * self.variances[self._site]
        self.log_determinant = -float(np.log(self._weights).sum() + np.log(anchored).sum())
        pairs = np.column_stack([others, self._anchors[self._site]]).ravel()
        signs, starts = np.tile([1.0, -1.0], len(others)), 2 * np.arange(len(others) + 1)
        self.differences = csr_array((signs, pairs, starts), (len(others), n))
        self._sums = by_site(self._weights, self._site, count)

    def product(self, left: Matrix, right: Matrix) -> Matrix:
        """Return the product of two sets of `differences` through their precision."""
        means = (self._sums @ left).T @ scaled(self.variances, self._sums @ right)
        return left.T @ scaled(self._weights, right) - means

    def solve(self, differences: Matrix) -> Matrix:
        """Return the `differences` times their precision."""
        means = self._sums.T @ scaled(self.variances, self._sums @ differences)
        return scaled(self._weights, differences) - means

    def diagonal(self) -> Floats:
        """Return the precision that the contrasts give each row."""
        diagonal = np.empty(len(self.shares))
        diagonal[self._others] = self._weights * (1 - self.shares[self._others])
        diagonal[self._anchors] = self.totals * self.shares[self._anchors]
        return diagonal


class _Left(NamedTuple):
    """What the local effects leave of some columns' contrasts, and the noise behind them."""

    differences: Matrix
    effects: Matrix


class LocalCovariance(Covariance):
    """S with the effects of the `candidates` among a design's columns, whose `prior` is a root.

    Given the contrasts, the effects are `root` times independent variables of variance 1.

    Attributes
    ----------
    local : the candidates that S holds. If it may `choose`, it leaves out those whose prior would
        be lost in rounding, and those that the prior ties to a column which S does not hold.
    site : each row's place among the distinct sites.
    pooling, pooled : the map from the rows to one value at each site, and those values' covariance.
    loadings : how those values depend on the variables behind the effects.
    """

    def __init__(
        self,
        field: Field,
        sites: Locations,
        noise: Noise,
        design: csr_array,
        prior: BlockRoot,
        candidates: Bools,
        choose: bool = False,
    ) -> None:
        super().__init__(field, sites, noise)
        distinct, self.site = distinct_sites(sites)
        variances = np.broadcast_to(np.square(noise), len(sites))
        self.contrasts = contrasts = Contrasts(self.site, variances)
        candidates = prior.whole_blocks(candidates) if choose else candidates
        self.local, prior = candidates.copy(), prior.part(candidates)
        effects = design[:, candidates] @ prior.sparse()
        varying = contrasts.differences @ effects
        information = contrasts.product(varying, varying) if varying.nnz else None
        self.pooling = by_site(contrasts.shares, self.site, len(distinct))
        means = self.pooling @ effects
        if choose and not (kept := self._sound(design, means, information)).all():
            prior = prior.part(kept := prior.whole_blocks(kept))
            self.local[candidates], means, varying = kept, means[:, kept], varying[:, kept]
            information = contrasts.product(varying, varying) if varying.nnz else None
        self._white, self._log_determinant = _inverse_root(information, means.shape[1])
        self._prior, self._varying, self.loadings = prior, varying, means
        if information is not None:
            self._varying, self.loadings = varying @ self._white, means @ self._white
        if self._varying.nnz:
            self.pooling = self.pooling - self.loadings @ self._gains.T @ contrasts.differences
        variances = contrasts.variances + row_squares(self.loadings)
        self.pooled = Covariance(field, distinct, np.sqrt(variances))

    @cached_property
    def root(self) -> csr_array:
        return self._prior.sparse() @ self._white

    @cached_property
    def _gains(self) -> csr_array:
        return self.contrasts.solve(self._varying)

    def from_contrasts(self, columns: Matrix) -> Matrix:
        """Return the means that the columns' contrasts give the variables behind the effects."""
        return self._gains.T @ (self.contrasts.differences @ columns)

    def gram(self, design: Matrix, values: Floats) -> Gram:
        x, y = self._left(design), self._left(values)
        information, projection = self._product(x, x), self._product(x, y).sum(axis=1)
        k, determinant = values.shape[1], self.contrasts.log_determinant + self._log_determinant
        own = Gram(k * determinant, k * information, projection, self._product(y, y).trace())
        return own + self.pooled.gram(self.pooling @ design, self.pooling @ values)

    def information(self, design: Matrix) -> Floats:
        left = self._left(design)
        return self._product(left, left) + self.pooled.information(self.pooling @ design)

    def solve(self, columns: Floats) -> Floats:
        return self._with_contrasts(columns, self.pooled.solve(self.pooling @ columns))

    def solve_with_diagonal(self, columns: Floats, slack: float = 1.0) -> tuple[Floats, Floats]:
        solved, diagonal = self.pooled.solve_with_diagonal(self.pooling @ columns, slack)
        diagonal = self.contrasts.diagonal() + self.pooling.power(2).T @ diagonal
        if self._varying.nnz:
            diagonal -= row_squares(self.contrasts.differences.T @ self._gains)
        return self._with_contrasts(columns, solved), diagonal

    def _sound(self, design: csr_array, means: csr_array, information: csr_array | None) -> Bools:
        """Mark the candidates that can be integrated out here with no great loss of digits.

        Only the sites' means tell of a combination of the other columns that is constant at each
        site. Under huge effects they say so little that the contrasts' rounding would outweigh it.
        """
        size = means.shape[1]
        kept = np.ones(size, bool) if information is None else information.diagonal() <= _DOMINANT
        if np.mean(self.contrasts.totals * row_squares(means)) > _DOMINANT_FOR_OTHERS:
            others = self.contrasts.differences @ design[:, ~self.local]
            kept &= kept.all() and not others.nnz
        return kept

    def _with_contrasts(self, columns: Floats, pooled: Floats) -> Floats:
        """Return S^-1 `columns`, given the solution for their pooled values."""
        own = self.contrasts.solve(self._left(columns).differences)
        return self.contrasts.differences.T @ own + self.pooling.T @ pooled

    def _left(self, columns: Matrix) -> _Left:
        differences = self.contrasts.differences @ columns
        if not self._varying.nnz:
            return _Left(differences, differences[:0])
        means = self._gains.T @ differences
        return _Left(differences - self._varying @ means, self._white @ means)

    def _product(self, one: _Left, other: _Left) -> Floats:
        product = self.contrasts.product(one.differences, other.differences)
        product = product + one.effects.T @ other.effects
        return product if isinstance(product, np.ndarray) else product.toarray()


def scaled(factors: Floats, matrix: Matrix) -> Matrix:
    """Return a dense or sparse matrix with each row times its factor."""
    if isinstance(matrix, np.ndarray):
        return factors[:, np.newaxis] * matrix
    matrix = matrix.tocsr()
    values = matrix.data * factors.repeat(np.diff(matrix.indptr))
    return csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def row_squares(matrix: csr_array) -> Floats:
    """Return the squared length of each row."""
    return matrix.power(2) @ np.ones(matrix.shape[1])


def by_site(weights: Floats, site: Ints, count: int) -> csr_array:
    """Return the matrix that takes the weighted sum of the rows at each of `count` sites."""
    return csr_array((weights, site, np.arange(len(site) + 1)), (len(site), count)).T.tocsr()


def _inverse_root(information: csr_array | None, size: int) -> tuple[csr_array, float]:
    """Return R with R R' the inverse of I + `information`, and the log determinant of that sum.

    The matrix falls into small blocks, and all those of one size are factored together.
    """
    if information is None:
        return eye_array(size, format="csr"), 0.0
    block = connected_components(information, directed=False)[1]
    order, sizes = np.argsort(block, kind="stable"), np.bincount(block)[block]
    parts, determinant, information = [], 0.0, information.tocsr()
    for width in np.unique(sizes).tolist():
        members = order[sizes[order] == width].reshape(-1, width)
        rows, columns = members.repeat(width), np.tile(members, width).ravel()
        lower = np.linalg.cholesky(
            information[rows, columns].reshape(-1, width, width) + np.eye(width)
        )
        determinant += 2 * float(np.log(np.einsum("bii->bi", lower)).sum())
        parts.append((np.linalg.inv(lower).mT.ravel(), rows, columns))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((values, (rows, columns)), (size, size)), determinant
