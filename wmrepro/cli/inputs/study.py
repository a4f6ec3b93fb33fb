"""The measurements and formulas of `fit` and `compare`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import wmrepro as wm
from wmrepro.cli.inputs.periods import is_dated
from wmrepro.cli.inputs.reading import read_network, read_table
from wmrepro.cli.messages import about_file, advising, worded
from wmrepro.cli.options import FAMILY_COLUMNS, keywords

MAX_DENSE_SITES = 5_000
_SITE_COLUMNS = ("site", "site_id", "station", "station_id", "sensor", "sensor_id", "logger")
_TIME_COLUMNS = ("date", "datetime", "timestamp", "time", "day", "month")
_FEWEST_RETURNS = 50  # With fewer, the diagnostics show an autocorrelation only if asked.

Method = Callable[..., "wm.Fit"]  # A model's own `fit`.
Settings = dict[str, Any]  # The arguments of its field.


class Study:
    """The network, the rows that all the `formulas` can use, and the options that they share.

    `columns` names those of the family, such as the weights. `sizes` counts each replicate's rows.
    `has_rates` says that they are events, or counts along spans.
    With `gaps`, a model in time also has the rows that lack only the response, for its series.
    """

    def __init__(
        self, arguments: argparse.Namespace, texts: list[str], folds: str = "", gaps: bool = False
    ) -> None:
        self.family, self.approximation = arguments.family, arguments.approximation
        self.junctions = arguments.junctions
        if self.junctions is not None and self.family != "cox":
            raise ValueError(f"--junctions is for --family cox, not for {self.family}")
        self.columns = {name: getattr(arguments, name) for name in keywords(FAMILY_COLUMNS)}
        self.replicate, self.events = arguments.replicate, arguments.family == "cox"
        texts = [x if "~" in x else f"~ {x}" if self.events else f"{x} ~ 1" for x in texts]
        self.formulas = [wm.Formula(x, self.family, **self.columns) for x in dict.fromkeys(texts)]
        if len(names := dict.fromkeys(str(one.response) for one in self.formulas)) > 1:
            raise ValueError(f"the formulas must have one left side, not {' and '.join(names)}")
        if self.events and arguments.data is None:
            raise ValueError("--family cox needs DATA, a file of the events")
        if arguments.count:
            _check_count(arguments.count, self.family, self.formulas[0])
        self.graph = read_network(arguments)
        wanted = self._wanted([name for name in (self.replicate, folds) if name], arguments.text)
        needed = [name for one in self.formulas for name in one.covariates] * self.events
        advice = ". The covariates of events must be known on every edge, or be periods in DATA"
        with advising(needed, advice):
            self.measurements = rows = read_table(arguments, "data", self.graph, **wanted)
        self.sites, table = rows.sites, rows.table
        has_spans = isinstance(rows.sites, wm.Spans)
        self.has_rates = self.events or (has_spans and wm.FAMILIES[self.family].adds_up)
        if (flags := self.columns["censored"]) and rows.dropped["missing response"]:
            _require_limits(arguments, rows, wanted, flags)
        if gaps and self.formulas[0].times and not self.replicate:
            self.sites, table = _with_gaps(arguments, rows, wanted)
        # As categories, the columns of --text raise no doubt that they were meant as numbers.
        text = [n for n in arguments.text if any(n in one.covariates for one in self.formulas)]
        self.table = table.assign(
            **{
                n: replace(rows, table=table).labels(n)
                for n in text
                if not self.events and n in table
            }
        )
        self._points = self.sites.edge + 1j * self.sites.distance
        self.sizes = self.labels(self.replicate).value_counts() if self.replicate else [len(rows)]

    def fit(self, formula: wm.Formula, method: Method, field: Settings, **options: Any) -> wm.Fit:
        """Fit a formula. One that names no field gets that of `method`, with these settings."""
        text, sites = formula.text, self.sites
        options |= {name: column for name, column in self.columns.items() if column is not None}
        options["replicate"] = self.labels(self.replicate) if self.replicate else None
        with about_file("data", self.measurements.where):
            if not formula.fields and self.family == "gaussian" and not self._wants_laplace(method):
                return method(sites, text, data=self.table, **field, **options)
            if not formula.fields and field:
                text += f" + matern({', '.join(f'{name}={x!r}' for name, x in field.items())})"
            options |= {"family": self.family, "approximation": self.approximation}
            return wm.fit(text, sites, self.table, junctions=self.junctions, **options)

    def labels(self, column: str) -> pd.Series:
        """Return the labels of replicates or folds: numbers as they are, and else one spelling."""
        if column not in self.measurements.table:
            raise ValueError(f"{column} changes along some spans, so it cannot label them")
        if (values := self.measurements.table[column]).dtype.kind in "iuf":
            return values
        return pd.Series(np.asarray(self.measurements.labels(column)), values.index, name=column)

    def count_returns(self) -> int:
        """Count the rows at a site that an earlier row has too."""
        return len(self._points) - len(np.unique(self._points))

    def site_names(self, keys: list[str]) -> pd.Series | None:
        """Return each row's site: the one key of --on, or else a column with a usual name."""
        names = [keys[0].partition("=")[0]] if len(keys) == 1 else _SITE_COLUMNS
        for column in (x for x in map(self.column, names) if x is not None):
            if (pd.Series(self._points).groupby(column.to_numpy()).nunique() == 1).all():
                return column
        return None

    def times(self, name: str | None) -> pd.Series | None:
        """Return the column of --time, or else one of dates if the model has no time of its own."""
        if name is not None:
            if (column := self.column(name)) is None:
                raise ValueError(f"--time names {name!r}, but DATA has no such column")
            return column
        if self.events or self.formulas[0].times or self.count_returns() < _FEWEST_RETURNS:
            return None
        columns = (x for x in map(self.column, _TIME_COLUMNS) if x is not None)
        return next((x for x in columns if x.nunique() > 1 and is_dated(x)), None)

    def require_linear(self, formula: wm.Formula, noise: bool = True) -> None:
        """Refuse a formula that takes dense algebra, if there are too many sites for that."""
        if not formula.is_linear(noise):
            subject = "a dense field, such as a fractional alpha without noise or a tolerance, is"
            count = len(np.unique(self._points)) if formula.periods else None
            self.require_few_sites(subject, "use matern() with a whole alpha", count)

    def require_few_sites(self, subject: str, advice: str, count: int | None = None) -> None:
        """Refuse more sites in a replicate than dense algebra can take."""
        if (count := count or max(self.sizes)) > MAX_DENSE_SITES:
            limit = f"limited to {MAX_DENSE_SITES:,} sites, and there are {count:,}"
            raise ValueError(f"{subject} {limit}; {advice}")

    def describe(self) -> list[str]:
        """Return the summaries of the network and of the measurements."""
        network = self.graph.summary(flow=any(one.follows_flow for one in self.formulas))
        rows = self.measurements.summary("Events" if self.events else "Measurements")
        return [worded(network), worded(rows, "data")]

    def column(self, name: str) -> pd.Series | None:
        """Return a column of the measurements by its name in any case, if there is one."""
        found = (x for label, x in self.table.items() if str(label).casefold() == name.casefold())
        return next(found, None)

    def _wants_laplace(self, method: Method) -> bool:
        """Whether censored values need `wm.fit`, since a model's own fit takes no approximation."""
        has_text = any(x.kind == "O" for x in self.table.filter(self.formulas[0].responses).dtypes)
        is_censored = has_text or bool(self.columns["censored"])
        return is_censored and self.approximation == "laplace" and method == wm.WhittleMatern.fit

    def _wanted(self, labels: list[str], text: list[str]) -> dict[str, list[str]]:
        """Return the columns to read, for the formulas and for these further `labels`."""
        if self.events:
            used = [name for one in self.formulas for name in one.covariates + one.groups]
            own = [name for name in dict.fromkeys(used) if name not in self.graph.table]
            extra = [name for name in labels if name not in own]
            return {"covariates": [*own, *extra], "text": [*text, *extra]}
        formulas, flags = self.formulas, list(filter(None, [self.columns["censored"]]))
        numbers = [name for name in self.columns.values() if name and name not in flags]
        used = [name for one in formulas for name in one.covariates]
        used += [*(name for one in formulas for name in one.groups), *numbers]
        for one in formulas:
            numbers += [name for name in one.covariates + one.groups if name not in one.labels]
        responses = [name for name in formulas[0].responses if name != "pi"] or ["pi"]
        responses.sort(key=lambda name: name == "length")  # Spans have that without a column.
        # A column of labels that is a covariate as well keeps its numbers.
        extra = [name for name in labels if name not in responses + used]
        return {
            "response": responses[:1],
            "covariates": [*responses[1:], *used, *extra],
            "text": [*text, *extra, *flags],
            "categories": [name for one in formulas for name in one.labels if name not in numbers],
        }


def _check_count(name: str, family: str, formula: wm.Formula) -> None:
    if not wm.FAMILIES[family].adds_up or family == "cox":
        raise ValueError("--count makes counts, so add --family poisson or negative_binomial")
    if formula.response != name:
        raise ValueError(f'--count names the response, so the formula must begin with "{name} ~"')


def _require_limits(
    arguments: argparse.Namespace, rows: wm.Measurements, wanted: dict[str, list[str]], flags: str
) -> None:
    """Refuse to drop a row for its missing response if it is flagged as censored."""
    try:
        every = read_table(arguments, "data", rows.sites.graph, **wanted | {"response": []})
    except ValueError:  # Rows without a response need not be readable.
        return
    is_flagged = every.table[flags].fillna("").astype(str).str.contains("[<>\u2264\u2265]")
    for row in np.flatnonzero(is_flagged & ~np.isin(every.rows, rows.rows)):
        raise ValueError(
            f"{every.where(int(row))} is flagged as censored, but its {wanted['response'][0]} is "
            "missing; that must hold the limit, such as that of detection"
        )


def _with_gaps(
    arguments: argparse.Namespace, rows: wm.Measurements, wanted: dict[str, list[str]]
) -> tuple[wm.Locations, pd.DataFrame]:
    """Return the sites and the table, followed by the rows that lack only the response."""
    with suppress(ValueError, IndexError):  # Rows without a response need not be readable.
        if rows.dropped.get("missing response"):
            every = read_table(arguments, "data", rows.sites.graph, **wanted | {"response": []})
            more = np.flatnonzero(~np.isin(every.rows, rows.rows))
            gaps = every.table.iloc[more].filter(rows.table.columns.drop(wanted["response"]))
            order = np.append(np.searchsorted(every.rows, rows.rows), more)
            if np.array_equal(every.rows[order[: len(rows)]], rows.rows):
                return every.sites[order], pd.concat([rows.table, gaps])
    return rows.sites, rows.table
