"""The symbolic half of a sparse LDL' factorisation: the ordering and the factor's shape."""

from typing import NamedTuple

import numpy as np
import qdldl
from numpy.typing import NDArray
from scipy import sparse

from wmrepro._arrays import Floats, Ints, require_memory
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.numerics.primitives import step

Indices = NDArray[np.uint32]
_THREADED_ENTRIES, _BRANCHES = 200_000, 16


class Pattern(NamedTuple):
    """The lower triangle of L by columns, each with its diagonal entry first, and by rows.

    Row j has, left of the diagonal, the entries `row_entries[row_starts[j]:row_starts[j + 1]]`,
    which lie in the columns `row_columns[...]`. Column k and the `runs[k] - 1` after it, at most
    four in all, have the same rows below themselves. `probes` (size, 4) are fixed standard normal
    numbers, with which the factorisation estimates its own condition. `branches` is 0 on the trunk
    of the elimination tree, and numbers the groups of subtrees that can be worked on side by side.
    """

    starts: Indices
    rows: Indices
    row_starts: Indices
    row_entries: Indices
    row_columns: Indices
    runs: NDArray[np.uint8]
    probes: Floats
    branches: NDArray[np.uint8]


def analyse(size: int, cliques: Ints, members: Ints) -> tuple[Pattern, Indices, Indices]:
    """Order a sum of dense symmetric blocks, by approximate minimum degree.

    Block c has the unknowns `members[cliques[c]:cliques[c + 1]]`. Returns the factor's pattern,
    the members' new numbers, and where each member's entries with the earlier ones of its block,
    and then with itself, are stored.
    """
    counts = np.diff(cliques)
    group = _alike(size, counts, members)
    lower, order = _ordered(sparse.csr_array((np.ones(len(members)), group[members], cliques)))
    place = np.argsort(order)[group]
    renumbered = np.empty(size, dtype=np.uint32)
    renumbered[np.argsort(place, kind="stable")] = np.arange(size)
    starts, rows = _expanded(lower, np.bincount(place))

    places = np.arange(len(rows), dtype=np.uint32)
    by_rows = sparse.csc_array((places, rows.view(np.int32), starts.view(np.int32))).tocsr()
    del places
    off_diagonal = np.ones(len(rows), dtype=bool)
    off_diagonal[by_rows.indptr[1:] - 1] = False
    pattern = Pattern(
        starts,
        rows,
        (by_rows.indptr - np.arange(size + 1)).astype(np.uint32),
        by_rows.data[off_diagonal],
        by_rows.indices[off_diagonal].astype(np.uint32),
        _runs(starts, rows),
        np.random.default_rng(0).standard_normal((size, 4)),
        np.zeros(size, dtype=np.uint8),
    )
    if len(rows) > _THREADED_ENTRIES:
        FLOAT64.run(_divide, pattern, np.zeros(size))
    numbers, entries = renumbered[members], np.empty(counts @ (counts + 1) // 2, dtype=np.uint32)
    FLOAT64.run(_locate, pattern, cliques, numbers, entries)
    return pattern, numbers, entries


@step
def entry(pattern: Pattern, one: int, other: int) -> int:
    """Where an entry is stored, or -1."""
    column, row = (one, other) if one < other else (other, one)
    low, high = int(pattern.starts[column]), int(pattern.starts[column + 1]) - 1
    while low < high:
        middle = (low + high) >> 1
        if pattern.rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return int(low) if pattern.rows[low] == row else -1


def _alike(size: int, counts: Ints, members: Ints) -> Ints:
    """Groups the unknowns that lie in the same blocks. A false match would only add zeros."""
    marks = np.random.default_rng(0).integers(2**44, size=len(counts)).repeat(counts)
    _, first, group = np.unique(np.bincount(members, marks, size), True, True)
    return np.argsort(np.argsort(first))[group]


def _ordered(blocks: sparse.csr_array) -> tuple[sparse.csc_array, Ints]:
    """The factor for a matrix with a block in each row, with its diagonal, and the order."""
    links, ones = blocks.T @ blocks, sparse.eye_array(blocks.shape[1], format="csc")
    # qdldl orders and factors in one go, so it gets a diagonally dominant stand-in.
    stand_in = sparse.triu(sparse.diags_array(links.sum(axis=0) + 1e-3) - links, format="csc")
    lower, _, order = qdldl.Solver(sparse.csc_matrix(stand_in), upper=True).factors()
    lower.data[:] = 1.0
    lower = sparse.csc_array(lower) + ones
    lower.sort_indices()
    return lower, order


def _expanded(lower: sparse.csc_array, widths: Ints) -> tuple[Indices, Indices]:
    """`starts` and `rows`, where each column of `lower` stands for so many unknowns."""
    stops, sizes = np.cumsum(widths), widths[lower.indices]
    ends = np.cumsum(sizes)
    first_rows = _ranges(stops[lower.indices], sizes)  # Those of each group's first column.
    last = ends[lower.indptr[1:] - 1]
    heights = (np.diff(last, prepend=0) + stops - widths).repeat(widths) - np.arange(stops[-1])
    if (total := int(heights.sum())) >= 2**31:
        raise ValueError(f"the sparse factor of this graph has {total:,} entries: too many")
    require_memory(4 * total, f"a sparse factor of {total:,} entries", "use fewer fields")
    rows = (
        first_rows
        if len(first_rows) == total
        else first_rows[_ranges(last.repeat(widths), heights)]
    )
    return np.append(0, np.cumsum(heights)).astype(np.uint32), rows.view(np.uint32)


def _ranges(stops: Ints, counts: Ints) -> NDArray[np.int32]:
    """One after another, the `counts` numbers below each of the `stops`."""
    numbers = (stops - np.cumsum(counts)).astype(np.int32).repeat(counts)
    numbers += np.arange(len(numbers), dtype=np.int32)
    return numbers


def _locate(pattern: Pattern, cliques: Ints, members: Indices, entries: Indices) -> None:
    pair = 0
    for block in range(len(cliques) - 1):
        for t in range(cliques[block], cliques[block + 1]):
            for u in range(cliques[block], t + 1):
                entries[pair] = entry(pattern, members[t], members[u])
                pair += 1


def _divide(pattern: Pattern, work: Floats) -> None:
    """Fill `branches`, by dealing out the subtrees that hang from the trunk."""
    starts, branches, share, dealt = pattern.starts, pattern.branches, 0.0, 0.0
    for j in range(len(work)):
        own = float(starts[j + 1] - starts[j]) ** 2
        work[j] += own
        share += own / _BRANCHES
        if own > 1.0:
            work[pattern.rows[starts[j] + 1]] += work[j]
    for j in range(len(work) - 1, -1, -1):
        if starts[j + 1] > starts[j] + 1:
            branches[j] = branches[pattern.rows[starts[j] + 1]]
        if branches[j] == 0 and work[j] <= share:
            branches[j] = 1 + int(dealt / share)
            dealt += work[j]


def _runs(starts: Indices, rows: Indices) -> NDArray[np.uint8]:
    heights, size = np.diff(starts), len(starts) - 1
    like_next = (heights[:-1] == heights[1:] + 1) & (rows[starts[:-2] + 1] == np.arange(1, size))
    run_ends = np.append(np.flatnonzero(~like_next), size - 1)
    columns = np.arange(size)
    return np.minimum(run_ends[np.searchsorted(run_ends, columns)] - columns + 1, 4).astype(
        np.uint8
    )
