"""What a column or an expression holds: numbers, labels, dates or durations, however stored."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints
from wmrepro._labels import (
    TRUTHS,
    as_written,
    distinct,
    duration,
    has_zone,
    hashable,
    moment,
    numeral,
    spelled,
)

# What a factor evaluates to: a Series, an array, `Categories`, a dict of arrays, or one value.
Operand = Any
Operands = dict[str, Operand]  # By the name of their factor.

_EPOCH, _DAY = datetime.datetime(1970, 1, 1), datetime.timedelta(days=1)
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal")


class Unusable(ValueError):
    """The value in one `row` is not of the kind that is needed."""

    def __init__(self, row: int | None, value: str, reason: str) -> None:
        super().__init__(f"{value!r} is {reason}")
        self.row = row


@dataclass(frozen=True)
class Categories:
    """What C() makes: values that are labels, and how to code them."""

    values: Operand
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def as_categories(value: Operand) -> Categories:
    return value if isinstance(value, Categories) else Categories(value)


def typed(column: pd.Series) -> pd.Series:
    """Give a complete column one of NumPy's types if it holds numbers or truths.

    Durations become their number of days.
    """
    if column.dtype.name == "category" or column.dtype.kind == "M":
        return column
    if is_duration(column):
        return numbers(pd.to_timedelta(column))
    kind = pd.api.types.infer_dtype(column)
    if kind == "string" and all(word.lower() in TRUTHS for word in column.unique()):
        return (column.str.lower() == "true").astype(bool)
    if column.dtype.kind in "biuf":
        return column.astype(getattr(column.dtype, "numpy_dtype", column.dtype))
    if kind == "boolean":
        return column.astype(bool)
    if kind in _NUMERIC:
        return column.infer_objects() if kind == "integer" else column.astype(np.float64)
    return hashable(column).astype(object)


def is_duration(column: pd.Series) -> bool:
    return column.dtype.kind == "m" or pd.api.types.infer_dtype(column) == "timedelta"


def is_numeric(value: Operand) -> bool:
    """Whether it holds numbers, truths or durations, and not labels."""
    if isinstance(value, Categories):
        return False
    return _kind(value) in "biufm"


def is_dated(value: Operand) -> bool:
    return not is_numeric(value) and all(map(moment, _distinct(value)[1]))


def spells_numbers(value: Operand) -> bool:
    return is_numeric(value) or None not in map(numeral, _distinct(value)[1])


def spells_durations(value: Operand) -> bool:
    return not is_numeric(value) and all(duration(x) is not None for x in _distinct(value)[1])


def numbers(value: Operand) -> Operand:
    """Convert to float64, in which nothing wraps around and True + True is 2.

    A duration counts in days.
    """
    if isinstance(value, Categories):
        raise ValueError("C() and factor() make labels, which take no part in arithmetic")
    if _kind(value) == "m":
        return (value / np.timedelta64(1, "D")).astype(np.float64)
    if is_numeric(value):
        return (value if hasattr(value, "astype") else np.asarray(value)).astype(np.float64)
    hint = "; days() counts the days of a date" * is_dated(value)
    return _converted(value, _number, f"a number{hint}")


def of_date(part: Callable[[datetime.datetime], float], value: Operand) -> Operand:
    """Apply `part` to each time as it is written, with its own clock and offset."""

    def convert(text: str) -> float | None:
        return None if (time := as_written(text)) is None else part(time)

    return _converted(value, convert, "a date such as 2021-06-30")


def days(value: Operand) -> Operand:
    """Count the days of a duration, or those since the start of 1970 in UTC, as R does."""
    if _kind(value) == "m" or spells_durations(value):
        return numbers(value)
    return of_date(lambda time: (time - _EPOCH.replace(tzinfo=time.tzinfo and UTC)) / _DAY, value)


def on_one_clock(*values: Operand) -> list[Operand]:
    """Count the days of several dates: in UTC if each has a zone, and else by their own clocks."""
    if all(any(map(has_zone, _distinct(value)[1])) for value in values):
        return list(map(days, values))
    return [of_date(lambda time: (time.replace(tzinfo=None) - _EPOCH) / _DAY, x) for x in values]


def texts(value: Operand) -> Operand:
    return _like(value, *_distinct(value), object)


def _kind(value: Operand) -> str:
    return str((value if hasattr(value, "dtype") else np.asarray(value)).dtype.kind)


def _number(text: str) -> float | None:
    if (span := duration(text)) is not None:
        return span
    return None if "," in text else numeral(text)


def _converted(value: Operand, convert: Callable[[str], float | None], kind: str) -> Operand:
    places, names = _distinct(value)
    results = [convert(name) for name in names]
    if None in results:
        row = int(np.argmax(places == results.index(None)))
        raise Unusable(row if np.ndim(value) else None, names[places[row]], f"not {kind}")
    return _like(value, places, results, np.float64)


def _distinct(value: Operand) -> tuple[Ints, list[str]]:
    value = value.values if isinstance(value, Categories) else value
    return distinct(value) if np.ndim(value) else (np.zeros(1, np.int64), [spelled(value)])


def _like(value: Operand, places: Ints, results: list[Any], dtype: type) -> Operand:
    """Return one result for each entry of `value`, which may be a single value."""
    array: Operand = np.array([*results, np.nan], dtype=dtype)[places]
    single = not isinstance(value, Categories) and np.ndim(value) == 0
    return array[0] if single else pd.Series(array, dtype=dtype)
