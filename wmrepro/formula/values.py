"""What a column or an expression holds: numbers, truths, labels or dates, however it is stored."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints
from wmrepro._labels import TRUTHS, distinct, moment, numeral, spelled

# What a factor evaluates to: a Series, an array, `Categories`, a dict of arrays, or one value.
Operand = Any
Operands = dict[str, Operand]  # By the name of their factor.

_EPOCH = datetime.datetime(1970, 1, 1)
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
    """Give a complete column one of NumPy's types if it holds numbers or truths."""
    types = pd.api.types
    if column.dtype.name == "category" or column.dtype.kind == "M":
        return column
    kind = types.infer_dtype(column)
    if kind == "string" and all(word.lower() in TRUTHS for word in column.unique()):
        return (column.str.lower() == "true").astype(bool)
    if column.dtype.kind in "biuf":
        return column.astype(getattr(column.dtype, "numpy_dtype", column.dtype))
    if kind == "boolean":
        return column.astype(bool)
    if kind in _NUMERIC:
        return column.infer_objects() if kind == "integer" else column.astype(np.float64)
    return column.astype(object)


def is_numeric(value: Operand) -> bool:
    """Whether it holds numbers or truths, and not labels."""
    if isinstance(value, Categories):
        return False
    return (value if hasattr(value, "dtype") else np.asarray(value)).dtype.kind in "biuf"


def is_dated(value: Operand) -> bool:
    return not is_numeric(value) and all(map(moment, _distinct(value)[1]))


def spells_numbers(value: Operand) -> bool:
    return is_numeric(value) or None not in map(numeral, _distinct(value)[1])


def numbers(value: Operand) -> Operand:
    """Convert to float64, in which nothing wraps around and True + True is 2."""
    if isinstance(value, Categories):
        raise ValueError("C() and factor() make labels, which take no part in arithmetic")
    if is_numeric(value):
        return (value if hasattr(value, "astype") else np.asarray(value)).astype(np.float64)
    hint = "; days() counts the days of a date" * is_dated(value)
    return _converted(value, lambda text: None if "," in text else numeral(text), f"a number{hint}")


def of_date(part: Callable[[datetime.datetime], float], value: Operand) -> Operand:
    def convert(text: str) -> float | None:
        return None if (time := moment(text)) is None else part(time)

    return _converted(value, convert, "a date such as 2021-06-30")


def days(value: Operand) -> Operand:
    """Count the days since the start of 1970, as R does."""
    return of_date(lambda time: (time - _EPOCH) / datetime.timedelta(days=1), value)


def texts(value: Operand) -> Operand:
    return _like(value, *_distinct(value), object)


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
