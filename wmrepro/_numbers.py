"""Numbers as people write them: with a decimal point or comma, and with thousands grouped."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats

NO_LABEL = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>", "\\N"})
_NO_NUMBER = frozenset(
    {word.lower() for word in NO_LABEL}
    | {"none", "n.a.", "#nv", ".", "-", "--", "\u2013", "\u2014"}
)
_SPACES = " '\u00a0\u2009\u202f\u2019"
_PLAIN = re.compile(r"[0-9eE+\-.\n]*")
_TO_ASCII = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(ord("+"), ord("9") + 1)}
_GROUPING = {".": f",{_SPACES}", ",": f".{_SPACES}"}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}([{others}])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, others in _GROUPING.items()
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", others) for mark, others in _GROUPING.items()}
# A number with something attached, such as "<0.5", "12%", "$3" or "4.2 m", or a spreadsheet error.
_DECORATED = re.compile(
    r"[<>~=$€£(']\W*[0-9].{0,20}|[+-]?[0-9][0-9.,]*(?:\s*[%°$€£*-]\w?|\s+\D{1,6})"
    r"|[+-]?[0-9]+[.,][0-9]+\D{1,6}|#.+[!?]"
)


def is_missing(cell: str) -> bool:
    return cell.lower() in _NO_NUMBER


def parse(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark: NaN if it is missing, None if it is no number."""
    cell = cell if cell.isascii() else cell.translate(_TO_ASCII)
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[mark]))
    return np.nan if is_missing(cell) else None


def parse_plain(cells: Sequence[str]) -> Floats | None:
    """The quick way, for a column that has nothing but numbers as Python writes them."""
    if not _PLAIN.fullmatch("\n".join(cells)):
        return None
    try:
        return np.array([float(cell) if cell else np.nan for cell in cells])
    except ValueError:
        return None


def may_be_rounded(values: pd.Series) -> bool:
    """Whether a column of floats could be one of 64-bit integers that has lost its last digits."""
    return values.dtype == np.float64 and 2**53 <= values.abs().max() <= 2**64


def looks_numeric(cell: str) -> bool:
    return any(parse(cell, mark) is not None for mark in ".,") or bool(_DECORATED.fullmatch(cell))


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with one mark and not the other."""
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
    return None


def first_doubtful(cells: Sequence[str]) -> int | None:
    """The position of the first cell, such as 1,234, whose value depends on the decimal mark."""
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            point, comma = parse(cell, "."), parse(cell, ",")
            if point is not None and comma is not None and abs(point - comma) > 0:
                return row
    return None
