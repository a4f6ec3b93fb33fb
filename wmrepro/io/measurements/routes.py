"""Routes, each of which has several rows of a table for its pieces."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro._labels import distinct
from wmrepro.graph import Locations, Spans
from wmrepro.io.measurements.network_rows import spans_of
from wmrepro.io.tables.request import keywords
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.typed import typed_column


class Routes:
    """The rows of the table `pieces` that have one value in `column` are one route.

    Attributes
    ----------
    table : a row for each route, which has the number of its first piece. It has the columns in
        which the pieces agree, apart from empty cells. Those that are `named` must agree.
    """

    def __init__(self, pieces: Table, column: str, named: list[str], placing: list[str]) -> None:
        self.pieces, column = pieces, pieces.column(column)
        self._route = pd.factorize(pieces.labels(column, required=True))[0]
        first = np.unique(self._route, return_index=True)[1]
        self._labels = typed_column(pieces, column).to_numpy()[first]
        needed = {pieces.find([name]) for name in named if name != "length"}
        columns, disputed = {}, []
        for name in pieces.frame.columns.drop_duplicates(keep=False):
            if name in placing and name not in (*needed, column):
                continue
            values, chosen = distinct(typed_column(pieces, name))[0], first.copy()
            filled = np.flatnonzero(~pieces.is_empty(name))
            routes, earliest = np.unique(self._route[filled], return_index=True)
            chosen[routes] = filled[earliest]
            if not (differs := filled[values[filled] != values[chosen[self._route[filled]]]]).size:
                columns[name] = pieces.frame[name].iloc[chosen].reset_index(drop=True)
            elif name in needed:
                raise self._dispute(differs[0], chosen[self._route[differs[0]]], name, column)
            else:
                disputed.append(name)
        self.table = replace(pieces.take(first), frame=pd.DataFrame(columns))
        pieces.notes.append(f"{column!r} joins {len(pieces):,} rows into {len(first):,} routes")
        if disputed:
            note = "columns that differ between the rows of one route, and were left out: "
            pieces.notes.append(note + ", ".join(disputed))

    def members(self, table: Table, rows: Ints) -> tuple[Ints, Ints]:
        """For `rows` of a part of `table`, return their pieces, and which row each is in."""
        row = np.full(len(self.table), -1)
        row[self._numbers(table, rows)] = rows
        members = np.flatnonzero(row[self._route] >= 0)
        return members, row[self._route[members]]

    def joined(self, table: Table, rows: Ints, parts: Locations) -> Spans:
        """Join the spans of some pieces, which are in these `rows` of a part of `table`."""
        if parts.pieces is None:
            fault = f" joins lines, but the rows of {table.name} are points; give lines, or "
            raise InputError(Option("row"), fault, keywords("edge", "start", "end"))
        part, edge, start, end = parts.pieces[:4]
        spans, (routes, route) = (
            spans_of(parts.graph, rows[part], edge, start, end),
            np.unique(rows, return_inverse=True),
        )
        labels = self._labels[self._numbers(table, routes)]
        spans._set(labels=labels.astype(str) if labels.dtype.kind == "O" else labels)
        if parts.moved is not None:
            np.maximum.at(moved := np.zeros(len(spans)), route, parts.moved)
            spans._set(moved=moved)
        return spans

    def _numbers(self, table: Table, rows: Ints) -> Ints:
        every = self.table.in_source(np.arange(len(self.table)))
        return np.asarray(np.searchsorted(every, table.in_source(rows)))

    def _dispute(self, row: int, earlier: int, name: str, column: str) -> InputError:
        pieces, cells = self.pieces, self.pieces.cells(name)
        other = f", but {pieces.where(earlier)} has {cells[earlier]!r} for the same {column!r}"
        advice = Message(
            "; a route has one value, so correct it, or keep the measurements in a table of their "
            "own and give the routes with ",
            keywords("sites", "on"),
        )
        return pieces.bad_cell(row, name, repr(cells[row]), other, advice)
