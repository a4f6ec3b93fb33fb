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
from numpy.typing import ArrayLike, NDArray

from wmrepro._arrays import Ints
from wmrepro._errors import InputError, Row

Meaning = tuple[str, object]
Labels = NDArray[Any]

TRUTHS = {"true": 1, "false": 0}
_WHOLE_WITH_DECIMALS = re.compile(r"(-?[0-9]+)[.,](?:0{1,2}|0{4,})")  # 1,000 may be a thousand.
_NUMERAL = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}(?:[T ][0-9]{2}:.*)?")
_DURATION = re.compile(
    r"(-?[0-9]+) days?(?:,? \+?([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?))?"
)
_CONTAINERS = (list, np.ndarray, set, dict)


def as_written(value: Any) -> datetime.datetime | None:
    """A date, or its text with the year first, as a time with its own clock and offset.

    It is None for anything else.
    """
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    elif isinstance(value, str) and _DATE.fullmatch(value):
        try:
            return datetime.datetime.fromisoformat(value.replace("/", "-"))
        except ValueError:
            return None
    if not isinstance(value, datetime.date):
        return None
    if not isinstance(value, datetime.datetime):
        return datetime.datetime.combine(value, datetime.time())
    zone = None if (offset := value.utcoffset()) is None else datetime.timezone(offset)
    return datetime.datetime.combine(value.date(), value.time(), zone)


def moment(value: Any) -> datetime.datetime | None:
    """A date, or its text with the year first, as a time in UTC. None for anything else."""
    if (time := as_written(value)) is None:
        return None
    return time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())


def has_zone(value: Any) -> bool:
    return (time := as_written(value)) is not None and time.tzinfo is not None


def duration(label: str) -> float | None:
    """The days in a duration that Python or pandas wrote, such as "2 days 06:00:00"."""
    if not (parts := _DURATION.fullmatch(label)):
        return None
    days, hours, minutes, seconds = map(float, parts.groups("0"))
    return (86400 * days + 3600 * hours + 60 * minutes + seconds) / 86400


def spelled(value: Any) -> str:
    """The one text that stands for a value. A time keeps its clock and its offset."""
    if (time := as_written(value)) is not None:
        return time.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(pd.Timedelta(value))
    if isinstance(value, list | set | np.ndarray):  # OSMnx lists its tags in no fixed order.
        items = value.ravel().tolist() if isinstance(value, np.ndarray) else value
        found = [item for _, item in sorted({repr(item): item for item in items}.items())]
        return spelled(found[0]) if len(found) == 1 else str(found)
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


def hashable(values: Any) -> pd.Series:
    """Return the values as a column whose equal cells are one label, so that pandas can group it.

    Lists, which pandas cannot group, become their text. So do times with a zone, since pandas takes
    one instant on two clocks for one value.
    """
    column = pd.Series(values)
    if column.dtype.kind != "O" or column.dtype.name == "category":
        return column
    if pd.api.types.infer_dtype(column) == "string":
        return column
    cells = (
        spelled(cell) if isinstance(cell, _CONTAINERS) or getattr(cell, "tzinfo", None) else cell
        for cell in column
    )
    return pd.Series(np.fromiter(cells, object), column.index, object, column.name)


def distinct(values: Any) -> tuple[Ints, list[str]]:
    """Return each value's place in a list of spellings (-1 if it is missing), and that list."""
    places, found = pd.factorize(hashable(values))
    # NumPy's own scalars keep the short spelling of a float32.
    return places, [spelled(value) for value in np.asarray(found)]


class Levels:
    """The labels of a categorical, in order. It is the one matcher of values to levels."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(dict.fromkeys(names))

    @classmethod
    def of(cls, values: Any) -> "Levels":
        """Return the labels that occur among the values.

        A Categorical keeps its order. Other labels sort by value if all are numbers, times or
        durations, and else as text.
        """
        column = pd.Series(values)
        if column.dtype.name == "category":
            used = column.cat.remove_unused_categories().cat.categories
            return cls(_without_repeated_times([spelled(one) for one in np.asarray(used)]))
        names = sorted(distinct(column)[1], key=lambda name: (spelled(moment(name) or name), name))
        if column.dtype.kind == "m" or None not in map(numeral, names):
            names.sort(key=lambda name: _amount(name) or 0)
        return cls(_without_repeated_times(names))

    def find(self, values: Any) -> Ints:
        """Each value's level, or -1.

        A value that is not spelled as any level finds the only level that means the same. So 7
        finds "07". Two times with zones match if they are one instant. If either has no zone, or
        the levels are whole days, times match if their clocks agree.
        """
        places, names = distinct(values)
        by_name = {name: level for level, name in enumerate(self.names)}
        levels = [by_name.get(name, -1) for name in names]
        if -1 in levels:
            by_meaning = self._by_meaning()
            for place in (place for place, level in enumerate(levels) if level < 0):
                found = (by_meaning[key] for key in _meanings(names[place]) if key in by_meaning)
                levels[place] = next(found, -1)
        return np.array([*levels, -1])[places]

    def numbers(self, values: Any) -> Ints:
        """Return each value's level. Labels that are no level get the numbers that follow."""
        if (is_new := (found := self.find(values)) < 0).any():
            new = pd.Series(values)[is_new]
            found[is_new] = len(self.names) + Levels.of(new).find(new)
        return found

    def _by_meaning(self) -> dict[Meaning, int]:
        """Return the level that each of `_meanings` finds, or -1 where it would find several."""
        times = list(map(as_written, self.names))
        whole_days = all(time.time() == datetime.time() for time in times if time)
        found: dict[Meaning, int] = {}
        for level, (name, time) in enumerate(zip(self.names, times, strict=True)):
            keys = _meanings(name)
            if time:
                clock = time.replace(tzinfo=None)
                keys = [("instant", time), ("clock", clock)] if time.tzinfo else [("clock", clock)]
                keys += [("clock in a zone", clock)] * (whole_days or not time.tzinfo)
            for key in keys:
                found[key] = -1 if key in found else level
        return found

    def listing(self) -> str:
        return ", ".join(map(repr, self.names[:10])) + ", ..." * (len(self.names) > 10)


def labelled(labels: ArrayLike, n: int, name: str) -> tuple[Labels, Ints]:
    """Return the sorted distinct labels, and each site's position among them."""
    array = np.asarray(labels)
    if array.shape != (n,):
        raise ValueError(f"{name} must have one label a site, shape ({n},), not {array.shape}")
    try:
        missing = np.flatnonzero((array != array) | (array == None))  # noqa: E711
        if not missing.size:
            return np.unique(array, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} must be all numbers or all text, with none missing") from None
    row = Row(missing[0], f"site {missing[0]}")
    raise InputError(f"{name} has no label for ", row, option=name)


def categorical(values: Any) -> pd.Categorical:
    """Return the values as a pandas Categorical, whose levels are the labels that occur."""
    levels = Levels.of(values)
    return pd.Categorical.from_codes(levels.find(values), levels.names)


def _amount(label: str) -> float | None:
    return duration(label) if (number := numeral(label)) is None else number


def _meanings(label: str) -> list[Meaning]:
    """Return the keys under which a label looks for a level, with the surest first."""
    if (time := as_written(label)) is None:
        return [] if (amount := _amount(label)) is None else [("amount", amount)]
    clock = time.replace(tzinfo=None)
    return [("instant", time), ("clock in a zone", clock)] if time.tzinfo else [("clock", clock)]


def _without_repeated_times(names: list[str]) -> list[str]:
    """Keep the first spelling of each instant. A time without a zone joins one with its clock."""
    first = {as_written(name): name for name in reversed(names) if has_zone(name)}
    if not first:
        return names
    zoned = Levels(first.values())
    kept, found = set(zoned.names), zoned.find(names)
    return [name for name, level in zip(names, found, strict=True) if name in kept or level < 0]
