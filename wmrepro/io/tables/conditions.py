"""`where=`: the rows of a table that meet a condition in the language of formulas."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Ints
from wmrepro._errors import InputError, Message, Option
from wmrepro._labels import Levels
from wmrepro.io.tables.table import Table
from wmrepro.io.tables.typed import typed_column

ColumnReader = Callable[[str], pd.Series]  # Takes a name to a value for each row of the table.
_YEAR_LAST = r"""['"][0-9]{1,2}[ ./-]\w+[ ./-][0-9]{2,4}\b[^'"]*['"]"""
_ORDERS_SUCH_DATES = re.compile(rf"[<>]=?\s*{_YEAR_LAST}|{_YEAR_LAST}\s*[<>]")
_EXAMPLE = """, such as "kind != 'canal'" or "year >= 2020\""""


def select(table: Table, condition: str | None) -> Table:
    """Return the rows that meet the condition, which keep their numbers. None keeps all."""
    return table if condition is None else table.take(rows_where(table, condition))


def rows_where(table: Table, condition: str, read: ColumnReader | None = None) -> Ints:
    """Return the positions of the rows that meet the condition, and note their count."""
    # Importing formulaic takes longer than reading most files.
    from wmrepro.formula.expressions import Expression
    from wmrepro.formula.values import Unusable

    if not isinstance(condition, str):
        fault = Message(Option("where"), " takes the text of a condition", _EXAMPLE)
        raise InputError(fault, f", not a {type(condition).__name__}")
    option, read = Option("where", condition), read or partial(typed_column, table)
    if _ORDERS_SUCH_DATES.search(condition):  # They would be compared letter by letter.
        advice = ": to be put in order, dates must be written like 2021-06-30, in the table too"
        raise InputError("cannot use ", option, advice)
    try:
        expression = Expression(condition)
        columns = {name: read(name) for name in expression.columns}
        with np.errstate(all="ignore"):
            holds = _truths(expression.evaluate(pd.DataFrame(columns), {}), len(table))
    except Unusable as error:
        if error.row is None:
            raise InputError("cannot use ", option, ": ", error) from None
        raise table.fault(error.row, None, "does not suit ", option, ": ", str(error)) from None
    except InputError as error:
        quotes = "; text in a condition needs quotation marks" * ("no column" in str(error))
        raise InputError("cannot use ", option, ": ", error, quotes) from None
    except (ValueError, TypeError, AttributeError, LookupError, ArithmeticError) as error:
        syntax = "; a condition is written as in Python or R" + _EXAMPLE
        raise InputError("cannot use ", option, ": ", error, syntax) from None

    note = Message(option, f" keeps {holds.sum():,} of the {len(table):,} rows of {table.name}")
    if holds.all() or not holds.any():  # A value may be misspelled.
        note = Message(note, *(_values(name, values) for name, values in columns.items()))
    if not holds.any():
        raise InputError(note)
    if (gaps := pd.DataFrame(columns).isna().any(axis=1).to_numpy()).any():
        kept = f"{gaps.sum():,}, of which it keeps {(gaps & holds).sum():,}"
        note = Message(note, f"; rows that lack a value in one of its columns: {kept}")
    table.notes.append(note)
    return np.flatnonzero(holds)


def _truths(value: Any, count: int) -> Bools:
    """Check that a value is true or false in each row. A missing one counts as false."""
    from wmrepro.formula.values import is_numeric, numbers, spells_numbers

    if np.shape(value) == (count,) and (is_numeric(value) or spells_numbers(value)):
        values = np.nan_to_num(np.asarray(numbers(value)))
        if np.isin(values, (0, 1)).all():
            return np.asarray(values == 1)
    raise ValueError("it is not true or false for each row")


def _values(name: str, values: pd.Series) -> str:
    if values.dtype.kind in "iufM":
        return f"; {name} runs from {values.min()} to {values.max()}"
    return f"; {name} holds {Levels.of(values).listing() or 'nothing'}"
