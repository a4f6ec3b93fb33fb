"""The exponential covariance in the resistance metric of Anderes, Møller and Rasmussen (2020)."""

import numpy as np

from wmrepro._arrays import Floats, Ints, parameter
from wmrepro.fields.circuit import SparseInverse, circuit_matrix
from wmrepro.fields.dense import DenseField
from wmrepro.graph import Locations, MetricGraph


class IsotropicExponentialField(DenseField):
    """Covariance exp(-kappa d) / (2 kappa tau^2), where d is the resistance between two points.

    On an infinite line this is the Whittle-Matérn field with alpha = 1. Components are
    independent. The algebra is dense: cubic time and quadratic memory in the number of sites.
    """

    kappa: float
    tau: float

    def __init__(self, graph: MetricGraph, kappa: float, tau: float) -> None:
        self._set(graph=graph, kappa=parameter(kappa, "kappa"), tau=parameter(tau, "tau"))

    @property
    def practical_range(self) -> float:
        """The resistance at which the correlation is exp(-2)."""
        return 2 / self.kappa

    def __repr__(self) -> str:
        return f"{type(self).__name__}(kappa={self.kappa:.6g}, tau={self.tau:.6g})"

    def _distances(self, sites: Locations, other: Locations) -> Floats:
        if other is sites:
            return sites._cached("resistance", lambda: resistance(sites, sites))
        return resistance(sites, other)

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        covariance = np.exp(-self.kappa * self._distances(sites, other))
        covariance /= 2 * self.kappa * self.tau**2
        return covariance

    def _variance(self, sites: Locations) -> Floats:
        return np.full(len(sites), 1 / (2 * self.kappa * self.tau**2))


def resistance(sites: Locations, other: Locations) -> Floats:
    """(n, k) effective resistances, where length is resistance; infinite between components.

    The resistance is the variance of Z(s) - Z(t). At the vertices Z has the grounded Laplacian as
    its precision, and along each edge it is linear plus an independent Brownian bridge.
    """
    graph = sites.graph
    unit = float(graph.lengths.mean())
    inverse = graph._cached("grounded circuit", lambda: _grounded(graph, unit))
    (ends, shares), (other_ends, other_shares) = _interpolation(sites), _interpolation(other)

    # Of the linear part of Z: the covariance between the two sets, and the variance at `other`.
    between, variance = _linear_part(inverse, ends, shares, other_ends, other_shares)
    own = variance
    if other is not sites:
        own = sites._cached(
            "grounded variance",
            lambda: _linear_part(inverse, ends[:0], shares[:0], ends, shares)[1],
        )
    distances = between
    distances *= -2 * unit
    distances += (unit * own + sites.distance * shares[:, 0])[:, np.newaxis]
    distances += unit * variance + other.distance * other_shares[:, 0]

    # Two sites on one edge share its bridge.
    row, column = np.nonzero(sites.edge[:, np.newaxis] == other.edge)
    first = np.minimum(sites.distance[row], other.distance[column])
    distances[row, column] -= 2 * first * np.minimum(shares[row, 0], other_shares[column, 0])

    component = graph.components
    distances[component[ends[:, :1]] != component[other_ends[:, 0]]] = np.inf
    if other is sites:
        distances = (distances + distances.T) / 2
        np.fill_diagonal(distances, 0.0)
    return np.maximum(distances, 0.0, out=distances)


def _grounded(graph: MetricGraph, unit: float) -> SparseInverse:
    leaks = np.zeros(graph.n_vertices)
    leaks[np.unique(graph.components, return_index=True)[1]] = 1.0
    kept = graph.ends[:, 0] != graph.ends[:, 1]
    return SparseInverse(circuit_matrix(graph.ends[kept], graph.lengths[kept] / unit, leaks))


def _interpolation(sites: Locations) -> tuple[Ints, Floats]:
    """Both (n, 2): the ends of each site's edge, and their weights at the site."""
    lengths = sites.graph.lengths[sites.edge]
    shares = np.column_stack([lengths - sites.distance, sites.distance]) / lengths[:, np.newaxis]
    return sites.graph.ends[sites.edge], shares


def _linear_part(
    inverse: SparseInverse, ends: Ints, shares: Floats, other_ends: Ints, other_shares: Floats
) -> tuple[Floats, Floats]:
    between, variance = np.empty((len(ends), len(other_ends))), np.empty(len(other_ends))
    width = max(2**21 // inverse.size, 1)
    for start in range(0, len(other_ends), width):
        block = slice(start, start + width)
        vertices, position = np.unique(other_ends[block].ravel(), return_inverse=True)
        column = np.arange(len(position) // 2)
        loads = np.zeros((len(vertices), len(column)))
        np.add.at(loads, (position, np.repeat(column, 2)), other_shares[block].ravel())
        potential = inverse.solve(vertices, loads)
        variance[block] = np.einsum("ij,ij->j", loads, potential[vertices])
        between[:, block] = np.einsum("is,isj->ij", shares, potential[ends])
    return between, variance
