"""The numeric half of a sparse LDL' factorisation, in any precision.

`values` holds the matrix, and then its factor, in the layout of a `Pattern`. The factor has
1 / D in place of L's unit diagonal. A pinned unknown has a known value: it gets 1 / D = 0, the
exact limit of an infinite diagonal entry.
"""

import math

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.primitives import Numbers, number, rough, rough_log, step


def factorise(
    pattern: Pattern,
    values: Numbers,
    pinned: Bools,
    magnitudes: Floats,
    work: Numbers,
    probed: Floats,
) -> tuple[float, float]:
    """Factor in place, column by column. `work` (size,) is zero, and `probed` is (size, 4).

    Returns the log determinant (not finite if a pivot is not positive) and the condition
    sum_i magnitudes[i] inverse[i, i]: rounding moves the log determinant, and any variance
    relatively, by about that many epsilons. It is the larger of a lower bound and a four-sample
    trace estimate (Kenney and Laub, 1994).
    """
    starts, rows = pattern.starts, pattern.rows
    zero, determinant = number(values, 0.0), number(values, 1.0)
    log_determinant = bound = estimate = 0.0
    for j in range(len(work)):
        size = math.sqrt(magnitudes[j])
        p0, p1 = size * pattern.probes[j, 0], size * pattern.probes[j, 1]
        p2, p3 = size * pattern.probes[j, 2], size * pattern.probes[j, 3]
        t, stop = int(pattern.row_starts[j]), int(pattern.row_starts[j + 1])
        for u in range(t, stop):
            weight, k = rough(values[pattern.row_entries[u]]), pattern.row_columns[u]
            p0, p1 = p0 - weight * probed[k, 0], p1 - weight * probed[k, 1]
            p2, p3 = p2 - weight * probed[k, 2], p3 - weight * probed[k, 3]
        while t < stop:
            t += _subtract_columns(pattern, values, t, stop - t, work)
        probed[j, 0], probed[j, 1], probed[j, 2], probed[j, 3] = p0, p1, p2, p3

        pivot, inverse = zero, zero
        if not pinned[j]:
            pivot = values[starts[j]] + work[j]
            if not rough(pivot) > 0.0:
                return math.nan, math.inf
            inverse = 1.0 / pivot
            determinant *= pivot
            if not 1e-60 < rough(determinant) < 1e60:
                log_determinant += rough_log(determinant)
                determinant = number(values, 1.0)
            bound += magnitudes[j] * rough(inverse)
            estimate += (p0 * p0 + p1 * p1 + p2 * p2 + p3 * p3) * rough(inverse)
        for q in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            values[q] = (values[q] + work[rows[q]]) * inverse
            work[rows[q]] = zero
        values[starts[j]] = pivot  # Later columns need D itself; the last loop inverts it.
    for j in range(len(work)):
        if not pinned[j]:
            values[starts[j]] = 1.0 / values[starts[j]]
    return log_determinant + rough_log(determinant), max(estimate / 4, bound)


@step
def _subtract_columns(pattern: Pattern, values: Numbers, t: int, most: int, work: Numbers) -> int:
    """Subtract the column of row entry `t`, and up to three like it. Returns how many."""
    starts, rows, entries = pattern.starts, pattern.rows, pattern.row_entries
    k, a = pattern.row_columns[t], np.uint64(entries[t])
    run, height = min(pattern.runs[k], most), np.uint64(starts[k + 1]) - a
    times_a = values[a] * values[starts[k]]
    if run == 1:
        for i in range(height):
            work[rows[a + i]] -= times_a * values[a + i]
        return 1
    b = np.uint64(entries[t + 1])
    times_b = values[b] * values[starts[k + 1]]
    if run < 4:
        for i in range(height):
            work[rows[a + i]] -= times_a * values[a + i] + times_b * values[b + i]
        return 2
    c, d = np.uint64(entries[t + 2]), np.uint64(entries[t + 3])
    times_c, times_d = values[c] * values[starts[k + 2]], values[d] * values[starts[k + 3]]
    for i in range(height):
        first = times_a * values[a + i] + times_b * values[b + i]
        work[rows[a + i]] -= first + (times_c * values[c + i] + times_d * values[d + i])
    return 4


def solve_forward(pattern: Pattern, values: Numbers, vectors: Numbers) -> None:
    """vectors (size, k) <- L^-1 vectors."""
    starts, rows, width = pattern.starts, pattern.rows, vectors.shape[1]
    for j in range(len(vectors)):
        if width == 1:
            known = vectors[j, 0]
            for q in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
                vectors[rows[q], 0] -= values[q] * known
            continue
        size = 0.0
        for column in range(width):
            size += abs(rough(vectors[j, column]))
        if size != 0.0:
            for q in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
                row, value = rows[q], values[q]
                for column in range(width):
                    vectors[row, column] -= value * vectors[j, column]


def solve_backward(pattern: Pattern, values: Numbers, vectors: Numbers, white: bool) -> None:
    """vectors <- L^-T D^-1 vectors; or L^-T D^-1/2 vectors, which turns `white` noise to draws."""
    starts, rows, width = pattern.starts, pattern.rows, vectors.shape[1]
    for j in range(len(vectors) - 1, -1, -1):
        weight = values[starts[j]]
        if white:
            weight = number(values, math.sqrt(rough(weight)))
        if width == 1:
            total = vectors[j, 0] * weight
            for q in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
                total -= values[q] * vectors[rows[q], 0]
            vectors[j, 0] = total
            continue
        for column in range(width):
            vectors[j, column] *= weight
        for q in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            row, value = rows[q], values[q]
            for column in range(width):
                vectors[j, column] -= value * vectors[row, column]
