"""Small graphs made from plane curves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wmrepro import MetricGraph
from wmrepro._arrays import Floats
from wmrepro.datasets._traffic import joined_at_tips
from wmrepro.graph import Geometry


def arc(centre: ArrayLike, radii: ArrayLike, start: float, stop: float) -> Floats:
    """Part of an ellipse, between two angles in degrees."""
    angle = np.radians(np.linspace(start, stop, 121))
    return np.add(centre, np.multiply(radii, np.column_stack([np.cos(angle), np.sin(angle)])))


def graph_of(curves: Sequence[ArrayLike]) -> MetricGraph:
    """One edge for each curve, joined where their ends meet."""
    geometry = Geometry.from_polylines([np.round(np.array(curve, float), 9) for curve in curves])
    return joined_at_tips(geometry, geometry.lengths, None)
