"""The times of a fit's rows, and the regular ones of its filled series."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from wmrepro._arrays import Bools, Floats, Ints, require_memory
from wmrepro._errors import Row
from wmrepro._labels import as_written, spelled
from wmrepro.formula.design import TermInput
from wmrepro.formula.expressions import Expression
from wmrepro.results.state import FittedState
from wmrepro.terms.marks import Time

_TOLERANCE = 1e-4  # A time within this share of a step from the grid lies on it.
_SPARSEST = 10  # A grid that holds all observed times has at most this many times as many.
_SECONDS = 86_400


class Calendar(NamedTuple):
    """The times of a `mark`, which are dates on the clock of one time `zone`, or numbers."""

    mark: Time
    zone: datetime.tzinfo | None

    @classmethod
    def of(cls, mark: Time, column: pd.Series) -> "Calendar":
        first = as_written(column.dropna().iloc[0])
        return cls(mark, first.tzinfo if first else None)

    def grid(self, known: Floats, step: float | None, usual_gap: float, ahead: int) -> Floats:
        """Return regular times that cover the `known` ones, followed by `ahead` more.

        Without a `step`, they hold all the known times if those are regular but for gaps, by
        calendar months too. Irregular times get their `usual_gap`.
        """
        if step is None and (months := self._monthly(known, ahead)) is not None:
            return months
        step, span = step or _common_step(known) or self._rounded(usual_gap), np.ptp(known)
        count = int(span / step + _TOLERANCE) + 1 + ahead
        require_memory(10 * count, f"a series of {count:,} times", "give a longer step")
        grid = known[0] + step * np.arange(count)
        nearest = np.rint((known - known[0]) / step).astype(np.int64).clip(max=count - 1)
        is_near = np.abs(grid[nearest] - known) <= _TOLERANCE * step
        grid[nearest[is_near]] = known[is_near]
        return grid

    def values(self, times: Floats) -> pd.Series:
        """Return times as dates, or as numbers that are whole if possible."""
        if not self.mark.is_dated:
            return pd.Series(times if (times % 1).any() else times.astype(np.int64))
        ticks = np.rint(1000 * _SECONDS * times).astype(np.int64)
        dates = pd.Series(ticks.astype("datetime64[ms]"))
        return dates.dt.tz_localize("UTC").dt.tz_convert(self.zone) if self.zone else dates

    def as_in(self, column: pd.Series, times: Floats, rows: Ints) -> pd.Series:
        """Return times as a `column` spells them. It has them in these `rows`, or -1."""
        values = self.values(times)
        if not self.mark.is_dated or column.dtype.kind == "M":
            return values
        own = np.array([spelled(cell) for cell in column.iloc[rows]], dtype=object)
        new = values.map(spelled)
        if len(own[np.argmax(rows >= 0)]) == len("2021-06") and (values.dt.day == 1).all():
            return new.str[: len("2021-06")]
        return new.mask((rows >= 0) & (new.str.len() <= [len(x) for x in own]), own)

    def _monthly(self, known: Floats, ahead: int) -> Floats | None:
        """Return the grid of dates that all lie on one day of their months, or on the last."""
        if not self.mark.is_dated:
            return None
        dates = self.values(known).dt
        at_end = bool(dates.is_month_end.all())
        if dates.time.nunique() > 1 or not (at_end or dates.day.nunique() == 1):
            return None
        months = (12 * dates.year + dates.month).to_numpy()
        step, first = int(np.gcd.reduce(np.diff(months))), self.values(known[:1])[0]
        offsets = range(0, np.ptp(months) + step * ahead + 1, step)
        grid = [first + pd.DateOffset(months=x, **{"day": 31} if at_end else {}) for x in offsets]
        times = np.array([date.timestamp() / _SECONDS for date in grid])
        times[(months - months[0]) // step] = known
        return times

    def _rounded(self, gap: float) -> float:
        """Round a gap to whole days, hours, minutes or seconds, or a number to two digits."""
        for unit in (1, 1 / 24, 1 / 1440, 1 / _SECONDS) if self.mark.is_dated else ():
            if gap > 0.9 * unit:
                return round(gap / unit) * unit
        return float(f"{gap:.2g}")


def time_of(state: FittedState) -> Time | None:
    """Return the time of the first term that has one."""
    return next((x for x in state.data.marking.marks.values() if isinstance(x, Time)), None)


def column_of_times(name: str, values: pd.Series, observed: Bools) -> tuple[Time, Floats]:
    """Read a column that no term has as its time. Rows that were not `observed` get NaN."""
    given = TermInput(rows := np.flatnonzero(observed), values.iloc[rows].reset_index(drop=True))
    mark, times = Time(Expression(name, bare=True)), np.full(len(values), np.nan)
    if (missing := rows[given.values.isna()]).size:
        raise mark.fault("is missing ", Row(missing[0]))
    mark.bind(given)
    times[rows] = mark.values(given)
    return mark, times


def usual_gap(series: Ints, times: Floats) -> float | None:
    """Return the median gap between neighbouring times of one series, if any has two times."""
    order = np.lexsort((times, series))
    gaps = np.diff(times[order])[np.diff(series[order]) == 0]
    return float(np.quantile(gaps[gaps > 0], 0.5, method="lower")) if gaps.any() else None


def _common_step(known: Floats) -> float | None:
    """Return the smallest gap, if all the times lie on its grid."""
    if (count := round(np.ptp(known) / np.diff(known).min())) > _SPARSEST * len(known):
        return None
    places = (known - known[0]) / (step := float(np.ptp(known)) / count)
    return step if np.abs(places - np.rint(places)).max() <= _TOLERANCE else None
