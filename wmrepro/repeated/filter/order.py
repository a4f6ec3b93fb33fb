"""The order in which the filter takes the rows, and how long each series stays in its state."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations
from wmrepro.graph.geometry import expand
from wmrepro.graph.marks import marks_of, numbered
from wmrepro.repeated.parts import Part
from wmrepro.repeated.route import Parts
from wmrepro.repeated.rows import Rows, rows_of

STEP = 96  # The most rows in a step.
# Renewals need this many sites to pay, and between any two this many rows for each site.
_MANY_SITES, _ROWS_FOR_A_RENEWAL, _MOST_RENEWALS = 100, 8, 8


class Series(NamedTuple):
    """A part's sorted rows, and the series to which each belongs.

    A series is a level at a site. If the rows are not sorted by the part's own time, the part is
    not `moving`, and each time counts as a further site.

    Attributes
    ----------
    number, example : each row's series, and the first row of each series.
    levels, level : the distinct levels, and each row's position among them.
    width : the number of slots that a series takes in the state.
    renewals : the cuts at which its series may enter late, if any; see the module of that name.
    """

    points: Locations
    rows: Rows
    number: Ints
    example: Ints
    levels: Ints
    level: Ints
    moving: bool
    width: int
    renewals: Ints

    def lifetimes(self, step: Ints, also: tuple[Ints, Ints] | None = None) -> tuple[Ints, Ints]:
        """Return the cut at which each series enters the state, and the cut at which it is gone.

        `step` is that of each row. `also` has the levels and the steps of some targets.
        """
        opened, closed = np.full(len(self.levels), step.max()), np.zeros_like(self.example)
        np.minimum.at(opened, self.level, step)
        np.maximum.at(closed, self.number, step)
        if also:
            is_seen = np.isin(also[0], self.levels)
            np.minimum.at(opened, np.searchsorted(self.levels, also[0][is_seen]), also[1][is_seen])
        return opened[self.level[self.example]] + 1, closed + 1

    def late_lifetimes(self, step: Ints) -> tuple[Ints, Ints]:
        """Return the `lifetimes` with renewals. No series is gone before the last of these."""
        enters, gone = self.lifetimes(step)
        if not len(cuts := self.renewals):
            return enters, gone
        latest = np.searchsorted(cuts, np.maximum(step[self.example], 1), "right") - 1
        return cuts[latest], np.maximum(gone, cuts[-1])

    def at_rest(self, numbers: Ints) -> Rows:
        """Describe some series as rows with no slope, and at one time if they are moving."""
        rows = self.rows.at(self.example[numbers])
        return rows._replace(slope=np.ones(len(numbers)), time=rows.time * (not self.moving))


class Order:
    """The rows sorted by one `time`, or else by the levels of `by`, and cut into steps.

    Step j has the sorted rows from starts[j] up to starts[j + 1]. It lies between the cuts j and
    j + 1, and `cuts` has the time or the level of each.
    """

    def __init__(
        self, parts: Parts, sites: Locations, time: str | None, by: tuple[str, ...]
    ) -> None:
        self.time, self._by = time, by
        keys = self._keys(parts[0], sites)
        self.rows, self.count = np.argsort(keys, kind="stable"), -(-len(sites) // STEP)
        self.starts = np.arange(self.count + 1) * len(sites) // self.count
        self.step = expand(np.diff(self.starts))[0]
        self.cuts = keys[self.rows[np.maximum(self.starts - 1, 0)]]
        self.series = [self._series(part, sites) for part in parts]

    @cached_property
    def sizes(self) -> Floats:
        """The number of slots at each cut, with renewals."""
        changes = np.zeros(self.count + 2)
        for series in self.series:
            for sign, cuts in zip((1, -1), series.late_lifetimes(self.step), strict=True):
                changes += sign * series.width * np.bincount(cuts, minlength=len(changes))
        return np.cumsum(changes)[:-1]

    def steps_of(self, part: Part, new: Locations) -> Ints:
        """Return the step in which each target would lie."""
        return np.searchsorted(self.cuts[1:-1], self._keys(part, new))

    def _keys(self, part: Part, sites: Locations) -> Floats | Ints:
        return marks_of(sites)[self.time] if self.time else part._replace(by=self._by).levels(sites)

    def _series(self, part: Part, sites: Locations) -> Series:
        points, rows = rows_of(part, sites)
        rows, moving = rows.at(self.rows), bool(part.time) and part.time == self.time
        levels, level = np.unique(rows.level, return_inverse=True)
        columns: list[Floats | Ints] = [level * len(points) + rows.place]
        columns += [rows.time] if part.time and not moving else []
        number = numbered(columns, len(sites))
        example = np.full(number.max() + 1, len(sites))
        np.minimum.at(example, number, np.arange(len(sites)))
        width, no_cuts = part.time_alpha if moving else 1, np.empty(0, dtype=np.int64)
        series = Series(points, rows, number, example, levels, level, moving, width, no_cuts)
        return series._replace(renewals=self._renewals(series))

    def _renewals(self, series: Series) -> Ints:
        """Spread them from the first cut to that at which as many series have begun as remain."""
        if len(series.levels) > 1 or len(series.example) < _MANY_SITES:
            return series.renewals
        cuts, gone = np.arange(self.count + 1), series.lifetimes(self.step)[1]
        begun = np.searchsorted(np.sort(self.step[series.example]), cuts)
        remaining = len(gone) - np.searchsorted(np.sort(gone), cuts, "right")
        last = int(np.argmax(begun >= remaining))
        count = self.starts[last] // (_ROWS_FOR_A_RENEWAL * len(gone))
        if not (count := min(count, last - 1, _MOST_RENEWALS)):
            return series.renewals
        return 1 + np.arange(count + 1) * (last - 1) // count


def best_order(parts: Parts, sites: Locations) -> Order:
    """Of the orders by each time and by each part's levels, return that with the smallest state."""
    keys: list[tuple[str | None, tuple[str, ...]]] = [(x.time, ()) for x in parts if x.time]
    keys += [(None, part.by) for part in parts if part.by]
    orders = (Order(parts, sites, *key) for key in dict.fromkeys(keys or [(None, ())]))
    return min(orders, key=lambda order: float(order.sizes @ order.sizes))
