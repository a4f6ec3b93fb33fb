"""Finding the columns that say where each row lies, and turning them into sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph import crs as reference
from wmrepro.graph.readers.columns import EDGE_NAMES
from wmrepro.graph.snapping import coordinates_of, neighbourhood, snap
from wmrepro.measurements.along_edges import locate_along_edges
from wmrepro.tables import names
from wmrepro.tables.table import Table

_DEGREES = [
    (longitude, latitude)
    for longitude in ("longitude", "lon", "long", "lng")
    for latitude in ("latitude", "lat")
] + [("decimallongitude", "decimallatitude"), ("declongva", "declatva")]
_METRES = [("easting", "northing"), ("xcoord", "ycoord"), ("pointx", "pointy"), ("utmx", "utmy")]
_EDGES = (*EDGE_NAMES, "edgenumber", "edgeindex")
_DISTANCES = ("distance", "dist", "offset")
_FRACTIONS = ("fraction",)


@dataclass(frozen=True)
class Positions:
    """The options of `read_measurements` that concern where the rows lie."""

    graph: MetricGraph
    x: str | None
    y: str | None
    edge: str | None
    distance: str | None
    fraction: str | None
    crs: Any
    first_edge: int
    distance_unit: str | None
    max_distance: float | None

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise ValueError("x= and y= name the two columns with coordinates; give both")
        if self.x is not None and self._by_edge:
            raise ValueError("give x= and y=, or edge= and distance=, but not both")
        if self.distance is not None and self.fraction is not None:
            raise ValueError("give distance= or fraction=, but not both")
        if self.first_edge not in (0, 1):
            raise ValueError(f"first_edge must be 0 or 1, not {self.first_edge!r}")

    @property
    def expected(self) -> str:
        if self.x is not None:
            return f"the header must have the columns {self.x!r} and {self.y!r}"
        if self._by_edge:
            edge, along = self._edge_pairs[0]
            return f"the header must have the columns {edge!r} and {along!r}"
        return (
            "the header must name the positions, as lon and lat, x and y, or edge and distance; "
            "give other names with x= and y=, or with edge= and distance="
        )

    def is_header(self, cells: Sequence[str]) -> bool:
        return names.find_all(cells, self._choices) is not None

    def locate(self, table: Table, rows: Ints, responses: Sequence[str]) -> Locations:
        """The sites of `rows`. A response that is called y is not taken for a coordinate."""
        chosen = self.x is not None or self._by_edge
        if table.shapes is not None and not chosen and self.graph.geometry is not None:
            return self._snap_shapes(table, table.shapes, rows)
        free = [name for name in table.frame.columns if chosen or name not in responses]
        choice = names.find_all(free, self._choices)
        if choice is None and table.shapes is not None and not chosen:
            return self._snap_shapes(table, table.shapes, rows)
        if choice is None:
            raise ValueError(f"{self.expected}; {table.listing()}")
        columns = [table.column(name) for name in choice]
        if len(columns) == 1:
            return self._snap_shapes(table, table.parse_shapes(columns[0]), rows)
        table.notes.append(f"positions are from the columns {columns[0]!r} and {columns[1]!r}")
        if self.x is None and choice in self._edge_pairs:
            is_fraction = self.distance is None and choice[1] in (self.fraction, *_FRACTIONS)
            unit = "fraction" if is_fraction else self.distance_unit
            return locate_along_edges(self.graph, table, rows, columns, self.first_edge, unit)

        points = np.column_stack([table.numbers(name, required=rows)[rows] for name in columns])
        geometry, crs = self.graph.geometry, None
        in_degrees = names.find_all(columns, _DEGREES) is not None
        if in_degrees and geometry and geometry.crs and not reference.is_geographic(geometry.crs):
            crs = reference.LONGITUDE_LATITUDE
        return self._snap(table, points, rows, crs)

    @property
    def _by_edge(self) -> bool:
        return (self.edge, self.distance, self.fraction) != (None, None, None)

    @property
    def _edge_pairs(self) -> list[tuple[str, str]]:
        own = getattr(self.graph.source, "edge_id", None)
        edges = [self.edge] if self.edge else [own, *_EDGES] if own else _EDGES
        given = self.distance or self.fraction
        alongs = [given] if given else (*_DISTANCES, *_FRACTIONS)
        return [(edge, along) for edge in edges for along in alongs]

    @property
    def _choices(self) -> Sequence[Sequence[str]]:
        """Groups of columns that give positions, the preferred first."""
        if self.x is not None and self.y is not None:
            return [(self.x, self.y)]
        if self._by_edge:
            return self._edge_pairs
        plain = [("x", "y"), *((name,) for name in names.SHAPE_NAMES)]
        if self.graph.geometry is None:
            return [*self._edge_pairs, *_DEGREES, *_METRES, *plain]
        if self.graph.geometry.crs is None:
            return [*_METRES, *self._edge_pairs, *plain, *_DEGREES]
        if self.crs is not None and not reference.is_geographic(reference.crs_text(self.crs)):
            return [*_METRES, *plain, *_DEGREES, *self._edge_pairs]
        return [*_DEGREES, *_METRES, *self._edge_pairs, *plain]

    def _snap_shapes(self, table: Table, shapes: Any, rows: Ints) -> Locations:
        points, _ = coordinates_of(shapes[rows], lambda index: table.where(int(rows[index])))
        return self._snap(table, points, rows, table.crs)

    def _snap(self, table: Table, points: Floats, rows: Ints, crs: Any) -> Locations:
        if self.graph.geometry is None:
            raise ValueError(
                f"{table.name} gives coordinates, but the network has none; give each row an "
                "edge and a distance, or read the network from a file that has its lines"
            )
        limit = neighbourhood(self.graph) if self.max_distance is None else self.max_distance
        crs = crs if self.crs is None else self.crs
        return snap(self.graph, points, crs, limit, lambda index: table.where(int(rows[index])))
