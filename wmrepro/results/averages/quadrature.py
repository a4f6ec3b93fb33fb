"""Integrals along edges by the midpoint rule, taken to its limit by Richardson's method."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import AccuracyWarning, warn
from wmrepro.graph import Locations
from wmrepro.graph.cells import stops
from wmrepro.graph.geometry import expand

# The largest last change of a mean or a standard deviation, over that standard deviation.
TOLERANCE = 5e-4
_ROUNDING = 1e-11


class Panels(NamedTuple):
    """Stretches of edges, within which a posterior is smooth."""

    edge: Ints
    start: Floats
    length: Floats

    @classmethod
    def between(cls, sites: Locations, edges: Bools, longest: float) -> "Panels":
        """Return panels on these `edges`, ending at each site and no longer than `longest`."""
        edge, ends, _ = stops(sites, edges)
        first = np.flatnonzero(np.diff(edge) == 0)
        whole = cls(edge[first], ends[first], np.diff(ends)[first])
        return whole.divided(np.maximum(np.ceil(whole.length / longest), 1).astype(np.int64))

    def divided(self, parts: Ints | int) -> "Panels":
        parts = np.broadcast_to(parts, len(self.edge))
        parent, rank = expand(parts)
        length = (self.length / parts)[parent]
        return Panels(self.edge[parent], self.start[parent] + rank * length, length)


def limit(moments: Callable[[int], Floats], alphas: Iterable[float], most_parts: float) -> Floats:
    """Extrapolate the means and variances that `moments` stacks, as the panels get more parts.

    The errors go with the even powers of the spacing, and the kink of a covariance at distance
    zero adds the powers 2 alpha and 2 alpha + 1.
    """
    powers = sorted({2.0, 4.0, *(2 * a + k for a in alphas for k in (0, 1) if 2 * a + k < 4)})
    row, parts = [moments(1)], 1
    while True:
        parts, earlier = 2 * parts, row
        row = [moments(parts)]
        for power, coarse in zip(powers, earlier, strict=False):
            row.append(row[-1] + (row[-1] - coarse) / (2**power - 1))
        error = _change(row[-1], earlier[-1])
        if parts >= 4 and (error <= TOLERANCE or 2 * parts > most_parts):
            break
    if not error <= TOLERANCE:
        warn(
            f"the averages may be off by {error:.1g} of their standard deviations, since the range "
            "is too short to be integrated more finely over so long a network",
            AccuracyWarning,
        )
    return np.array([row[-1][0], np.maximum(row[-1][1], 0.0)])


def _change(new: Floats, old: Floats) -> float:
    deviations = np.sqrt(np.abs([new[1], old[1]]))
    change = np.maximum(np.abs(new[0] - old[0]), np.abs(deviations[0] - deviations[1]))
    floor = _ROUNDING / TOLERANCE * np.abs(new[0]) + math.ulp(0.0)
    return float((change / np.maximum(deviations[0], floor)).max())
