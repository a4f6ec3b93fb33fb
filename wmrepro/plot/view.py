"""The part of a map that is shown, and the axes that show it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, as_floats, parameter, require_memory
from wmrepro._optional import optional
from wmrepro.graph import Locations, MetricGraph, units
from wmrepro.graph import crs as reference
from wmrepro.graph.geometry import Segments
from wmrepro.graph.locations import require_geometry
from wmrepro.graph.metric_graph import require_graph

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# The marker and the legend of a censored value, which is drawn at its limit.
LIMITS = {"<": ("v", "below this limit"), ">": ("^", "above this limit")}
_NUMBERS_A_PIECE = 100  # Matplotlib keeps an object for each.


class View:
    """A window on a graph. `segments` are its straight pieces, clipped to the window."""

    def __init__(self, graph: MetricGraph, window: Sequence[float] | None) -> None:
        require_graph(graph)
        self.graph = graph
        geometry = require_geometry(graph, "draw a map")
        self.crs = geometry.crs
        self.geographic = reference.is_geographic(self.crs)
        x = geometry.points[:, 0]
        self._turn = turn = reference.turn(self.crs) or 0.0
        self.across_date_line = turn > 0 and np.ptp(x % turn) < np.ptp(x) - turn / 4
        segments = geometry.segments._replace(start=self.place(geometry.segments.start))
        points = self.place(geometry.points)
        low, high = points.min(axis=0), points.max(axis=0)
        if window is None:
            extent = (high - low).max() or 1.0
            margin = np.maximum(0.03 * extent, (0.2 * extent - (high - low)) / 2)
            self.low, self.high, self.segments = low - margin, high + margin, segments
        else:
            self.low, self.high = corners(window)
            self.segments = _clip(segments, self.low, self.high)
            if not len(self.segments.line):
                raise ValueError(
                    f"the window (xmin, xmax, ymin, ymax) = {tuple(window)} holds no edge; the "
                    f"graph lies in ({low[0]:.8g}, {high[0]:.8g}, {low[1]:.8g}, {high[1]:.8g})"
                )
        latitude = (self.low[1] + self.high[1]) / 2 * reference.axis_size(self.crs)
        self.aspect = 1 / max(math.cos(math.radians(latitude)), 0.01) if self.geographic else 1.0

    def place(self, points: Floats) -> Floats:
        """Coordinates as drawn: a network across the date line stays in one piece."""
        if self.across_date_line:
            return np.column_stack([points[:, 0] % self._turn, points[:, 1]])
        return points

    def holds(self, points: Floats) -> Bools:
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=1))

    def sizes(self) -> Floats:
        """The drawn length of each segment, as a share of the window's longer side."""
        scale = np.array([1.0, self.aspect])
        return np.hypot(*(self.segments.step * scale).T) / ((self.high - self.low) * scale).max()

    def pieces(self, resolution: float) -> tuple[Segments, Locations]:
        """None longer than the window's longer side over `resolution`, and their middles."""
        parts = np.ceil(self.sizes() * min(parameter(resolution, "resolution"), 1e18))
        require_memory(_NUMBERS_A_PIECE * int(parts.sum()), "a map this fine", "lower resolution=")
        pieces = self.segments.divided(parts.astype(np.int64))
        middles = np.clip((pieces.begin + pieces.end) / 2, 0, 1) * self.graph.lengths[pieces.line]
        return pieces, self.graph.locations(pieces.line, middles)

    def strokes(self) -> Floats:
        """The points of each unbroken stretch of an edge, with a row of NaN after each stretch.

        Segments drawn one by one would overlap at their caps, which makes a line look beaded.
        """
        line, start, step, _, _ = self.segments
        end = start + step
        apart = np.abs(start[1:] - end[:-1]) > 1e-6 * (self.high - self.low)
        last = np.ones(len(line), dtype=bool)
        last[:-1] = (line[1:] != line[:-1]) | apart.any(axis=1)
        points = np.stack([start, end, np.full_like(start, np.nan)], axis=1)
        return points[np.column_stack([np.ones_like(last), last, last])]

    def line_width(self, widest: float) -> float:
        """A width in points that keeps the lines of a crowded map apart."""
        return float(widest * np.clip(20 / max(self.sizes().sum(), 1.0), 0.2, 1.0))

    def axes(self, ax: Any, title: str | None) -> Any:
        """`ax` or new axes, with the window's limits, true aspect and labels with units."""
        if ax is None:
            ax = optional("matplotlib.pyplot", "plot").subplots(layout="compressed")[1]
        ax.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]))
        ax.set_aspect(self.aspect, adjustable="box")
        ticker = optional("matplotlib.ticker", "plot")
        for axis, label in zip((ax.xaxis, ax.yaxis), self.labels(), strict=True):
            if not axis.get_label_text():
                axis.set_label_text(label, **LITERAL)
            formatter = ticker.ScalarFormatter(useOffset=False)
            formatter.set_powerlimits((-6, 9))
            axis.set_major_formatter(formatter)
            axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        if title is not None:
            ax.set_title(str(title), **LITERAL)
        return ax

    def labels(self) -> tuple[str, str]:
        if self.crs is None:
            geometry = require_geometry(self.graph, "draw a map")
            to_scale = np.allclose(geometry.lengths, self.graph.lengths, rtol=0.01, atol=0)
            unit = f" ({self.graph.unit})" if self.graph.unit and to_scale else ""
            return f"x{unit}", f"y{unit}"
        name = reference.parse(self.crs).axis_info[0].unit_name
        if self.geographic:
            unit = "°" if reference.axis_size(self.crs) == 1 else name
            return f"Longitude ({unit})", f"Latitude ({unit})"
        unit = {"m": "m", "km": "km", "ft": "ft"}.get(units.symbol(name) or "", name)
        return f"Easting ({unit})", f"Northing ({unit})"


def corners(window: Sequence[float]) -> tuple[Floats, Floats]:
    """The lower left and upper right corner of (xmin, xmax, ymin, ymax)."""
    limits = as_floats(window, "window")
    if limits.shape != (4,) or not np.isfinite(limits).all() or (limits[::2] >= limits[1::2]).any():
        raise ValueError(f"window must be (xmin, xmax, ymin, ymax), with min < max, not {window}")
    return limits[::2], limits[1::2]


def _clip(segments: Segments, low: Floats, high: Floats) -> Segments:
    line, start, step, begin, end = segments
    level = step == 0
    crossings = (np.stack([low, high])[:, None] - start) / np.where(level, 1.0, step)
    enter = np.where(level, 0.0, crossings.min(axis=0)).max(axis=1).clip(min=0)
    leave = np.where(level, 1.0, crossings.max(axis=0)).min(axis=1).clip(max=1)
    beside = (level & ((start < low) | (start > high))).any(axis=1)
    return Segments(
        line,
        start + enter[:, None] * step,
        (leave - enter)[:, None] * step,
        begin + enter * (end - begin),
        begin + leave * (end - begin),
    ).take((enter < leave) & ~beside)
