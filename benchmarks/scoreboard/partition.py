"""A network divided into units, and the scores of a probability for each unit.

Every method for events predicts the unit in which a held-out event lies. That makes a model with
counts at junctions comparable with a density along the streets.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import wmrepro as wm
from benchmarks.scoreboard.scoring import LOG_SCORE, TOP_SHARE, Clock, Entry, Task
from wmrepro._arrays import Floats, Ints
from wmrepro.data.events.places import Places
from wmrepro.graph.geometry import expand

PIECE = 50.0  # No piece of a street is longer, in metres.
TOP, LEVEL = 0.05, 0.95
_POINTS = 10  # At which an intensity is evaluated in each stretch.

# From the training events to a number for each unit, in proportion to its probability.
Method = Callable[[wm.Locations], Floats]


class Partition:
    """The units are the junctions, each with all that is within `radius`, and pieces of street.

    A stretch is the part of a unit that lies on one edge. So a piece is one stretch, and a junction
    has one on each arm.

    Attributes
    ----------
    edge, start, length, unit : of each stretch, in order along the edges.
    lengths, is_junction : of each unit. The junctions come first, in the order of `vertices`.
    """

    def __init__(self, graph: wm.MetricGraph, radius: float | None = None) -> None:
        self.graph = graph
        self._places = places = Places(graph, np.ones(graph.n_edges, dtype=bool), radius)
        self.vertices = places.vertices
        cuts = np.column_stack([0 * graph.lengths, places.start, places.end, graph.lengths])
        sizes = np.diff(cuts)
        parts = np.column_stack([sizes[:, 0] > 0, np.ceil(sizes[:, 1] / PIECE), sizes[:, 2] > 0])
        which, rank = expand(parts := parts.astype(np.int64).ravel())
        self.edge, self.length = which // 3, sizes.ravel()[which] / parts[which]
        self.start = cuts[:, :3].ravel()[which] + rank * self.length
        junction = places.junction_of(places.placed(self.at(0.5)))
        piece = len(self.vertices) + np.cumsum(junction < 0) - 1
        self.unit = np.where(junction < 0, piece, junction)
        self.lengths = np.bincount(self.unit, self.length).astype(np.float64)
        self.is_junction = np.arange(len(self.lengths)) < len(self.vertices)

    def at(self, share: float) -> wm.Locations:
        """Return the site at this share of the way along each stretch."""
        return self.graph.locations(self.edge, self.start + share * self.length)

    def stretch_of(self, events: wm.Locations) -> Ints:
        """An event at a junction goes to one fixed arm, so that snapping cannot matter."""
        events, before = self._places.placed(events), np.cumsum(self.graph.lengths + 1)
        before -= self.graph.lengths + 1
        starts = before[self.edge] + self.start
        return starts.searchsorted(before[events.edge] + events.distance, "right") - 1

    def unit_of(self, events: wm.Locations) -> Ints:
        return self.unit[self.stretch_of(events)]

    def means(self, of_stretches: Floats) -> Floats:
        """Average the rows of a table over the stretches of each unit."""
        return pd.DataFrame(of_stretches).groupby(self.unit).mean().to_numpy()

    def expected(self, fit: wm.Fit) -> Floats:
        """Return a Cox fit's expected number of events in each unit."""
        shares = (np.arange(_POINTS) + 0.5) / _POINTS
        along = (self.start[:, np.newaxis] + np.outer(self.length, shares)).ravel()
        sites = self.graph.locations(self.edge.repeat(_POINTS), along)
        intensity = fit.predict(sites, scale="response")[0].reshape(-1, _POINTS).mean(axis=1)
        counts = np.bincount(self.unit, intensity * self.length).astype(np.float64)
        if fit.junctions is not None:
            counts[self.is_junction] = fit.expected_counts(level=None, of="junctions")["expected"]
        return counts


def in_the_top(score: ArrayLike, sizes: Floats, share: float) -> Floats:
    """Return the part of each item that lies in the top `share` of the total size, by `score`.

    Items whose scores are equal up to rounding share the room that is left, as a lottery would.
    """
    group = np.unique(-np.asarray(score, dtype=np.float32), return_inverse=True)[1]
    totals = np.bincount(group, sizes)
    room = share * totals.sum() - (np.cumsum(totals) - totals)
    return np.asarray(np.clip(room / totals, 0, 1)[group])


class Split(NamedTuple):
    training: wm.Locations
    held_out: wm.Locations


def entries(name: str, method: Method, units: Partition, splits: Sequence[Split]) -> list[Entry]:
    """Return a method's entries for the share in the top of the length, and for the log score.

    Its coverage is that of the shortest set of units to which it gives a probability of 95%.
    """
    clock, scores = Clock(), []
    for training, held_out in splits:
        with clock.running():
            probability = (weights := method(training)) / weights.sum()
        rate = probability / units.lengths
        top, region = in_the_top(rate, units.lengths, TOP), in_the_top(rate, probability, LEVEL)
        scores.append(np.array([top, -np.log(probability), region])[:, units.unit_of(held_out)])
    *both, covered = np.hstack(scores)
    return [Entry(name, one, float(covered.mean()), clock.seconds) for one in both]


def event_tasks(
    what: str,
    units: Partition,
    splits: Sequence[Split],
    ours: tuple[str, Method],
    baselines: Mapping[str, Method],
    variants: Mapping[str, Method],
) -> Iterator[Task]:
    """Yield both tasks. The held-out events of one unit are a cluster."""
    clusters = np.concatenate([units.unit_of(split.held_out) for split in splits])
    own = entries(*ours, units, splits)
    theirs, others = (
        [entries(name, method, units, splits) for name, method in methods.items()]
        for methods in (baselines, variants)
    )
    names = f"{what} in the top {TOP:.0%} of length", f"where {what} happen"
    for k, (name, metric) in enumerate(zip(names, (TOP_SHARE, LOG_SCORE), strict=True)):
        yield Task(name, metric, clusters, own[k], [x[k] for x in theirs], [x[k] for x in others])
