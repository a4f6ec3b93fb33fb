"""The block Cholesky factor of the sorted rows' covariance S, one step at a time.

In place of the state's covariance P given the earlier rows, the filter keeps D = K - P, where K is
the prior's. D needs no process noise, and a slot that enters has zeros in it.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro.fields.dense import check_rounding
from wmrepro.repeated.filter.maps import DenseMap, Map
from wmrepro.repeated.filter.slots import Slots
from wmrepro.repeated.rows import Covariances

_MATRIX = "the covariance matrix of the repeated measurements"
_CAUSE = "rows lie too close together in space and time for so little noise"


class Step(NamedTuple):
    """Some sorted `rows`, whose covariance given all earlier rows is L L', with L' as `upper`.

    `reading` (H) and `carrying` (T) take the state before the step to the rows and to the next
    state. `gain` (G) is the covariance of the rows' whitened innovations with that state.
    """

    rows: slice
    reading: Map
    carrying: Map | DenseMap
    upper: Floats
    gain: Floats

    def whiten(self, columns: Floats, transposed: bool = False) -> Floats:
        """Return L^-1 `columns`, or L'^-1 `columns`."""
        return _divided(self.upper, columns, transposed)

    def forward(self, columns: Floats, means: Floats) -> tuple[Floats, Floats]:
        """Return the whitened innovations of these rows' columns, and the next state's means."""
        white = self.whiten(columns - self.reading.times(means))
        means = self.carrying.times(means)
        means += self.gain.T @ white
        return white, means

    def backward(self, white: Floats, later: Floats) -> tuple[Floats, Floats]:
        """Apply the transpose of `forward`, which gives these rows of S^-1 times the columns."""
        solved = self.whiten(white - self.gain @ later, transposed=True)
        return solved, self.carrying.transpose_times(later) + self.reading.transpose_times(solved)

    def informed(self, later: Floats) -> tuple[Floats, Floats]:
        """Return the diagonal of S^-1 at these rows, and N before the step, given N after it.

        N is the sum of squares of the whitened innovations in all later rows, as a quadratic form
        in an error of the state's mean.
        """
        shared = self.gain @ later
        inner = shared @ self.gain.T + np.eye(len(shared))
        block = self.whiten(self.whiten(inner, transposed=True).T, transposed=True)
        half = self.reading.transpose_times(block / 2)
        half -= self.carrying.transpose_times(self.whiten(shared, transposed=True).T)
        whole = self.carrying.around(later) / 2 + self.reading.transpose_times(half.T)
        return block.diagonal(), whole + whole.T


def factor(
    slots: Slots, maps: Iterable[tuple[Map, Map | DenseMap]], each: list[Covariances], noise: Floats
) -> Iterator[Step]:
    """Yield the steps, given `each` part's covariances and the sorted rows' `noise` variances."""
    order = slots.order
    explained, smallest, starts = np.empty((0, 0)), 1.0, order.starts.tolist()
    for number, (reading, carrying) in enumerate(maps):
        at, count = slice(starts[number], starts[number + 1]), len(reading.places)
        rows, into = [series.rows.at(at) for series in order.series], np.arange(count)
        own = np.diag(noise[at])
        for covariances, some in zip(each, rows, strict=True):
            covariances.add(some, some, own, into)
        deviations = np.sqrt(own.diagonal())
        if not 0 < deviations.min() <= deviations.max() < np.inf:
            raise AccuracyError("a variance is zero or beyond the range of double precision")
        reading.subtract_between(explained, reading, own)
        upper, failed = lapack.dpotrf(own.T, overwrite_a=1)
        if failed:
            check_rounding(0.0, _MATRIX, _CAUSE)
        # With a norm of 1 given, LAPACK returns the reciprocal norm of the inverse.
        smallest = min(lapack.dpocon(upper / deviations, 1.0)[0], smallest)

        cross = slots.covariances(number + 1, each, rows, into, count)
        explained = carrying.carry(explained, reading, cross)
        if (gain := _divided(upper, cross)).size:
            blas.dsyrk(1.0, gain.T, 1.0, explained.T, overwrite_c=1)
        yield Step(at, reading, carrying, upper, gain)
    check_rounding(smallest, _MATRIX, _CAUSE)


def whitened(steps: Iterable[Step], columns: Floats) -> Iterator[tuple[Step, Floats]]:
    """Yield each step with its rows of the factor's inverse times the sorted `columns`."""
    means = np.empty((0, columns.shape[1]))
    for step in steps:
        white, means = step.forward(columns[step.rows], means)
        yield step, white


def _divided(upper: Floats, columns: Floats, transposed: bool = False) -> Floats:
    if not columns.size:
        return columns
    return blas.dtrsm(1.0, upper, columns.T, side=1, trans_a=int(transposed)).T
