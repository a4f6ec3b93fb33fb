"""The filled series: predictions for a fit's own sites, at all the times of a regular grid."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Floats, Ints, parameter
from wmrepro._errors import InputError, Option, warn
from wmrepro._labels import Levels, spelled
from wmrepro._limits import group_means, signs
from wmrepro._tables import Table
from wmrepro.formula.tables import aligned_frame, columns_of, renumbered
from wmrepro.graph.marks import numbered
from wmrepro.results import predictions
from wmrepro.results.periods import marks_in, naming_periods, table_of
from wmrepro.results.series.sources import SeriesTable, lookup
from wmrepro.results.series.times import Calendar, column_of_times, time_of, usual_gap
from wmrepro.results.state import FittedState
from wmrepro.results.targets import own_replicates
from wmrepro.terms.marks import Time

_MOST_ROWS = 5_000_000


def filled_series(
    state: FittedState,
    site: Any,
    ahead: int,
    step: float | None,
    data: Table | None,
    level: float,
    few: bool = False,
) -> pd.DataFrame:
    """Return the table of `Fit.series`, or with `few` its part for the `examples`."""
    mark = _checked_time(state, ahead)
    name = (known := SeriesTable(state, mark)).time
    calendar, chosen = Calendar.of(mark, known.table[name]), known.chosen(site)
    if few:
        counts = np.bincount(known.series, state.data.observed[known.rows])[chosen]
        chosen = chosen[examples(counts)]
    series, times, moment = _rows(known, calendar, chosen, step, ahead)
    cells = known.series * len(times) + pd.Index(times).get_indexer(known.times)
    on_grid = np.flatnonzero(np.isin(known.times, times))
    wanted = series * len(times) + moment
    own = lookup(cells[on_grid], on_grid, wanted)

    table = pd.DataFrame(index=range(len(own)))
    for other in known.table.columns.drop(name):
        table[other] = known.column(other, own, series, times[moment])
    rows = lookup(known.times, np.arange(len(known.times)), times)
    table[name] = calendar.as_in(known.table[name], times, rows).array[moment]
    if data is not None:
        _fill_from(state, mark, aligned_frame(data), table, times[moment], known.labels)

    usable = np.flatnonzero(_usable(state, known, table))
    new, given = known.sites[known.first[series[usable]]], table.iloc[usable]
    replicate = own_replicates(state, known.replicate, given, len(usable))
    targets = state.targets(new, None, given)._replace(replicate=replicate)
    found, outside = predictions.columns(state, targets, given, level, None)

    columns = _observed(state, known.rows[on_grid], cells[on_grid], wanted)
    columns |= predictions.spread_over(found, usable, len(table))
    columns["forecast"] = times[moment] > mark.times[-1]
    labels = {label: table[label].array for label in known.labels}
    labels[name] = calendar.values(times).array[moment]
    frame = predictions.table(known.sites[known.first], series, labels, columns, outside)
    *names, time = frame.columns[: frame.columns.get_loc(next(iter(columns)))][-len(labels) :]
    frame.attrs |= {"labels": names, "time": time, "response": state.response, "level": level}
    return frame.set_axis(known.rows[known.first[series]])


def examples(counts: Floats | Ints) -> list[int]:
    """Choose the series with the most observations, and three with about 1/2, 1/4 and 1/8 of them.

    A complete series alone would not show how the gaps are filled.
    """
    chosen: list[int] = []
    for halvings in range(min(4, len(counts))):
        distances = np.abs(counts - counts.max() / 2**halvings)
        distances[chosen] = np.inf
        chosen.append(int(distances.argmin()))
    return chosen


def _checked_time(state: FittedState, ahead: int) -> Time:
    """Return the column behind the fit's time, which may be an expression such as year(date)."""
    if not state.data.has_values:
        raise ValueError("events have no sites of their own; use predictions_along() for them")
    if not (mark := time_of(state)):
        raise ValueError("a series needs a term in time, such as matern(time=date) or ar(date)")
    if len(names := mark.expression.columns) > 1:
        raise ValueError(
            f"a series needs its times in one column, but {mark.name} has several; add the times "
            "to the table as a column, and fit with that"
        )
    if not isinstance(ahead, Integral) or ahead < 0:
        raise InputError(Option("ahead"), f" must be a whole number from 0 up, not {ahead!r}")
    return column_of_times(names[0], table_of(state)[names[0]], state.data.observed)[0]


def _rows(
    known: SeriesTable, calendar: Calendar, chosen: Ints, step: float | None, ahead: int
) -> tuple[Ints, Floats, Ints]:
    """Return each row's series, all the distinct times, and each row's place among those.

    Unless the caller set the step, an observation between the regular times has a row too.
    """
    seen = np.unique(known.times)
    gap = usual_gap(known.series, known.times) or float(np.median(np.diff(seen)))
    grid = calendar.grid(seen, step if step is None else parameter(step, "step"), gap, ahead)
    if (count := len(chosen) * len(grid)) > _MOST_ROWS:
        raise InputError(
            f"{len(chosen):,} series at {len(grid):,} times make {count:,} rows, and the limit is "
            f"{_MOST_ROWS:,}; choose some sites with ",
            Option("site"),
            ", or give a longer ",
            Option("step"),
        )
    places = pd.Index(chosen).get_indexer(known.series)
    mine = np.flatnonzero((places >= 0) & (step is None))
    times = np.union1d(grid, known.times[mine])
    regular = np.add.outer(len(times) * np.arange(len(chosen)), times.searchsorted(grid))
    cells = np.union1d(regular, len(times) * places[mine] + times.searchsorted(known.times[mine]))
    return chosen[cells // len(times)], times, cells % len(times)


def _fill_from(
    state: FittedState,
    mark: Time,
    data: pd.DataFrame,
    table: pd.DataFrame,
    times: Floats,
    labels: list[str],
) -> None:
    """Fill what the table lacks from the caller's rows with the same time.

    If those repeat a time, each serves only the series that its `labels` name.
    """
    name, numbers = mark.expression.columns[0], np.arange(len(data))
    with renumbered(numbers, naming_periods):
        given = marks_in(state, mark, columns_of(data, len(data), [name]))
    by = [label for label in labels if label in data and len(np.unique(given)) < len(given)]
    columns = [np.concatenate([given, times]).round(8)]
    for label in by:
        find = Levels.of(table[label]).find
        codes = find(data[label])  # Rows of other sites match nothing, not even each other.
        columns.append(np.append(np.where(codes < 0, -1 - numbers, codes), find(table[label])))
    keys, wanted = np.split(numbered(columns, len(columns[0])), [len(data)])
    if len(np.unique(keys)) < len(keys):
        finer = f", or for each {' and '.join([*labels, name])}" if labels else ""
        raise InputError(
            f"data must have one row for each {name}{finer}, but repeats one", column=name
        )
    rows = lookup(keys, numbers, wanted)
    for other, column in data.reset_index(drop=True).filter(table.columns.drop(name)).items():
        theirs = column.astype(object).reindex(rows).to_numpy()
        table[other] = (
            table[other].astype(object).where(table[other].notna(), theirs).infer_objects()
        )


def _usable(state: FittedState, known: SeriesTable, table: pd.DataFrame) -> Bools:
    """Mark the rows that have all that a prediction needs, and warn of the others."""
    design = state.data.design
    assert design
    needed = [*design.variables, *state.data.marking.columns, *filter(None, [known.replicate])]
    lacks = table.filter(dict.fromkeys(needed)).isna()  # A route's edges give any others.
    usable = ~lacks.any(axis=1).to_numpy()
    if not usable.all():
        names = " and ".join(lacks.columns[lacks.any()])
        warn(
            f"{(~usable).sum():,} of the {len(usable):,} rows of the series have no "
            f"prediction, since their {names} is unknown. A gap takes only the columns that are "
            "constant at its site, or at its time. To fill the others, predict at a table that "
            "has their covariates."
        )
    is_whole = design.variables and set(design.variables) <= set(table)
    if is_whole and (new := usable & ~design.usable(table)).any():
        time = spelled(table[known.time].iloc[np.argmax(new)])
        warn(
            f"{new.sum():,} of the {len(usable):,} rows of the series have no prediction, the "
            f"first at {time}, since a covariate is not finite there or has a level that the fit "
            "did not see. A random effect or a smooth would reach new times, where C() does not."
        )
        usable &= ~new
    return usable


def _observed(state: FittedState, rows: Ints, cells: Ints, wanted: Ints) -> predictions.Columns:
    """Return the mean response in each `wanted` cell, from rows of the fit and their cells."""
    units, values = state.data.units(state.posterior), np.full(len(state.data.sites), np.nan)
    values[units.row] = units.family.per_unit(units.y)[0]
    seen, sides = ~np.isnan(values[rows]), np.broadcast_to(state.data.family.sides, len(values))
    distinct, group = np.unique(cells[seen], return_inverse=True)
    means, sides = group_means(group, values[rows[seen]], sides[rows[seen]])
    place = pd.Index(distinct).get_indexer(wanted)
    columns: predictions.Columns = {"observed": np.append(means, np.nan)[place]}
    return columns | ({"censored": signs(np.append(sides, 0)[place])} if state.n_censored else {})
