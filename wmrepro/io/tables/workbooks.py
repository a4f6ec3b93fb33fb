"""A table from a sheet of an Excel or OpenDocument workbook."""

from collections.abc import Sequence
from typing import Any

from wmrepro._errors import InputError
from wmrepro._labels import spelled
from wmrepro._optional import optional
from wmrepro.io.tables.opendocument import Range, merged_ranges
from wmrepro.io.tables.records import MAX_LINES_ABOVE_HEADER, Record, Records, no_header
from wmrepro.io.tables.request import CHOOSE_LAYER, File, Request
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.text import normalised


def read_sheet(file: File, request: Request) -> Table:
    """The sheet `file.layer`, or else the only visible one that has a header."""
    calamine = optional("python_calamine")
    try:
        with calamine.CalamineWorkbook.from_path(file.path) as book:
            sheets = {name: book.get_sheet_by_name(name) for name in _names(book, file)}
            several = len(book.sheet_names) > 1
    except calamine.CalamineError as error:
        raise ValueError(f"{file.name} cannot be read as a workbook: {error}") from None

    merged = {
        name: sheet.merged_cell_ranges or merged_ranges(file.path, name)
        for name, sheet in sheets.items()
    }
    tops = {
        name: _records(_rows(sheet, merged[name], MAX_LINES_ABOVE_HEADER))
        for name, sheet in sheets.items()
    }
    headers = {
        name: next((k for k, (_, cells) in enumerate(top) if request.is_header(cells)), None)
        for name, top in tops.items()
    }
    found = [name for name, header in headers.items() if header is not None]
    if len(found) > 1:
        listing = ", ".join(map(repr, found))
        raise InputError(f"{file.name} has tables in the sheets {listing}", CHOOSE_LAYER)
    chosen = found[0] if found else max(tops, key=lambda name: len(tops[name]))
    name = f"{file.name}, sheet {chosen}" if several else file.name
    if (above := headers[chosen]) is None:
        widest = max(tops[chosen], key=lambda top: sum(map(bool, top[1])), default=(0, []))
        raise no_header(name, "row", widest, request)

    rows = _rows(sheets[chosen], merged[chosen], None)
    records = Records(_records(rows)[above:], above > 0, name, "row", request)
    # A number stays one, so that no decimal mark can be mistaken in it.
    pairs = (zip(rows[line - 1], cells, strict=True) for line, cells in records.data)
    return records.table(
        [[value if type(value) in (int, float) else text for value, text in row] for row in pairs]
    )


def _names(book: Any, file: File) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if "WorkSheet" in str(sheet.typ)]
    if file.layer is None:
        names = [sheet.name for sheet in sheets if str(sheet.visible).endswith(".Visible")]
    else:
        names = [s.name for s in sheets if s.name.casefold() == str(file.layer).casefold()]
    if not names:
        wanted = "that is visible" if file.layer is None else repr(file.layer)
        listing = ", ".join(repr(sheet.name) for sheet in sheets) or "none"
        raise ValueError(f"{file.name} has no sheet {wanted}; it has {listing}")
    return names


def _rows(sheet: Any, merged: Sequence[Range], count: int | None) -> list[list[Any]]:
    """From row 1, and from the first column in use. A cell merged down a column fills it."""
    if sheet.start is None:
        return []
    rows = sheet.to_python(skip_empty_area=False, nrows=count)
    for (top, left), (bottom, _) in merged:
        for row in rows[top + 1 : bottom + 1] if left < len(rows[0]) else ():
            if any(value != "" for value in row):
                row[left] = rows[top][left]
    return [row[sheet.start[1] :] for row in rows]


def _records(rows: list[list[Any]]) -> list[Record]:
    records = ((number, list(map(_text, row))) for number, row in enumerate(rows, 1))
    return [record for record in records if any(record[1])]


def _text(value: Any) -> str:
    return normalised(value).strip() if isinstance(value, str) else spelled(value)
