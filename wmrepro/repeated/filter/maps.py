"""Matrices with a few entries in each row, which read the filter's state and carry it on."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.numerics.arithmetic import FLOAT64


class Map(NamedTuple):
    """The matrix A with `width` columns, whose row i has weights[i] in the columns places[i]."""

    places: Ints
    weights: Floats
    width: int

    def times(self, matrix: Floats) -> Floats:
        """Return A `matrix`."""
        result = np.zeros((len(self.places), matrix.shape[1]))
        FLOAT64.run(_add_product, self, np.ascontiguousarray(matrix), result)
        return result

    def transpose_times(self, matrix: Floats) -> Floats:
        """Return A' `matrix`."""
        result = np.zeros((self.width, matrix.shape[1]))
        FLOAT64.run(_add_transposed_product, self, np.ascontiguousarray(matrix), result)
        return result

    def around(self, symmetric: Floats) -> Floats:
        """Return A' `symmetric` A."""
        return self.transpose_times(self.transpose_times(symmetric).T)

    def subtract_between(self, lower: Floats, other: "Map", out: Floats) -> None:
        """Subtract A D B' from `out`, for the symmetric D of which `lower` has that triangle.

        B is the `other` map. If it is this one, only the lower triangle is changed.
        """
        if self.width:
            FLOAT64.run(_subtract_between, self, lower, other, out, other is self)

    def carry(self, lower: Floats, reading: "Map", cross: Floats) -> Floats:
        """Return the lower triangle of A D A', and subtract `reading` D A' from `cross`."""
        if not self.width:
            return np.zeros((len(self.places),) * 2)
        reading.subtract_between(lower, self, cross)
        FLOAT64.run(_set_between, self, lower, result := np.empty((len(self.places),) * 2))
        return result


class DenseMap(NamedTuple):
    """Any `matrix`, with the methods of a `Map` that carries the state."""

    matrix: Floats

    def times(self, matrix: Floats) -> Floats:
        return self.matrix @ matrix

    def transpose_times(self, matrix: Floats) -> Floats:
        return self.matrix.T @ matrix

    def around(self, symmetric: Floats) -> Floats:
        return self.matrix.T @ symmetric @ self.matrix

    def carry(self, lower: Floats, reading: Map, cross: Floats) -> Floats:
        half = (np.tril(lower) + np.tril(lower, -1).T) @ self.matrix.T
        cross -= reading.times(half)
        return self.matrix @ half


def _add_product(one: Map, matrix: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for u in range(one.places.shape[1]):
            if one.weights[i, u] != 0.0:
                _add_multiple(one.weights[i, u], matrix[one.places[i, u]], out[i])


def _add_transposed_product(one: Map, matrix: Floats, out: Floats) -> None:
    for i in range(len(matrix)):
        for u in range(one.places.shape[1]):
            if one.weights[i, u] != 0.0:
                _add_multiple(one.weights[i, u], matrix[i], out[one.places[i, u]])


def _add_multiple(factor: float, row: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] += factor * row[k]


def _subtract_between(left: Map, lower: Floats, right: Map, out: Floats, is_own: bool) -> None:
    for i in range(len(out)):
        _add_row(-1.0, left, i, lower, right, out[i], i + 1 if is_own else out.shape[1])


def _set_between(one: Map, lower: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = 0.0
        _add_row(1.0, one, i, lower, one, out[i], i + 1)


def _add_row(
    sign: float, left: Map, i: int, lower: Floats, right: Map, out: Floats, count: int
) -> None:
    for u in range(left.places.shape[1]):
        a, weight = left.places[i, u], sign * left.weights[i, u]
        if weight != 0.0:
            row = lower[a]
            for v in range(right.places.shape[1]):
                for j in range(count):
                    b = right.places[j, v]
                    out[j] += weight * right.weights[j, v] * (row[b] if b <= a else lower[b, a])
