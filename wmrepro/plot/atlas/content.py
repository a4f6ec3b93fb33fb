"""The content of one map."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.plot.atlas.spans import Strokes

JUNCTIONS = "junctions"  # The file of their layer.
_JUNCTION_GROWTH = 20


class Dots(NamedTuple):
    """Sites to draw. `values` are on the layer's scale, and those `outside` extrapolate.

    For events, `counts` says how many lie at each site. `sides` are not 0 where a value is only a
    limit.
    """

    sites: Locations
    values: Floats | None = None
    outside: Bools | None = None
    counts: Ints | None = None
    sides: Floats | None = None


class Layer(NamedTuple):
    """One frame on one scale of colours, in the map `file`.

    `column` names what `Atlas.along` has for the edges, which are plain if it is None. `strokes`
    are spans, which have a layer of their own since they would hide the edges.
    """

    file: str
    title: str
    label: str
    cmap: str
    frame: int
    column: str | None
    predicted: Dots | None
    measured: Dots | None
    logarithmic: bool = False
    limits: tuple[float, float] = (0.0, 1.0)
    strokes: Strokes | None = None

    @property
    def scale(self) -> tuple[str, str, str | None]:
        """Layers that agree in this share limits, so spans compare with the map beside them."""
        return self.file, self.cmap, self.column or (self.file if self.strokes else None)

    @property
    def point_noun(self) -> str:
        """What a legend calls one of the `predicted` dots."""
        return "junction" if self.file == JUNCTIONS else "prediction"

    def point_areas(self) -> Floats:
        """Return the relative area of each `predicted` dot. A junction's grows with its count."""
        assert self.predicted is not None
        if self.file != JUNCTIONS:
            return np.ones(len(self.predicted.sites))
        shares = np.minimum(np.asarray(self.predicted.values) / self.limits[1], 1.0)
        return np.asarray(1.5 + _JUNCTION_GROWTH * shares)

    @property
    def noun(self) -> str:
        """What a legend calls one of the measurements."""
        has_values = self.measured is not None and self.measured.values is not None
        return "measurement" + ", covariates removed" * (self.column == "field" and has_values)
