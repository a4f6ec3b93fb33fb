"""Earlier solutions of an approximation that can have several, from which to start the next."""

import math

from wmrepro._parameters import Values
from wmrepro.inference.likelihood.pseudo_observations import PseudoData
from wmrepro.inference.model import Model

_MOST, _NUMBERS = 40, 2**25
_ABSENT = -100.0  # Stands for the coordinates of a term that has no variance.


class Remembered:
    """The latest pseudo-data and the best ones, with their parameters.

    A search that starts each evaluation from the nearest of these stays with one solution around
    its present point, even after a long trial step has ended at another.
    """

    def __init__(self, model: Model) -> None:
        self._kinds = model.parameters
        self._kept: list[tuple[float, list[float], PseudoData]] = []

    def add(self, parameters: Values, value: float, pseudo: PseudoData) -> None:
        """`value` is minus the log-likelihood."""
        self._kept.append((value, self._point(parameters), pseudo))
        if len(self._kept) > max(3, min(_MOST, _NUMBERS // (3 * len(pseudo.precision)))):
            oldest_is_best = self._kept[0][0] <= min(one[0] for one in self._kept)
            del self._kept[oldest_is_best]

    def nearest(self, parameters: Values) -> PseudoData | None:
        point = self._point(parameters)
        return min(self._kept, key=lambda one: math.dist(one[1], point))[2] if self._kept else None

    def _point(self, parameters: Values) -> list[float]:
        point = (kind.to_coordinate(parameters[name]) for name, kind in self._kinds.items())
        return [x if math.isfinite(x) else _ABSENT for x in point]
