"""Keeping the two carriageways of a road apart on a map, on which they nearly coincide.

The edges point along the traffic, so whatever is drawn to the right of its own edge lands on the
opposite side from whatever belongs to the other carriageway.
"""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from numpy.typing import ArrayLike

from wmrepro import Locations, plot
from wmrepro._arrays import Floats
from wmrepro.graph.locations import require_geometry

POINTERS = (
    "Each sensor is a triangle that points at its position from the right of the direction of "
    "travel, so the two carriageways of a road have their sensors on opposite sides. "
    "Triangles that share a place on one carriageway are fanned out."
)
_HALF_WIDTH = 0.36  # Of a triangle's base, as a share of its length.
_SAME_PLACE = 0.014  # As a share of the map's width.


def to_the_right(steps: Floats, aspect: float) -> Floats:
    """(n, 2) unit vectors on the page, at a right angle clockwise from `steps` on the map."""
    normals = np.column_stack([steps[:, 1] * aspect, -steps[:, 0]])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.where(lengths > 0, lengths, 1.0)


def draw_sensors(
    sites: Locations, values: ArrayLike | None, ax: Any, *, length: float, **style: Any
) -> None:
    """As `plot.data`, but each site is a triangle, `length` points long, with its tip there."""
    plot.data(sites, values, ax, size=length**2, linewidth=0.25, **style)
    points, (x, y) = sites.coordinates(), (ax.get_xlim(), ax.get_ylim())
    shown = sites[((points >= (x[0], y[0])) & (points <= (x[1], y[1]))).all(axis=1)]
    geometry = require_geometry(sites.graph, "draw a map")
    segments = geometry.segment_at(shown.edge, shown.distance / sites.graph.lengths[shown.edge])
    aspect = ax.get_aspect()
    right = to_the_right(geometry.segments.step[segments], aspect)
    on_page = shown.coordinates() * (1, aspect) / np.ptp(x)
    # As complex numbers, which turn a triangle by multiplication.
    directions = (right @ (1, 1j)) * np.exp(1j * _fan_angles(on_page, right))
    corners = np.outer(directions, [0, 1 + _HALF_WIDTH * 1j, 1 - _HALF_WIDTH * 1j, 0])
    triangles = [Path(np.column_stack([one.real, one.imag]), closed=True) for one in corners]
    ax.collections[-1].set_paths(triangles)


def _fan_angles(points: Floats, directions: Floats) -> Floats:
    """The turns, in radians, that spread out triangles which would cover each other."""
    offsets = points[:, np.newaxis] - points
    close = np.linalg.norm(offsets, axis=2) < _SAME_PLACE
    covering = close & (directions @ directions.T > np.cos(np.arctan(_HALF_WIDTH)))
    # Each turns away from the other. Where two coincide, their order decides.
    ahead = np.einsum("ijk,ik->ij", offsets, directions[:, ::-1] * (-1, 1))
    order = np.subtract.outer(*2 * [np.arange(len(points))])
    sides = np.sign(np.where(ahead == 0, order, ahead))
    return np.sum(covering * sides, axis=1) * np.arctan(_HALF_WIDTH)


def keep_right(lines: LineCollection, ax: Any, share: float) -> None:
    """Move the pieces that `plot.field` drew to their right, by this share of the map's width."""
    pieces, aspect = np.array(lines.get_segments()), ax.get_aspect()
    right = to_the_right(pieces[:, 1] - pieces[:, 0], aspect) / (1, aspect)
    lines.set_segments(list(pieces + share * np.ptp(ax.get_xlim()) * right[:, np.newaxis]))
