"""The correlation in time of a fit's data at one site, beside that of data drawn from its model."""

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints, Seed, indexes_of, require_aligned
from wmrepro._errors import InputError, Option
from wmrepro._tables import as_pandas
from wmrepro.arguments import PerRow
from wmrepro.graph.locations import first_at_same_point
from wmrepro.results.periods import marks_in, table_of
from wmrepro.results.series.times import column_of_times, time_of, usual_gap
from wmrepro.results.state import FittedState
from wmrepro.results.variogram.empirical import MOST_OBSERVATIONS
from wmrepro.results.variogram.fitted import beside_simulations

_MOST_LAGS, _FEWEST_PAIRS = 24, 10
_NEIGHBOURS = 4 * _MOST_LAGS  # A row is paired with at most this many later ones.


def autocorrelation(state: FittedState, time: PerRow, rng: Seed) -> pd.DataFrame:
    """Return the table of `Fit.autocorrelation`, which is empty if few sites are seen again.

    Lags are rounded to multiples of the usual gap, and reach up to half of the whole span.
    """
    times, is_dated = _times(state, time)
    units, generator = state.data.units(state.posterior), np.random.default_rng(rng)
    times, points = times[units.row], first_at_same_point(units.sites)
    gap = usual_gap(points, times) or 1.0
    repeated = np.flatnonzero(np.bincount(points)[points] > 1)
    ranks = generator.permutation(len(points))[points]  # Large data keep some whole series.
    chosen = repeated[np.lexsort((times[repeated], ranks[repeated]))][:MOST_OBSERVATIONS]
    site = np.unique(points[chosen], return_inverse=True)[1]
    most = int(np.clip(np.ceil(np.ptp(times) / gap / 2), 1, _MOST_LAGS))
    first, second, lag = _pairs(site, times[chosen] / gap, most)
    steps, bins, pairs = np.unique(lag, return_inverse=True, return_counts=True)

    def correlations(values: Floats) -> Floats:
        values = values - (np.bincount(site, values) / np.bincount(site))[site]
        x, y = values[first], values[second]
        squares = np.bincount(bins, (x * x + y * y) / 2)
        return np.bincount(bins, x * y) / np.where(squares > 0, squares, 1.0)

    table = pd.DataFrame({"lag": gap * steps, "pairs": pairs})
    table[["correlation", "fitted", "low", "high"]] = np.nan
    if (enough := pairs >= _FEWEST_PAIRS).any():
        cost = len(first) + 30 * state.model.graph.n_edges * len(np.unique(times))
        found = beside_simulations(state.posterior, units, chosen, correlations, cost, generator)
        table = table.assign(correlation=found[0], **found[1])
    table = table[enough].reset_index(drop=True)
    table.attrs |= {"is_dated": is_dated, "all_pairs": len(chosen) == len(repeated)}
    return table


def _pairs(site: Ints, steps: Floats, most: int) -> tuple[Ints, Ints, Ints]:
    """Return the pairs of sorted rows that are 1 to `most` steps apart at a site, and that lag."""
    found = []
    for apart in range(1, _NEIGHBOURS + 1):
        lag = np.rint(steps[apart:] - steps[:-apart])
        rows = np.flatnonzero((site[apart:] == site[:-apart]) & (lag >= 1) & (lag <= most))
        found.append([rows, rows + apart, lag[rows].astype(np.int64)])
    first, second, lags = np.hstack(found)
    return first, second, lags


def _times(state: FittedState, time: PerRow) -> tuple[Floats, bool]:
    """Return the time of each row of the fit's table, and whether these are dates."""
    data, n, name = state.data, len(state.data.sites), time if isinstance(time, str) else "time"
    if not data.has_values:
        raise ValueError("events have no sites of their own, and so no autocorrelation at a site")
    if time is None:
        if not (mark := time_of(state)):
            fault = "no term of this fit has a time, so give that of each row as "
            raise InputError(fault, Option("time"), option="time")
        return marks_in(state, mark, table_of(state)), mark.is_dated
    if isinstance(time, str):
        if time == data.arguments.replicate_column:
            time = data.arguments.replicate
        elif time in table_of(state):
            time = table_of(state)[time].array
        else:
            raise InputError(
                f"a fit keeps only the columns of its formula, and {name!r} is none of them; give "
                f"its values instead, as in time=table[{name!r}]",
                option="time",
            )
    require_aligned(data.indexes | indexes_of({"time": time}))
    if np.shape(time := as_pandas(time)) != (n,):
        raise InputError(f"time must have a value for each of {n:,} rows", option="time")
    mark, times = column_of_times(name, pd.Series(time), data.observed)
    return times, mark.is_dated
