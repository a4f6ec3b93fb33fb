"""Simpson's rule for the integral of an intensity, with a node at every event."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.graph.cells import stops
from wmrepro.graph.geometry import between, expand


class Nodes(NamedTuple):
    """In order along the edges, with the number of events at each, and its weight in the rule."""

    edge: Ints
    distance: Floats
    counts: Floats
    weights: Floats


def simpson(events: Locations, edges: Bools, spacing: float, times: int) -> Nodes:
    """On these `edges`, with `times` the panels that keep the nodes within `spacing`.

    The intensity's posterior is smooth only between events, so each one ends a panel.
    """
    edge, distance, counts = stops(events, edges)
    following = np.where(np.diff(edge, append=-1) == 0, np.roll(distance, -1), distance)
    steps = 2 * times * np.ceil((following - distance) / (2 * spacing)).astype(np.int64)
    steps = np.maximum(steps, 1)  # The far end of an edge is a stretch of no length.
    stretch, rank = expand(steps)
    third = ((following - distance) / (3 * steps))[stretch]
    weights = third * np.where(rank % 2, 4.0, 1.0)
    weights[1:] += (third * (rank % 2))[:-1]
    places = between(distance[stretch], following[stretch], rank / steps[stretch])
    places = np.minimum(places, following[stretch])
    return Nodes(edge[stretch], places, counts[stretch] * (rank == 0), weights)
