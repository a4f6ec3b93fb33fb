"""Section 5.1: the vertex conditions K U = 0, and the change of basis T that separates them.

U is the vector of equation (13). It holds the state at the start of the first edge, then that at
its end, then those of the second edge, and so on. So the derivative of order j at side s of edge e
is entry (2 e + s) alpha + j.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wmrepro._arrays import Ints
from wmrepro.graph import MetricGraph


def constraint_matrix(graph: MetricGraph, alpha: int, stationary: bool) -> sparse.csr_array:
    """K: at each vertex, even derivatives are equal and odd outward derivatives sum to zero.

    The rows are ordered by derivative and then by vertex, and K has full row rank. With the
    `stationary` boundary of Section 7, a vertex of degree 1 has no condition.
    """
    vertex = graph.ends.ravel()
    by_vertex = np.argsort(vertex, kind="stable")
    shared = np.diff(vertex[by_vertex]) == 0
    ends = sparse.eye_array(len(vertex), format="csr")
    equal = ends[by_vertex[:-1][shared]] - ends[by_vertex[1:][shared]]
    outward = np.tile([1.0, -1.0], graph.n_edges)
    balance = sparse.coo_array((outward, (vertex, np.arange(len(vertex))))).tocsr()
    balance = balance[np.flatnonzero((graph.degrees > 1) | (not stationary))]
    order = np.eye(alpha)
    parts = [sparse.kron(balance if j % 2 else equal, order[[j]], "coo") for j in range(alpha)]
    K = sparse.csr_array(sparse.vstack(parts))
    K.eliminate_zeros()
    return K


def unconstrained_basis(K: sparse.csr_array) -> sparse.csr_array:
    """T_U of Corollary 4: the rows of an orthogonal T that span the null space of K.

    The conditions fall into small groups that share no entry of U, one for each vertex and order.
    A singular value decomposition of each group gives its block of T. The other rows of T are not
    needed, because they multiply b = 0.
    """
    count, group = connected_components(
        sparse.block_array([[None, K], [K.T, None]]), directed=False
    )
    of_row, of_column = np.split(group, [K.shape[0]])
    heights, widths = (np.bincount(of, minlength=count) for of in (of_row, of_column))
    parts = []
    for height, width in sorted(set(zip(heights.tolist(), widths.tolist(), strict=True))):
        # Groups of one shape are decomposed together.
        alike = (heights == height) & (widths == width)
        rows, columns = (_members(of, alike) for of in (of_row, of_column))
        entries, blocks = K[rows][:, columns].tocoo(), np.zeros((len(columns), height))
        blocks[entries.col, entries.row % max(height, 1)] = entries.data
        blocks = blocks.reshape(alike.sum(), width, height).mT
        null_spaces = np.linalg.svd(blocks).Vh[:, height:]
        parts.append(rows_on(null_spaces, columns.reshape(-1, width), K.shape[1]))
    return sparse.vstack(parts, format="csr")


def selection(graph: MetricGraph, alpha: int, vertices: Ints) -> sparse.csr_array:
    """A of equation (21), which picks the field's values at `vertices` out of U."""
    one_end = np.unique(graph.ends.ravel(), return_index=True)[1]
    ones, columns = np.ones((len(vertices), 1, 1)), alpha * one_end[vertices, np.newaxis]
    return rows_on(ones, columns, 2 * alpha * graph.n_edges)


def rows_on(blocks: np.ndarray, columns: Ints, width: int) -> sparse.csr_array:
    """Stack dense blocks into a sparse matrix. Block i has its entries in `columns[i]`."""
    count, height, filled = blocks.shape
    indices = np.repeat(columns, height, axis=0).ravel()
    starts = filled * np.arange(count * height + 1)
    return sparse.csr_array((blocks.ravel(), indices, starts), shape=(count * height, width))


def _members(group: Ints, chosen: np.ndarray) -> Ints:
    """The positions that belong to the chosen groups, one group after another."""
    positions = np.flatnonzero(chosen[group])
    return positions[np.argsort(group[positions], kind="stable")]
