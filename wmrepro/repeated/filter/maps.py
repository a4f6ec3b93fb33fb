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

    def add_between(self, lower: Floats, other: "Map", factor: float, out: Floats) -> None:
        """Add `factor` A D B' to `out`, for the symmetric D of which `lower` has that triangle.

        B is the `other` map. If it is this one, only the lower triangle is added.
        """
        if self.width:
            FLOAT64.run(_add_between, self, lower, other, factor, out, other is self)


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


def _add_between(
    left: Map, lower: Floats, right: Map, factor: float, out: Floats, is_symmetric: bool
) -> None:
    for i in range(len(out)):
        row, count = out[i], i + 1 if is_symmetric else out.shape[1]
        for u in range(left.places.shape[1]):
            a, weight = left.places[i, u], factor * left.weights[i, u]
            if weight != 0.0:
                for v in range(right.places.shape[1]):
                    for j in range(count):
                        b = right.places[j, v]
                        row[j] += weight * right.weights[j, v] * lower[max(a, b), min(a, b)]
