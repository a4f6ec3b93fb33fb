"""Labels that are the same however they are stored: 6, 6.0 and "6", or a date and its text."""

import datetime
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Ints

TRUTHS = {"true": 1, "false": 0}
_WHOLE_WITH_DECIMALS = re.compile(r"(-?[0-9]+)[.,](?:0{1,2}|0{4,})")  # 1,000 may be a thousand.
_NUMERAL = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}(?:[T ][0-9]{2}:.*)?")


def moment(value: Any) -> datetime.datetime | None:
    """A date, or its text with the year first, as a time in UTC. None for anything else."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    elif isinstance(value, str) and _DATE.fullmatch(value):
        try:
            value = datetime.datetime.fromisoformat(value.replace("/", "-"))
        except ValueError:
            return None
    if not isinstance(value, datetime.date):
        return None
    if not isinstance(value, datetime.datetime):
        return datetime.datetime.combine(value, datetime.time())
    local = datetime.datetime.combine(value.date(), value.time())
    return local - (value.utcoffset() or datetime.timedelta())


def spelled(value: Any) -> str:
    """The one text that stands for a value."""
    if (time := moment(value)) is not None:
        return time.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool | np.bool_ | Integral):
        return str(value)
    if isinstance(value, Real | Decimal) and math.isfinite(value):
        return str(int(float(value))) if value % 1 == 0 else repr(float(str(value)))
    whole = _WHOLE_WITH_DECIMALS.fullmatch(text := str(value))
    return whole[1] if whole else text


def numeral(label: str) -> float | None:
    """The number that a label spells, exactly if it is whole."""
    if _NUMERAL.fullmatch(label):
        return int(label) if label.lstrip("+-").isdigit() else float(label.replace(",", "."))
    return TRUTHS.get(label.lower())


def distinct(values: Any) -> tuple[Ints, list[str]]:
    """Return each value's place in a list of spellings (-1 if it is missing), and that list."""
    places, found = pd.factorize(pd.Series(values))
    # NumPy's own scalars keep the short spelling of a float32.
    return places, [spelled(value) for value in np.asarray(found)]


class Levels:
    """The labels of a categorical, in order."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(dict.fromkeys(names))

    @classmethod
    def of(cls, values: Any) -> "Levels":
        """Return the labels that occur among the values.

        A Categorical keeps its order. Other labels sort by value if all are numbers, else as text.
        """
        column = pd.Series(values)
        if column.dtype.name == "category":
            return cls(
                map(spelled, np.asarray(column.cat.remove_unused_categories().cat.categories))
            )
        names = sorted(distinct(column)[1])
        if None not in map(numeral, names):
            names.sort(key=lambda name: numeral(name) or 0)
        return cls(names)

    def find(self, values: Any) -> Ints:
        """Each value's level, or -1. So that 7 finds "07", a number matches any one spelling."""
        by_name = {name: level for level, name in enumerate(self.names)}
        by_number: dict[float | None, int] = {None: -1}
        for name, level in by_name.items():
            by_number[numeral(name)] = -1 if numeral(name) in by_number else level
        places, names = distinct(values)
        levels = [by_name.get(name, by_number.get(numeral(name), -1)) for name in names]
        return np.array([*levels, -1])[places]

    def listing(self) -> str:
        return ", ".join(map(repr, self.names[:10])) + ", ..." * (len(self.names) > 10)


def categorical(values: Any) -> pd.Categorical:
    """Return the values as a pandas Categorical, whose levels are the labels that occur."""
    levels = Levels.of(values)
    return pd.Categorical.from_codes(levels.find(values), levels.names)
