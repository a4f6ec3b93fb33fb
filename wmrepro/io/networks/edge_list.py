"""A graph from a table with one edge a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wmrepro._errors import InputError, Message, Option
from wmrepro._labels import spelled
from wmrepro._numbers import looks_numeric
from wmrepro._optional import optional
from wmrepro.graph.metric_graph import MetricGraph
from wmrepro.io.networks.lines import from_table
from wmrepro.io.networks.linked import from_links
from wmrepro.io.networks.options import BY_PLACE, Options
from wmrepro.io.tables.names import SHAPE_NAMES, find, find_all
from wmrepro.io.tables.request import HeaderTest, keywords
from wmrepro.io.tables.table import Table

_END_NAMES = [
    (form.format(first), form.format(second))
    for first, second in (
        ("u", "v"),
        ("from", "to"),
        ("source", "target"),
        ("start", "end"),
        ("src", "dst"),
        ("origin", "destination"),
        ("tail", "head"),
    )
    for form in ("{}", "{}node", "{}id", "{}vertex", "{}nodeid", "node{}")
] + [(f"{word}1", f"{word}2") for word in ("node", "vertex", "v")]
_REACH_NAMES = [("reach", "nextdown"), ("hyrivid", "nextdown"), ("comid", "tocomid")]
_TIP_NAMES = [
    tuple(form.format(axis=axis, end=end) for end in ends for axis in axes)
    for axes in (("x", "y"), ("lon", "lat"))
    for ends in (("1", "2"), ("0", "1"), ("from", "to"), ("start", "end"))
    for form in ("{axis}{end}", "{end}{axis}")
]
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.'\s][0-9]{3})+")
_LENGTH_NAMES = ("length", "len", "edgelength", "distance", "dist", "weight")
_OUTLET_CODES = ("0", "-1", "-99", "-999", "-9998", "-9999")
_NO_HEADER = Message(
    "with no header, give ", keywords("ends", "length"), " as column numbers from 0"
)
EXPECTED = Message(
    "an edge list needs a header with two vertex columns (u and v, from and to, source and ",
    Message("target; name others with ", Option("ends"), ") and length, "),
    Message("or with a WKT column called geometry; ", _NO_HEADER),
)


@dataclass(frozen=True)
class Columns:
    """The columns that a caller chose, by name or by number.

    A command line cannot tell the two apart, so digits count as a number too.
    """

    ends: Sequence[str | int] | None
    length: str | int | None
    edge_id: str | int | None

    def __post_init__(self) -> None:
        if self.ends is not None and (isinstance(self.ends, str) or len(self.ends) != 2):
            fault = f"ends must be the names of two columns, not {self.ends!r}"
            raise InputError(fault, option="ends")

    @property
    def expected(self) -> Message:
        if self._numbers:
            return Message(f"with columns counted from 0, column {self.length} must hold lengths")
        if self.ends is not None:
            first, second = self.ends
            return Message(f"the header must have {first!r} and {second!r}; ", _NO_HEADER)
        return EXPECTED

    @property
    def is_data(self) -> HeaderTest | None:
        return self._is_data if self._numbers else None

    def is_header(self, cells: Sequence[str]) -> bool:
        if wanted := self._numbers:
            fits = len(cells) > max(wanted) and not cells[0].startswith("#")
            return not self._is_data(cells) or (fits and looks_numeric(cells[wanted[2]]))
        if self.ends is not None:
            return find_all(cells, [list(map(str, self.ends))]) is not None
        choices = [*_END_NAMES, *_REACH_NAMES, *_TIP_NAMES]
        return bool(find_all(cells, choices) or find(cells, SHAPE_NAMES))

    def named(self, options: Options, table: Table | None) -> tuple[Options, list[str] | None]:
        """`options` with the columns of `table` by name, and the names of the ends."""
        listed = [] if table is None else list(table.frame.columns)

        def name(column: Any) -> Any:
            if not _is_number(column) or column in listed or table is None:
                return column
            if self._numbers or not isinstance(column, str):
                if not 0 <= int(column) < len(listed):
                    raise ValueError(f"there is no column {column} (from 0); {table.listing()}")
                return listed[int(column)]
            return column

        ends = None if self.ends is None else list(map(name, self.ends))
        return replace(options, length=name(self.length), edge_id=name(self.edge_id)), ends

    @property
    def _numbers(self) -> list[int]:
        """Of the ends and the lengths, if all three are given as numbers."""
        chosen = [*(self.ends or ()), self.length]
        numbered = self.ends and all(map(_is_number, chosen))
        return [int(str(column)) for column in chosen] if numbered else []

    def _is_data(self, cells: Sequence[str]) -> bool:
        """All but a header such as 0,1,2, as pandas writes it, whose names the caller gave."""
        names = list(filter(None, cells))
        counting = any(names == [str(k + first) for k in range(len(names))] for first in (0, 1))
        return not (counting and all(name in names for name in (*(self.ends or ()), self.length)))


def _is_number(column: Any) -> bool:
    return isinstance(column, Integral) or (isinstance(column, str) and column.isdecimal())


def from_edge_list(table: Table, ends: Sequence[str] | None, options: Options) -> MetricGraph:
    vertices = table.find_all(_END_NAMES) if ends is None else [table.column(e) for e in ends]
    length = None
    if table.shapes is None:
        table.shapes = _shapes_in_columns(table)
        length = table.find(_LENGTH_NAMES if table.shapes is None else _LENGTH_NAMES[:3])
    if vertices is None and table.shapes is None:
        vertices = table.find_all(_REACH_NAMES)
    if options.length is not None:
        length = table.column(options.length)

    if table.shapes is not None and (vertices is None or options.joins_by_place):
        return from_table(table, replace(options, length=length))
    if vertices is None:
        raise InputError(EXPECTED, f"; {table.listing()}")
    if options.joins_by_place:
        raise InputError(BY_PLACE, f" need lines, and {table.name} has no coordinates")
    if length is None and table.shapes is None:
        advice = Message("name one with ", Option("length"))
        raise InputError("no column holds lengths; ", advice, f"; {table.listing()}")
    pairs = _pairs(table, vertices, options.outlet)
    ids = pairs.ravel().tolist()
    table.warn_of_lookalikes(ids, "vertices")
    if grouped := next(filter(_GROUPED.fullmatch, ids), None):
        table.warn(f"ids such as {grouped!r} in {table.name} are read as text, not as numbers")
    return from_links(table, pairs, length, options)


def _pairs(table: Table, columns: Sequence[str], outlet: str | int | None) -> NDArray[np.str_]:
    """(m, 2) ids. In a table of reaches, each that flows into no other ends at a new vertex."""
    first, second = table.labels(columns[0], required=True), table.labels(columns[1])
    ending = second == ""
    reaches = len(np.unique(first)) == len(first)
    # Under names such as u and v, an empty cell is more likely a slip.
    if outlet is None and ending.any() and (not reaches or find_all(columns, _END_NAMES)):
        advice = "; fill it in or remove the row, or if the edge ends at an outlet, give "
        row = int(np.argmax(ending))
        raise table.bad_cell(row, columns[1], "no id", advice, Option("outlet", ""))
    table.refuse_rounded(columns[1])
    if outlet is not None:
        ending |= second == spelled(outlet)
    elif reaches:
        for code in _OUTLET_CODES:
            if (count := int((second == code).sum())) > 1 and code not in first:
                note = f"{count:,} rows of {table.name} have {code} in {columns[1]!r}, and were "
                note += "joined at a vertex of that name; if it marks an outlet, give "
                table.warn(Message(note, Option("outlet", int(code))))
    if ending.any():
        table.notes.append(
            f"rows with no vertex in {columns[1]!r}, each of which ends at an outlet of its own: "
            f"{ending.sum():,}, the first in {table.where(int(np.argmax(ending)))}"
        )
    own = [f"outlet of row {table.in_source(k)}" if ends else "" for k, ends in enumerate(ending)]
    return np.column_stack([first, np.where(ending, own, second)])


def _shapes_in_columns(table: Table) -> Any:
    """Lines from a column of WKT, or from the coordinates of both ends, or None."""
    if (column := table.find(SHAPE_NAMES)) is not None:
        return table.parse_shapes(column)
    if (tips := table.find_all(_TIP_NAMES)) is None:
        return None
    points = np.column_stack([table.numbers(name, required=np.arange(len(table))) for name in tips])
    return optional("shapely").linestrings(points.reshape(-1, 2, 2))
