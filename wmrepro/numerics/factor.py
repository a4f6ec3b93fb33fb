"""The numeric half of a sparse LDL' factorisation, in any precision.

`values` holds the matrix, and then its factor, in the layout of a `Pattern`. The factor has
1 / D in place of L's unit diagonal. A pinned unknown has a known value: it gets 1 / D = 0, the
exact limit of an infinite diagonal entry.

Extra digits are needed only where large terms cancel. A column subtracts a_i = L_i^2 D from the
diagonal in its row i, and sqrt(a_i a_j) elsewhere. With t = max(1, largest a / `stiff`), a later
column j subtracts it in float64 if a_j t is below `stiff`. That errs as rounding would if the
diagonal held a t in those rows and a / t in the others. With t = 1 the column is kept as floats.
"""

import math
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.primitives import Numbers, number, rough, rough_log, step
from wmrepro.numerics.threads import run_all


class Matrix(NamedTuple):
    """`magnitudes` are what its diagonal would be if nothing cancelled in it.

    A quasi-definite matrix marks the unknowns that have a `negative` pivot.
    """

    values: Numbers
    magnitudes: Floats
    pinned: Bools
    negative: Bools = np.zeros(0, dtype=bool)


class _Columns(NamedTuple):
    """Of the finished columns: D; D t and D / t, or zeros with no `stiff`; L^-1 of the probes."""

    pivots: Numbers
    scaled: Floats
    probed: Floats


def factorise(
    arithmetic: Arithmetic, pattern: Pattern, matrix: Matrix, stiff: float = 0.0
) -> tuple[float, float]:
    """Factor in place. The `magnitudes` grow by what float64 adds, in epsilons.

    Returns log |determinant| (not finite if a pivot has the wrong sign) and the condition
    sum_i magnitudes[i] inverse[i, i]: rounding moves the log determinant, and any variance
    relatively, by about that many epsilons. It is the larger of a lower bound and a four-sample
    trace estimate (Kenney and Laub, 1994).
    """
    size, ratio = len(matrix.pinned), FLOAT64.epsilon / arithmetic.epsilon
    done = _Columns(arithmetic.empty(size), np.empty((size, 2)), np.empty((size, 4)))

    def eliminate(branch: int) -> tuple[float, float, float]:
        work = arithmetic.zeros(size), np.zeros(size)
        return arithmetic.run(_eliminate, pattern, matrix, branch, stiff, ratio, done, *work)

    count = int(pattern.branches.max())
    parts = run_all(eliminate, range(1, count + 1), arithmetic.compiled)
    if not math.isfinite(sum(part[0] for part in parts)):
        return math.nan, math.inf
    log_determinant, bound, estimate = map(sum, zip(*parts, eliminate(0), strict=True))
    return log_determinant, max(estimate / 4, bound)


def _eliminate(
    pattern: Pattern,
    matrix: Matrix,
    branch: int,
    stiff: float,
    ratio: float,
    done: _Columns,
    work: Numbers,
    rough_work: Floats,
) -> tuple[float, float, float]:
    """Column by column. `ratio` is float64's epsilon over ours, and both works are zero."""
    starts, rows, values, probed = pattern.starts, pattern.rows, matrix.values, done.probed
    zero, determinant = number(values, 0.0), number(values, 1.0)
    log_determinant = bound = estimate = 0.0
    for j in range(len(work)):
        if pattern.branches[j] != branch:
            continue
        p0 = p1 = p2 = p3 = rounded = 0.0
        t, stop = int(pattern.row_starts[j]), int(pattern.row_starts[j + 1])
        for u in range(t, stop):
            weight, k = rough(values[pattern.row_entries[u]]), pattern.row_columns[u]
            p0, p1 = p0 - weight * probed[k, 0], p1 - weight * probed[k, 1]
            p2, p3 = p2 - weight * probed[k, 2], p3 - weight * probed[k, 3]
            size = weight * weight * done.scaled[k, 0]
            rounded += size if size < stiff else weight * weight * done.scaled[k, 1]
        sign = 1.0
        if len(matrix.negative) > 0:  # The diagonal can then grow as columns are subtracted.
            sign = -1.0 if matrix.negative[j] else 1.0
            for u in range(t, stop):
                weight, k = rough(values[pattern.row_entries[u]]), pattern.row_columns[u]
                matrix.magnitudes[j] += weight * weight * abs(rough(done.pivots[k]))
        while t < stop:
            k = pattern.row_columns[t]
            run = (
                4
                if pattern.runs[k] > 3 and stop - t > 3
                else 1 + (pattern.runs[k] > 1 and stop - t > 1)
            )
            soft = stiff > 0.0
            for i in range(run if soft else 0):
                weight = rough(values[pattern.row_entries[t + i]])
                soft &= weight * weight * done.scaled[k + i, 0] < stiff
            if soft:
                _subtract_columns(pattern, values, done.pivots, t, run, rough_work)
            else:
                _subtract_columns(pattern, values, done.pivots, t, run, work)
            t += run

        first, last, largest = starts[j], starts[j + 1], 0.0
        for q in range(first, last):
            values[q] += work[rows[q]]
            work[rows[q]] = zero
            if stiff > 0.0:
                values[q] += rough_work[rows[q]]
                rough_work[rows[q]], size = 0.0, abs(rough(values[q]))
                largest = size if size > largest else largest
        pivot, inverse = zero, zero
        if not matrix.pinned[j]:
            pivot = values[first]
            if not sign * rough(pivot) > 0.0:
                return math.nan, math.inf, math.inf
            inverse = 1.0 / pivot
            determinant *= pivot if sign > 0.0 else -pivot
            if not 1e-60 < rough(determinant) < 1e60:
                log_determinant += rough_log(determinant)
                determinant = number(values, 1.0)
        high = low = 0.0
        if largest * largest < stiff * rough(pivot):
            high = low = rough(pivot)
            for q in range(first, last):
                values[q] = number(values, rough(values[q]) * rough(inverse))
        else:
            if stiff > 0.0 and rough(pivot) > 0.0:
                high = largest * largest / stiff
                low = rough(pivot) * rough(pivot) / high
            for q in range(first, last):
                values[q] *= inverse
        values[first], done.pivots[j] = inverse, pivot
        done.scaled[j, 0], done.scaled[j, 1] = high, low

        matrix.magnitudes[j] += ratio * (rounded + (high if high == low else 0.0))
        size = math.sqrt(matrix.magnitudes[j])
        p0, p1 = p0 + size * pattern.probes[j, 0], p1 + size * pattern.probes[j, 1]
        p2, p3 = p2 + size * pattern.probes[j, 2], p3 + size * pattern.probes[j, 3]
        probed[j, 0], probed[j, 1], probed[j, 2], probed[j, 3] = p0, p1, p2, p3
        bound += matrix.magnitudes[j] * abs(rough(inverse))
        estimate += (p0 * p0 + p1 * p1 + p2 * p2 + p3 * p3) * abs(rough(inverse))
    return log_determinant + rough_log(determinant), bound, estimate


@step
def _subtract_columns(
    pattern: Pattern, values: Numbers, pivots: Numbers, t: int, run: int, work: Numbers
) -> None:
    """Subtract the column of row entry `t` and the next, 1, 2 or 4 in all, in work's precision."""
    rows, entries, k = pattern.rows, pattern.row_entries, pattern.row_columns[t]
    a, b = entries[t], entries[t + (run > 1)]
    height = pattern.starts[k + 1] - a
    times_a = number(work, values[a]) * number(work, pivots[k])
    if run == 1:
        for i in range(height):
            work[rows[a + i]] -= times_a * number(work, values[a + i])
        return
    times_b = number(work, values[b]) * number(work, pivots[k + 1])
    if run == 2:
        for i in range(height):
            first = times_a * number(work, values[a + i]) + times_b * number(work, values[b + i])
            work[rows[a + i]] -= first
        return
    c, d = entries[t + 2], entries[t + 3]
    times_c = number(work, values[c]) * number(work, pivots[k + 2])
    times_d = number(work, values[d]) * number(work, pivots[k + 3])
    for i in range(height):
        first = times_a * number(work, values[a + i]) + times_b * number(work, values[b + i])
        second = times_c * number(work, values[c + i]) + times_d * number(work, values[d + i])
        work[rows[a + i]] -= first + second


def solve_forward(pattern: Pattern, values: Numbers, vectors: Numbers) -> None:
    """vectors (size, k) <- L^-1 vectors."""
    starts, rows, width = pattern.starts, pattern.rows, vectors.shape[1]
    for j in range(len(vectors)):
        if width == 1:
            known = vectors[j, 0]
            for q in range(starts[j] + 1, starts[j + 1]):
                vectors[rows[q], 0] -= values[q] * known
            continue
        size = 0.0
        for column in range(width):
            size += abs(rough(vectors[j, column]))
        if size != 0.0:
            for q in range(starts[j] + 1, starts[j + 1]):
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
            for q in range(starts[j] + 1, starts[j + 1]):
                total -= values[q] * vectors[rows[q], 0]
            vectors[j, 0] = total
            continue
        for column in range(width):
            vectors[j, column] *= weight
        for q in range(starts[j] + 1, starts[j + 1]):
            row, value = rows[q], values[q]
            for column in range(width):
                vectors[j, column] -= value * vectors[row, column]
