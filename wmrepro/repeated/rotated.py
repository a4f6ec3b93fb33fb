"""The rows of a rotated panel, and kriging from them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro._gaussian import Conditioned, Summands
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites
from wmrepro.graph.marks import MarkedSites, marks_of
from wmrepro.repeated.loaded import Copies, LoadedField
from wmrepro.repeated.roots import Root, cells_of
from wmrepro.repeated.route import FieldRoute

_BATCH_NUMBERS = 2**24
_ROUNDING = 1e-13  # Of the entries of an eigenvector.


class Layout(NamedTuple):
    """The (T, T) eigenvectors, and each row's place in the (T, S) panel of cells and sites."""

    vectors: Floats
    place: Ints

    def rotated(self, columns: Floats) -> Floats:
        """Take (T S, k) columns to a (T, S, k) array."""
        count, size, k = (panel := self._panel(columns)).shape
        return (self.vectors.T @ panel.reshape(count, size * k)).reshape(count, size, k)

    def restored(self, rotated: Floats) -> Floats:
        """Undo `rotated`."""
        count, size, k = rotated.shape
        return (self.vectors @ rotated.reshape(count, size * k)).reshape(count * size, k)[
            self.place
        ]

    def is_level(self, columns: Floats) -> Bools:
        """Mark the columns that have the same value at all the sites of a cell."""
        panel = self._panel(columns)
        return np.asarray((panel == panel[:, :1]).all(axis=(0, 1)))

    def _panel(self, columns: Floats) -> Floats:
        """Arrange (T S, k) columns by cell and site."""
        panel, count = np.empty(columns.shape), len(self.vectors)
        panel[self.place] = columns
        return panel.reshape(count, len(panel) // count, columns.shape[1])

    def by_site(self, design: csr_array) -> tuple[csr_array, Bools]:
        """Return the design's (S, m) rows in the first cell, and mark the columns that vary."""
        size, varies = len(self.place) // len(self.vectors), np.zeros(design.shape[1], dtype=bool)
        first = design[np.argsort(self.place)[:size]]
        varies[(design - first[self.place % size]).nonzero()[1]] = True
        return first, varies


class Space(NamedTuple):
    """The rotated `rows` that share their eigenvalues, and so are replicates of one problem.

    That has one of the `terms` for each of the `parts` whose eigenvalue is not zero.
    """

    rows: slice
    parts: list[int]
    terms: list[Copies]
    route: FieldRoute


def side_by_side(replicates: Floats) -> Floats:
    """Take an (r, S, k) array to (S, k r) columns, in which the replicates of each are together."""
    count, size, k = replicates.shape
    return replicates.transpose(1, 2, 0).reshape(size, k * count)


def stacked(columns: Floats, shape: tuple[int, ...]) -> Floats:
    """Undo `side_by_side`, for a result of this shape."""
    return columns.reshape(*shape[1:], shape[0]).transpose(2, 0, 1)


class RotatedKriging:
    """A target is a sum over the rotated rows and the parts, with the *weights* of its cell.

    In a cell of the panel, all the parts have the same weight, which is an eigenvector's entry.
    """

    def __init__(
        self, layout: Layout, spaces: Sequence[Space], roots: Sequence[Root], columns: Floats
    ) -> None:
        self._layout, self._spaces, self._roots = layout, spaces, roots
        self._columns, self._rotated = columns, layout.rotated(columns)

    def predict(self, new: Locations) -> Moments:
        return self._moments(new, True)

    def mean(self, new: Locations) -> Floats:
        return self._moments(new, False)[0]

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        mean, variance = self._zeros(summands.n_groups)
        for space, weights, cell in self._weights(summands.sites):
            for given, targets in self._by_part(space, weights, summands.sites, cell):
                found = given.sums(summands._replace(sites=targets), with_variances)
                mean, variance = mean + found[0], variance + found[1]
        return mean, variance

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        solved, precisions = np.empty(self._rotated.shape), np.empty((*self._rotated.shape[:2], 1))
        for space in self._spaces:
            columns = side_by_side(replicates := self._rotated[space.rows])
            mean, variance = space.route.conditioned(columns).leave_one_out(slack)
            precisions[space.rows] = precision = 1 / variance[:, np.newaxis]
            solved[space.rows] = stacked((columns - mean) * precision, replicates.shape)
        squared = self._layout._replace(vectors=np.square(self._layout.vectors))
        variance = 1 / squared.restored(precisions)
        return self._columns - variance * self._layout.restored(solved), variance[:, 0]

    def _zeros(self, n: int) -> Moments:
        return np.zeros((n, self._columns.shape[1])), np.zeros(n)

    def _weights(self, new: Locations) -> Iterator[tuple[Space, Floats, Ints]]:
        """Yield for each space the (parts, cells, rows) weights, and each target's cell."""
        cells, cell = cells_of((root.part for root in self._roots), new)
        loadings = [root.regression(cells)[0] for root in self._roots]
        for space in self._spaces:
            if space.parts and len(new):
                pairs = zip(space.parts, space.terms, strict=True)
                yield space, np.array([loadings[p][:, space.rows] / x.size for p, x in pairs]), cell

    def _moments(self, new: Locations, with_variances: bool) -> Moments:
        mean, variance = self._zeros(len(new))
        for space, weights, cell in self._weights(new):
            alike = (np.ptp(weights, axis=0) <= _ROUNDING).all(axis=1)
            if (common := weights[0] * alike[:, np.newaxis]).any():
                self._add_whole(
                    space, common, new, cell, mean, variance if with_variances else None
                )
            rows = np.flatnonzero(~alike[cell])
            for given, targets in self._by_part(space, weights, new[rows], cell[rows]):
                found = given.predict(targets) if with_variances else (given.mean(targets), 0.0)
                mean[rows] += found[0]
                variance[rows] += found[1]
        return mean, variance

    def _add_whole(
        self,
        space: Space,
        weights: Floats,
        new: Locations,
        cell: Ints,
        mean: Floats,
        variance: Floats | None,
    ) -> None:
        """Add a space's share for (cells, rows) weights that all its parts have in common.

        Each distinct site is kriged once, from the replicates or from each cell's sum of them.
        """
        (points, point), replicates, mix = distinct_sites(new), self._rotated[space.rows], weights
        if len(weights) < len(replicates):
            replicates, mix = np.tensordot(weights, replicates, 1), np.eye(len(weights))
        step = max(1, _BATCH_NUMBERS // max(len(points) * mean.shape[1], 1))
        for first in range(0, len(replicates), step):
            given = space.route.conditioned(side_by_side(some := replicates[first : first + step]))
            if first or variance is None:
                kriged = given.mean(points)
            else:
                kriged, spread = given.predict(points)
                variance += np.square(weights).sum(axis=1)[cell] * spread[point]
            for j, values in enumerate(stacked(kriged, (len(some), len(points), mean.shape[1]))):
                mean += mix[cell, first + j, np.newaxis] * values[point]

    def _by_part(
        self, space: Space, weights: Floats, new: Locations, cell: Ints
    ) -> Iterator[tuple[Conditioned, Locations]]:
        """Yield independent problems and their targets, which are marked with each part's weight.

        The replicates are rotated once more, so that as few as possible have any weight.
        """
        if not len(new):
            return
        _, sizes, directions = np.linalg.svd(
            weights[:, np.unique(cell)].reshape(-1, weights.shape[2]), full_matrices=False
        )
        names, points = [str(p) for p in space.parts], space.route.sites
        field = LoadedField(
            term._replace(loadings=partial(_marked, name, term.size))
            for name, term in zip(names, space.terms, strict=True)
        )
        ones = dict.fromkeys(names, np.ones(len(points)))
        sites = points._cached(("weighted", *names), lambda: MarkedSites(points, ones))
        for direction in directions[sizes > _ROUNDING]:
            columns = np.tensordot(direction, self._rotated[space.rows], 1)
            marks = dict(zip(names, (weights @ direction)[:, cell], strict=True))
            yield field.conditioned(sites, columns, space.route.sigma), MarkedSites(new, marks)


def _marked(name: str, size: float, sites: Locations) -> Floats:
    return size * marks_of(sites)[name][:, np.newaxis]
