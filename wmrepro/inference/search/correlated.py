"""The coordinates in which the covariance of a level's intercept and slopes is searched.

The rows of a root of the correlations are unit vectors, which are searched by their angles. The
likelihood is smooth in these everywhere, so a singular matrix is reached like any other maximum.
"""

import math

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._parameters import Parameter, Values
from wmrepro.inference.search.constraints import Constraints
from wmrepro.terms.correlations import root_of, split, within
from wmrepro.terms.random_effects import RandomEffects

ANGLE = Parameter("correlation", (-4 * math.pi, 4 * math.pi), floor=-math.inf, spread=1.0)

_ROUNDING, _LAST_DIGITS = 1e-12, 4e-15
_NEAR = 1e-4  # The named parameters give a singular angle back with half of its digits, or fewer.


class Correlated:
    """Converts a term's parameters to and from a standard deviation or an angle for each.

    With no constraint on the term, those belong to the standard form of its covariates. Otherwise
    they belong to the coefficients themselves, and an angle sweeps the values that a correlation's
    bounds allow.
    """

    def __init__(self, term: RandomEffects, constraints: Constraints) -> None:
        self.term, self._bounds, fixed = term, constraints.bounds, constraints.fixed
        self._free = [name for name in term.parameters if name not in fixed]
        held = {name for name in term.parameters if name in fixed or name in self._bounds}
        self._is_standard = not held
        self._units = np.array([1.0 if n in held else x for n, x in term.spreads.items()])
        self._limits = low, high = term.correlations.limits(fixed, self._bounds)
        # The first coefficient's correlations can take any values, so it is the most constrained.
        is_held = (low > -1) | (high < 1)
        order = np.argsort(-is_held.sum(axis=1), kind="stable").tolist()
        self._pairs = [(i, j, is_held[i, j]) for k, i in enumerate(order) for j in order[:k]]

    def parameters(self, searched: Values) -> dict[str, float]:
        """Return the term's free parameters."""
        term, places = self.term, self.term.correlations.places
        sizes = np.array([searched[name] for name in term.spreads])
        root = self._root(term.correlations.filled(searched))
        if self._is_standard:
            return term.parameters_for(term.from_standard * sizes @ root)
        if (matrix := within(root @ root.T, *self._limits)) is None:
            raise AccuracyError(f"the correlations of {term.text} cannot meet their constraints")
        for end in self._limits:
            matrix = np.where(abs(matrix - end) < _LAST_DIGITS, end, matrix)
        found = dict(zip(term.spreads, (sizes / self._units).tolist(), strict=True))
        for name, (i, j) in places.items():
            found[name] = float(matrix[i, j]) if sizes[i] and sizes[j] else math.nan
        return {name: found[name] for name in self._free}

    def searched(self, values: Values, unit: float) -> dict[str, float]:
        """Invert `parameters`, and measure the standard deviations in this unit."""
        term, angles = self.term, np.zeros((len(self._units),) * 2)
        if self._is_standard:
            sizes, matrix = split(term.factor(values))
        else:
            sizes = self._units * [values[name] for name in term.spreads]
            matrix = split(root_of(term.correlations.matrix(values)))[1]
        self._root(angles, np.nan_to_num(matrix))
        found = dict(zip(term.spreads, (sizes / unit).tolist(), strict=True))
        return found | {name: float(angles[at]) for name, at in term.correlations.places.items()}

    def singular(self, angles: Values) -> list[str]:
        """Return the correlations whose angle is on a limit, or has no effect."""
        names = {at: name for name, at in self.term.correlations.places.items()}
        root, found = self._root(matrix := self.term.correlations.filled(angles)), []
        for place, (i, j, _) in enumerate(self._pairs):
            later = [k for row, k, _ in self._pairs[place:] if row == i]
            reach = math.hypot(*root[i, [i, *later]]) * root[j, j]
            if abs(reach * math.cos(matrix[i, j])) < _NEAR:
                found.append(names[max(i, j), min(i, j)])
        return found

    def faces(self, searched: dict[str, str], values: Values) -> dict[str, str]:
        """Turn the faces of the coordinates into those of the parameters.

        A correlation that has no value, since a standard deviation is 0, is on no face.
        """
        faces = dict(searched)
        for name in self._free:
            if name not in self.term.spreads:
                faces.pop(name, None)
                ends = self._bounds.get(name, (-1.0, 1.0))
                if values[name] in ends:
                    faces[name] = "lower" if values[name] == ends[0] else "upper"
            elif self._is_standard and values[name] and faces.get(name) == "lower":
                del faces[name]
        return faces

    def _root(self, angles: Floats, wanted: Floats | None = None) -> Floats:
        """Return a root of the correlations. With `wanted` ones, first write in their angles.

        Each pair turns a share of what is left of the later row towards the earlier one.
        """
        root = np.eye(len(angles))
        for i, j, is_held in self._pairs:
            known, reach, low, high = root[i] @ root[j], root[i, i] * root[j, j], -1.0, 1.0
            if is_held:
                low, high = sorted(_share(end[i, j] - known, reach) for end in self._limits)
            middle, half = (low + high) / 2, (high - low) / 2
            if wanted is not None:
                share = _share(wanted[i, j] - known, reach)
                angles[i, j] = angles[j, i] = math.asin(_share(share - middle, half))
            sine, cosine = middle + half * math.sin(angles[i, j]), math.cos(angles[i, j])
            cosine = math.sqrt(max(1 - sine * sine, 0.0)) if is_held else cosine
            root[i, j] = root[i, i] * sine
            root[i, i] *= cosine if abs(cosine) > _ROUNDING else 0.0
        return root


def nearest_singular(angle: float) -> float:
    """Return the nearest angle at which a correlation is as far from 0 as it can be."""
    return math.pi * (math.floor(angle / math.pi) + 0.5)


def _share(part: float, whole: float) -> float:
    return min(max(part / whole, -1.0), 1.0) if abs(whole) > _ROUNDING else 0.0
