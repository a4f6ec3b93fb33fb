"""Matching many lines, and judging how well each follows the network."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.matching.paths import Paths, Runs
from wmrepro.graph.matching.samples import Samples
from wmrepro.graph.nearby import SegmentIndex, first_of_each, touching

_SAMPLES_AN_EDGE = 3  # On an edge of median length.
_BATCH = 20_000  # Samples.
_END_ROOM = 2.5  # An end goes to a vertex within this multiple of the lines' distance from edges.


class Matched(NamedTuple):
    """The `runs` of the lines that stay within the limit, and for every line some measures.

    `moved` is its largest distance from its path, or from the network if it is too `far`. It is
    `furthest` from the network after that much of its `whole` length. `drawn` is that length less
    the wiggles that noise adds. `jumps` counts where it changes between edges that do not meet.
    """

    runs: Runs
    moved: Floats
    far: Bools
    furthest: Floats
    whole: Floats
    drawn: Floats
    jumps: Ints


def match(geometry: Geometry, ends: Ints, lines: Geometry, limit: float) -> Matched:
    """Find the paths of `lines` on the edges that have this `geometry` and these `ends`."""
    count, exact = len(lines.lengths), touching(geometry)
    samples = Samples.of(lines, float(np.median(geometry.lengths)) / _SAMPLES_AN_EDGE)
    gaps = _gaps(geometry, samples.point)
    moved = np.maximum.reduceat(gaps, np.flatnonzero(first_of_each(samples.line)))
    furthest, worst = np.empty(count), gaps == moved[samples.line]
    furthest[samples.line[worst]] = samples.along[worst]

    # The nearest edge may be the wrong one, so a line can be further off than it seems.
    near = moved <= limit + exact
    usual = np.median(moved[near]) if near.any() else 0.0
    reach = 2 * np.maximum(moved, usual) + exact
    samples = samples.take(near[samples.line]).thinned(reach / 2)
    chords = np.hypot(*np.diff(samples.point, axis=0).T) * (np.diff(samples.line) == 0)
    drawn = np.bincount(samples.line[1:], chords, count).astype(np.float64)
    jumps = np.zeros(count, dtype=np.int64)

    parts = [Runs(jumps[:0], jumps[:0], moved[:0], moved[:0])]
    cuts = np.unique(np.searchsorted(samples.line, samples.line[::_BATCH]))
    for first, last in pairwise([*cuts, len(samples.line)]):
        batch = samples.take(slice(first, last))
        paths = Paths(geometry, ends, batch, reach[batch.line])
        np.maximum.at(moved, batch.line, paths.apart)
        np.add.at(jumps, paths.jumped, 1)
        parts.append(paths.runs())
    runs = Runs(*map(np.concatenate, zip(*parts, strict=True)))
    room = _END_ROOM * np.maximum(moved, usual) + exact
    runs = _to_vertices(runs, geometry.lengths, room)
    return Matched(runs, moved, ~near, furthest, lines.lengths, drawn, jumps)


def _gaps(geometry: Geometry, points: Floats) -> Floats:
    """Return the distances to the network. Looking within a likely one first saves time."""
    index, gaps = SegmentIndex.of(geometry), np.full(len(points), np.inf)
    likely = 4 * np.median(index.nearest_distance(points[:: 1 + len(points) // 200]))
    if likely < np.median(geometry.lengths) / 4:
        for first in range(0, len(points), _BATCH):
            feet = index.within(points[first : first + _BATCH], likely + touching(geometry))
            np.minimum.at(gaps, first + feet.point, feet.distance)
    further = np.isinf(gaps)
    gaps[further] = index.nearest_distance(points[further])
    return gaps


def _to_vertices(runs: Runs, lengths: Floats, room: Floats) -> Runs:
    """Move each end to a vertex within its line's `room`, unless that would erase the line.

    A line that ends at a junction thus neither falls short of it, nor keeps a sliver beyond it.
    """
    found, whole = np.array([runs.start, runs.end]), lengths[runs.edge]
    nearer = np.where(2 * found > whole, whole, 0.0)
    moved = np.where(np.abs(found - nearer) <= room[runs.line], nearer, found)
    before, after = (np.bincount(runs.line, np.abs(x[1] - x[0])) for x in (found, moved))
    sound = (2 * after > before) & (after < 2 * before)
    start, end = np.where(sound[runs.line], moved, found)
    return Runs(*(values[start != end] for values in (runs.line, runs.edge, start, end)))
