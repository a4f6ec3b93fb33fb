"""The entries of an inverse matrix on the pattern of its factor, by Takahashi's recurrence."""

import numpy as np
from numpy.typing import NDArray

from wmrepro._arrays import Floats
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.primitives import Numbers, number
from wmrepro.numerics.threads import run_all

_THREADED_ENTRIES = 200_000
_BRANCHES = 16


def selected_inverse(arithmetic: Arithmetic, pattern: Pattern, values: Numbers) -> Numbers:
    """A column needs only its ancestors, so after the trunk the branches run side by side."""
    size, inverse = len(pattern.runs), arithmetic.empty(len(values))
    branches = np.zeros(size, dtype=np.uint8)

    def invert(branch: int) -> None:
        work = arithmetic.zeros(2, size)
        arithmetic.run(_invert, pattern, values, branches, branch, inverse, work)

    if threaded := len(values) > _THREADED_ENTRIES and arithmetic.compiled:
        FLOAT64.run(_divide, pattern, np.zeros(size), branches)
    invert(0)
    if threaded:
        run_all(invert, range(1, int(branches.max()) + 1), True)
    return inverse


def _divide(pattern: Pattern, work: Floats, branches: NDArray[np.uint8]) -> None:
    """Label the trunk of the elimination tree 0, and deal out the subtrees that hang from it."""
    starts, share, dealt = pattern.starts, 0.0, 0.0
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


def _invert(
    pattern: Pattern,
    values: Numbers,
    branches: NDArray[np.uint8],
    branch: int,
    inverse: Numbers,
    work: Numbers,
) -> None:
    """`work` is (2, size), and zero."""
    starts, rows = pattern.starts, pattern.rows
    zero, column, result = number(values, 0.0), work[0], work[1]
    for j in range(len(column) - 1, -1, -1):
        if branches[j] != branch:
            continue
        below, stop = np.uint64(starts[j] + 1), np.uint64(starts[j + 1])
        last = rows[starts[j + 1] - 1]
        for p in range(below, stop):
            column[rows[p]], result[rows[p]] = values[p], zero
        for p in range(below, stop):
            k, value = rows[p], values[p]
            total = inverse[starts[k]] * value
            for q in range(np.uint64(starts[k] + 1), np.uint64(starts[k + 1])):
                row = rows[q]
                if row > last:
                    break
                total += inverse[q] * column[row]
                result[row] -= inverse[q] * value
            result[k] -= total
        diagonal = values[starts[j]]
        for p in range(below, stop):
            inverse[p] = result[rows[p]]
            diagonal -= values[p] * inverse[p]
            column[rows[p]] = zero
        inverse[starts[j]] = diagonal
