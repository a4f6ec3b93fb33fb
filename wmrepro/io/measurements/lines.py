"""Spans that are given as lines on a map."""

from collections import Counter, UserString
from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import Message, Option, Row
from wmrepro._optional import optional
from wmrepro.graph import Geometry, MetricGraph, Spans, units
from wmrepro.graph.geometry import expand
from wmrepro.graph.locations import require_geometry
from wmrepro.graph.matching.lines import match
from wmrepro.graph.snapping import diagnose, limit_of, map_unit, on_the_plane
from wmrepro.io.measurements.along_edges import DROP
from wmrepro.io.measurements.network_rows import spans_of
from wmrepro.io.networks.lines import line_parts
from wmrepro.io.tables.table import Table

_LEAST_METRES = 25.0  # Of the default `max_distance`.
_DOUBTFUL, _ASTRAY = 1.2, 2.0  # Ratios between the length of a line and that of its path.


def are_lines(shapes: Any) -> bool:
    """Say whether lines outnumber points among these shapes."""
    dimensions = optional("shapely").get_dimensions(shapes)
    single = optional("shapely").get_num_coordinates(shapes) == 1
    return bool((dimensions == 1).sum() > single.sum())


class Lines:
    """The shapes of a table's rows, matched to the network.

    Attributes
    ----------
    moved, whole, drawn : for each row, as in `Matched`.
    length : that of each row's path. All are in the unit of `geometry.lengths`, as `limit` is.
    """

    def __init__(
        self, graph: MetricGraph, table: Table, crs: Any, max_distance: float | None
    ) -> None:
        self._graph, self._table, self._crs, n = graph, table, crs, len(table)
        geometry, (self._scale, self._unit) = (
            require_geometry(graph, "match lines"),
            map_unit(graph),
        )
        if (others := np.flatnonzero(optional("shapely").get_dimensions(table.shapes) != 1)).size:
            fault = f"is a {table.shapes[others[0]].geom_type}, but other rows are lines"
            raise table.fault(others[0], None, fault, "; give each row a line, or remove it")
        self._points, offsets, row = line_parts(table, Counter(), [])
        self._row_of_point = row[expand(np.diff(offsets))[0]]
        least = _LEAST_METRES * (geometry.crs is not None)
        self.limit = max(float(np.median(geometry.lengths)) / 4, least)
        if max_distance is not None:
            self.limit = limit_of(max_distance) / self._scale

        # A line that reaches far outside the network's map could take any number of samples.
        flat, around = on_the_plane(graph, self._points, crs), geometry.flattened(geometry.points)
        low, high = around.min(axis=0), around.max(axis=0)
        margin = min(2 * self.limit, 10 * np.hypot(*(high - low)))
        self._outside = ~((flat >= low - margin) & (flat <= high + margin)).all(axis=1)
        elsewhere = np.bincount(self._row_of_point, self._outside) > 0
        flat[elsewhere[self._row_of_point]] = low - 2 * margin - 1
        found = match(geometry, graph.ends, Geometry(flat, offsets), self.limit)

        part, edge, start, end = found.runs
        to_graph = (graph.lengths[edge] * (x / geometry.lengths[edge]) for x in (start, end))
        self._pieces = row[part], edge, *to_graph
        self.moved = np.where(elsewhere, np.inf, 0.0)
        np.maximum.at(self.moved, row, found.moved)
        self._far = elsewhere | (np.bincount(row, found.far) > 0)
        self.length = np.bincount(row[part], np.abs(end - start), n)
        totals = (np.bincount(row, x, n) for x in (found.whole, found.drawn, found.jumps))
        self.whole, self.drawn, self._jumps = totals
        self._furthest = np.zeros(n)
        before = np.cumsum(found.whole) - found.whole
        before -= before[np.searchsorted(row, row)]
        worst = found.moved == self.moved[row]
        self._furthest[row[worst]] = (before + found.furthest)[worst]

    def spans(self, drop: bool) -> tuple[Ints, Spans]:
        """Return the rows that follow the network, and their spans. Others may `drop`."""
        table, astray = self._table, self._far | self._differ(_ASTRAY) | (self.length == 0)
        if astray.any():
            first = int(np.argmax(astray))
            if not drop or astray.all():
                more = f" (lines that leave the network: {astray.sum():,})" * bool(astray.sum() > 1)
                fault, advice = self._fault(first)
                raise table.fault(first, None, fault, more, advice, "" if astray.all() else DROP)
            table.notes.append(f"the first line that leaves the network is {table.where(first)}")
        if (rows := np.flatnonzero(self._differ(_DOUBTFUL) & ~astray)).size:
            table.warn(
                f"lines whose length differs much from that of their path on the network: "
                f"{len(rows):,}; the first, {table.where(rows[0])}, {self._lengths(rows[0])}"
            )
        if (rows := np.flatnonzero((self._jumps > 0) & ~astray)).size:
            note = f"lines that change between edges that do not meet: {len(rows):,}, the first "
            note += f"being {table.where(rows[0])}; if those should meet, read the network with "
            table.warn(Message(note, Option("tolerance"), " or ", Option("split", True)))
        kept = ~astray[self._pieces[0]]
        spans = spans_of(self._graph, *(values[kept] for values in self._pieces))
        spans._set(moved=self.moved[~astray] * self._scale)
        return np.flatnonzero(~astray), spans

    def _differ(self, ratio: float) -> Bools:
        """Mark the lines whose path is longer or shorter by this ratio, and by more than noise."""
        longer = self.length > ratio * self.whole + self.moved
        return np.asarray(longer | (self.drawn > ratio * self.length + self.moved))

    def _fault(self, row: int) -> tuple[Message, Message]:
        """Return what is wrong with a line, and the advice."""
        if not self._far[row]:
            fault = f"does not run along the network: it {self._lengths(row)}"
            return Message(fault if self.drawn[row] else "has no length"), Message("; correct it")
        place = Row(self._table.in_source(row), self._table.where(row))
        outside = self._points[(mine := self._row_of_point == row) & self._outside]
        diagnose(self._graph, (outside if len(outside) else self._points[mine]), self._crs, place)
        limit = Option("max_distance", UserString(self._shown(self.limit)))
        advice = "; correct it, check ", Option("crs"), ", or raise ", Option("max_distance")
        if len(outside):
            how = f"its point ({outside[0, 0]:.10g}, {outside[0, 1]:.10g}) is"
        else:
            after, gap = self._shown(self._furthest[row]), self._shown(self.moved[row])
            how = f"after {after} it is {gap} from any edge,"
        return Message(f"leaves the network: {how} beyond ", limit), Message(*advice)

    def _lengths(self, row: int) -> str:
        return (
            f"is {self._shown(self.whole[row])} long, and its path {self._shown(self.length[row])}"
        )

    def _shown(self, length: float | Floats) -> str:
        return units.quantity(float(f"{length * self._scale:.4g}"), self._unit)
