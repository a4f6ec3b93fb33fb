"""The slots of the filter's state at each cut, and how rows and later states depend on them.

A slot holds a series' value at the time of the cut, or for time_alpha 2 also the second number of
its state. It enters once any row of its level has passed, and leaves after its own last row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph.geometry import expand
from wmrepro.repeated.filter.maps import Map
from wmrepro.repeated.filter.order import Order
from wmrepro.repeated.route import Parts
from wmrepro.repeated.rows import Covariances, Rows


class _Links(NamedTuple):
    """Entries of maps: scale (k lag)^power exp(-k lag), where k is the `part`'s time_kappa."""

    places: Ints
    scale: Floats
    lag: Floats
    part: Ints
    power: Bools

    def weights(self, kappas: Floats) -> Floats:
        lags = kappas[self.part] * self.lag
        return self.scale * np.exp(-lags) * np.where(self.power, lags, 1.0)


class Slots:
    """The states of a filter that takes the steps of an `order`, or takes them `backwards`.

    Cuts and steps are numbered as in the order, whichever way they are taken. `also` has for each
    part the levels and steps of some targets, which let a level's slots enter earlier. With
    `late`, slots enter at the order's renewals, and their maps must then be `renewed`.
    """

    def __init__(
        self,
        order: Order,
        backwards: bool = False,
        also: list[tuple[Ints, Ints]] | None = None,
        late: bool = False,
    ) -> None:
        self.order, self._sign, self._late = order, -1 if backwards else 1, late
        totals = [len(series.example) * series.width for series in order.series]
        self._bases = bases = np.cumsum([0, *totals])
        lives = [self._lives(part, also[part] if also else None) for part in range(len(totals))]
        cut, slot = (np.concatenate(column) for column in zip(*lives, strict=True))
        self._keys = np.sort(cut * bases[-1] + slot)
        cut, slot = np.divmod(self._keys, bases[-1])
        bounds = np.arange(order.count + 1)[:, np.newaxis] * bases[-1] + bases
        self._bounds = np.searchsorted(self._keys, bounds)
        self.sizes = self._bounds[:, -1] - self._bounds[:, 0]

        times = order.cuts.astype(np.float64) if order.time else np.zeros(order.count + 1)
        part = np.searchsorted(bases, slot, "right") - 1
        moving = np.array([series.moving for series in order.series])[part]
        rows = self._as_rows().at(slot)
        self._rows = rows._replace(time=np.where(moving, times[cut], rows.time))
        self._reading = self._links_of_rows(times)
        places, is_kept = self._find(cut - self._sign, slot)
        is_pair = is_kept & moving & (rows.linear == 1)
        lag = moving * np.abs(times[cut] - times[cut - self._sign])
        width = max(series.width for series in order.series)
        self._carrying = _Links(
            np.column_stack([places, places + is_pair][:width]),
            np.column_stack([is_kept, is_pair][:width]).astype(np.float64),
            lag[:, np.newaxis],
            part[:, np.newaxis],
            np.arange(width) == 1,
        )

    def maps(self, parts: Parts) -> Iterator[tuple[Map, Map]]:
        """Yield each step's maps from the state before it, to its rows and to the next state."""
        kappas = np.array([part.time_kappa for part in parts])
        reading, carrying = self._reading.weights(kappas), self._carrying.weights(kappas)
        starts, bounds = self.order.starts.tolist(), self._bounds.tolist()
        for step in range(self.order.count):
            before, after = (step, step + 1)[:: self._sign]
            rows, slots = (
                slice(*starts[step : step + 2]),
                slice(bounds[after][0], bounds[after][-1]),
            )
            width = bounds[before][-1] - bounds[before][0]
            yield (
                Map(self._reading.places[rows], reading[rows], width),
                Map(self._carrying.places[slots], carrying[slots], width),
            )

    def held(self, cut: int, part: int) -> tuple[Ints, int]:
        """Return the numbers of a part's slots at a cut, and the first one's place in the state."""
        first, last = self._bounds[cut, part : part + 2]
        numbers = self._keys[first:last] % self._bases[-1] - self._bases[part]
        return numbers, int(first - self._bounds[cut, 0])

    def covariances(
        self, cut: int, each: list[Covariances], rows: list[Rows], into: Ints, count: int
    ) -> Floats:
        """Return the prior covariances of `count` sums of rows with the slots at a cut.

        Each row is added `into` one sum. The rows must come before the cut in the filter's course.
        """
        bounds = self._bounds[cut].tolist()
        result = np.zeros((count, bounds[-1] - bounds[0]))
        for part, covariances in enumerate(each):
            slots = self._rows.at(slice(bounds[part], bounds[part + 1]))
            covariances.add(rows[part], slots, result, into, bounds[part] - bounds[0])
        return result

    def _lives(self, part: int, also: tuple[Ints, Ints] | None) -> tuple[Ints, Ints]:
        """Return each pair of a cut and a slot of this part that is in the state there."""
        order, series = self.order, self.order.series[part]
        shift = (order.count - 1) * (self._sign < 0)
        also = also and (also[0], shift + self._sign * also[1])
        step = shift + self._sign * order.step
        enters, gone = series.late_lifetimes(step) if self._late else series.lifetimes(step, also)
        slot, age = expand((gone - enters).repeat(series.width))
        cut = enters[slot // series.width] + age
        return cut if self._sign > 0 else order.count - cut, self._bases[part] + slot

    def _as_rows(self) -> Rows:
        """Describe each slot as a row. A state's second number has the correlations exp(-k d)."""
        each = []
        for series in self.order.series:
            rows = series.at_rest(np.arange(len(series.example)).repeat(series.width))
            if series.width == 2:
                rows.linear[1::2] = 0.0
            each.append(rows)
        return Rows(*map(np.concatenate, zip(*each, strict=True)))

    def _links_of_rows(self, times: Floats) -> _Links:
        cut, columns = self.order.step + (self._sign < 0), []
        for part, series in enumerate(self.order.series):
            lag = series.moving * np.abs(series.rows.time - times[cut])
            for power in range(series.width):
                slot = self._bases[part] + series.number * series.width + power
                places, is_held = self._find(cut, slot)
                columns.append((places, is_held * series.rows.slope, lag, part, power == 1))
        places, scale, lag, parts, powers = map(np.column_stack, zip(*columns, strict=True))
        return _Links(places, scale, lag, parts, powers)

    def _find(self, cut: Ints, slot: Ints) -> tuple[Ints, Bools]:
        """Return the slots' places in the states at these cuts, and which of them are there."""
        keys = cut * self._bases[-1] + slot
        found = np.searchsorted(self._keys, keys)
        is_held = np.append(self._keys, -1)[found] == keys
        return is_held * (found - self._bounds[cut, 0]), is_held
