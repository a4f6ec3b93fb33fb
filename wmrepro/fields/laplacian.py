"""The Matérn model of Borovitskiy et al. (2021) on the vertices of a graph (Section 8)."""

import math

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array

from wmrepro._arrays import Floats, Ints, Moments, parameter
from wmrepro._gaussian import Conditioned, Evidence, Noise, Summands
from wmrepro.fields.base import Field
from wmrepro.fields.circuit import SparseInverse, circuit_matrix
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.extended import extend
from wmrepro.graph.locations import require_points


class GraphLaplacianField(Field):
    """A Gaussian vector with precision tau^2 (kappa^2 I + L)^alpha, for alpha 1 or 2.

    L is the Laplacian of the graph cut at `sites`, and the model exists only at those sites and at
    the graph's vertices. If `weighted`, an edge has the weight 1 / length and parallel edges add.
    Otherwise L comes from the 0/1 adjacency matrix. Loops count for nothing.

    A likelihood costs two sparse factorisations, and each variance one more sparse solve.
    """

    kappa: float
    tau: float
    alpha: int
    weighted: bool
    sites: Locations

    def __init__(
        self,
        graph: MetricGraph,
        kappa: float,
        tau: float,
        alpha: float = 2,
        *,
        weighted: bool = True,
        sites: Locations | None = None,
    ) -> None:
        if isinstance(alpha, bool) or alpha not in (1, 2):
            raise ValueError(f"alpha must be 1 or 2 for the graph Laplacian, not {alpha!r}")
        sites = graph.locations([], []) if sites is None else sites
        require_points(graph, sites)
        self._set(graph=graph, kappa=parameter(kappa, "kappa"), tau=parameter(tau, "tau"))
        self._set(alpha=int(alpha), weighted=bool(weighted), sites=sites)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(kappa={self.kappa:.6g}, tau={self.tau:.6g}, "
            f"alpha={self.alpha}, weighted={self.weighted})"
        )

    def _edge_weights(self, extended: MetricGraph) -> Floats:
        """The weight in L of each edge of the cut graph; 0 leaves an edge out."""
        if self.weighted:
            return 1 / extended.lengths
        weights = np.zeros(extended.n_edges)
        weights[np.unique(np.sort(extended.ends), axis=0, return_index=True)[1]] = 1.0
        return weights

    def _vertices(self, sites: Locations) -> Ints:
        """The vertex of the cut graph at each site."""
        vertex = sites.vertex.copy()
        inner = np.flatnonzero(vertex < 0)
        # Complex numbers sort by real, then imaginary part. The last key matches nothing.
        keys = np.append(self.sites.edge + 1j * self.sites.distance, self.graph.n_edges)
        order = np.argsort(keys)
        wanted = sites.edge[inner] + 1j * sites.distance[inner]
        match = order[np.searchsorted(keys[order], wanted)]
        if (off := inner[keys[match] != wanted]).size:
            raise ValueError(
                f"site {off[0]} (edge {sites.edge[off[0]]}, distance {sites.distance[off[0]]}) is "
                "not a vertex of this graph Laplacian model, which exists nowhere else; to predict "
                "there, fit again with that site included and NaN as its y, which changes the model"
            )
        vertex[inner] = extend(self.sites).sites.vertex[match]
        return vertex

    def _prior(self) -> "_Prior":
        return self._cached("prior", lambda: _Prior(self))

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        given_nothing = _Given(self, sites[:0], np.empty((0, 0)), 0.0)
        block = given_nothing.inverse.entries(self._vertices(sites), self._vertices(other))
        return self._prior().deviation ** 2 * ((block + block.T) / 2 if other is sites else block)

    def _variance(self, sites: Locations) -> Floats:
        return _Given(self, sites[:0], np.empty((0, 0)), 0.0).predict(sites)[1]

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        return self._prior().sample(self._vertices(sites), size, rng)

    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        return _Given(self, sites, columns, sigma).evidence(regressors)

    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        return _Given(self, sites, columns, sigma)


class _Prior:
    """The field is `deviation` times a vector of precision A^alpha, where A = I + L / kappa^2."""

    def __init__(self, field: GraphLaplacianField) -> None:
        extended = extend(field.sites).graph
        weights = field._edge_weights(extended)
        kept = (weights > 0) & (extended.ends[:, 0] != extended.ends[:, 1])
        self.alpha, self.n_vertices = field.alpha, extended.n_vertices
        self.deviation = 1 / (field.tau * field.kappa**field.alpha)
        self.resistances = field.kappa**2 / weights[kept]
        self.matrix = circuit_matrix(
            extended.ends[kept], self.resistances, np.ones(self.n_vertices)
        )
        self.inverse = SparseInverse(self.matrix)

    def sample(self, vertices: Ints, size: int, rng: np.random.Generator) -> Floats:
        """A^-1 z, where z has covariance A for alpha = 1 and is white for alpha = 2."""
        deviations = np.ones(self.n_vertices)
        if self.alpha == 1:
            deviations = np.append(deviations, np.sqrt(self.resistances))
        rows = np.arange(len(deviations))
        draws = np.empty((len(vertices), size))
        width = max(2**22 // len(rows), 1)
        for start in range(0, size, width):
            noise = deviations * rng.standard_normal((min(width, size - start), len(rows)))
            draws[:, start : start + width] = self.inverse.solve(rows, noise.T)[vertices]
        return self.deviation * draws


class _Given:
    """The field given data, from one saddle-point matrix; a `Conditioned`.

    With M the circuit matrix of A, E the projection on its vertex rows, B the choice of the
    observed vertices and s the noise over `deviation`, the matrix is

        [[M, B'], [B, -s^2 I]]                       for alpha = 1,
        [[0, M, B'], [M, -E, 0], [B, 0, -s^2 I]]     for alpha = 2.

    Its inverse starts with the posterior covariance and ends with minus the precision of the data.
    Neither A^2 nor 1 / s is formed.
    """

    def __init__(
        self, field: GraphLaplacianField, sites: Locations, columns: Floats, sigma: Noise
    ) -> None:
        self._field, self._columns, self._sigma = field, columns, sigma
        self._prior = prior = field._prior()
        self._observed = field._vertices(sites)
        matrix, n = prior.matrix, len(sites)
        if prior.alpha == 2:
            on_vertices = diags_array(1.0 * (np.arange(matrix.shape[0]) < prior.n_vertices))
            matrix = block_array([[None, matrix], [matrix, -on_vertices]])
        size = matrix.shape[0]
        if n:
            choice = csc_array((np.ones(n), (np.arange(n), self._observed)), shape=(n, size))
            noise = diags_array(np.full(n, (sigma / prior.deviation) ** 2))
            matrix = block_array([[matrix, choice.T], [choice, -noise]])
        self.inverse = SparseInverse(matrix)
        self._data_rows = size + np.arange(n)
        self._solution = self.inverse.solve(self._data_rows, columns)

    def evidence(self, regressors: int) -> Evidence:
        prior = self._prior
        weights = -self._solution[self._data_rows] / prior.deviation**2
        determinant = self.inverse.log_determinant - prior.alpha * prior.inverse.log_determinant
        determinant += 2 * len(weights) * math.log(prior.deviation)
        squares = np.einsum("ij,ij->j", self._columns, weights)
        return Evidence(determinant, squares, self._columns[:, :regressors].T @ weights)

    def predict(self, new: Locations) -> Moments:
        variance = self.inverse.diagonal(self._field._vertices(new))
        return self.mean(new), self._prior.deviation**2 * np.maximum(variance, 0.0)

    def mean(self, new: Locations) -> Floats:
        return self._solution[self._field._vertices(new)]

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        """A joint prior draw, moved by the kriging of its own misfit to the data."""
        (n, k), vertices = self._columns.shape, self._field._vertices(new)
        draws = self._prior.sample(np.append(self._observed, vertices), k * size, rng)
        misfit = np.repeat(self._columns, size, axis=1) - draws[:n]
        misfit -= np.reshape(self._sigma, (-1, 1)) * rng.standard_normal(misfit.shape)
        moved = draws[n:] + self.inverse.solve(self._data_rows, misfit)[vertices]
        return moved.reshape(len(new), k, size)

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        vertices, place = np.unique(self._field._vertices(summands.sites), return_inverse=True)
        weights = csr_array((summands.weights, (summands.group, place)))
        variance, most = np.zeros(summands.n_groups), max(2**22 // len(self._solution), 1)
        for start in range(0, summands.n_groups * with_variances, most):
            loads = weights[start : start + most].toarray().T
            solved = self.inverse.solve(vertices, loads)[vertices]
            variance[start : start + most] = np.einsum("nk,nk->k", loads, solved)
        mean = weights @ self._solution[vertices]
        return mean, self._prior.deviation**2 * np.maximum(variance, 0.0)

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        precision = -self.inverse.diagonal(self._data_rows)
        mean = self._columns + self._solution[self._data_rows] / precision[:, np.newaxis]
        return mean, self._prior.deviation**2 / precision
