"""The factor and its selected inverse in float64, by dense algebra on runs of columns.

A *supernode* is a run of columns that have the same rows below themselves. Where these are wide, as
for many copies of a field, BLAS is several times quicker than the kernels of `factor` and
`inverse`. The results have the layout of those. No unknown may be pinned. BLAS runs on one
thread, since most blocks are small.
"""

import math
from itertools import pairwise

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.numerics.factor import solve_forward
from wmrepro.numerics.pattern import Pattern
from wmrepro.numerics.threads import blas_for

_WORTHWHILE = 3e5  # Multiply-adds for a supernode, on average, that repay its calls from Python.


def are_wide(pattern: Pattern) -> bool:
    heights = np.diff(pattern.starts).astype(np.float64)
    return bool(heights @ heights / 2 > _WORTHWHILE * np.count_nonzero(pattern.runs == 1))


@blas_for(0)
def factorise(pattern: Pattern, values: Floats, magnitudes: Floats) -> tuple[float, float]:
    """As `factor.factorise`. Each supernode in turn updates all the later ones."""
    from scipy.linalg import blas, lapack

    places = np.empty(len(magnitudes), dtype=np.int64)
    for first, stop in _supernodes(pattern):
        top, below = _unpacked(pattern, values, first, stop)
        top, failed = lapack.dpotrf(top, lower=True, overwrite_a=True)
        if failed:
            return math.nan, math.inf
        if len(below):
            below = blas.dtrsm(1.0, top, below, side=1, lower=True, trans_a=1, overwrite_b=True)
            update = blas.dsyrk(-1.0, below, lower=True)
            FLOAT64.run(_exchange, pattern, values, stop - 1, update.T, places, True)
        roots = top.diagonal().copy()
        top /= roots
        below /= roots
        np.fill_diagonal(top, roots**-2)
        FLOAT64.run(_copy, pattern, values, first, top.T, below.T, True)
    inverses, probed = values[pattern.starts[:-1]], np.sqrt(magnitudes)[:, None] * pattern.probes
    FLOAT64.run(solve_forward, pattern, values, probed)
    condition = max(np.square(probed).mean(axis=1) @ inverses, magnitudes @ inverses)
    return -float(np.log(inverses).sum()), float(condition)


@blas_for(0)
def selected_inverse(pattern: Pattern, values: Floats) -> Floats:
    """As `inverse.selected_inverse`."""
    from scipy.linalg import blas, lapack

    inverse, places = np.empty(len(values)), np.empty(len(pattern.runs), dtype=np.int64)
    for first, stop in reversed(_supernodes(pattern)):
        top, below = _unpacked(pattern, values, first, stop)
        inverse_pivots = top.diagonal().copy()
        np.fill_diagonal(top, 1.0)
        undone = lapack.dtrtri(top, lower=True, overwrite_c=True)[0]
        top = blas.dgemm(1.0, undone, undone * inverse_pivots[:, np.newaxis], trans_a=1)
        if len(below):
            later = np.empty((len(below), len(below)), order="F")
            FLOAT64.run(_exchange, pattern, inverse, stop - 1, later.T, places, False)
            slopes = blas.dtrmm(1.0, undone, below, side=1, lower=True, overwrite_b=True)
            below = blas.dsymm(-1.0, later, slopes, lower=True)
            top = blas.dgemm(-1.0, slopes, below, 1.0, top, trans_a=1, overwrite_c=True)
        FLOAT64.run(_copy, pattern, inverse, first, top.T, below.T, True)
    return inverse


def _supernodes(pattern: Pattern) -> list[tuple[int, int]]:
    return list(pairwise([0, *(np.flatnonzero(pattern.runs == 1) + 1).tolist()]))


def _unpacked(pattern: Pattern, values: Floats, first: int, stop: int) -> tuple[Floats, Floats]:
    """Return a supernode's lower triangle and the block below that, both in Fortran's order."""
    width, height = stop - first, int(pattern.starts[stop] - pattern.starts[stop - 1]) - 1
    top, below = np.zeros((width, width)), np.empty((width, height))
    FLOAT64.run(_copy, pattern, values, first, top, below, False)
    return top.T, below.T


def _copy(
    pattern: Pattern, values: Floats, first: int, top: Floats, below: Floats, store: bool
) -> None:
    """Copy between the `values` and the transposes of a supernode's two blocks."""
    width, height = below.shape
    for j in range(width):
        start = int(pattern.starts[first + j]) - j
        if store:
            for i in range(j, width):
                values[start + i] = top[j, i]
            for i in range(height):
                values[start + width + i] = below[j, i]
        else:
            for i in range(j, width):
                top[j, i] = values[start + i]
            for i in range(height):
                below[j, i] = values[start + width + i]


def _exchange(
    pattern: Pattern, values: Floats, column: int, square: Floats, places: Ints, add: bool
) -> None:
    """Add the upper triangle of a `square` to the entries among a column's rows, or fill it."""
    rows, first, size, shift = pattern.rows, int(pattern.starts[column]) + 1, len(square), 0
    for j in range(size):
        row = int(rows[first + j])
        start, shift = int(pattern.starts[row]), shift + 1
        # Within a supernode, each column has the rows of the one before, less the first.
        if j == 0 or int(rows[first + j - 1]) != row - 1 or pattern.runs[row - 1] == 1:
            place = shift = 0
            for i in range(j, size):
                while rows[start + place] != rows[first + i]:
                    place += 1
                places[i] = place
        if add:
            for i in range(j, size):
                values[start - shift + places[i]] += square[j, i]
        else:
            for i in range(j, size):
                square[j, i] = values[start - shift + places[i]]
