"""Python's values as JSON. What JSON lacks becomes an object whose one key names its kind."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

Keep = Callable[[Any], str]  # Stores an array, and gives its name.

_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "$number": float,
    "$decimal": Decimal,
    "$bytes": bytes.fromhex,
    "$datetime": datetime.datetime.fromisoformat,
    "$date": datetime.date.fromisoformat,
    "$time": datetime.time.fromisoformat,
}
# The types of pandas that a column gets back. With any other, it holds the same values as objects.
_TYPES = re.compile(r"str|string|boolean|(U?Int|Float)\d+|datetime64\[\w+, \w[\w/:+-]*\]")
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
    """Whatever is no number, truth, time or bytes is kept as its text, which is its label."""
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
    return str(value)


def _column(column: pd.Series, keep: Keep) -> dict[str, Any]:
    """Return its `values`, or else the `distinct` ones and `codes`, where -1 is a missing value."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return {"values": encoded(column.to_numpy(), keep)}
    if dtype.name == "category":
        levels = _column(pd.Series(dtype.categories), keep)
        codes = encoded(column.cat.codes.to_numpy(), keep)
        return {"codes": codes, "categories": levels, "ordered": bool(dtype.ordered)}
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Lists, as in the tags of a merged street.
        codes, distinct = pd.factorize(column.astype(object).map(str, na_action="ignore"))
    objects = encoded(np.fromiter(distinct, object), keep)
    return {"codes": encoded(codes, keep), "distinct": objects, "dtype": str(dtype)}


def _series(**column: Any) -> pd.Series:
    if "values" in column:
        return pd.Series(column["values"])
    if "categories" in column:
        levels = _series(**column["categories"])
        return pd.Series(pd.Categorical.from_codes(column["codes"], levels, column["ordered"]))
    distinct = pd.Series([*column["distinct"], None], dtype=object)
    if _TYPES.fullmatch(dtype := column["dtype"]) or _ARROW.fullmatch(dtype):
        if dtype.startswith("datetime"):
            distinct = pd.to_datetime(distinct, utc=True)
        distinct = distinct.astype(dtype).mask(distinct.isna())
    return distinct.iloc[column["codes"]].reset_index(drop=True)
