"""Where the edges of a graph lie on a map."""

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints
from wmrepro._frozen import Frozen


class Geometry(Frozen):
    """One polyline for each edge, from the edge's first vertex to its second.

    Edge `e` runs through `points[offsets[e]:offsets[e + 1]]`, which are (x, y) or (longitude,
    latitude). `crs` is anything that pyproj accepts as text, or None for a plain plane.
    """

    points: Floats
    offsets: Ints
    crs: str | None

    def __init__(self, points: ArrayLike, offsets: ArrayLike, crs: str | None = None) -> None:
        self._set(
            points=np.array(points, dtype=np.float64),
            offsets=np.array(offsets, dtype=np.int64),
            crs=crs,
        )
