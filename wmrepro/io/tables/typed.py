"""Giving each column of a table its type."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wmrepro import _numbers as numbers
from wmrepro._codes import no_data_code
from wmrepro._errors import InputError, Message, Option
from wmrepro._labels import Levels
from wmrepro._limits import with_signs
from wmrepro.io.tables.table import Table

_CODE = re.compile(r"^(?:0[0-9]+|[0-9]{16,})$", re.MULTILINE)
_WHOLE = re.compile(r"[0-9+\-\n]*")


def typed_frame(
    table: Table,
    responses: Sequence[str] = (),
    covariates: Sequence[str] = (),
    text: Sequence[str] = (),
    categories: Sequence[str] = (),
) -> pd.DataFrame:
    """Return all columns with types. Named ones are read strictly, under the caller's spelling.

    A response keeps each censored value as text, such as "<0.05", among its numbers.
    """
    if both := [name for name in responses if name in text]:
        fault = f"{both[0]!r} is a response, which must be numbers, so not in "
        raise InputError(fault, Option("text"), column=both[0])
    labelled = {table.column(name) for name in text}
    named: dict[str, dict[str, Any]] = {}
    for name in dict.fromkeys((*responses, *covariates, *text, *categories)):
        column, sides = table.column(name), np.zeros(0)
        if name in responses:
            values, sides = table.responses(column)
        elif column in labelled:
            values = _labels(table, column)
        else:
            values = (_category if name in categories else _covariate)(table, column)
        if name not in categories:
            _warn_of_codes(table, column, values)
        named.setdefault(column, {})[name] = with_signs(values, sides) if sides.any() else values

    result: dict[str, Any] = {}
    repeated = table.frame.columns.duplicated(keep=False)
    for position, column in enumerate(table.frame.columns):
        if column in named:
            result |= named[column]
        elif repeated[position]:
            result[f"{column} (column {position + 1})"] = table.frame.iloc[:, position]
        else:
            result[column] = _unnamed(table, column)
    return pd.DataFrame(result, index=table.frame.index)


def typed_column(table: Table, name: str) -> pd.Series:
    """Return one column: as numbers if all its values are such, and else as it is written."""
    return pd.Series(_unnamed(replace(table, notes=[]), table.column(name)))


def _covariate(table: Table, column: str) -> Any:
    """Numbers with a stray word among them must not turn into categories unnoticed."""
    values = table.frame[column]
    if values.dtype.kind == "f":
        return table.numbers(column)
    if values.dtype.kind != "O" or values.dtype.name == "category":
        return values
    if not table.is_numeric(column):
        table.warn_of_lookalikes(filter(None, table.cells(column)), f"values of {column!r}")
        return _labels(table, column)
    if not table.untyped:
        note = f"the text in {column!r} was read as numbers; "
        table.notes.append(Message(note, Option("text"), " keeps it as labels"))
    try:
        return _numbers(table, column)
    except ValueError as error:
        advice = Message(" (if the column holds labels, name it in ", Option("text"), ")")
        raise InputError(error, advice) from None


def _category(table: Table, column: str) -> Any:
    """Numbers have an order, whatever their decimal mark. Codes such as 007 or 1.10 stay text."""
    values = table.frame[column]
    if values.dtype.kind != "O" or values.dtype.name == "category":
        return values
    labels = _labels(table, column)
    if not _CODE.search("\n".join(table.cells(column))):
        with suppress(ValueError):
            parsed = _numbers(table, column)
            if len(np.unique(parsed[~np.isnan(parsed)])) == len(Levels.of(labels).names):
                return parsed
    table.warn_of_lookalikes(labels.dropna(), f"values of {column!r}")
    return labels


def _unnamed(table: Table, column: str) -> Any:
    """A column that nobody asked for stops nothing. Codes such as 007 stay as they are written."""
    if not table.untyped or table.frame[column].dtype.kind in "biuf":
        return table.frame[column]
    if not table.is_numeric(column) or _CODE.search("\n".join(table.cells(column))):
        return _labels(table, column)
    try:
        return _numbers(table, column)
    except ValueError:
        table.notes.append(
            Message(f"the column {column!r} was read as text: ", _why(table, column))
        )
        return _labels(table, column)


def _why(table: Table, column: str) -> str | ValueError:
    """Say why a column is not one of plain numbers."""
    try:
        table.responses(column)
    except ValueError as error:
        return error
    return "it has censored values, such as a fit takes in its response"


def _numbers(table: Table, column: str) -> Any:
    values = table.numbers(column)
    whole = (np.abs(values) < 2**53).all() and _WHOLE.fullmatch("\n".join(table.cells(column)))
    return values.astype(np.int64) if whole else values


def _labels(table: Table, column: str) -> pd.Series:
    cells = [None if cell in numbers.NO_LABEL else cell for cell in table.cells(column)]
    return pd.Series(cells, dtype=object)


def _warn_of_codes(table: Table, column: str, values: Any) -> None:
    series = pd.Series(values)
    if series.dtype.kind not in "iuf":
        return
    if (row := no_data_code(series.to_numpy(dtype=np.float64, na_value=np.nan))) is not None:
        table.warn(
            f"{table.where(row)} has {values[row]:.10g} in {column!r}, which was read as a number; "
            "if it stands for a missing value, leave the cell empty"
        )
