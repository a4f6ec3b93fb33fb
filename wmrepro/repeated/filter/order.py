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


class Series(NamedTuple):
    """A part's sorted rows, and the series to which each belongs.

    A series is a level at a site. If the rows are not sorted by the part's own time, the part is
    not `moving`, and each time counts as a further site.

    Attributes
    ----------
    number, example : each row's series, and a row of each series.
    levels, level : the distinct levels, and each row's position among them.
    width : the number of slots that a series takes in the state.
    """

    points: Locations
    rows: Rows
    number: Ints
    example: Ints
    levels: Ints
    level: Ints
    moving: bool
    width: int

    def lifetimes(self, step: Ints, also: tuple[Ints, Ints] | None = None) -> tuple[Ints, Ints]:
        """Return the first step of each series' level, and the number of steps until its last row.

        `step` is that of each row. `also` has the levels and the steps of some targets.
        """
        opened, closed = np.full(len(self.levels), step.max()), np.zeros_like(self.example)
        np.minimum.at(opened, self.level, step)
        np.maximum.at(closed, self.number, step)
        if also:
            is_seen = np.isin(also[0], self.levels)
            np.minimum.at(opened, np.searchsorted(self.levels, also[0][is_seen]), also[1][is_seen])
        first = opened[self.level[self.example]]
        return first, closed - first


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
        """The number of slots at each cut."""
        changes = np.zeros(self.count + 2)
        for series in self.series:
            first, length = series.lifetimes(self.step)
            changes += series.width * np.bincount(first + 1, minlength=len(changes))
            changes -= series.width * np.bincount(first + 1 + length, minlength=len(changes))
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
        example = np.zeros(number.max() + 1, dtype=np.int64)
        example[number] = np.arange(len(sites))
        width = part.time_alpha if moving else 1
        return Series(points, rows, number, example, levels, level, moving, width)


def best_order(parts: Parts, sites: Locations) -> Order:
    """Of the orders by each time and by each part's levels, return that with the smallest state."""
    keys: list[tuple[str | None, tuple[str, ...]]] = [(x.time, ()) for x in parts if x.time]
    keys += [(None, part.by) for part in parts if part.by]
    orders = (Order(parts, sites, *key) for key in dict.fromkeys(keys or [(None, ())]))
    return min(orders, key=lambda order: float(order.sizes @ order.sizes))
