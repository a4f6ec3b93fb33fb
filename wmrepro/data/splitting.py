"""Folds that are asked for by a name: that of a column, or "future"."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TypeGuard

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Option, Row
from wmrepro._labels import Levels
from wmrepro.formula.design import TermInput
from wmrepro.formula.expressions import Expression
from wmrepro.inference.validation.folds import Splits, by_number, forecasts
from wmrepro.terms.marks import Time


class UnknownFolds(InputError):
    """A fit lacks what the folds name. Another fit of the same data may have it."""


def is_named(folds: object) -> TypeGuard[str]:
    return isinstance(folds, str) and folds != "loo"


def by_column(name: str, table: pd.DataFrame | None, observed: Ints) -> Splits:
    """Hold out each value of a column in turn."""
    if table is None or name not in table:
        raise UnknownFolds(
            Option("folds", name),
            ' is neither "loo", "future" nor a column that the fit has. A fit keeps only the '
            f'columns that it uses, so pass the labels themselves, as in table["{name}"]',
        )
    numbers = Levels.of(table[name]).find(table[name])
    if (missing := observed[numbers[observed] < 0]).size:
        raise InputError(f"{name} is missing ", Row(missing[0]), column=name, option="folds")
    return by_number(numbers, observed)


def by_time(
    times: Mapping[str, TermInput], levels: Mapping[str, TermInput], n: int, observed: Ints
) -> Splits:
    """Forecast along the first of the `times`, or else the only `levels` that can be times."""
    found = [as_times(name, given, n) for name, given in (times or levels).items()]
    if len(usable := [one for one in found if one is not None]) == 1 or times:
        return forecasts(usable[0], observed)
    raise UnknownFolds(
        Option("folds", "future"),
        " needs to know the time of each row. That is the column of time= or ar(), or else the "
        "only one of by= or replicate= that holds dates or numbers, and this fit has none or "
        "several. Pass (train, test) pairs instead, such as "
        "[(table.year < 2020, table.year == 2020)]",
    )


def as_times(name: str, given: TermInput, n: int) -> Floats | None:
    """Return the time of each of n rows as time= would count it, or None if they have none."""
    times, mark = np.full(n, np.nan), Time(Expression(name, bare=True))
    with suppress(ValueError):
        mark.bind(given)
        times[given.rows] = mark.values(given)
        return times
    return None
