"""The periods that the maps show, and the rows of a table that belong to each."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints
from wmrepro._tables import Table
from wmrepro.formula.design import TermInput
from wmrepro.graph.marks import numbered
from wmrepro.results import periods
from wmrepro.results.state import FittedState
from wmrepro.results.targets import own_replicates

PICTURED = 4  # The frames in a picture.
_BY_DEFAULT, _VALUES_BY_DEFAULT = 60, 400_000  # Frames, and values along the edges in all of them.
_MOST, _MOST_VALUES = 2_000, 5_000_000


class Frames:
    """The `periods` of the maps: the caller's, those of the prediction points, or the fit's own.

    `width` is the number of values along the edges in one frame.

    Attributes
    ----------
    titles : the words that name each frame, which are empty for a fit that has no periods.
    notes : sentences on what is left out.
    """

    def __init__(
        self, state: FittedState, chosen: Table | None, points: pd.DataFrame | None, width: int
    ) -> None:
        self._state, self.notes = state, list[str]()
        self.noun = "periods" if periods.period_columns(state) else "replicates"
        given = self._of_points(points) if chosen is None else chosen
        self.periods, total = (found := periods.chosen_periods(state, given)), len(found)
        if chosen is None:
            self.periods = found.spread(np.clip(_VALUES_BY_DEFAULT // width, PICTURED, _BY_DEFAULT))
        elif total > (most := np.clip(_MOST_VALUES // width, PICTURED, _MOST)):
            raise ValueError(
                f"a map of this network takes at most {most:,} {self.noun}, not {total:,}"
            )
        if (count := len(self.periods)) < total:
            self.notes.append(f"The maps show {count} of {total:,} {self.noun}, evenly spread.")
        self.titles = periods.titles(state, self.periods)
        self._keys = periods.keys_of(state, self.periods.table, self.periods.replicate)

    def __len__(self) -> int:
        return len(self.periods)

    def rows_of_fit(self, rows: Ints, replicate: Ints | None) -> list[Ints]:
        """Return for each frame which of these rows of the fit, in these replicates, are in it."""
        table = periods.table_of(self._state).iloc[rows]
        own = None if self.periods.replicate is None else replicate
        return self._rows(periods.keys_of(self._state, table, own), len(rows))

    def rows_of(self, predictions: pd.DataFrame) -> list[Ints]:
        """Return the rows of each frame in a table of `Fit.predictions`."""
        return self._rows(self._keys_of(predictions), len(predictions))

    def rows_of_counts(self, counts: pd.DataFrame) -> list[Ints]:
        """Do so for `Fit.expected_counts`, which labels a period by as few marks as it needs."""
        own = own_replicates(self._state, counts.get("replicate"), None, len(counts))
        keys: list[Floats | Ints | None] = [] if own is None else [own]
        for mark in self._state.data.period_marks():
            given = TermInput(np.arange(len(counts)), counts.get(mark.expression.name))
            keys.append(None if given.values is None else mark.values(given))
        return self._rows(keys, len(counts))

    def _keys_of(self, predictions: pd.DataFrame) -> list[Floats]:
        own = own_replicates(self._state, predictions.get("replicate"), None, len(predictions))
        return periods.keys_of(self._state, self._named(predictions), own)

    def _named(self, results: pd.DataFrame) -> pd.DataFrame:
        """Return the columns of the periods, of which a result may have given some a prefix."""
        names = periods.period_columns(self._state)
        prefixed = {f"input_{name}": name for name in names if f"input_{name}" in results}
        table = pd.DataFrame(results).drop(columns=list(prefixed.values()), errors="ignore")
        return table.rename(columns=prefixed).filter(names).reset_index(drop=True)

    def _rows(self, keys: Sequence[Floats | Ints | None], n: int) -> list[Ints]:
        """A new level is in no frame, since its number means nothing in another table."""
        found = []
        for frame in range(len(self)):
            pairs = zip(keys, self._keys, strict=True)
            same = [mine == theirs[frame] for mine, theirs in pairs if mine is not None]
            found.append(np.flatnonzero(np.all([np.ones(n, dtype=bool), *same], axis=0)))
        return found

    def _of_points(self, points: pd.DataFrame | None) -> pd.DataFrame | None:
        """Return the times and the known levels that have prediction points, if there are any."""
        if points is None or not periods.period_columns(self._state):
            return None
        keys, table = self._keys_of(points), self._named(points)
        first = np.unique(numbered(keys, len(points)), return_index=True)[1]
        first = first[~np.isnan(np.sum(keys, axis=0))[first]]
        if "replicate" in points:
            table["replicate"] = points["replicate"].array
        return table.iloc[first] if len(first) else None
