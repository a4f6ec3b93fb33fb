"""The named correlations between the coefficients of one level, as a matrix."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Bounds, Parameter, Values

CORRELATION = Parameter("correlation", floor=-1.0, ceiling=1.0, start=0.0)

_ROUNDING = 1e-9  # How far below 0 an eigenvalue may lie.
_FLOORS = np.geomspace(0.1, 1e-12, 500)


class Correlations:
    """`places` has the row and the column of each parameter, below the diagonal.

    The parameters are named after the `slopes`, in which the intercept is an empty text. So they
    are g.cor.x for the intercept with x, and g.cor.x.z for x with z. `sizes` names the standard
    deviations.
    """

    def __init__(self, group: str, slopes: Sequence[str]) -> None:
        self.sizes = [dotted(group, "sd", slope) for slope in slopes]
        pairs = list(combinations(range(len(slopes)), 2))
        self.places = {dotted(group, "cor", slopes[j], slopes[i]): (i, j) for j, i in pairs}
        if len(self.places) < len(pairs):
            raise ValueError("two correlations would have one name; rename the columns with dots")

    def filled(self, entries: Mapping[str, Any]) -> Floats:
        """Return the symmetric matrix that has these entries, and 0 for any that is not given."""
        matrix = np.eye(len(self.sizes))
        for name, (i, j) in self.places.items():
            matrix[i, j] = matrix[j, i] = entries.get(name, 0.0)
        return matrix

    def matrix(self, values: Values) -> Floats:
        """Return the correlations, with 0 for those that have no meaning or no value."""
        names = self._meaningful(values)
        return self.filled({name: values[name] for name in names if not math.isnan(values[name])})

    def limits(self, fixed: Values, bounds: Bounds) -> tuple[Floats, Floats]:
        """Return the least and the largest value that the constraints allow each entry."""
        ends = {name: bounds.get(name, (-1.0, 1.0)) for name in self._meaningful(fixed)}
        low, high = ({n: fixed.get(n, pair[side]) for n, pair in ends.items()} for side in (0, 1))
        return self.filled(low), self.filled(high)

    def require_possible(self, fixed: Values, bounds: Bounds) -> None:
        given = [name for name in self.places if name in fixed or name in bounds]
        if given and within(np.eye(len(self.sizes)), *self.limits(fixed, bounds)) is None:
            raise ValueError(
                f"{', '.join(given[:-1])} and {given[-1]} cannot have the given values together, "
                "since no matrix of correlations has them; free one of them, or move it towards 0"
            )

    def _meaningful(self, values: Values) -> list[str]:
        """Return the correlations between coefficients whose standard deviations are not 0."""
        varies = [values.get(name) != 0 for name in self.sizes]
        return [name for name, (i, j) in self.places.items() if varies[i] and varies[j]]


def dotted(*parts: str) -> str:
    return ".".join(filter(None, parts))


def within(matrix: Floats, low: Floats, high: Floats) -> Floats | None:
    """Return a matrix of correlations within limits and near the given one, if there is any.

    It takes turns to meet the limits, and to lift the eigenvalues to a floor that falls to 0.
    """
    for floor in _FLOORS:
        eigenvalues, axes = np.linalg.eigh(matrix := matrix.clip(low, high))
        if eigenvalues[0] >= -_ROUNDING:
            return matrix
        matrix = axes * np.maximum(eigenvalues, floor) @ axes.T
    return None


def root_of(matrix: Floats, least: float = 0.0) -> Floats:
    """Return a root of a symmetric matrix that may be singular, with singular values >= `least`."""
    eigenvalues, axes = np.linalg.eigh(matrix)
    return axes * np.sqrt(eigenvalues.clip(min=least * least))


def split(root: Floats) -> tuple[Floats, Floats]:
    """Return the standard deviations and the correlations of root root'. A constant has NaN."""
    deviations = np.linalg.norm(root, axis=1)
    directions = root / np.where(deviations > 0, deviations, np.nan)[:, np.newaxis]
    return deviations, np.clip(directions @ directions.T, -1.0, 1.0)
