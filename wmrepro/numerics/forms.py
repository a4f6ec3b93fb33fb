"""The quadratic forms b' A^-1 b of many sparse vectors b, from the factor of A.

Forward substitution moves a vector up the elimination tree. Once all that is left of it lies in one
column of the factor, the selected inverse has every entry that its form needs. So a vector costs
little if its unknowns are near each other, and never more than about one solve.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.inverse import selected_inverse
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.primitives import Numbers, number, rough, step
from wmrepro.numerics.threads import run_all

_PIECES = 8


class _Vectors(NamedTuple):
    """Vector v has the entries `starts[v]` to `starts[v + 1]`, each in a row of its own."""

    starts: Ints
    rows: Ints
    entries: Floats


class _Work(NamedTuple):
    """One vector, whose rows that are in use are `marked`, and also kept in a binary `heap`."""

    vector: Numbers
    marked: Bools
    heap: Ints


def inverse_forms(
    arithmetic: Arithmetic, pattern: Pattern, values: Numbers, vectors: csr_array
) -> tuple[Floats, Floats]:
    """Return the form of each row of `vectors`, and what it would be if nothing cancelled."""
    inverse, (count, size) = selected_inverse(arithmetic, pattern, values), vectors.shape
    vectors.sum_duplicates()
    starts, rows = vectors.indptr.astype(np.int64), vectors.indices.astype(np.int64)
    forms, sizes = np.empty((2, count))

    def run(piece: int) -> None:
        first, stop = count * piece // _PIECES, count * (piece + 1) // _PIECES
        some = _Vectors(starts[first : stop + 1], rows, vectors.data)
        work = _Work(arithmetic.zeros(size), np.zeros(size, dtype=bool), np.empty(size, np.int64))
        results = forms[first:stop], sizes[first:stop]
        arithmetic.run(_forms, pattern, values, inverse, some, work, *results)

    run_all(run, range(_PIECES), arithmetic.compiled)
    return forms, sizes


def _forms(
    pattern: Pattern,
    values: Numbers,
    inverse: Numbers,
    vectors: _Vectors,
    work: _Work,
    forms: Floats,
    sizes: Floats,
) -> None:
    starts, rows, zero = pattern.starts, pattern.rows, number(values, 0.0)
    x, marked, heap = work.vector, work.marked, work.heap
    for v in range(len(forms)):
        count, total, size = 0, zero, 0.0
        for t in range(vectors.starts[v], vectors.starts[v + 1]):
            x[vectors.rows[t]] = number(values, vectors.entries[t])
            count = _push(work, count, vectors.rows[t])
        while count > 0:
            j, within = heap[0], 0
            for q in range(starts[j], starts[j + 1]):
                if marked[rows[q]]:
                    within += 1
            if within == count:
                break
            count, known = _pop(work, count), x[j]
            total += known * known * values[starts[j]]
            for q in range(int(starts[j]) + 1, int(starts[j + 1])):
                x[rows[q]] -= values[q] * known
                if not marked[rows[q]]:
                    count = _push(work, count, int(rows[q]))
            x[j] = zero
        size = rough(total)
        for place in range(count):
            j, below = heap[place], zero
            for q in range(int(starts[j]) + 1, int(starts[j + 1])):
                if marked[rows[q]]:
                    below += inverse[q] * x[rows[q]]
            own = inverse[starts[j]] * x[j]
            total += x[j] * (own + below + below)
            size += count * abs(rough(own) * rough(x[j]))
        for place in range(count):
            x[heap[place]], marked[heap[place]] = zero, False
        forms[v], sizes[v] = rough(total), size


@step
def _push(work: _Work, count: int, row: int) -> int:
    """Add a row to the `count` that are in use, and return their new number."""
    heap, place = work.heap, count
    while place > 0 and heap[(place - 1) // 2] > row:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place], work.marked[row] = row, True
    return count + 1


@step
def _pop(work: _Work, count: int) -> int:
    """The same to take the least row away."""
    heap, place, child = work.heap, 0, 1
    work.marked[heap[0]], last = False, heap[count - 1]
    while child < count - 1:
        if heap[child + 1] < heap[child]:
            child += 1
        if last <= heap[child]:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = last
    return count - 1
