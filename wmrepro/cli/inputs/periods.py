"""The times, levels and covariates that --at sets for the predictions."""

from __future__ import annotations

import argparse
import re
from contextlib import suppress

import pandas as pd

import wmrepro as wm

_DATE = re.compile(r"[0-9]{4}([-/])[0-9]{2}(\1[0-9]{2}([T ][0-9]{2}:.*)?)?")


def read_periods(
    arguments: argparse.Namespace,
    formula: wm.Formula | None,
    table: pd.DataFrame | None,
    graph: wm.MetricGraph,
    replicate: str | None,
) -> pd.DataFrame | None:
    """Return the table of --at, checked against the measurements' `table` before any work."""
    if not arguments.at:
        return None
    known = [*formula.covariates, *formula.groups] if formula else []
    known, columns = list(dict.fromkeys([*known, replicate] if replicate else known)), {}
    for name, texts in arguments.at:
        if name not in known:
            listed = f"which are {', '.join(map(str, known))}" if known else "and it has none"
            raise ValueError(f"--at names {name!r}, but must name the model's columns, {listed}")
        if name in columns:
            raise ValueError(f"--at names {name} twice; list its values once, with commas between")
        is_label = name == replicate or bool(formula and name in formula.labels)
        column = next((x[name] for x in (table, graph.table) if x is not None and name in x), None)
        columns[name] = list(texts) if column is None else _like(column, texts, is_label)
    count = max(map(len, columns.values()))
    if uneven := [name for name, values in columns.items() if len(values) not in (1, count)]:
        raise ValueError(
            f"--at must give {uneven[0]} one value, or one for each of {count} periods"
        )
    periods = formula.periods if formula else []
    if lacking := [name for name in periods if name not in (*columns, *graph.table)]:
        raise ValueError(f"each period needs its {lacking[0]}, so add --at {lacking[0]}=VALUES")
    return pd.DataFrame({name: x * (count // len(x)) for name, x in columns.items()})


def is_dated(values: pd.Series) -> bool:
    """Say whether all values are dates or months, with the year first."""
    texts = pd.Series(values.unique()).astype(str)
    if values.notna().all() and all(map(_DATE.fullmatch, texts)):
        with suppress(ValueError):
            return bool(pd.to_datetime(texts, format="ISO8601", utc=True).notna().all())
    return False


def _like(column: pd.Series, texts: list[str], is_label: bool) -> list[object]:
    """Return numbers where the measurements have them, and refuse what cannot be a date."""
    if column.dtype.kind in "iuf":
        with suppress(ValueError):
            return list(pd.to_numeric(pd.Series(texts)))
        if not is_label:
            raise ValueError(f"--at must give {column.name} numbers, not {','.join(texts)}")
    if is_dated(column.dropna().head(1)):
        for text in (text for text in texts if not is_dated(pd.Series([text]))):
            raise ValueError(f"--at must give {column.name} dates such as 2021-06-30, not {text!r}")
    return list(texts)
