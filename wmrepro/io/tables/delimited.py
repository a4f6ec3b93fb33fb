"""The one CSV reader."""

import csv
import io
from collections.abc import Iterator
from itertools import islice, takewhile

from wmrepro._errors import InputError
from wmrepro.io.tables.records import MAX_LINES_ABOVE_HEADER, Record, Records, no_header
from wmrepro.io.tables.request import File, Request
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.text import read_text

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_HEAD = 2**24  # characters, in which the header must be


def read_csv(file: File, request: Request) -> Table:
    """All cells, as text. The header and the delimiter are those that satisfy the request."""
    text = read_text(file.path, request.encoding)
    # An agency's export may list all its sites in comments. The header can only be the last few.
    comments = sum(1 for _ in takewhile(lambda line: line[0] == "#", _lines(text[:_HEAD])))
    first = max(comments - 20, 0)
    start = list(islice(_lines(text[:_HEAD]), first + MAX_LINES_ABOVE_HEADER + 20))
    limit = csv.field_size_limit(2**31 - 1)  # a line in WKT can be long
    try:
        delimiter, above = _find_header(start, first, file.name, request)
        if request.max_rows and max(map(text.count, "\r\n")) - above >= request.max_rows:
            rows = csv.reader(islice(_lines(text), above + 1, None), delimiter=delimiter)
            request.admit(sum(map(any, rows)), file.name)
        found = list(_records(text, delimiter, above))
    finally:
        csv.field_size_limit(limit)
    titled = any(line.strip(",;\t| \r\n") for line in start[:above])
    records = Records(found, titled, file.name, "line", request)
    width = _check_widths(records.header, records.data, delimiter, file.name)
    return records.table([row[:width] for _, row in records.data], delimiter)


def _lines(text: str) -> Iterator[str]:
    return iter(io.StringIO(text, newline=""))


def _records(text: str, delimiter: str, skip: int = 0) -> Iterator[Record]:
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


def _find_header(start: list[str], first: int, name: str, request: Request) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header, which is at least `first`."""
    is_header = request.is_header
    candidates, widest = [], (0, list[str]())
    for above, line in enumerate(start[first : first + MAX_LINES_ABOVE_HEADER], first):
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
    raise no_header(name, "line", widest, request)


def _check_widths(header: list[str], data: list[Record], delimiter: str, name: str) -> int:
    """The number of columns. A row of another width has its values in unknown columns."""
    width = len(data[0][1])
    named = max(number for number, cell in enumerate(header) if cell) + 1
    if width < named or any(len(row) != width or any(row[len(header) :]) for _, row in data):
        width = len(header)
    for index, (line, row) in enumerate(data):
        joined = "".join(row)
        if "\n" in joined or "\r" in joined:
            inner = [part for cell in row for part in cell.splitlines()[1:]]
            if any(part.count(delimiter) >= max(named - 1, 1) for part in inner):
                raise InputError(
                    f"line {line} of {name} opens a quotation mark that swallows the rows after "
                    "it; close or remove the mark",
                    row=index,
                )
        if len(row) != width:
            fix = "add the empty cells, or remove the line if it is not data"
            if len(row) > width:
                fix = f"put values that contain {_DELIMITERS[delimiter]} in quotes"
            raise InputError(
                f"line {line} of {name} starts with {row[0][:30]!r} and ends after cell "
                f"{len(row)}, but the header has {len(header)} cells; {fix}",
                row=index,
            )
    return min(width, len(header))
