"""The entries of an inverse matrix on the pattern of its factor, by Takahashi's recurrence."""

import numpy as np

from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.primitives import Numbers, number, step
from wmrepro.numerics.threads import run_all


def selected_inverse(arithmetic: Arithmetic, pattern: Pattern, values: Numbers) -> Numbers:
    """A column needs only its ancestors, so after the trunk the branches run side by side."""
    inverse, tallest = arithmetic.empty(len(values)), int(np.diff(pattern.starts).max())

    def invert(branch: int) -> None:
        work = arithmetic.empty(tallest + 1, tallest)
        arithmetic.run(_invert, pattern, values, branch, inverse, work)

    invert(0)
    run_all(invert, range(1, int(pattern.branches.max()) + 1), arithmetic.compiled)
    return inverse


def _invert(
    pattern: Pattern, values: Numbers, branch: int, inverse: Numbers, work: Numbers
) -> None:
    """`work` holds the inverse among a column's rows as a dense matrix, with the last row first.

    In a run of columns, each one only adds a row and a column to it.
    """
    starts, result, previous = pattern.starts, work[len(work) - 1], -1
    for j in range(len(pattern.runs) - 1, -1, -1):
        if pattern.branches[j] != branch:
            continue
        last = starts[j + 1] - 1
        height = last - starts[j]
        if previous != j + 1 or pattern.runs[j] == 1:
            _gather(pattern, inverse, last, height, work)
        for i in range(height):
            result[i] = number(values, 0.0)
        k = 0
        while k + 4 <= height:
            m, n, o = k + 1, k + 2, k + 3
            a, b, c, d = values[last - k], values[last - m], values[last - n], values[last - o]
            for i in range(height):
                result[i] -= (a * work[k, i] + b * work[m, i]) + (c * work[n, i] + d * work[o, i])
            k = o + 1
        for m in range(k, height):
            a = values[last - m]
            for i in range(height):
                result[i] -= a * work[m, i]
        diagonal = values[starts[j]]
        for i in range(height):
            inverse[last - i] = work[height, i] = work[i, height] = result[i]
            diagonal -= values[last - i] * result[i]
        inverse[starts[j]] = work[height, height] = diagonal
        previous = j


@step
def _gather(pattern: Pattern, inverse: Numbers, last: int, height: int, work: Numbers) -> None:
    """Fill `work` for the column that ends at `last`. Each row's own column has the later rows."""
    rows = pattern.rows
    for i in range(height):
        q = pattern.starts[rows[last - i]]
        for below in range(i + 1):
            k = i - below
            while rows[q] != rows[last - k]:
                q += 1
            work[i, k] = work[k, i] = inverse[q]
            q += 1
