"""A table that can name its rows, and that reads a column strictly when asked for it."""

import datetime
import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wmrepro import _numbers as numbers
from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Message, Option, warn
from wmrepro._labels import spelled
from wmrepro._limits import NEEDS_A_LIMIT, lacks_limit, split_sign
from wmrepro._optional import optional
from wmrepro.io.tables import names

_ROUNDED_ID = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")


@dataclass(frozen=True)
class RowNames:
    """Names a row as its user would look for it: by its number in a text file or a sheet."""

    source: str
    lines: Sequence[int] | None = None
    word: str = "line"

    def __call__(self, row: int) -> str:
        if self.lines is not None:
            return f"{self.word} {self.lines[row]} of {self.source}"
        return f"row {row} (from 0) of {self.source}"


@dataclass
class Table:
    """`frame` has text for column names. `delimiter` is set where all cells are still text.

    The columns are `untyped` where only their cells can tell what they hold, as in a sheet too.
    A table that holds only some rows of its source has their positions in `origin`, and the
    table of all rows in `whole`.
    """

    frame: pd.DataFrame
    name: str
    shapes: Any = None
    crs: Any = None
    from_file: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    untyped: bool = False
    namer: Callable[[int], str] | None = None
    notes: list[str] = field(default_factory=list)
    origin: Ints | None = None
    whole: "Table | None" = None

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str, *, from_file: bool = False) -> "Table":
        """Make a table from a DataFrame or a GeoDataFrame, which is left as it is."""
        shapes = crs = None
        if (active := getattr(frame, "active_geometry_name", None)) in list(frame.columns):
            shapes, crs = np.asarray(frame.geometry.array, dtype=object), frame.crs
            frame = frame.drop(columns=active)
        plain = pd.DataFrame(frame).rename(columns=str).reset_index(drop=True)
        return cls(plain, name, shapes, crs, from_file)

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Ints) -> "Table":
        """Return some rows, which keep their names. The two tables share their notes."""
        frame = self.frame.iloc[rows].reset_index(drop=True)
        shapes = None if self.shapes is None else self.shapes[rows]
        origin, whole = self.in_source(rows), self.whole or self
        return replace(self, frame=frame, shapes=shapes, origin=origin, whole=whole)

    def in_source(self, rows: Any) -> Any:
        """Return the position of one row, or of several, among all rows of the source."""
        return rows if self.origin is None else self.origin[rows]

    def where(self, row: int) -> str:
        return (self.namer or RowNames(self.name))(self.in_source(row))

    def fault(self, row: int, column: str | None, *parts: str | Option) -> InputError:
        """Return the error about a row, whose message is the row's name followed by `parts`."""
        return InputError(f"{self.where(row)} ", *parts, row=self.in_source(row), column=column)

    def bad_cell(self, row: int, column: str, found: str, *parts: str | Option) -> InputError:
        """Return the error "line 7 of sites.csv has `found` in `column`", followed by `parts`."""
        return self.fault(row, column, f"has {found} in {column!r}", *parts)

    def warn(self, note: str) -> None:
        self.notes.append(note)
        warn(note, UserWarning)

    def warn_of_lookalikes(self, labels: Iterable[str], kind: str) -> None:
        """Labels such as "a" and "A", or "07" and "7", stay apart, but may be slips of the hand."""
        seen: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
            if (other := seen.setdefault(plain.lstrip("0").rstrip(".,;"), label)) != label:
                self.warn(f"{other!r} and {label!r} in {self.name} are read as different {kind}")
                return

    def listing(self) -> str:
        shown = ", ".join(repr(name[:40]) for name in self.frame.columns[:40]) or "none"
        return f"the columns of {self.name} are {shown}"

    def find(self, choices: Iterable[str]) -> str | None:
        """The column that the first possible of `choices` names."""
        found = names.find(list(self.frame.columns), choices)
        if len(found) > 1:
            raise InputError(
                f"{self.name} has the columns {' and '.join(map(repr, found))}, and either could "
                "be meant; rename or remove one",
                column=found[0],
            )
        return found[0] if found else None

    def find_all(self, choices: Iterable[Sequence[str]]) -> list[str] | None:
        group = names.find_all(list(self.frame.columns), choices)
        return None if group is None else [self.column(name) for name in group]

    def column(self, name: str) -> str:
        """The column called `name`, in any letter case."""
        if not isinstance(name, str):
            raise ValueError(f"a column is named by text, not by {name!r:.60}")
        if (found := self.find([name])) is None:
            close = difflib.get_close_matches(name, list(self.frame.columns), 1)
            guess = f" (is {close[0]!r} meant?)" if close else ""
            raise InputError(f"there is no column {name!r}{guess}; {self.listing()}", column=name)
        return found

    def cells(self, column: str) -> list[str]:
        """The column as text, empty where a value is missing."""
        values = self.frame[column]
        if self.delimiter is not None:
            return list(values.tolist())
        listed = list(values.to_numpy()) if values.dtype == np.float32 else values.tolist()
        return [
            "" if missing else value.strip() if isinstance(value, str) else _written(value)
            for value, missing in zip(listed, values.isna().tolist(), strict=True)
        ]

    def numbers(self, column: str, *, required: Ints | None = None, what: str = "value") -> Floats:
        """The column's finite numbers. A missing one is NaN, or an error in `required` rows."""
        if self.frame[column].dtype.kind in "iufb":
            values = self.frame[column].to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            values = self._parse_numbers(column, required)
        bad = np.isinf(values)
        if required is not None:
            bad[required] |= np.isnan(values[required])
        if bad.any():
            row = int(np.argmax(bad))
            found = f"no {what}" if np.isnan(values[row]) else "an infinite value"
            raise self.bad_cell(row, column, found, "; correct it or remove the row")
        return np.asarray(values)

    def responses(self, column: str) -> tuple[Floats, Floats]:
        """The column's `numbers`, and -1 or 1 for each that is a limit, as in <0.05 or >2400."""
        values, sides = self.frame[column], np.zeros(len(self))
        if values.dtype.kind in "iufb" or numbers.parse_plain(self.cells(column)) is not None:
            return self.numbers(column), sides
        cells = values.to_numpy(dtype=object, copy=True)
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and not cell[:1].isdigit():
                if lacks_limit(cell := cell.strip()):
                    raise self.bad_cell(row, column, repr(cell[:40]), NEEDS_A_LIMIT)
                side, rest = split_sign(cell)
                if side and all(numbers.parse(rest, mark) is None for mark in ".,"):
                    reason = ", where only a number may follow the sign, as in <0.05"
                    raise self.bad_cell(row, column, repr(cell[:40]), reason)
                sides[row], cells[row] = side, rest if side else cell
        frame = self.frame.copy(deep=False)
        frame[column] = pd.Series(cells, frame.index, object)
        return replace(self, frame=frame).numbers(column), sides

    def labels(self, column: str, *, required: bool = False) -> NDArray[np.str_]:
        """The column as ids, in which 7 and 7.0 are one, and a missing id is empty."""
        cells = self.cells(column)
        for row, cell in enumerate(cells):
            if cell.isdigit():
                continue
            if cell in numbers.NO_LABEL:
                if required:
                    raise self.bad_cell(row, column, "no id", "; fill it in or remove the row")
                cells[row] = ""
            else:
                cells[row] = spelled(cell)
        if required:
            self.refuse_rounded(column)
        return np.array(cells, dtype=str)

    def refuse_rounded(self, column: str) -> None:
        """Refuse ids such as 1.23457E+14, and long ones that were stored as floats."""
        for value in self.frame[column].drop_duplicates().tolist():
            is_long = isinstance(value, float) and abs(value) >= 2**53
            if is_long or (isinstance(value, str) and _ROUNDED_ID.fullmatch(value)):
                row = self.frame[column].tolist().index(value)
                reason = ", which a spreadsheet has rounded; save the column as text"
                raise self.bad_cell(row, column, f"the id {value}", reason)

    def is_empty(self, column: str) -> Bools:
        """Whether each row's value is missing."""
        if self.frame[column].dtype.kind in "iufb":
            return np.asarray(self.frame[column].isna())
        return np.array(list(map(numbers.is_missing, self.cells(column))), dtype=bool)

    def is_numeric(self, column: str) -> bool:
        """Whether at least half of the column's values are numbers, or meant to be."""
        counts = Counter(self.cells(column)[:10_000])
        given = {cell: count for cell, count in counts.items() if not numbers.is_missing(cell)}
        numeric = sum(count for cell, count in given.items() if numbers.looks_numeric(cell))
        return 2 * numeric >= sum(given.values())

    def parse_shapes(self, column: str) -> Any:
        """Shapely geometries from a column of them, of WKT or of WKB; None where there is none."""
        shapely = optional("shapely")
        shapes = np.full(len(self), None, dtype=object)
        values = self.frame[column]
        for row, (value, missing) in enumerate(zip(values, values.isna(), strict=True)):
            if isinstance(value, shapely.Geometry):
                shapes[row] = value
            elif not missing and not numbers.is_missing(str(value)):
                parse = shapely.from_wkb if isinstance(value, bytes) else shapely.from_wkt
                try:
                    shapes[row] = parse(value if isinstance(value, bytes) else str(value), "ignore")
                except NotImplementedError:
                    reason = ", where straight segments are needed; save the file as a GeoPackage"
                    reason += ", whose curves are converted"
                    raise self.bad_cell(row, column, "a curve", reason) from None
                if shapes[row] is None:
                    reason = ", which is not WKT such as POINT (1 2) or LINESTRING (0 0, 1 2)"
                    raise self.bad_cell(row, column, repr(str(value)[:40]), reason, "; correct it")
        return shapes

    def _parse_numbers(self, column: str, required: Ints | None) -> Floats:
        """Only text has a decimal mark, so numbers that stand among it are kept as they are."""
        cells, kept = self.cells(column), {}
        if self.delimiter is None:
            for row, value in enumerate(self.frame[column].tolist()):
                if isinstance(value, int | float | Decimal) and cells[row]:
                    kept[row], cells[row] = float(value), ""
        values = self._parse_text(column, cells, required)
        values[list(kept)] = list(kept.values())
        return values

    def _parse_text(self, column: str, cells: list[str], required: Ints | None) -> Floats:
        mark = self.decimal or self._decimal_mark(column, cells)
        if mark == "." and (plain := numbers.parse_plain(cells)) is not None:
            return plain
        values = [numbers.parse(cell, mark) for cell in cells]
        if None in values:
            row = values.index(None)
            other = numbers.parse(cells[row], "," if mark == "." else ".") is not None
            reason = f" with the decimal mark {mark!r}" if other else ""
            needed = required is not None and row in required
            advice = "remove the row" if needed else "leave the cell empty if the value is missing"
            reason = f", which is not a number{reason}; correct it, or {advice}"
            if split_sign(cells[row])[0] or lacks_limit(cells[row]):
                reason = ", which marks a censored value, but only the response can be censored"
            raise self.bad_cell(row, column, repr(cells[row][:40]), reason)
        return np.array(values, dtype=np.float64)

    def _decimal_mark(self, column: str, cells: list[str]) -> str:
        """The mark that the column shows; failing that, one that cannot change its values."""
        if mark := numbers.shown_mark(cells):
            return mark
        if (row := numbers.first_doubtful(cells)) is None:
            return "."
        written = {mark for mark in ".," if any(mark in cell for cell in cells)}
        shown = {numbers.shown_mark(texts) for texts in self._texts()} - {None}
        in_sheet = self.untyped and self.delimiter is None
        usual = shown or (set() if self.delimiter == ";" or in_sheet else {"."})
        if self.delimiter == "," and written == {"."} and "." in usual:
            return "."
        if len(written) == 1 and written == usual:
            return written.pop()
        reason = ", where the mark could separate decimals or thousands; give the decimal mark, "
        marks = Message(Option("decimal", "."), " or ", Option("decimal", ","))
        raise self.bad_cell(row, column, repr(cells[row]), reason, marks)

    def _texts(self) -> Iterator[Iterator[str]]:
        """The cells of each column that were written as text."""
        for _, values in self.frame.items():
            if values.dtype.kind == "O":
                yield (value.strip() for value in values.tolist() if isinstance(value, str))


def _written(value: Any) -> str:
    """Return a value as text. A time in a zone keeps its clock and its offset."""
    is_zoned = isinstance(value, datetime.datetime) and value.tzinfo is not None
    return value.isoformat(" ") if is_zoned else spelled(value)
