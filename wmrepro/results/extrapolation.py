"""Where a prediction takes a covariate beyond the values that were measured."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.data.events.process import EventInputs
from wmrepro.formula.tables import columns_of, with_edges
from wmrepro.formula.values import days, is_dated, numbers, spells_numbers, typed
from wmrepro.graph import Locations
from wmrepro.results.state import FittedState

_TREND = re.compile(r"\b(days|year|as\.numeric)\(")


class Outside(NamedTuple):
    """The `sites` at which a covariate is outside its measured `span`, which is in words."""

    name: str
    sites: Bools
    span: str


def extrapolated(state: FittedState, new: Locations, X: Any, data: Any) -> list[Outside]:
    """For each covariate that is so somewhere. Offsets and labels never are."""
    found = []
    for name, measured, wanted, shown in _covariates(state, new, X, data) if len(new) else ():
        low, high = measured.min(), measured.max()
        rounding = 1e-9 * (high - low)
        if (outside := (wanted < low - rounding) | (wanted > high + rounding)).any():
            found.append(Outside(name, outside, f"{shown(low)} to {shown(high)}"))
    return found


def anywhere(found: list[Outside], count: int) -> Bools:
    return np.any([np.zeros(count, dtype=bool), *(one.sites for one in found)], axis=0)


def _covariates(
    state: FittedState, new: Locations, X: Any, data: Any
) -> Iterator[tuple[str, Floats, Floats, Any]]:
    """Each one's name, its values at the observations and at `new`, and how to show a value."""
    inputs, shown = state.data, "{:g}".format
    if isinstance(inputs, EventInputs):  # An edge without events was observed too.
        edges = rows = np.flatnonzero(inputs.exposure)
        known = state.model.graph.table
    else:
        rows = np.flatnonzero(inputs.observed)
        edges, known = state.data.sites.edge[rows], inputs.given.data
    for term in state.model.fields:
        for design in term.designs.values():
            for name, column in zip(design.names, design.X.T, strict=True):
                yield name, column[edges], column[new.edge], shown
    if (parsed := inputs.parsed) is None:
        wanted = inputs.targets(new, X, data, state.names).covariates
        for place, name in enumerate(state.names):
            measured = np.reshape(inputs.given.X, (len(state.data.sites), -1))  # type: ignore[arg-type]
            yield name, measured[rows, place], wanted[:, place], shown
        return
    table = with_edges(data, new, state.model.graph, inputs.from_edges)
    for name in parsed.covariates:
        uses = [f for f in parsed.factors.values() if name in f.columns and name not in f.labels]
        column = typed(known[name].iloc[rows])
        trend = any(_TREND.search(factor.name) for factor in uses)
        if uses and (column.dtype.kind in "iuf" or trend):
            convert, show = (days, _date) if is_dated(column) else (numbers, shown)
            if convert is days or spells_numbers(column):
                values = typed(columns_of(table, len(new), [name])[name])
                yield name, np.asarray(convert(column)), np.asarray(convert(values)), show


def _date(count: float) -> str:
    return str(np.datetime64(int(np.floor(count)), "D"))
