"""The low eigenpairs by the Rayleigh-Ritz method, with one polynomial on each edge.

The degrees are so high that a wave of the wanted frequency is a polynomial to rounding. Only
continuity is imposed; the condition on derivatives is natural for the energy |f'|^2. Repeated
eigenvalues, and eigenfunctions that vanish at all vertices, therefore need no special care.
"""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, require_memory
from wmrepro._errors import AccuracyError
from wmrepro.graph import MetricGraph

# The subspace holds all eigenvalues up to BLOCK_REACH times the largest wanted one. Each sweep
# applies the resolvent twice, which damps everything beyond by about BLOCK_REACH squared.
BLOCK_REACH = 4
SWEEPS = 15
RESIDUAL = 1e-11
# The resolvent's shift, as a share of the largest wanted eigenvalue.
SHIFT = 1 / 30


class Waves(NamedTuple):
    """Eigenvalues (j,), and each eigenfunction's value and slope (m, j) at each edge's start."""

    eigenvalues: Floats
    values: Floats
    slopes: Floats


class _Polynomials:
    """Continuous piecewise polynomials, and the resolvent (shift - Laplacian)^-1 on them.

    The unknowns are the vertex values, then the coefficients of the derivative in each edge's
    orthonormal Legendre basis. The two are tied by one constraint on each edge, so that no
    1 / length is ever added to a number of ordinary size.
    """

    def __init__(self, graph: MetricGraph, largest: float) -> None:
        from scipy.sparse import block_array, coo_array, diags_array, eye_array
        from scipy.sparse.linalg import splu

        # Lengths are in units of 1 / sqrt(largest). The Legendre coefficients of a wave are
        # spherical Bessel functions of the half length, below 1e-16 from these degrees on.
        lengths = graph.lengths * np.sqrt(largest)
        terms = np.ceil(lengths / 2 + 11.5 * np.cbrt(lengths / 2) + 4).astype(np.int64)
        first = np.cumsum(terms) - terms
        edge = np.repeat(np.arange(graph.n_edges), terms)
        slot = np.arange(len(edge))
        order = slot - first[edge]
        self.size, self._vertices, self._first = len(edge), graph.n_vertices, first
        self._start_slope = (-1.0) ** order * np.sqrt((2 * order + 1) / lengths[edge])

        def sparse(values: Floats, rows: Ints, columns: Ints, *shape: int) -> coo_array:
            return coo_array((values, (rows, columns)), shape=shape)

        # The integral of the polynomial of order n involves those of orders n - 1 and n + 1.
        up = slot[order < terms[edge] - 1]
        step = lengths[edge[up]] / (2 * np.sqrt((2 * order[up] + 1) * (2 * order[up] + 3)))
        keep = (order < terms[edge] - 1).astype(float)
        integral = sparse(
            np.r_[step, -step], np.r_[up + 1, up], np.r_[up, up + 1], *[self.size] * 2
        )
        root, ends, edges = np.sqrt(lengths), graph.ends.T.ravel(), np.arange(graph.n_edges)
        mean = sparse(np.r_[root, root] / 2, np.r_[first, first], ends, self.size, self._vertices)
        ones = np.ones(graph.n_edges)
        rise = sparse(np.r_[-ones, ones], np.r_[edges, edges], ends, len(edges), self._vertices)
        area = sparse(-root, edges, first, len(edges), self.size)

        # The derivative's top coefficient is held at zero, since its integral has no slot.
        self._function = block_array([[mean, integral @ diags_array(keep)]]).tocsr()
        derivative = eye_array(self.size, self._vertices + self.size, k=self._vertices)
        energy = derivative.T @ derivative + self._function.T @ self._function * SHIFT
        constraint = block_array([[rise, area]])
        self._factors = splu(block_array([[energy, constraint.T], [constraint, None]]).tocsc())

    def solve(self, loads: Floats) -> Floats:
        """The unknowns of the resolvent's image of functions given by Legendre coefficients."""
        unknowns = self._function.shape[1]
        right = np.zeros((self._factors.shape[0], loads.shape[1]), order="F")
        right[:unknowns] = self._function.T @ loads
        return self._factors.solve(right)[:unknowns]

    def function(self, unknowns: Floats) -> Floats:
        return self._function @ unknowns

    def derivative(self, unknowns: Floats) -> Floats:
        return unknowns[self._vertices :]

    def start_slopes(self, unknowns: Floats) -> Floats:
        return np.add.reduceat(self._start_slope[:, None] * self.derivative(unknowns), self._first)

    def resolvent(self, loads: Floats) -> Floats:
        return self.function(self.solve(loads))


def waves_below(graph: MetricGraph, largest: float, block: int) -> Waves:
    """All eigenpairs under `largest`. `block` eigenvalues lie under BLOCK_REACH times that."""
    from scipy.linalg import eigh

    space = _Polynomials(graph, largest)
    loads = _invariant_subspace(space, block)
    unknowns = space.solve(loads)
    function, derivative = space.function(unknowns), space.derivative(unknowns)
    unknowns = unknowns @ eigh(derivative.T @ derivative, function.T @ function)[1]

    # A Rayleigh quotient is a ratio of sums of squares, so small eigenvalues keep their digits.
    norms = (space.function(unknowns) ** 2).sum(axis=0)
    eigenvalues = (space.derivative(unknowns) ** 2).sum(axis=0) / norms
    order = np.argsort(eigenvalues, kind="stable")
    unknowns = (unknowns / np.sqrt(norms))[:, order] * largest**0.25
    slopes = space.start_slopes(unknowns) * np.sqrt(largest)
    return Waves(eigenvalues[order] * largest, unknowns[graph.ends[:, 0]], slopes)


def _invariant_subspace(space: _Polynomials, block: int) -> Floats:
    """An orthonormal basis for the eigenvalues under 1, in the units of `space`."""
    from scipy.linalg import eigh, lu, qr

    whole = 4 * block > space.size
    width = space.size if whole else block + 8
    require_memory(
        8 * space.size * width, f"a basis of {width:,} functions", "ask for fewer eigenvalues"
    )
    if whole:
        basis = np.eye(width)
    else:
        basis = np.random.default_rng(0).standard_normal((space.size, width))
        for _ in range(SWEEPS - 1):
            basis = lu(space.resolvent(space.resolvent(basis)), permute_l=True)[0]
        basis = qr(space.resolvent(space.resolvent(basis)), mode="economic")[0]
    image = space.resolvent(basis)
    inverse, vectors = eigh(image if whole else basis.T @ image, driver="evd")
    wanted = inverse > 1 / (1 + SHIFT)
    basis, image = basis @ vectors[:, wanted], image @ vectors[:, wanted]
    residual = np.linalg.norm(image - basis * inverse[wanted], axis=0).max(initial=0.0)
    if not residual <= RESIDUAL:
        raise AccuracyError(f"the eigenfunctions did not converge: the residual is {residual:.1e}")
    return basis
