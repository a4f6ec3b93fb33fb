"""The one CSV reader."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from wmrepro._optional import optional
from wmrepro.tables import numbers
from wmrepro.tables.table import Table
from wmrepro.tables.text import read_text

HeaderTest = Callable[[Sequence[str]], bool]
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_MAX_LINES_ABOVE_HEADER = 200
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|mean|average|median):?", re.IGNORECASE)


def read_csv(
    path: Path, is_header: HeaderTest, expected: str, encoding: str | None, decimal: str | None
) -> Table:
    """All cells, as text. The header and the delimiter are those that satisfy `is_header`."""
    text = read_text(path, encoding)
    limit = csv.field_size_limit(2**31 - 1)  # a line in WKT can be long
    try:
        delimiter, above = _find_header(text, path.name, is_header, expected)
        (_, header), *records = _records(text, delimiter, above)
    finally:
        csv.field_size_limit(limit)

    notes = []
    if any(line.strip(",;\t| \r\n") for line in islice(_lines(text), above)):
        notes.append(f"the header of {path.name} is line {above + 1}; what is above was skipped")
    data = [record for record in records if record[1] != header and not _is_remark(record, header)]
    if skipped := len(records) - len(data):
        notes.append(f"comments and repeated headers skipped in {path.name}: {skipped}")
    if not data:
        raise ValueError(f"{path.name} has a header, on line {above + 1}, but no rows")
    _refuse_totals(data, path.name)
    width = _check_widths(header, data, delimiter, path.name)

    names = [name or f"column {number + 1}" for number, name in enumerate(header[:width])]
    cells = [row[:width] for _, row in data]
    frame = optional("pandas").DataFrame(cells, columns=names, dtype=object)
    filled = [bool(header[i]) or any(row[i] for row in cells) for i in range(width)]
    return Table(
        frame.loc[:, filled],
        path.name,
        from_file=True,
        delimiter=delimiter,
        decimal=decimal,
        lines=[line for line, _ in data],
        notes=notes,
    )


def _lines(text: str) -> Iterator[str]:
    return iter(io.StringIO(text, newline=""))


def _records(text: str, delimiter: str, skip: int = 0) -> Iterator[tuple[int, list[str]]]:
    """The first line number and the trimmed cells of each row that is not empty."""
    lines: Iterator[str] = islice(_lines(text), skip, None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skip + 1
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            yield line, cells
        line = skip + reader.line_num + 1


def _find_header(text: str, name: str, is_header: HeaderTest, expected: str) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header."""
    start = list(islice(_lines(text), _MAX_LINES_ABOVE_HEADER + 20))
    candidates, widest = [], (0, list[str]())
    for above, line in enumerate(start[:_MAX_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS if line.strip() else ():
            rows = list(islice(_records("".join(start[above : above + 20]), delimiter), 2))
            if not rows or rows[0][0] != 1:
                continue
            cells = rows[0][1]
            if len(cells) > len(widest[1]) and (delimiter != " " or not widest[1]):
                widest = (above + 1, cells)
            if is_header(cells):
                # A title or a comment can mention the columns too, but no data row matches it.
                below = rows[1][1] if len(rows) > 1 else []
                fits = len(below) == len(cells) and not is_header(below)
                if fits and delimiter != " ":
                    return delimiter, above
                candidates.append((delimiter == " ", not fits, above, delimiter))
    if candidates:
        _, _, above, delimiter = min(candidates)
        return delimiter, above
    if not widest[1]:
        raise ValueError(f"{name} is empty")
    line_number, cells = widest
    shown = ", ".join(repr(cell[:30]) for cell in cells[:30])
    no_names = sum(map(numbers.looks_numeric, filter(None, cells))) > 0
    found = "seems to have no header" if no_names else "lacks the columns that are needed"
    raise ValueError(f"{name} {found} (line {line_number} has {shown}): {expected}")


def _is_remark(record: tuple[int, list[str]], header: list[str]) -> bool:
    cells = record[1]
    return cells[0].startswith("#") and (
        len(cells) != len(header) or not any(cells[1:]) or bool(re.match(r"#\s", cells[0]))
    )


def _refuse_totals(data: list[tuple[int, list[str]]], name: str) -> None:
    """A spreadsheet's last rows may sum up the others, and would pass for data."""
    for line, row in data[-3:]:
        label = next(filter(None, row))
        if _TOTAL.fullmatch(label) and sum(label in other for _, other in data) == 1:
            raise ValueError(
                f"line {line} of {name} starts with {label!r}, so it seems to sum up the other "
                "rows; remove it, or reword it if it is data"
            )


def _check_widths(
    header: list[str], data: list[tuple[int, list[str]]], delimiter: str, name: str
) -> int:
    """The number of columns. A row of another width has its values in unknown columns."""
    width = len(data[0][1])
    named = max(number for number, cell in enumerate(header) if cell) + 1
    if width < named or any(len(row) != width or any(row[len(header) :]) for _, row in data):
        width = len(header)
    for line, row in data:
        joined = "".join(row)
        if "\n" in joined or "\r" in joined:
            inner = [part for cell in row for part in cell.splitlines()[1:]]
            if any(part.count(delimiter) >= max(named - 1, 1) for part in inner):
                raise ValueError(
                    f"line {line} of {name} opens a quotation mark that swallows the rows after "
                    "it; close or remove the mark"
                )
        if len(row) != width:
            fix = "add the empty cells, or remove the line if it is not data"
            if len(row) > width:
                fix = f"put values that contain {_DELIMITERS[delimiter]} in quotes"
            raise ValueError(
                f"line {line} of {name} starts with {row[0][:30]!r} and ends after cell "
                f"{len(row)}, but the header has {len(header)} cells; {fix}"
            )
    return min(width, len(header))
