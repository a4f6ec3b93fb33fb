"""Shortest paths along the edges."""

from typing import Any

import numpy as np

from wmrepro.graph.metric_graph import MetricGraph


def distance_matrix(graph: MetricGraph) -> Any:
    """Sparse and symmetric, with the length of the shortest edge between two vertices."""
    from scipy.sparse import csr_matrix

    # Parallel edges would add up in a sparse matrix, so only the shortest of them stays.
    order = np.argsort(graph.lengths)
    ends = np.stack([graph.ends[order], graph.ends[order, ::-1]], axis=1).reshape(-1, 2)
    kept = np.unique(ends @ [graph.n_vertices, 1], return_index=True)[1]
    return csr_matrix((graph.lengths[order[kept // 2]], ends[kept].T), (graph.n_vertices,) * 2)
