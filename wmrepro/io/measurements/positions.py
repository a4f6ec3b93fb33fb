"""Turning the columns that say where each row lies into sites or spans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import Message, Option, Row
from wmrepro._optional import optional
from wmrepro.graph import Locations, units
from wmrepro.graph import crs as reference
from wmrepro.graph.snapping import Namer, coordinates_of, is_near, map_unit, neighbourhood, snap
from wmrepro.io.measurements.along_edges import DROP, locate_along_edges, spans_along_edges
from wmrepro.io.measurements.lines import Lines, are_lines
from wmrepro.io.measurements.network_rows import is_network
from wmrepro.io.measurements.position_columns import DEGREES, FRACTIONS, MEASURES, PositionColumns
from wmrepro.io.tables import names
from wmrepro.io.tables.request import keywords
from wmrepro.io.tables.table import Table

_ELSEWHERE = 0.05  # of an edge's length

Placed = tuple[Ints, Locations]  # The rows that were kept, and their sites.


@dataclass(frozen=True)
class Positions(PositionColumns):
    """Places the rows of a table on the graph."""

    def is_network(self, table: Table, columns: list[str]) -> bool:
        """Say whether the rows are placed by lines, which are those of the network's own file."""
        has_shapes = not columns or (len(columns) == 1 and names.find(columns, names.SHAPE_NAMES))
        return bool(has_shapes) and is_network(self.graph, table, next(iter(columns), None))

    def lacking(self, table: Table, rows: Ints, columns: list[str]) -> Bools:
        """Return whether each row has no position. In `rows` that is an error, unless they drop."""
        needed = columns[:1] if self._stretch_in(columns) else columns
        empty = {column: table.is_empty(column) for column in needed}
        if not columns:
            shapely = optional("shapely")
            empty = {"": shapely.is_missing(table.shapes) | shapely.is_empty(table.shapes)}
        lacking = np.any(list(empty.values()), axis=0)
        if len(faulty := rows[lacking[rows]]):
            row, some_left = int(faulty[0]), len(faulty) < len(rows)
            if self.drop_far and some_left:
                table.notes.append(f"the first row with no position is {table.where(row)}")
                return np.asarray(lacking)
            column = next(column for column, marks in empty.items() if marks[row])
            fault = f"has no value in {column!r}" if column else "has no point or line"
            count = f" (rows with no position: {len(faulty):,})" * (len(faulty) > 1)
            advice = Message("; correct it or remove the row", DROP if some_left else "")
            raise table.fault(row, column or None, fault, count, advice)
        return np.asarray(lacking)

    def locate(
        self, table: Table, rows: Ints, columns: list[str], responses: Sequence[str]
    ) -> Placed:
        """Place `rows` on the graph, by these `columns`."""
        if stretch := self._stretch_in(columns):
            return self._spans(table, rows, stretch)
        if len(columns) == 2:
            table.notes.append(f"positions are from the columns {columns[0]!r} and {columns[1]!r}")
        if self.x is not None or names.find_all(columns, self._edge_pairs) is None:
            if self.graph.geometry is None:
                raise ValueError(
                    f"{table.name} gives coordinates, but the network has none; give each row an "
                    "edge and a distance, or read the network from a file that has its lines"
                )
            if len(columns) == 1:
                table, columns = replace(table, shapes=table.parse_shapes(columns[0])), []
            if columns or not are_lines(table.shapes[rows]):
                return self._snap(table, rows, *self._points(table, rows, columns))
            crs = table.crs if self.crs is None else self.crs
            kept, spans = Lines(self.graph, table.take(rows), crs, self.max_distance).spans(
                self.drop_far
            )
            return rows[kept], spans
        along: str | float = columns[-1]
        if len(columns) == 1:
            along = float(self.fraction or 0)
            table.notes.append(f"each row is at {along:g} of the edge in {columns[0]!r}")
        unit = self.distance_unit if self.measure is None else "measure"
        if self.fraction is not None or (not self._along and names.find(columns[1:], FRACTIONS)):
            unit = "fraction"
        rows, sites = locate_along_edges(
            self.graph, table, rows, (columns[0], along), self.first_edge, unit, self.drop_far
        )
        if len(columns) == 2 and self.graph.geometry is not None:
            self._compare_with_points(table, rows, responses, sites)
        return rows, sites

    def _spans(
        self, table: Table, rows: Ints, columns: tuple[str, str | None, str | None]
    ) -> Placed:
        edge, start, end = columns
        if start or end:
            ends = repr(start) if start else "the start", repr(end) if end else "the end"
            table.notes.append(f"each row runs from {ends[0]} to {ends[1]} of the edge in {edge!r}")
        else:
            note = f"each row is the whole of the edge in {edge!r}; for a part of it, give "
            point = ", and for a point ", Option("distance"), " or ", Option("fraction", 0.5)
            note = Message(note, keywords("start", "end"), *point)
            if table.find(["measure"]):
                table.warn(Message(note, MEASURES))
            else:
                table.notes.append(note)
        options = self.first_edge, self.distance_unit, self.drop_far
        return spans_along_edges(self.graph, table, rows, columns, *options)

    def _points(self, table: Table, rows: Ints, columns: list[str]) -> tuple[Floats, Any]:
        """Return the coordinates of `rows`, and their CRS unless it is the graph's."""
        geometry, crs = self.graph.geometry, None
        if len(columns) < 2:
            shapes = table.parse_shapes(columns[0]) if columns else table.shapes
            points, crs = coordinates_of(shapes[rows], _namer(table, rows))[0], table.crs
        else:
            points = np.column_stack([table.numbers(name, required=rows)[rows] for name in columns])
            projected = geometry and geometry.crs and not reference.is_geographic(geometry.crs)
            if projected and names.find_all(columns, DEGREES) is not None:
                crs = reference.LONGITUDE_LATITUDE
        return points, crs if self.crs is None else self.crs

    def _snap(self, table: Table, rows: Ints, points: Floats, crs: Any) -> Placed:
        limit = neighbourhood(self.graph) if self.max_distance is None else self.max_distance
        if self.drop_far:
            near = is_near(self.graph, points, crs, limit)
            if near.any() and not near.all():  # Where none is near, snapping names the cause.
                beyond = units.quantity(limit, map_unit(self.graph)[1])
                first = table.where(int(rows[np.argmin(near)]))
                table.notes.append(f"the first point over {beyond} from the network is {first}")
                rows, points = rows[near], points[near]
        advice = "" if self.drop_far else Message("; ", Option("drop_far", True), " drops them")
        return rows, snap(self.graph, points, crs, limit, _namer(table, rows), advice)

    def _compare_with_points(
        self, table: Table, rows: Ints, responses: Sequence[str], sites: Locations
    ) -> None:
        """A table that gives edges may have coordinates too, and the two should agree."""
        plain = replace(self, edge=None, distance=None, fraction=None, measure=None)
        choices = [choice for choice in plain._usual_choices if choice not in plain._edge_pairs]
        free = [name for name in table.frame.columns if name not in responses]
        if table.shapes is None and (choice := names.find_all(free, choices)) is None:
            return
        try:
            columns = [] if table.shapes is not None else list(map(table.column, choice or ()))
            given = ~self.lacking(table, rows[:0], columns)[rows]
            rows, sites = rows[given], sites[given]
            own = snap(self.graph, *self._points(table, rows, columns))
        except ValueError:
            return
        geometry, (scale, unit) = self.graph.geometry, map_unit(self.graph)
        if own.moved is None or geometry is None or not len(rows):
            return
        if np.median(own.moved / scale / geometry.lengths[own.edge]) > _ELSEWHERE and columns:
            return  # Columns such as x and y need not be coordinates.
        # A point beside a bend may be nearer to another place than the one that it belongs to.
        room = _ELSEWHERE * geometry.lengths[sites.edge] + 3 * own.moved / scale
        points = own.coordinates()
        apart = geometry.distances(points, sites.coordinates())
        if (far := apart > room).any():
            fraction = sites.distance / self.graph.lengths[sites.edge]
            turned = geometry.interpolate(sites.edge, 1 - fraction)
            mirrored = (geometry.distances(points, turned) <= room)[far].all()
            worst = int(np.argmax(apart * far))
            note = (
                f"the table's own points lie elsewhere than its edges and distances say in "
                f"{far.sum():,} of {len(rows):,} rows, by up to "
                f"{units.quantity(apart[worst] * scale, unit)} ({table.where(int(rows[worst]))})"
            ) + "; they agree if measured from the other end of each edge" * bool(mirrored)
            advice = Message("leave out ", keywords("edge", "distance", "fraction", "measure"))
            if len(columns) == 2:
                named = Message("give ", Option("x", columns[0]), " and ", Option("y", columns[1]))
                advice = Message(named, ", and ", advice) if self._by_edge else named
            table.warn(Message(note, "; to use the points, ", advice))


def _namer(table: Table, rows: Ints) -> Namer:
    """Name each point by its row in the table, of which only `rows` are placed."""
    return lambda index: Row(table.in_source(rows[index]), table.where(int(rows[index])))
