"""Finding the vertices of a set of lines."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, first_equal, require_memory
from wmrepro._errors import Message, Option
from wmrepro.graph.crs import steps
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.nearby import Feet, SegmentIndex, first_of_each, rounding


class Cuts(NamedTuple):
    """Lines after cutting: piece `i` is the part of line `parent[i]` between two `fractions`."""

    geometry: Geometry
    ends: Ints
    parent: Ints
    fractions: Floats


def groups(count: int, pairs: Ints) -> Ints:
    """For each of `count` items, the first one that a chain of (k, 2) `pairs` links it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    label = connected_components(links, directed=False)[1]
    return first_equal(label)


def vertex_places(geometry: Geometry, ends: Ints) -> Floats:
    """(n_vertices, 2) where each vertex is drawn."""
    places = np.zeros((int(ends.max()) + 1, 2))
    places[ends] = geometry.tips
    return places


def join_ends(geometry: Geometry, tolerance: float) -> tuple[Geometry, Ints, int]:
    """Join end points that a chain of steps within `tolerance` links, at their mean.

    Returns the lines with their ends moved, their (m, 2) vertices, and how many points went.
    Vertices are numbered by position, so the order of the lines does not matter.
    """
    from scipy.spatial import KDTree

    distinct, ends = np.unique(geometry.tips @ [1, 1j], return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    tree, reach = KDTree(geometry.flattened(points)), tolerance + rounding(geometry)
    if tolerance > np.median(geometry.lengths):
        close = int(tree.count_neighbors(tree, reach))
        advice = Message("lower ", Option("tolerance"))
        require_memory(8 * close, "joining so many end points", advice)
    first = groups(len(points), tree.query_pairs(reach, output_type="ndarray"))
    leaders, vertex, sizes = np.unique(first, return_inverse=True, return_counts=True)
    ends = vertex[ends.reshape(-1, 2)]
    if len(leaders) == len(points):
        return geometry, ends, 0
    shift = np.zeros((len(leaders), 2))
    np.add.at(shift, vertex, steps(points[first], points, geometry.crs))
    places = points[leaders] + shift / sizes[:, None]
    moved = _with_tips(geometry.points.copy(), geometry.offsets, places[ends], geometry.crs)
    return moved, ends, len(points) - len(leaders)


def ends_on_lines(
    geometry: Geometry, ends: Ints, places: Floats, vertices: Ints, reach: float
) -> Feet:
    """For those `vertices` that are within `reach` of the inside of a line, the foot on it."""
    feet = SegmentIndex.of(geometry).within(geometry.flattened(places[vertices]), reach)
    feet = feet._replace(point=vertices[feet.point])
    from_ends = np.column_stack([feet.fraction, 1 - feet.fraction])
    from_ends *= geometry.lengths[feet.line, None]
    # A line may come back to end on itself, but its last few steps do not count as that.
    own_tip = (ends[feet.line] == feet.point[:, None]) & (from_ends <= 3 * reach)
    feet = feet.take(~own_tip.any(axis=1))
    feet = feet.take(np.lexsort((feet.distance, feet.line, feet.point)))
    feet = feet.take(first_of_each(feet.point, feet.line))
    inside = np.minimum(feet.fraction, 1 - feet.fraction) * geometry.lengths[feet.line]
    return feet.take(inside > rounding(geometry))


def cut_lines(geometry: Geometry, ends: Ints, reach: float) -> Cuts:
    """Cut each line where an end point is within `reach` of it, and move that end onto the line."""
    places = vertex_places(geometry, ends)
    feet = ends_on_lines(geometry, ends, places, np.arange(len(places)), reach)
    nearest = feet.take(np.lexsort((feet.distance, feet.point)))
    nearest = nearest.take(first_of_each(nearest.point))
    places[nearest.point] = geometry.interpolate(nearest.line, nearest.fraction)

    feet = feet.take(np.lexsort((feet.fraction, feet.line)))
    parent = np.repeat(np.arange(len(ends)), np.bincount(feet.line, minlength=len(ends)) + 1)
    after = feet.line + np.arange(len(feet.line)) + 1
    new_ends, fractions = ends[parent], np.tile([0.0, 1.0], (len(parent), 1))
    new_ends[after, 0] = new_ends[after - 1, 1] = feet.point
    fractions[after, 0] = fractions[after - 1, 1] = feet.fraction

    # Each cut adds two points inside its segment: the end of one piece and the start of the next.
    before = geometry.segment_at(feet.line, feet.fraction) + feet.line + 1
    points = np.insert(geometry.points, np.repeat(before, 2), 0.0, axis=0)
    old_offsets = geometry.offsets + 2 * np.searchsorted(feet.line, np.arange(len(ends) + 1))
    offsets = np.sort(np.concatenate([old_offsets, before + 2 * np.arange(len(before)) + 1]))
    pieces = _with_tips(points, offsets, places[new_ends], geometry.crs)
    return Cuts(pieces, new_ends, parent, fractions)


def crossings(geometry: Geometry) -> Ints:
    """The inner points of lines, among `geometry.points`, from which three or more ways lead.

    Lines that coincide, as the two directions of a street do, count as one way.
    """
    point = np.unique(geometry.points @ [1, 1j], return_inverse=True)[1]
    moves = point[1:] != point[:-1]
    moves[geometry.offsets[1:-1] - 1] = False
    low, high = np.sort([point[:-1][moves], point[1:][moves]], axis=0)
    ways = np.bincount(
        np.concatenate(np.divmod(np.unique(low * len(point) + high), len(point))),
        minlength=len(point),
    )
    # Of a repeated point take the first, unless it stays until its line ends.
    ahead = np.append(0, np.cumsum(moves))
    last = np.repeat(geometry.offsets[1:] - 1, np.diff(geometry.offsets))
    return np.flatnonzero((ways[point] > 2) & np.append(False, moves) & (ahead[last] > ahead))


def cut_at_crossings(geometry: Geometry) -> tuple[Geometry, Ints]:
    """The pieces, and the line that each came from."""
    cuts = crossings(geometry)
    starts = np.sort(np.concatenate([geometry.offsets, cuts]))
    parent = np.searchsorted(geometry.offsets, starts[:-1], "right") - 1
    points = np.insert(geometry.points, cuts, geometry.points[cuts], axis=0)
    return Geometry(points, starts + np.searchsorted(cuts, starts, "right"), geometry.crs), parent


def _with_tips(points: Floats, offsets: Ints, tips: Floats, crs: str | None) -> Geometry:
    points[offsets[:-1]], points[offsets[1:] - 1] = tips[:, 0], tips[:, 1]
    return Geometry(points, offsets, crs)
