"""The precision matrices of Section 5.1, in the paper's own units and order."""

import gmpy2
import numpy as np
from scipy import sparse

from wmrepro._arrays import Floats
from wmrepro.graph import MetricGraph
from wmrepro.markov.blocks import sweep_chains
from wmrepro.markov.data import UNIT_LOADING, no_data
from wmrepro.markov.edge.state_space import EndTerm, vertex_basis
from wmrepro.markov.stack import Component, Recipe, Stack
from wmrepro.markov.vertices.kirchhoff import Kirchhoff
from wmrepro.numerics.arithmetic import INTERPRETED


def edge_precision(length: float, kappa: float, tau: float, alpha: int) -> Floats:
    """Proposition 7: the precision of the boundaryless process's states at 0 and at `length`."""
    edge, longest = MetricGraph([[0, 1]], [length]), INTERPRETED[-1]  # Each entry keeps its digits.
    stack = Stack(edge, Recipe((Component(Kirchhoff(stationary=True), alpha, kappa, 1.0),)))
    swept = sweep_chains(longest, stack, no_data(stack), UNIT_LOADING, 0, stack.network.all_chains)
    (soft,), (root,), *_ = swept.factors
    both_ends = np.eye(2, dtype=object)
    basis = np.kron(both_ends, vertex_basis(alpha))
    with gmpy2.context(precision=longest.bits):
        stationary = root @ root.T + np.tile(soft, 2) * np.kron(
            both_ends, np.ones((alpha, alpha), int)
        )
        removed = np.kron(both_ends, stack.model(longest).end_terms[EndTerm.STATIONARY]) / 2
        block = longest.floats(basis.T @ (stationary - removed) @ basis)
    units = tau * kappa ** (alpha - 0.5 - np.tile(np.arange(alpha), 2))
    return block * np.outer(units, units)


def vertex_precision(
    graph: MetricGraph, kappa: float | Floats, tau: float, stationary: bool
) -> sparse.csr_array:
    """Corollary 3 and Section 7: the precision of the vertex values at alpha = 1."""
    x, (first, second) = kappa * graph.lengths, graph.ends.T
    loop = first == second
    own = np.where(loop, np.tanh(x / 2), 1 / np.tanh(x))
    shared = np.where(loop, 0.0, 2 * np.exp(-x) / np.expm1(-2 * x))
    leaves = np.flatnonzero((graph.degrees == 1) & stationary)
    at_vertex = np.empty(graph.n_vertices)
    at_vertex[first] = at_vertex[second] = kappa
    values = np.concatenate(
        [kappa * part for part in (own, own, shared, shared)] + [at_vertex[leaves]]
    )
    rows = np.concatenate([first, second, first, second, leaves])
    columns = np.concatenate([first, second, second, first, leaves])
    shape = (graph.n_vertices, graph.n_vertices)
    return sparse.coo_array((tau**2 * values, (rows, columns)), shape=shape).tocsr()
