"""The three likelihoods of Section 5.3, and the kriging of Section 6.

Each takes complete data `y` at `sites`, with the noise's standard deviation `sigma` at each site.
Each raises NumPy's `LinAlgError` if rounding leaves a matrix singular.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.extended import extend, relocate
from wmrepro.paper import constraints
from wmrepro.paper.conditioning import Direct, Noisy, Posterior, Prior
from wmrepro.paper.constraints import rows_on, selection
from wmrepro.paper.edge import Matern
from wmrepro.paper.precision import Precision, Starred


class Model(NamedTuple):
    """A Whittle-Matérn field. `stationary` chooses the boundary condition of Section 7."""

    process: Matern
    stationary: bool

    def prior(self, graph: MetricGraph) -> Prior:
        """Equation (20): independent boundaryless processes, given the vertex conditions."""
        alpha, entries = self.process.alpha, np.arange(2 * self.process.alpha * graph.n_edges)
        R = rows_on(self.process.ends(graph.lengths), entries.reshape(-1, 2 * alpha), len(entries))
        # Section 7: with the stationary boundary, a vertex of degree 1 gets no end term.
        closed = (graph.degrees[graph.ends.ravel()] > 1) | (not self.stationary)
        D = sparse.kron(sparse.diags_array(closed * 1.0), self.process.end_term(), format="csr")

        def basis() -> sparse.csr_array:
            K = constraints.constraint_matrix(graph, alpha, self.stationary)
            return constraints.unconstrained_basis(K)

        # T does not depend on kappa or tau, so it is computed once and kept with the graph.
        T_u = graph._cached(("change of basis", alpha, self.stationary), basis)
        return Prior(Precision(R, D), T_u)


def conditional(model: Model, sites: Locations, y: Floats, sigma: Floats) -> float:
    """Make every site a vertex, and apply Proposition 8 on that extended graph with B = A."""
    graph, vertices, _ = extend(sites)
    A = selection(graph, model.process.alpha, vertices.vertex)
    return Posterior(model.prior(graph), *_at_vertices(A, y, sigma)).log_density()


def bridge(model: Model, sites: Locations, y: Floats, sigma: Floats) -> float:
    """Apply Proposition 8 on the graph as it is, with the bridges for Sigma (Section 5.2.2)."""
    return _through_bridges(model, sites, y, sigma).log_density()


def dense(model: Model, sites: Locations, y: Floats, sigma: Floats) -> float:
    """Form the covariance matrix by Corollaries 1 and 4, and use the normal density's formula."""
    (Q, T_u), n = model.prior(sites.graph), len(y)
    groups = list(_edges_with_sites(model.process, sites, np.arange(n)))
    order = np.concatenate([rows.ravel() for rows, *_ in groups])
    B = sparse.vstack([rows_on(S, columns, T_u.shape[1]) for _, columns, S, _ in groups])
    B_star = sparse.csr_array(B)[np.argsort(order)] @ T_u.T
    covariance = B_star @ Starred(Q, T_u).solve(B_star.T.toarray())
    for rows, _, _, r_B in groups:
        covariance[rows[:, :, np.newaxis], rows[:, np.newaxis, :]] += r_B
    covariance[np.diag_indices(n)] += sigma**2

    L = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    z = linalg.solve_triangular(L, y, lower=True, check_finite=False)
    return float(-np.log(L.diagonal()).sum() - (n * math.log(2 * math.pi) + z @ z) / 2)


def kriging(
    model: Model, sites: Locations, y: Floats, sigma: Floats, new: Locations
) -> tuple[Floats, Floats]:
    """Make the `new` sites vertices, and read their means and variances off Proposition 9."""
    graph, targets, _ = extend(new)
    posterior = _through_bridges(model, relocate(sites, new), y, sigma)
    A = selection(graph, model.process.alpha, targets.vertex)
    return A @ posterior.mean, posterior.variance(A)


def _at_vertices(A: sparse.csr_array, y: Floats, sigma: Floats) -> tuple[Noisy, Direct]:
    """Observations of A U. No bridge adds to their noise, so Sigma is diagonal."""
    noisy, direct = np.flatnonzero(sigma > 0), np.flatnonzero(sigma == 0)
    sd = sigma[noisy]
    B = sparse.csr_array(A[noisy] / sd[:, np.newaxis])
    return Noisy(B, y[noisy] / sd, 2 * np.log(sd).sum()), Direct(A[direct], y[direct])


def _through_bridges(model: Model, sites: Locations, y: Floats, sigma: Floats) -> Posterior:
    """Given U, the observations on edge e are normal with mean S_e D_e U and covariance Sigma_e."""
    at_vertex = sites.vertex >= 0
    A = selection(sites.graph, model.process.alpha, sites.vertex[at_vertex])
    first, direct = _at_vertices(A, y[at_vertex], sigma[at_vertex])
    parts, inside = [first], np.flatnonzero(~at_vertex)
    for rows, columns, S, r_B in _edges_with_sites(model.process, sites, inside):
        Sigma = r_B + sigma[rows, np.newaxis] ** 2 * np.eye(rows.shape[1])
        L = np.linalg.cholesky(Sigma)
        solved = np.linalg.solve(L, np.concatenate([S, y[rows, np.newaxis]], axis=-1))
        B = rows_on(solved[..., :-1], columns, A.shape[1])
        parts.append(Noisy(B, solved[..., -1].ravel(), 2 * np.log(np.linalg.diagonal(L)).sum()))
    Bs, ys, log_dets = zip(*parts, strict=True)
    noisy = Noisy(sparse.vstack(Bs, format="csr"), np.concatenate(ys), sum(log_dets))
    return Posterior(model.prior(sites.graph), noisy, direct)


def _edges_with_sites(
    process: Matern, sites: Locations, chosen: Ints
) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
    """Go through the edges that hold `chosen` sites, taking those with equally many together.

    For each edge of such a group, this gives its sites' positions in `sites`, the entries of U
    that D_e selects, S_e at those sites, and the dense covariance r_B of the bridge there.
    """
    by_edge, width = chosen[np.argsort(sites.edge[chosen], kind="stable")], 2 * process.alpha
    edges, starts, counts = np.unique(sites.edge[by_edge], return_index=True, return_counts=True)
    for count in np.unique(counts):
        edge = edges[counts == count]
        rows = by_edge[starts[counts == count, np.newaxis] + np.arange(count)]
        columns = width * edge[:, np.newaxis] + np.arange(width)
        yield rows, columns, *process.bridge(sites.graph.lengths[edge], sites.distance[rows])
