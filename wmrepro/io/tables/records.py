"""From the rows of a CSV file or a sheet to a table, past titles, comments and totals."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from wmrepro import _numbers as numbers
from wmrepro._errors import InputError
from wmrepro.io.tables.request import Request
from wmrepro.io.tables.table import RowNames, Table

Record = tuple[int, list[str]]  # The number of a line, from 1, and its trimmed cells.
MAX_LINES_ABOVE_HEADER = 200
_RDB_FORMAT = re.compile(r"[0-9]+[sndSND]")  # A width and a type, below the header in USGS files.
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|mean|average|median):?", re.IGNORECASE)


class Records:
    """The `header` and the `data` of records that start at the header.

    `word` is what the user calls one: a "line" or a "row".
    """

    def __init__(
        self, records: list[Record], titled: bool, name: str, word: str, request: Request
    ) -> None:
        self.name, self._word, self._notes = name, word, list[str]()
        first, self.header = records[0]
        if request.is_data is not None and request.is_data(self.header):
            self.header = [f"column {number}" for number in range(len(self.header))]
            self._notes.append(f"{name} has no header: its data start in {word} {first}")
        else:
            records = records[1:]
            if titled or request.is_data is not None:
                above = "; what is above was skipped" * titled
                self._notes.append(f"the header of {name} is {word} {first}{above}")
        formats = records[0][1] if records and _are_formats(records[0][1]) else None
        if formats:
            self._notes.append(f"{word} {records[0][0]} of {name} gives formats, and was skipped")
            records = [record for record in records if record[1] != formats]
        self.data = [r for r in records if r[1] != self.header and not self._is_remark(r[1])]
        if skipped := len(records) - len(self.data):
            self._notes.append(f"comments and repeated headers skipped in {name}: {skipped}")
        if not self.data:
            raise ValueError(f"{name} has a header, on {word} {first}, but no rows")
        self._refuse_totals()

    def table(self, cells: Sequence[Sequence[Any]], delimiter: str | None = None) -> Table:
        """`cells` are those of `data`, all of one width. Empty, nameless columns are left out."""
        header = self.header[: len(cells[0])]
        names = [name or f"column {number + 1}" for number, name in enumerate(header)]
        frame = pd.DataFrame(cells, columns=names, dtype=object)
        filled = [bool(name) or any(row[i] != "" for row in cells) for i, name in enumerate(header)]
        return Table(
            frame.loc[:, filled],
            self.name,
            from_file=True,
            delimiter=delimiter,
            untyped=True,
            namer=RowNames(self.name, [line for line, _ in self.data], self._word),
            notes=self._notes,
        )

    def _is_remark(self, cells: list[str]) -> bool:
        return cells[0].startswith("#") and (
            len(cells) != len(self.header) or not any(cells[1:]) or bool(re.match(r"#\s", cells[0]))
        )

    def _refuse_totals(self) -> None:
        """A spreadsheet's last rows may sum up the others, and would pass for data."""
        for row, (line, cells) in list(enumerate(self.data))[-3:]:
            label = next(filter(None, cells))
            if _TOTAL.fullmatch(label) and sum(label in other for _, other in self.data) == 1:
                raise InputError(
                    f"{self._word} {line} of {self.name} starts with {label!r}, so it seems to sum "
                    "up the other rows; remove it, or reword it if it is data",
                    row=row,
                )


def _are_formats(cells: list[str]) -> bool:
    """Whether this is the row of an RDB file that reads "5s 15s 20d 14n"."""
    return len(cells) > 2 and all(map(_RDB_FORMAT.fullmatch, cells))


def no_header(name: str, word: str, widest: Record, request: Request) -> ValueError:
    """Return the error for a file with no header, which shows its `widest` record."""
    line, cells = widest
    if not cells:
        return ValueError(f"{name} is empty")
    shown = ", ".join(repr(cell[:30]) for cell in cells[:30])
    no_names = request.is_data is None and any(map(numbers.looks_numeric, filter(None, cells)))
    found = "seems to have no header" if no_names else "lacks the columns that are needed"
    return InputError(f"{name} {found} ({word} {line} has {shown}): ", request.expected)
