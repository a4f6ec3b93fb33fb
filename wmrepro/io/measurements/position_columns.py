"""Finding the columns that say where each row lies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wmrepro._errors import InputError, Message, Option
from wmrepro.graph import MetricGraph
from wmrepro.graph import crs as reference
from wmrepro.io.measurements.lines import are_lines
from wmrepro.io.measurements.measures import LINE_NAMES
from wmrepro.io.networks.columns import EDGE_NAMES
from wmrepro.io.tables import names
from wmrepro.io.tables.request import keywords
from wmrepro.io.tables.table import Table

DEGREES = [
    (longitude, latitude)
    for longitude in ("longitude", "lon", "long", "lng")
    for latitude in ("latitude", "lat")
] + [("decimallongitude", "decimallatitude"), ("declongva", "declatva")]
_METRES = [("easting", "northing"), ("xcoord", "ycoord"), ("pointx", "pointy"), ("utmx", "utmy")]
_EDGES = (*EDGE_NAMES, "edgenumber", "edgeindex")
_DISTANCES = ("distance", "dist", "offset")
FRACTIONS = ("fraction",)
_MIDPOINTS = Message("; to put each row at the middle of its edge, give ", Option("fraction", 0.5))
MEASURES = Message("; for NHD's measures, give ", Option("measure"))
_XY, _ALONG = keywords("x", "y"), keywords("edge", "distance")


@dataclass(frozen=True)
class PositionColumns:
    """The options of `read_measurements` that concern where the rows lie."""

    graph: MetricGraph
    x: str | None
    y: str | None
    edge: str | None
    distance: str | None
    fraction: str | float | None
    measure: str | None
    start: str | None
    end: str | None
    row: str | None
    crs: Any
    first_edge: int
    distance_unit: str | None
    max_distance: float | None
    drop_far: bool
    further: str = ""  # Further advice for a table with no positions.

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise InputError(_XY, " name the two columns with coordinates; give both")
        if self.x is not None and self._by_edge:
            raise InputError("give ", _XY, ", or ", _ALONG, ", but not both")
        ways = [way for way in ("distance", "fraction", "measure") if vars(self)[way] is not None]
        ways += [way for way in ("start", "end", "row") if vars(self)[way] is not None][:1]
        if len(ways) > 1:
            raise InputError("give ", Option(ways[0]), " or ", Option(ways[1]), ", but not both")
        if not isinstance(self.fraction, str | None) and not 0 <= self.fraction <= 1:
            fault = f"fraction must be a column, or from 0 to 1, not {self.fraction!r}"
            raise InputError(fault, option="fraction")
        if self.first_edge not in (0, 1):
            fault = f"first_edge must be 0 or 1, not {self.first_edge!r}"
            raise InputError(fault, option="first_edge")

    @property
    def expected(self) -> Message:
        if self.x is not None:
            return Message(f"the header must have the columns {self.x!r} and {self.y!r}")
        if self._by_edge:
            wanted = " and ".join(map(repr, (self._edge_pairs or self._stretches)[0]))
            hint = Message(_MIDPOINTS, MEASURES) if self._edge_pairs and not self._along else ""
            return Message(f"the header must have {wanted}", hint)
        usual = "the header must name the positions, as lon and lat, x and y, or edge and distance"
        return Message(
            usual, "; give other names with ", _XY, ", or with ", _ALONG, _MIDPOINTS, MEASURES
        )

    def is_header(self, cells: Sequence[str]) -> bool:
        return names.find_all(cells, self._choices) is not None

    def columns(self, table: Table, responses: Sequence[str]) -> list[str]:
        """Return the columns that give the positions, or none if the table's own points do.

        A response that is called y is not taken for a coordinate.
        """
        chosen = self.x is not None or self._by_edge
        has_points = table.shapes is not None and not chosen
        free = [name for name in table.frame.columns if chosen or name not in responses]
        choice = names.find_all(free, self._choices)
        if has_points and (choice is None or self.graph.geometry is not None):
            return []
        if choice in self._stretches and self._edge_pairs and table.shapes is not None:
            choice = choice if are_lines(table.shapes) else None  # Points need their distances.
        if choice is None:
            raise InputError(self.expected, self.further, f"; {table.listing()}")
        return [table.column(name) for name in choice]

    @property
    def _by_edge(self) -> bool:
        return any(x is not None for x in (self.edge, self._along, self.start, self.end))

    @property
    def _along(self) -> str | float | None:
        return self.distance or self.measure or self.fraction

    @property
    def _edges(self) -> Sequence[str]:
        own = getattr(self.graph.source, "edge_id", None)
        by_measure = self.measure is not None or (self.end and self.distance_unit == "measure")
        usual = *(LINE_NAMES if by_measure else ()), *([own] if own else ()), *_EDGES
        return [self.edge] if self.edge else usual

    @property
    def _stretches(self) -> list[tuple[str, ...]]:
        """Groups of columns that give spans: an edge, with any start and end."""
        if given := [name for name in (self.start, self.end) if name]:
            return [(edge, *given) for edge in self._edges]
        alone = [(edge,) for edge in self._edges if self.edge or self.row]
        found = [*((edge, "start", "end") for edge in self._edges), *alone]
        return found if self._along is None and self.x is None else []

    def _stretch_in(self, columns: list[str]) -> tuple[str, str | None, str | None] | None:
        """Return the edge, the start and the end, if these columns give spans."""
        if names.find_all(columns, [x for x in self._stretches if len(x) == len(columns)]) is None:
            return None
        start, end = [*columns[1:], None, None][:2]
        return (
            (columns[0], None, start) if self.end and not self.start else (columns[0], start, end)
        )

    @property
    def _edge_pairs(self) -> list[tuple[str, ...]]:
        edges = () if self.start or self.end or self.row else self._edges
        if not isinstance(self.fraction, str | None):
            return [(edge,) for edge in edges]
        given = self.distance or self.measure or self.fraction
        alongs = [given] if given else (*_DISTANCES, *FRACTIONS)
        return [(edge, along) for edge in edges for along in alongs]

    @property
    def _choices(self) -> Sequence[Sequence[str]]:
        """Groups of columns that give positions, the preferred first."""
        if self.x is not None and self.y is not None:
            return [(self.x, self.y)]
        return [*(self._edge_pairs if self._by_edge else self._usual_choices), *self._stretches]

    @property
    def _usual_choices(self) -> Sequence[Sequence[str]]:
        plain = [("x", "y"), *((name,) for name in names.SHAPE_NAMES)]
        if self.graph.geometry is None:
            return [*self._edge_pairs, *DEGREES, *_METRES, *plain]
        if self.graph.geometry.crs is None:
            return [*_METRES, *self._edge_pairs, *plain, *DEGREES]
        if self.crs is not None and not reference.is_geographic(reference.crs_text(self.crs)):
            return [*_METRES, *plain, *DEGREES, *self._edge_pairs]
        return [*DEGREES, *_METRES, *self._edge_pairs, *plain]
