"""The four ways in which the authors' code of April 2023 departs from the paper's text."""

from enum import Enum

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from experiments.table1.models import Model
from wmrepro import Locations, MetricGraph
from wmrepro._arrays import Floats, Ints
from wmrepro.graph.extended import extend


class Departure(Enum):
    """A switch. Its value says what it does when on."""

    DERIVATIVE_SIGN = (
        r"For $\alpha=2$, the likelihood negates the derivative columns of the bridge's $S_e(t)$. "
        "Cross-validation uses the right covariance at the resulting estimates."
    )
    ROW_SUM = (
        "A held-out site's predictive variance is its row sum of the fold's posterior covariance, "
        "in place of the diagonal entry, plus the noise."
    )
    PARALLEL_EDGES = (
        "Of two parallel edges in the graph cut at the sensors, the Laplacian keeps only the "
        "weight of the later one."
    )
    RESISTANCE_WEIGHTS = (
        "The resistance metric joins each pair of adjacent vertices once, with the length of the "
        "shortest path between them."
    )

    @property
    def key(self) -> str:
        return self.name.lower()

    @property
    def label(self) -> str:
        return self.key.replace("_", " ")


def departures_of(model: Model) -> tuple[Departure, ...]:
    """Those that the authors' code for this model has."""
    if model.family == "isotropic":
        return (Departure.RESISTANCE_WEIGHTS,)
    if model.family == "matern":
        return (Departure.ROW_SUM if model.alpha == 1 else Departure.DERIVATIVE_SIGN,)
    if model.variant == "unweighted":
        return (Departure.ROW_SUM,)
    return (Departure.ROW_SUM, Departure.PARALLEL_EDGES)


def without_parallel_edges(sites: Locations) -> Locations:
    """The sites on the graph cut at them, in which only the last of any parallel edges stays."""
    graph, cut_sites, _ = extend(sites)
    pairs, last = np.unique(np.sort(graph.ends)[::-1], axis=0, return_index=True)
    return _at_vertices(MetricGraph(pairs, graph.lengths[::-1][last]), cut_sites.vertex)


def with_shortest_path_lengths(sites: Locations) -> Locations:
    """The sites on the graph cut at them, with one edge a pair, as long as their distance."""
    graph, cut_sites, _ = extend(sites)
    order = np.argsort(graph.lengths)
    pairs, shortest = np.unique(np.sort(graph.ends)[order], axis=0, return_index=True)
    direct = csr_array((graph.lengths[order][shortest], pairs.T), shape=(graph.n_vertices,) * 2)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    lengths = dijkstra(direct, directed=False)[pairs[:, 0], pairs[:, 1]]
    return _at_vertices(MetricGraph(pairs, lengths), cut_sites.vertex)


def predict_folds(
    covariance: Floats, y: Floats, sigma: float, folds: Ints, *, row_sum: bool
) -> tuple[Floats, Floats]:
    """Each observation's mean and variance, with noise, given the other folds."""
    mean, variance = np.empty((2, len(y)))
    for fold in np.unique(folds):
        held, seen = folds == fold, folds != fold
        cross = covariance[np.ix_(seen, held)]
        noisy = covariance[np.ix_(seen, seen)] + sigma**2 * np.eye(seen.sum())
        weights = np.linalg.solve(noisy, cross)
        posterior = covariance[np.ix_(held, held)] - cross.T @ weights
        mean[held] = weights.T @ y[seen]
        variance[held] = (posterior.sum(axis=1) if row_sum else posterior.diagonal()) + sigma**2
    return mean, variance


def _at_vertices(graph: MetricGraph, vertex_ids: Ints) -> Locations:
    first_end = np.unique(graph.edges, return_index=True)[1]
    edge, side = np.divmod(first_end[np.searchsorted(graph.vertex_ids, vertex_ids)], 2)
    return graph.locations(edge, side * graph.lengths[edge])
