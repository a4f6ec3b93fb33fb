"""Python's values as JSON. What JSON lacks becomes an object whose one key names its kind."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._labels import hashable, spelled

Keep = Callable[[Any], str]  # Stores an array, and gives its name.

_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "$number": float,
    "$decimal": Decimal,
    "$bytes": bytes.fromhex,
    "$datetime": datetime.datetime.fromisoformat,
    "$date": datetime.date.fromisoformat,
    "$time": datetime.time.fromisoformat,
    "$duration": pd.Timedelta,
}
# The types of pandas that a column gets back. With any other, it holds the same values as objects.
_TYPES = re.compile(r"str|string|boolean|(U?Int|Float)\d+")
_ZONED = re.compile(r"datetime64\[(\w+), (.*)\]")
_ZONE_NAME = re.compile(r"\w[\w/:+-]*")
_ARROW = re.compile(r"(u?int\d+|float|double|bool)\[pyarrow\]")


def encoded(value: Any, keep: Keep) -> Any:
    if isinstance(value, Mapping):
        return {name: encoded(item, keep) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(item, keep) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "OT":
            return {"$objects": [_scalar(item) for item in value]}
        return {"$array": keep(value)}
    if hasattr(value, "columns"):
        columns = [[str(name), _column(column, keep)] for name, column in value.items()]
        return {"$table": {"rows": len(value), "columns": columns}}
    return _scalar(value)


def decoded(value: Any, fetch: Callable[[str], Any]) -> Any:
    if isinstance(value, list):
        return [decoded(item, fetch) for item in value]
    if not isinstance(value, dict):
        return value
    kind = next(iter(value)) if len(value) == 1 else ""
    content: Any = value.get(kind)
    if kind in _FROM_TEXT:
        return _FROM_TEXT[kind](content)
    if kind == "$array":
        return fetch(content)
    if kind == "$objects":
        return np.fromiter(decoded(content, fetch), object)
    if kind == "$table":
        parts = decoded(content["columns"], fetch)
        columns = {place: _series(**column) for place, (_, column) in enumerate(parts)}
        if any(len(column) != content["rows"] for column in columns.values()):
            raise ValueError("a table's columns differ in length")
        frame = pd.DataFrame(columns, index=pd.RangeIndex(content["rows"]))
        return frame.set_axis([name for name, _ in parts], axis=1)
    return {name: decoded(item, fetch) for name, item in value.items()}


def _scalar(value: Any) -> Any:
    """Whatever is no number, truth, time, duration or bytes is kept as the text of its label."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return {"$duration": spelled(value)}
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$number": repr(value)}
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Decimal):
        return {"$decimal": str(value)}
    if isinstance(value, bytes):
        return {"$bytes": value.hex()}
    for kind in (datetime.datetime, datetime.date, datetime.time):
        if isinstance(value, kind):
            return {f"${kind.__name__}": value.isoformat()}
    return spelled(value) if isinstance(value, list | set | np.ndarray) else str(value)


def _column(column: pd.Series, keep: Keep) -> dict[str, Any]:
    """Return its `values`, or else the `distinct` ones and `codes`, where -1 is a missing value."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return {"values": encoded(column.to_numpy(), keep)}
    if dtype.name == "category":
        levels = _column(pd.Series(dtype.categories), keep)
        codes = encoded(column.cat.codes.to_numpy(), keep)
        return {"codes": codes, "categories": levels, "ordered": bool(dtype.ordered)}
    codes = pd.factorize(hashable(column))[0]
    found, first = np.unique(codes, return_index=True)
    objects = encoded(np.fromiter(column.iloc[first[found >= 0]], object), keep)
    return {"codes": encoded(codes, keep), "distinct": objects, "dtype": str(dtype)}


def _series(**column: Any) -> pd.Series:
    if "values" in column:
        return pd.Series(column["values"])
    if "categories" in column:
        levels = _series(**column["categories"])
        return pd.Series(pd.Categorical.from_codes(column["codes"], levels, column["ordered"]))
    distinct = pd.Series([*column["distinct"], None], dtype=object)
    if _TYPES.fullmatch(dtype := column["dtype"]) or _ARROW.fullmatch(dtype):
        distinct = distinct.astype(dtype).mask(distinct.isna())
    elif zoned := _ZONED.fullmatch(dtype):
        distinct = _in_zone(distinct, *zoned.groups())
    return distinct.iloc[column["codes"]].reset_index(drop=True)


def _in_zone(times: pd.Series, unit: str, name: str) -> pd.Series:
    """Give times their named zone, or else one fixed offset, if that keeps every clock as it was.

    A name may be unknown, as "CEST" is, or stand for other offsets than those that were saved.
    """
    offsets = [time.utcoffset() for time in times.dropna()]
    instants = pd.to_datetime(times, utc=True).dt.as_unit(unit)
    zones: list[Any] = [name] if _ZONE_NAME.fullmatch(name) else []
    for zone in zones + [datetime.timezone(offset) for offset in offsets[:1]]:
        with suppress(KeyError, ValueError, OSError):
            local = instants.dt.tz_convert(zone)
            if [time.utcoffset() for time in local.dropna()] == offsets:
                return local
    return times
