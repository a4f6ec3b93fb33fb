"""The symbolic half of a sparse LDL' factorisation: the ordering and the factor's shape."""

from typing import NamedTuple

import numpy as np
import qdldl
from numpy.typing import NDArray
from scipy import sparse

from wmrepro._arrays import Floats, Ints

Indices = NDArray[np.uint32]  # Unsigned, so that compiled code need not test for wrap-around.


class Pattern(NamedTuple):
    """The lower triangle of L by columns, each with its diagonal entry first, and by rows.

    Row j has, left of the diagonal, the entries `row_entries[row_starts[j]:row_starts[j + 1]]`,
    which lie in the columns `row_columns[...]`. Column k and the `runs[k] - 1` after it, at most
    four in all, have the same rows below themselves. `probes` (size, 4) are fixed standard normal
    numbers, with which the factorisation estimates its own condition.
    """

    starts: Indices
    rows: Indices
    row_starts: Indices
    row_entries: Indices
    row_columns: Indices
    runs: NDArray[np.uint8]
    probes: Floats


def analyse(size: int, first: Ints, second: Ints) -> tuple[Pattern, Ints, Indices]:
    """Order a symmetric matrix with entries at (`first`, `second`) by approximate minimum degree.

    Returns the factor's pattern, the new number of each unknown, and where each given entry, or
    its mirror image, is stored.
    """
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size)).tocsc()
    links = links + links.T
    # qdldl orders and factors in one go, so it gets a diagonally dominant stand-in.
    stand_in = sparse.diags_array(links.sum(axis=0) + 1e-3) - links
    lower, _, order = qdldl.Solver(sparse.csc_matrix(stand_in)).factors()
    if lower.nnz + size >= 2**32:
        raise ValueError(f"the sparse factor of this graph has {lower.nnz:,} entries: too many")
    renumbered = np.empty(size, dtype=np.int64)
    renumbered[order] = np.arange(size)

    lower.sort_indices()
    counts = np.diff(lower.indptr)
    starts = lower.indptr + np.arange(size + 1)
    rows = np.insert(lower.indices.astype(np.uint32), lower.indptr[:-1], np.arange(size))
    entries = np.arange(1, lower.nnz + 1, dtype=np.uint32)
    entries += np.repeat(np.arange(size, dtype=np.uint32), counts)
    by_rows = sparse.csc_array((entries, lower.indices, lower.indptr), shape=(size, size)).tocsr()
    del lower, entries
    pattern = Pattern(
        starts.astype(np.uint32),
        rows,
        by_rows.indptr.astype(np.uint32),
        by_rows.data,
        by_rows.indices.astype(np.uint32),
        _runs(starts, rows),
        np.random.default_rng(0).standard_normal((size, 4)),
    )

    keys = np.repeat(np.arange(size) * size, counts + 1)
    keys += rows
    first, second = renumbered[first], renumbered[second]
    wanted = np.minimum(first, second) * size + np.maximum(first, second)
    return pattern, renumbered, np.searchsorted(keys, wanted).astype(np.uint32)


def _runs(starts: Ints, rows: Indices) -> NDArray[np.uint8]:
    heights, size = np.diff(starts), len(starts) - 1
    like_next = (heights[:-1] == heights[1:] + 1) & (rows[starts[:-2] + 1] == np.arange(1, size))
    run_ends = np.append(np.flatnonzero(~like_next), size - 1)
    columns = np.arange(size)
    return np.minimum(run_ends[np.searchsorted(run_ends, columns)] - columns + 1, 4).astype(
        np.uint8
    )
