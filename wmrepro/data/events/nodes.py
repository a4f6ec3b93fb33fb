"""Simpson's rule for the integral of an intensity, with a node at every event."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.data.events.places import Places
from wmrepro.families.cox import Cox
from wmrepro.graph.cells import stops
from wmrepro.graph.distances import spacing_of
from wmrepro.graph.geometry import between, expand
from wmrepro.graph.locations import Locations, first_at_same_point
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.latent import PENALTY_SD, LatentRegression

# The shortest range, in spacings of the events. The nodes that it takes grow as its inverse.
# If two events coincide, a range of 0 would fit best, so then the search stops sooner.
RANGE_IN_EVENTS, RANGE_IN_TIED_EVENTS = 0.1, 0.25
# The same in spacings of the nodes. At a shorter range, events on nodes would look like clusters.
RANGE_IN_NODES = 3.0


class Nodes(NamedTuple):
    """Nodes in order along the edges, each with its number of events and its weight."""

    edge: Ints
    distance: Floats
    counts: Floats
    weights: Floats


@dataclass(eq=False, kw_only=True)
class NodeRegression(LatentRegression):
    """The counts of `events` at nodes up to `node_spacing` apart.

    Each junction of the `places` is one more node in each period, with a weight of 1. `cell`
    numbers each node as `Places.cells` does, in rising order, and `event_cell` each event.
    `edge_cell` is the cell of each node's edge, which for a junction is one of its arms.
    """

    events: Locations
    places: Places
    cell: Ints
    edge_cell: Ints
    event_cell: Ints
    node_spacing: float
    family: Cox = field(kw_only=False)
    is_discretised = True

    def __post_init__(self) -> None:
        """Separated junctions get a penalty of their own, which the number of nodes cannot dilute.

        It is scaled to the junction that moves furthest, since means over arms differ widely.
        """
        super().__post_init__()
        if (at_junction := self.family.at_junction[self.separated]).any():
            # A row's root gives the penalised part of its predictor, over the penalty's sd.
            root = self.basis[self.separated] @ self.penalty * len(self.separated) * PENALTY_SD
            streets, junctions = root[~at_junction], root[at_junction]
            squares = np.square(junctions).sum(axis=1)
            self.penalty = streets.T @ streets / max(len(streets), 1)
            self.penalty += junctions.T @ junctions * squares.max() / squares.sum()

    @property
    def in_continuum(self) -> Bools:
        return ~self.family.at_junction

    @property
    def spacing(self) -> float:
        distinct = first_at_same_point(self.events) == np.arange(len(self.events))
        return self.events._cached("distinct spacing", lambda: spacing_of(self.events[distinct]))

    @cached_property
    def tied(self) -> Bools:
        """Mark the events that share their point with another in one copy of the fields."""
        points = first_at_same_point(self.events)
        if (copy := self.copy if self.replicate is None else self.replicate) is not None:
            points = points + len(points) * copy[self.cell.searchsorted(self.event_cell)]
        _, point, counts = np.unique(points, return_inverse=True, return_counts=True)
        return counts[point] > 1

    @property
    def range_floor(self) -> float:
        """The shortest range that the search tries, however fine the nodes are."""
        return (RANGE_IN_TIED_EVENTS if self.tied.any() else RANGE_IN_EVENTS) * self.spacing

    @property
    def shortest_range(self) -> float:
        return max(self.range_floor, RANGE_IN_NODES * self.node_spacing)


def nodes_of(posterior: Posterior) -> NodeRegression:
    assert isinstance(posterior.regression, NodeRegression)
    return posterior.regression


def simpson(
    events: Locations, places: Places, spacing: float, times: int, sparse: bool = False
) -> Nodes:
    """Lay nodes on the streets, with `times` the panels that would keep them within `spacing`.

    The intensity's posterior is smooth only between events, so each one ends a panel. If
    `sparse`, a stretch within the spacing is one step of the trapezoid rule, before it is divided.
    """
    edge, distance, counts = stops(events, places.has_street, (places.start, places.end))
    following = np.where(np.diff(edge, append=-1) == 0, np.roll(distance, -1), distance)
    steps = 2 * times * np.ceil((following - distance) / (2 * spacing)).astype(np.int64)
    if sparse:
        steps[following - distance <= spacing] //= 2
    steps = np.maximum(steps, 1)  # The far end of an edge is a stretch of no length.
    stretch, rank = expand(steps)
    third, whole = ((following - distance) / (3 * steps))[stretch], steps[stretch] == 1
    weights = third * np.where(whole, 1.5, np.where(rank % 2, 4.0, 1.0))
    weights[1:] += (third * np.where(whole, 1.5, rank % 2))[:-1]
    along = between(distance[stretch], following[stretch], rank / steps[stretch])
    along = np.minimum(along, following[stretch])
    return Nodes(edge[stretch], along, counts[stretch] * (rank == 0), weights)
