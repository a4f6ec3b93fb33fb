"""Where events can happen: along the streets, and at any junctions."""

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints, parameter
from wmrepro._errors import InputError, Option
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.paths import distance_matrix
from wmrepro.graph.units import quantity

LEAST_DEGREE = 3
_SLIVER = 1e-9  # A street that is a smaller share of its edge is only rounding.


class Places:
    """The streets of the `included` edges, and the junctions that take all within a `radius`.

    No event of a street can be seen that near a junction, so a street is what remains of its edge.
    A radius of None makes no junctions. A junction is left out if all its arms are.

    Attributes
    ----------
    start, end, lengths : where the street of each edge lies, and its length, which may be 0.
    has_street : the included edges that have some length left.
    vertices, sites : the position of each junction in `graph.vertex_ids`, and a site there.
    arm_edge, arm_junction : the included edge and the junction of each arm, junction by junction.
    """

    def __init__(self, graph: MetricGraph, included: Bools, radius: float | None) -> None:
        self.graph, self.radius = graph, None if radius is None else _checked(graph, radius)
        is_junction = (graph.degrees >= LEAST_DEGREE) & (radius is not None)
        self._gaps, self._nearest = (x[graph.ends] for x in _nearest(graph, is_junction, radius))
        taken = np.maximum((self.radius or 0.0) - self._gaps, 0.0)
        self.start = np.minimum(taken[:, 0], graph.lengths)
        remains = graph.lengths - taken.sum(axis=1) > _SLIVER * graph.lengths
        self.end = np.where(remains, graph.lengths - taken[:, 1], self.start)
        self.lengths, self.has_street = self.end - self.start, included & remains
        if self.radius and not self.has_street.any():
            fault = f" leaves no street, since all of the network lies within {self.reach} of a "
            raise InputError(Option("junctions", radius), fault, "junction; lower it")
        edge, side = _ranked_arms(graph, is_junction, included)
        vertices, first = np.unique(at := graph.ends[edge, side], return_index=True)
        self._sites = Locations(graph, edge[first], side[first] * graph.lengths[edge[first]])
        self._all, kept = vertices, included[edge[first]]
        self.vertices, self.sites = vertices[kept], self._sites[kept]
        self.arm_edge = edge[included[edge]]
        self.arm_junction = self.vertices.searchsorted(at[included[edge]])

    @property
    def reach(self) -> str:
        """The radius with its unit."""
        return quantity(self.radius or 0.0, self.graph.unit)

    def placed(self, events: Locations) -> Locations:
        """Move each event that is within reach of a junction to the site of the nearest one."""
        if self.radius is None:
            return events
        edge, distance = events.edge.copy(), events.distance.copy()
        to_ends = np.column_stack([distance, self.graph.lengths[edge] - distance])
        is_near = np.column_stack([distance <= self.start[edge], distance >= self.end[edge]])
        is_near = (is_near & np.isfinite(self._gaps[edge])).any(axis=1) | (self.lengths[edge] == 0)
        # Between two junctions, neither the direction nor the number of an edge breaks a tie.
        side = np.lexsort((self._nearest[edge], to_ends, to_ends + self._gaps[edge]))[:, 0]
        moved = self._sites[self._all.searchsorted(self._nearest[edge, side][is_near])]
        edge[is_near], distance[is_near] = moved.edge, moved.distance
        return Locations(self.graph, edge, distance)

    def junction_of(self, placed: Locations) -> Ints:
        """Return the number of the junction at each placed event, or -1 for one on a street."""
        numbers = np.full(self.graph.n_vertices + 1, -1)  # The last is for sites at no vertex.
        numbers[self.vertices] = np.arange(len(self.vertices))
        return numbers[placed.vertex]

    def middles(self) -> Locations:
        """Return the middle of each edge's street, followed by the junctions."""
        streets = Locations(self.graph, np.arange(self.graph.n_edges), (self.start + self.end) / 2)
        return streets._followed_by(self.sites)

    def cells(self, n_periods: int) -> Ints:
        """Number the cells, with a row for each period and a column for each of the `middles`.

        A cell is a street or a junction in one period. Those of all the streets come first.
        """
        m, count = self.graph.n_edges, len(self.vertices)
        streets, junctions = np.split(np.arange(n_periods * (m + count)), [n_periods * m])
        return np.hstack([streets.reshape(n_periods, m), junctions.reshape(n_periods, count)])

    def with_arms(self, sites: Locations, period: Ints) -> tuple[Locations, Ints]:
        """Append a site on each arm in each period to some sites. Also return the periods."""
        later, arm = np.indices((period.max(initial=0) + 1, len(self.arm_edge))).reshape(2, -1)
        arms = Locations(self.graph, self.arm_edge[arm], 0.0)
        return sites._followed_by(arms), np.append(period, later)

    def with_junctions(
        self, period: Ints, edge: Ints, lengths: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Return the periods, cells and weights of some nodes, followed by the junctions."""
        cells = self.cells(count := int(period.max()) + 1)
        later, junction = np.indices((count, len(self.vertices))).reshape(2, -1)
        period, place = np.append(period, later), np.append(edge, self.graph.n_edges + junction)
        return period, cells[period, place], np.append(lengths, np.ones(len(later)))


def _nearest(graph: MetricGraph, marked: Bools, limit: float | None) -> tuple[Floats, Ints]:
    """Return each vertex's distance from the nearest `marked` one, and which that is.

    Beyond the `limit`, the distance is infinite.
    """
    if not marked.any():
        return np.full(graph.n_vertices, np.inf), np.full(graph.n_vertices, -1)
    from scipy.sparse.csgraph import dijkstra

    options = {"limit": limit, "min_only": True, "return_predecessors": True}
    distances, _, sources = dijkstra(distance_matrix(graph), indices=marked.nonzero()[0], **options)
    return distances, sources


def _checked(graph: MetricGraph, radius: float) -> float:
    try:
        radius = parameter(radius, "junctions", or_equal=True)
    except ValueError:
        unit = f"in {graph.unit}" if graph.unit else "in the network's unit"
        fault = f" must be the distance {unit} within which an event is at a junction, from 0 up"
        raise InputError(Option("junctions"), fault, f", not {radius!r:.60}") from None
    if graph.degrees.max() < LEAST_DEGREE:
        fault = "the network has no vertex where three or more edges meet, so leave out "
        raise InputError(fault, Option("junctions"))
    return radius


def _ranked_arms(graph: MetricGraph, is_junction: Bools, included: Bools) -> tuple[Ints, Ints]:
    """Return the edge and the side of each arm, junction by junction.

    The first arm gives its junction the value of any field that jumps there. It is the only arm
    that enters or that leaves, since flows mix into that one, or else the longest to leave.
    """
    edge, side = np.nonzero(is_junction[graph.ends])
    vertex = graph.ends[edge, side]
    alike = np.bincount(2 * vertex + side)[2 * vertex + side]
    order = np.lexsort((-graph.lengths[edge], side, alike > 1, ~included[edge], vertex))
    return edge[order], side[order]
