"""The rotation, for a panel: the eigenvectors of the cells' correlations leave problems of space.

It needs every site once in every cell, the same noise in all of a site's rows, and parts whose
correlations have the same eigenvectors. The rows of each site are then rotated by these vectors.
Each rotated row sees independent copies of the parts' fields, times the roots of their eigenvalues.
"""

from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Ints
from wmrepro._gaussian import Evidence, Noise, Products, Solver
from wmrepro.fields.base import Field
from wmrepro.fields.nothing import NoField
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites
from wmrepro.repeated.loaded import Copies, LoadedField, engine_cost
from wmrepro.repeated.regressors import WithRegressors, with_regressors
from wmrepro.repeated.roots import (
    Root,
    WithRemainders,
    cells_of,
    correlations,
    diagonalised,
    is_seen_once,
)
from wmrepro.repeated.rotated import Layout, RotatedKriging, Space, side_by_side, stacked
from wmrepro.repeated.route import (
    Cost,
    FieldRoute,
    Kriged,
    NoiseKind,
    Parts,
    Plan,
    Route,
    dense_cost,
)

Spaces = list[tuple[Floats, Floats]]

_MOST_CELLS, _MOST_NUMBERS = 4_000, 2**24
_ORTHOGONAL = 1e-24  # A smaller square of an eigenvector's sum is rounding.
_REGRESSORS = 48  # A problem's replicates are taken together while they have no more than this.


def plan(parts: Parts, sites: Locations, noise: NoiseKind) -> Plan | None:
    n, timed = len(sites), sum(part.time is not None for part in parts)
    if not (noise.is_steady and parts) or timed > 1 or any(part.slope for part in parts):
        return None
    points, cells = distinct_sites(sites)[0], cells_of(parts, sites)[0]
    size, count = len(points), len(cells)
    if not (1 < count <= _MOST_CELLS and n <= size * count <= 2 * n):
        return None
    if not (is_seen_once(parts, sites) and _commute(parts, cells)):
        return None
    copies = [(part.field, 1) for part in parts]
    one = engine_cost(copies, points, noise.is_direct) or dense_cost(size)
    problems = count if timed else min(count, 2 ** sum(bool(part.by) for part in parts))
    per_column = count * (one.per_column + size * (2e-8 + 1e-10 * count))
    seconds = problems * one.seconds + per_column + timed * 3e-10 * count**3
    cost = Cost(seconds, per_column, one.numbers + 4 * count * (size + count))
    if gaps := size * count - n:
        return Plan(with_regressors(cost, size * count, gaps), _with_gaps)
    return Plan(cost, Rotation)


class Rotation(Route):
    """The rows are those of the sites, and then one for each gap in their panel."""

    def __init__(self, parts: Parts, sites: Locations, sigma: Noise) -> None:
        (points, point), (cells, cell) = distinct_sites(sites), cells_of(parts, sites)
        spaces = _spaces(parts, cells)
        vectors = np.hstack([basis for basis, _ in spaces])
        values = np.vstack([np.tile(some, (basis.shape[1], 1)) for basis, some in spaces])
        self._roots = [Root(part, cells, values[:, p], vectors) for p, part in enumerate(parts)]
        for root in self._roots:
            root.require_accuracy(sites, sigma)
        if isinstance(by_row := sigma, np.ndarray):
            sigma = np.empty(len(points))
            sigma[point] = by_row
        self._spaces, first = list[Space](), 0
        for basis, some in spaces:
            present, stop = np.flatnonzero(some).tolist(), first + basis.shape[1]
            terms = [Copies(parts[p].field, float(np.sqrt(some[p]))) for p in present]
            field: Field = LoadedField(terms) if terms else NoField(sites.graph)
            route = FieldRoute(field, points, sigma)
            self._spaces.append(Space(slice(first, stop), present, terms, route))
            first = stop

        def lay_out() -> Ints:
            is_gap = np.ones(len(cells) * len(points), dtype=bool)
            is_gap[taken := cell * len(points) + point] = False
            return np.append(taken, np.flatnonzero(is_gap))

        self._layout = Layout(vectors, sites._cached(("panel", cells), lay_out))

    def evidence(self, columns: Floats, regressors: int = 0) -> Evidence:
        """Regressors with one value in each cell, such as a series', share a column of ones."""
        rotated, k = self._layout.rotated(columns), columns.shape[1]
        level, source = np.flatnonzero(self._layout.is_level(columns[:, :regressors])), np.arange(k)
        factors = np.ones((len(rotated), k))
        factors[:, level], source[level] = rotated[:, 0, level], level[:1]
        rotated[:, :, level[:1]] = 1.0
        kept, source = np.unique(source, return_inverse=True)
        leading = int(np.count_nonzero(kept < regressors))
        determinant, squares, cross = 0.0, np.zeros(k), np.zeros((regressors, k))
        for space in self._spaces:
            step = max(1, _REGRESSORS // leading) if leading else len(rotated)
            for first in range(space.rows.start, space.rows.stop, step):
                rows = slice(first, min(first + step, space.rows.stop))
                count = len(times := factors[rows])
                found = space.route.evidence(side_by_side(rotated[rows, :, kept]), leading * count)
                determinant += count * found.log_determinant
                squares += (found.squares.reshape(-1, count)[source] * times.T**2).sum(axis=1)
                own = found.cross.reshape(leading, count, len(kept), count).diagonal(0, 1, 3)
                own = own[np.ix_(source[:regressors], source)]
                cross += np.einsum("pkr,rp,rk->pk", own, times[:, :regressors], times)
        return Evidence(determinant, squares, cross)

    def conditioned(self, columns: Floats) -> Kriged:
        kriged = RotatedKriging(self._layout, self._spaces, self._roots, columns)
        return WithRemainders(kriged, self._roots)

    def solver(self) -> Solver | None:
        solvers = [(x.rows, one) for x in self._spaces if (one := x.route.solver())]

        def solve(columns: Floats) -> Floats:
            """Columns with one value in each cell, such as a day's effect, share one solve."""
            rotated, level = self._layout.rotated(columns), self._layout.is_level(columns)
            for rows, one in solvers:
                others = rotated[rows][:, :, ~level]
                solved = one(np.column_stack([side_by_side(others), np.ones(others.shape[1])]))
                rotated[rows, :, ~level] = stacked(solved[:, :-1], others.shape)
                rotated[rows, :, level] *= solved[:, -1:]
            return self._layout.restored(rotated)

        return solve if len(solvers) == len(self._spaces) else None

    def sparse_products(self, design: csr_array, tolerance: float) -> Products | None:
        """A column with one value for each site, such as a site's effect, stays sparse.

        Rotating only multiplies it by the sum of each eigenvector. The others are solved for.
        """
        (n, m), (by_site, varies) = design.shape, self._layout.by_site(design)
        if n * int(varies.sum()) > _MOST_NUMBERS or not (solve := self.solver()):
            return None
        matrix, errors, steady = np.zeros((m, m)), np.zeros(m), np.flatnonzero(~varies)
        for space in self._spaces if len(steady) else ():
            weight = float(np.square(self._layout.vectors[:, space.rows].sum(axis=0)).sum())
            if weight > _ORTHOGONAL:
                if not (found := space.route.sparse_products(by_site[:, steady], tolerance)):
                    return None
                matrix[np.ix_(steady, steady)] += weight * found.matrix
                errors[steady] += weight * found.errors
        if varies.any():
            matrix[:, varies] = design.T @ solve(design[:, varies].toarray(order="C"))
            matrix[varies] = matrix[:, varies].T
        return Products(matrix, errors)

    def integrates(self) -> bool:
        return all(space.route.integrates() for space in self._spaces)


def _with_gaps(parts: Parts, sites: Locations, sigma: Noise) -> Route:
    n, size = len(sites), len(distinct_sites(sites)[0]) * len(cells_of(parts, sites)[0])
    return WithRegressors(Rotation(parts, sites, sigma), np.eye(size, size - n, -n), n)


def _commute(parts: Parts, cells: Locations) -> bool:
    """Say whether the correlations commute, by a trial at an arbitrary time_kappa."""
    spans = [float(np.ptp(part.times(cells))) or 1.0 for part in parts]
    generic = [x._replace(time_kappa=2.7 / span) for x, span in zip(parts, spans, strict=True)]
    probe = np.cos(np.square(np.arange(len(cells), dtype=np.float64)))
    return all(
        np.abs(one @ (other @ probe) - other @ (one @ probe)).max() <= 1e-14 * len(cells) ** 2
        for one, other in combinations([correlations(x, cells, cells) for x in generic], 2)
    )


def _spaces(parts: Parts, cells: Locations) -> Spaces:
    """Return an orthonormal basis of each common eigenspace, and the parts' eigenvalues on it."""

    def split(spaces: Spaces, chosen: list[int]) -> Spaces:
        for p in chosen:
            matrix, finer = correlations(parts[p], cells, cells), Spaces()
            for basis, earlier in spaces:
                values, vectors = diagonalised(parts[p], basis.T @ matrix @ basis)
                vectors, is_own = basis @ vectors, np.arange(len(parts)) == p
                finer += [
                    (vectors[:, values == x], earlier + x * is_own) for x in np.unique(values)
                ]
            spaces = finer
        return spaces

    # The eigenvalues of levels lie far apart and depend on no parameter, so these come first.
    untimed = [p for p, part in enumerate(parts) if not part.time]
    key = "eigenspaces", *((part.by, part.time) for part in parts)
    whole = cells._cached(key, lambda: split([(np.eye(len(cells)), np.zeros(len(parts)))], untimed))
    return split(whole, [p for p, part in enumerate(parts) if part.time])
