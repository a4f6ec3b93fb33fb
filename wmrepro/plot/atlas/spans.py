"""Measured and predicted spans, which the maps draw as lines."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._optional import optional
from wmrepro.graph import Geometry, Locations
from wmrepro.graph.geometry import Segments
from wmrepro.graph.locations import pieces_of
from wmrepro.plot.maps import segments_of

ZERO = "#adadad"  # A count of 0 has no place on a logarithmic scale.
LIMITED = "#F5B971"  # Behind a span whose value is censored.


class Strokes(NamedTuple):
    """Spans to draw, which a legend calls by their `noun`. `segments.line` numbers them.

    Each has a value on the layer's scale, a length, and the `edge` at its middle. Those `outside`
    extrapolate. `sides` are not 0 where a value is only a limit.
    """

    noun: str
    segments: Segments
    values: Floats
    lengths: Floats
    edge: Ints
    outside: Bools
    sides: Floats

    def in_order(self, most: int) -> "Strokes":
        """Put zeros and long spans underneath. Keep spans at random, up to `most` segments."""
        line, chance = self.segments.line, np.random.default_rng(0).permutation(len(self.values))
        kept = chance[np.cumsum(np.bincount(line)[chance]) <= most]
        shown = np.flatnonzero(np.isin(line, kept)) if len(kept) else np.arange(most)
        order = np.lexsort((-self.lengths[line[shown]], self.values[line[shown]] != 0))
        return self._replace(segments=self.segments.take(shown[order]))


def measured_spans(spans: Locations, values: Floats, sides: Floats | None) -> Strokes:
    pieces, n = pieces_of(spans), len(spans)
    lengths = pieces.row_lengths
    marks = np.zeros(n, dtype=bool), np.zeros(n) if sides is None else sides
    return Strokes("measured span", segments_of(spans), values, lengths, spans.edge, *marks)


def has_lines(predictions: pd.DataFrame | None) -> bool:
    """Say whether a table of `Fit.predictions` is that of spans."""
    return predictions is not None and bool(predictions.attrs.get("spans"))


def predicted_spans(predictions: pd.DataFrame, name: str, crs: str | None) -> Strokes:
    """Take the column `name` and the lines of a table of `Fit.predictions`."""
    shapely = optional("shapely")
    parts, row = shapely.get_parts(np.asarray(predictions["geometry"]), return_index=True)
    offsets = np.append(0, np.cumsum(shapely.get_num_coordinates(parts)))
    segments = Geometry(shapely.get_coordinates(parts), offsets, crs).segments
    columns = (predictions[x].to_numpy() for x in (name, "length", "edge", "extrapolates"))
    values, lengths, edge, outside = columns
    segments = segments._replace(line=row[segments.line])
    return Strokes("predicted span", segments, values, lengths, edge, outside, np.zeros(len(edge)))
