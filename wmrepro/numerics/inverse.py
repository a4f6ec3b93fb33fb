"""The entries of an inverse matrix on the pattern of its factor, by Takahashi's recurrence."""

import numpy as np

from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.primitives import Numbers, number
from wmrepro.numerics.threads import run_all


def selected_inverse(arithmetic: Arithmetic, pattern: Pattern, values: Numbers) -> Numbers:
    """A column needs only its ancestors, so after the trunk the branches run side by side."""
    inverse = arithmetic.empty(len(values))

    def invert(branch: int) -> None:
        work = arithmetic.zeros(2, len(pattern.runs))
        arithmetic.run(_invert, pattern, values, branch, inverse, work)

    invert(0)
    run_all(invert, range(1, int(pattern.branches.max()) + 1), arithmetic.compiled)
    return inverse


def _invert(
    pattern: Pattern, values: Numbers, branch: int, inverse: Numbers, work: Numbers
) -> None:
    """`work` is (2, size), and zero."""
    starts, rows = pattern.starts, pattern.rows
    zero, column, result = number(values, 0.0), work[0], work[1]
    for j in range(len(column) - 1, -1, -1):
        if pattern.branches[j] != branch:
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
