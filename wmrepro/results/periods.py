"""Periods: the times, levels and replicates for which the whole network is predicted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Row
from wmrepro._labels import Labels, hashable, labelled, spelled
from wmrepro._tables import Table, as_rows
from wmrepro.formula.tables import renumbered
from wmrepro.graph.locations import first_at_same_point
from wmrepro.graph.marks import numbered
from wmrepro.results.state import FittedState
from wmrepro.results.targets import own_replicates, replicate_names
from wmrepro.terms.marks import Level, Mark

naming_periods = "row {} of the periods".format


@dataclass(frozen=True, eq=False)
class Periods:
    """Some periods of a fit. One with no times, levels or replicates has a single period.

    Attributes
    ----------
    table : a row for each, with the columns that have one value all along the network.
    replicate, labels : the number and the label of each one's replicate, if the fit has any.
    given : the columns of `table` that the caller gave, but for covariates at the fit's values.
    """

    table: pd.DataFrame
    replicate: Ints | None = None
    labels: Labels | None = None
    given: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: Ints) -> "Periods":
        found = replace(self, table=self.table.iloc[rows].reset_index(drop=True))
        if self.replicate is None or self.labels is None:
            return found
        return replace(found, replicate=self.replicate[rows], labels=self.labels[rows])

    def spread(self, count: int) -> "Periods":
        """Return at most `count` of them, evenly spread from the first to the last."""
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"count must be a whole number from 1 up, not {count!r}")
        return self[evenly(len(self), count)]

    def columns(self, replicate: str = "replicate") -> dict[str, NDArray]:
        """Return the columns that tell them apart, with this name for that of the replicates."""
        labels = {} if self.labels is None else {replicate: self.labels}
        return labels | {name: x.array for name, x in self.table.items() if name != replicate}


def evenly(total: int, count: int) -> Ints:
    return np.linspace(0, total - 1, min(total, count)).round().astype(np.int64)


def period_columns(state: FittedState) -> list[str]:
    names = (name for mark in state.data.period_marks() for name in mark.expression.columns)
    return list(dict.fromkeys(names))


def own_periods(state: FittedState) -> Periods:
    """Return the periods that were observed, with the columns that are constant within each.

    Replicates alone bring no columns.
    """
    if not state.data.period_marks():
        return _in_all_replicates(state, Periods(pd.DataFrame(index=range(1))))
    data = state.data
    table = table_of(state)[data.observed]
    replicate = replicates_of_rows(state, data.observed)
    numbers = numbered(keys_of(state, table, replicate), len(table))
    first, points = np.unique(numbers, return_index=True)[1], first_at_same_point(data.sites)
    others = [name for name in columns_of_terms(state) if name not in data.from_edges]
    constant = [name for name in others if follows(table[name], numbers, points[data.observed])]
    table = table.iloc[first][list(dict.fromkeys(period_columns(state) + constant))]
    if replicate is None:
        return Periods(table.reset_index(drop=True))
    labels = state.replicate_column(replicate[first])["replicate"]
    return Periods(table.reset_index(drop=True), replicate[first], labels)


def chosen_periods(state: FittedState, data: Table | None) -> Periods:
    """Read the caller's periods. If the fit saw them all, it adds the columns that they lack."""
    own = own_periods(state)
    if data is None:
        return own
    table = as_rows(data)
    if lacking := [name for name in period_columns(state) if name not in table]:
        fault = f"each period needs its {lacking[0]}, but the table of periods has only "
        raise InputError(fault, ", ".join(map(str, table.columns)), column=lacking[0])
    names = [name for name in (state.data.arguments.replicate_column, "replicate") if name in table]
    with renumbered(np.arange(len(table)), naming_periods):
        for mark in state.data.period_marks():
            if (missing := np.flatnonzero(np.isnan(marks_in(state, mark, table)))).size:
                raise mark.fault("is missing ", Row(missing[0]))
        if names and own.replicate is not None:
            numbers = own_replicates(state, labels := table[names[0]], None, len(table))
            assert numbers is not None
            table = table if names[0] in columns_of_terms(state) else table.drop(columns=names[0])
            found = Periods(table, numbers, replicate_names(state, numbers, labels))
        else:
            found = _in_all_replicates(state, Periods(table))
    found = replace(found, given=list(table.columns))
    if own.table.empty:
        return found
    known, wanted = (keys_of(state, one.table, one.replicate) for one in (own, found))
    places = pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(wanted))
    if (places < 0).any():
        return found
    usual, table = own[places].table, found.table
    others = usual.columns.difference(period_columns(state), sort=False)
    given = [x for x in table if x not in others or not table[x].equals(usual[x])]
    return replace(found, table=table.join(usual[others.difference(table.columns)]), given=given)


def keys_of(state: FittedState, table: pd.DataFrame, replicate: Ints | None = None) -> list[Floats]:
    """Return numbers that are equal in the rows of one period. A new or missing level is NaN."""
    keys = [] if replicate is None else [replicate.astype(np.float64)]
    for mark in state.data.period_marks():
        values = marks_in(state, mark, table)
        is_new = isinstance(mark, Level) and values >= len(mark.levels.names)
        keys.append(np.where(is_new, np.nan, values))
    return keys


def marks_in(state: FittedState, mark: Mark, table: pd.DataFrame) -> Floats:
    """Return a mark's number in each row of a table, or NaN where it has no value."""
    assert state.data.design
    values = np.full(len(table), np.nan)
    for given in state.data.design.inputs_in(table, len(table), [mark.expression]).values():
        values[given.rows] = mark.values(given)
    return values


def table_of(state: FittedState) -> pd.DataFrame:
    """Return the columns that the fit kept of its table, with a row for each of its sites."""
    if (table := state.data.arguments.table) is None:
        return pd.DataFrame(index=range(len(state.data.sites)))
    return table.reset_index(drop=True)


def replicates_of_rows(state: FittedState, rows: Bools | Ints | slice = slice(None)) -> Ints | None:
    """Return the number of the replicate of some rows of the fit's table, if it has labels."""
    labels, n = state.data.arguments.replicate, len(state.data.sites)
    return None if labels is None else labelled(labels, n, "replicate")[1][rows]


def columns_of_terms(state: FittedState) -> list[str]:
    """Return the columns of the fit's table that a prediction reads."""
    if not (design := state.data.design):
        return []
    names, table = dict.fromkeys([*design.variables, *design.parsed.groups]), table_of(state)
    return [name for name in names if name in table]


def follows(column: pd.Series, groups: Ints, others: Ints) -> bool:
    """Say whether a column has one value in each group, although `others` vary within some."""
    codes = pd.factorize(hashable(column))[0]
    groups, others, codes = (values[codes >= 0] for values in (groups, others, codes))
    if not (n := len(codes)):
        return False
    alone, by_value, by_other = (numbered([groups, *x], n).max() for x in ([], [codes], [others]))
    return bool(alone == by_value < by_other)


def titles(state: FittedState, periods: Periods) -> list[str]:
    """Name each period by its replicate, levels and times, and by what the caller set."""
    design, table = state.data.design, periods.table
    name = state.data.arguments.replicate_column or "replicate"
    named = {} if periods.labels is None else {name: periods.labels}
    if design:
        expressions = [mark.expression for mark in state.data.period_marks()]
        named |= {n: x.values for n, x in design.inputs_in(table, len(table), expressions).items()}
        keys, covariates = period_columns(state), design.variables * state.data.has_values
        chosen = [x for x in periods.given if x not in keys and x in columns_of_terms(state)]
        named |= {name: table[name].map(_rounded) for name in chosen}
        named |= {name: table[name] for name in keys if name in covariates}
    texts = [[f"{name} {spelled(x)}" for x in values] for name, values in named.items()]
    return [", ".join(parts) for parts in zip(*texts, strict=True)] or [""] * len(table)


def _rounded(value: Any) -> Any:
    """A computed covariate, such as a mean, has more digits than a title has room for."""
    return float(f"{value:.6g}") if isinstance(value, float) and value % 1 else value


def _in_all_replicates(state: FittedState, periods: Periods) -> Periods:
    which, rows = np.indices((state.n_replicates, len(periods))).reshape(2, -1)
    if not (column := state.replicate_column(which)):
        return periods
    return replace(periods[rows], replicate=which, labels=column["replicate"])
