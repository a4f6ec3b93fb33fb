"""Where a prediction takes a covariate beyond the values that were measured."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro._tables import Table
from wmrepro.formula.expressions import Expression
from wmrepro.formula.smoothed import Smoothed
from wmrepro.formula.tables import columns_of, with_edges
from wmrepro.formula.values import days, is_dated, numbers, spells_numbers, typed
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.results.state import FittedState

_TREND = re.compile(r"\b(days|year|as\.numeric)\(")


class Outside(NamedTuple):
    """The `sites` at which a covariate is outside its measured `span`, which is in words."""

    name: str
    sites: Bools
    span: str


def extrapolated(state: FittedState, targets: Targets, data: Table | None) -> list[Outside]:
    """List the covariates that extrapolate somewhere. Offsets and labels never do."""
    found = []
    for name, measured, wanted, shown in _covariates(state, targets, data):
        low, high = measured.min(), measured.max()
        rounding = 1e-9 * (high - low)
        if (outside := (wanted < low - rounding) | (wanted > high + rounding)).any():
            found.append(Outside(name, outside, f"{shown(low)} to {shown(high)}"))
    return found


def _covariates(
    state: FittedState, targets: Targets, data: Table | None
) -> Iterator[tuple[str, Floats, Floats, Callable[[float], str]]]:
    """Yield each one's name, its values where observed and at the targets, and how to show one."""
    if not len(new := targets.sites):
        return
    (edges, seen), shown = state.data.covariates_seen(), "{:g}".format
    for design in (one for term in state.model.fields for one in term.designs.values()):
        for name, column in zip(design.names, design.X.T, strict=True):
            yield name, column[edges], column[new.edge], shown
    if state.data.design is None:
        for place, name in enumerate(state.data.names):
            yield name, seen[place].to_numpy(), targets.covariates[:, place], shown
        return
    parsed = state.data.design.parsed
    table = with_edges(data, new, new.graph, state.data.from_edges)
    for name in parsed.covariates:
        uses = [f for f in parsed.factors.values() if name in f.columns and name not in f.labels]
        uses = [factor for factor in uses if not factor.is_cyclic]
        column, trend = typed(seen[name]), any(map(_follows_time, uses))
        if uses and (column.dtype.kind in "iuf" or trend):
            convert, show = (days, _date) if is_dated(column) else (numbers, shown)
            if convert is days or spells_numbers(column):
                values = typed(columns_of(table, len(new), [name])[name])
                yield name, np.asarray(convert(column)), np.asarray(convert(values)), show
    if parsed.covariates and table is not None:
        splines = state.data.design.spline_arguments
        for (name, measured), (_, wanted) in zip(splines(seen), splines(table), strict=True):
            yield name, measured, wanted, shown


def _follows_time(factor: Expression) -> bool:
    """Say whether a factor would go on changing if its column were a date."""
    return bool(_TREND.search(factor.name)) or (isinstance(factor, Smoothed) and factor.is_column)


def _date(count: float) -> str:
    return str(np.datetime64(int(np.floor(count)), "D"))
