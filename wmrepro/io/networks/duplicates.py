"""Telling the copies of one edge from true parallel edges."""

from dataclasses import dataclass

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import Message, Option
from wmrepro.graph.geometry import Geometry, expand
from wmrepro.graph.junctions import groups
from wmrepro.graph.nearby import first_of_each

# Relative differences that rounding explains. Stated lengths get more room where lines coincide.
_SAME_LENGTH = 1e-3
_SAME_LENGTH_IF_DRAWN = 1e-2
_SAME_COURSE = 1e-4
_SAME_COURSE_METRES = 0.1


@dataclass(kw_only=True)
class Candidates:
    """What tells whether edges are copies of each other.

    `drawn` marks the edges that came with a line of their own. Lines within `tolerance` of each
    other coincide. `notes` gathers what the user should know.
    """

    lengths: Floats
    drawn: Bools
    geometry: Geometry | None
    notes: list[str]
    directed: Bools
    tolerance: float = 0.0


def find_originals(edges: Candidates, ends: Ints, *, repeats_too: bool) -> tuple[Ints, Bools]:
    """For each candidate, the first one that it is a copy of, and whether it runs against it.

    Copies that all run the same way stay apart, with a note, unless `repeats_too`.
    """
    key = ends.min(axis=1) * (ends.max() + 1) + ends.max(axis=1)
    order = np.lexsort((edges.lengths, key))
    order = order[edges.lengths[order] > 0]
    alone = first_of_each(key[order]) & first_of_each(key[order][::-1])[::-1]
    order = order[~alone]

    plain = order[~edges.drawn[order]]
    lengths = edges.lengths[plain]
    new = first_of_each(key[plain])
    new[1:] |= np.diff(lengths) > _SAME_LENGTH * lengths[1:]
    alike = np.column_stack([plain[:-1], plain[1:]])[~new[1:]]
    directed = edges.directed[plain]
    opposite = _opposite_pairs(edges, ends, plain[directed], (np.cumsum(new) - 1)[directed])
    pairs = [alike if repeats_too else opposite]
    if edges.geometry is not None and edges.drawn.any():
        pairs += _coinciding_pairs(edges, edges.geometry, ends, key, order)
    original = groups(len(ends), np.concatenate(pairs))

    backwards = ends[:, 0] != ends[original, 0]
    loops = np.flatnonzero((ends[:, 0] == ends[:, 1]) & (original != np.arange(len(ends))))
    backwards[loops] = True
    if edges.geometry is not None and len(loops := loops[edges.drawn[loops]]):
        along, against = (
            _separation(edges.geometry, loops, original[loops], np.full(len(loops), flip))
            for flip in (False, True)
        )
        backwards[loops] = against < along
    if repeats_too:
        return original, backwards
    one_way = np.flatnonzero(~np.isin(original, original[backwards | ~edges.directed]))
    unpaired = max(int(edges.directed[alike].all(axis=1).sum()) - len(opposite), 0)
    if repeats := int((original[one_way] != one_way).sum()) + unpaired:
        note = f"edges that repeat another, in the same direction: {repeats:,}; they stay, as "
        advice = Message("parallel edges, and ", Option("merge", "all"), " removes them")
        edges.notes.append(Message(note, advice))
    original[one_way] = one_way
    return original, backwards


def _opposite_pairs(edges: Candidates, ends: Ints, order: Ints, bundle: Ints) -> Ints:
    """In a `bundle` of like edges without lines, each pairs off with one that runs against it."""
    if not len(order):
        return np.empty((0, 2), dtype=np.int64)
    lengths = edges.lengths[order]
    loop = ends[order, 0] == ends[order, 1]
    way = np.where(loop, expand(np.bincount(bundle))[1] % 2, ends[order, 0] > ends[order, 1])
    by_way = np.lexsort((way, bundle))
    rank = np.empty(len(order), dtype=np.int64)
    rank[by_way] = expand(np.bincount(2 * bundle + way))[1]
    by_rank = np.lexsort((rank, bundle))
    second = np.flatnonzero(~first_of_each(bundle[by_rank], rank[by_rank]))
    one, other = by_rank[second - 1], by_rank[second]
    close = np.abs(lengths[one] - lengths[other]) <= _SAME_LENGTH * lengths[other]
    # A loop has no direction, so its twin is a copy only where other edges are stored both ways.
    close &= ~loop[one] | (close & ~loop[one]).any() | edges.drawn.any()
    return np.column_stack([order[one[close]], order[other[close]]])


def _coinciding_pairs(
    edges: Candidates, geometry: Geometry, ends: Ints, key: Ints, order: Ints
) -> list[Ints]:
    pairs, open_ = [], np.arange(len(order))
    for lag in range(1, len(order)):
        open_ = open_[open_ + lag < len(order)]
        one, other = order[open_], order[open_ + lag]
        room = _SAME_LENGTH_IF_DRAWN + 2 * edges.tolerance / geometry.lengths[other].clip(1e-300)
        alike = (key[one] == key[other]) & (edges.lengths[one] >= (1 - room) * edges.lengths[other])
        open_, one, other = open_[alike], one[alike], other[alike]
        if not len(open_):
            break
        flip = ends[one, 0] != ends[other, 0]
        apart = _separation(geometry, one, other, flip)
        if (loop := ends[one, 0] == ends[one, 1]).any():
            turned = _separation(geometry, one[loop], other[loop], ~flip[loop])
            apart[loop] = np.minimum(apart[loop], turned)
        allowed = _SAME_COURSE * geometry.lengths[other]
        if geometry.crs is not None:
            allowed = np.minimum(10 * allowed, _SAME_COURSE_METRES)
        same = apart <= np.maximum(allowed, edges.tolerance)
        same &= edges.drawn[one] | edges.drawn[other]
        pairs.append(np.column_stack([one[same], other[same]]))
        open_ = open_[~same]
    return pairs


def _separation(geometry: Geometry, one: Ints, other: Ints, flip: Bools) -> Floats:
    """The largest distance between two lines, when both are travelled in the same time."""
    apart = np.zeros(len(one))
    for first, second in ((one, other), (other, one)):
        pair, rank = expand(np.diff(geometry.offsets)[first] - 1)
        segment = (geometry.offsets[first] - first)[pair] + rank
        fraction = geometry.segments.begin[segment]
        there = geometry.interpolate(second[pair], np.where(flip[pair], 1 - fraction, fraction))
        np.maximum.at(apart, pair, geometry.distances(geometry.segments.start[segment], there))
    return apart
