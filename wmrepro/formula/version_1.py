"""The meaning that a formula had when a fit was saved in format version 1.

Then a time with a zone was read in UTC, and a duration was a label. Such a fit keeps its numbers
because its tables, and those of its predictions, are converted before the formula sees them.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._labels import has_zone, hashable, moment, spelled


class Version1Text(str):
    """The text of a formula that comes from a file of version 1."""

    __slots__ = ()


def converted_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy with each time that has a zone in UTC, and with each duration as text."""
    return table.assign(**{str(name): _converted_column(one) for name, one in table.items()})


def converted_value(value: Any) -> Any:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(value)
    return spelled(moment(value)) if has_zone(value) else value


def _converted_column(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuf" or pd.api.types.is_datetime64_dtype(column):
        return column
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None)
    if column.dtype.name != "category":
        places, found = pd.factorize(hashable(column))
        cells = np.fromiter([*map(converted_value, found), None], object)
        return pd.Series(cells[places], column.index, object)
    order = list(map(converted_value, np.asarray(column.cat.categories)))
    cells = np.fromiter([*order, None], object)[column.cat.codes]
    levels = pd.CategoricalDtype(list(dict.fromkeys(order)), column.cat.ordered)
    return pd.Series(cells, column.index, levels)
