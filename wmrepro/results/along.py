"""Predictions all along the network, in each of some periods."""

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import InputError, Option, warn
from wmrepro._tables import Table
from wmrepro.formula.tables import renumbered
from wmrepro.graph import Locations
from wmrepro.graph.locations import pieces_of
from wmrepro.results import predictions
from wmrepro.results.checks.columns import on_the_table
from wmrepro.results.extrapolation import Outside
from wmrepro.results.periods import Periods, chosen_periods, naming_periods, period_columns
from wmrepro.results.predictions import Columns
from wmrepro.results.state import FittedState
from wmrepro.results.targets import warn_of_variance

_MOST_UNASKED = 1_000_000  # Rows of a table, if the caller chose no periods.
_BATCH_ROWS = 2**22

_Found = tuple[Columns, list[Outside]]


def on_a_grid(
    state: FittedState,
    spacing: float,
    data: Table | None,
    level: float | None,
    threshold: float | None,
) -> pd.DataFrame:
    """Return the table of `Fit.predictions_along`."""
    grid, periods = state.model.graph.grid(spacing), chosen_periods(state, data)
    if data is None and period_columns(state) and len(grid) * len(periods) > _MOST_UNASKED:
        raise ValueError(
            f"{len(grid):,} pieces in each of the fit's {len(periods):,} periods are too many to "
            "predict by default; choose some with data=, such as data=fit.periods(12)"
        )
    warn_of_variance(state, grid)
    found, outside = along_edges(state, grid, periods, level, threshold)
    which, rows = np.indices((len(periods), len(grid))).reshape(2, -1)
    return predictions.table(grid, rows, periods[which].columns(), found, outside)


def counts_on_edges(
    state: FittedState, level: float | None, data: Table | None, of: str = "edges"
) -> pd.DataFrame:
    """Return the table of `Fit.expected_counts` for counts along spans."""
    if of != "edges":
        raise InputError("counts along spans are only of edges, so leave out ", Option("of"))
    edges, periods = state.model.graph.spans(), chosen_periods(state, data)
    outside = np.flatnonzero(warn_of_variance(state, edges)).tolist()
    if "mean" not in (found := along_edges(state, edges, periods, level, None)[0]):
        fault = "some covariate is not an attribute of the edges. Give it one value in "
        raise InputError(fault, Option("data"), ", or pass spans and their table to predictions")
    which, edge = np.indices((len(periods), len(edges))).reshape(2, -1)
    table = pd.DataFrame({"length": edges.lengths[edge]}, pd.Index(edge, name="edge"))
    if not (labels := periods[which].columns()):
        regression = state.posterior.regression
        own = regression.sites[regression.observed]
        table["events"] = _observed_on_edges(own, regression.y[regression.observed])
    for name in (name for name in ("mean", "low", "high") if name in found):
        table["expected" if name == "mean" else name] = found[name].ravel()
    table["rate"] = table["expected"] / table["length"]
    if labels:
        table.index = pd.MultiIndex.from_arrays([*labels.values(), edge], names=[*labels, "edge"])
    table.attrs["extrapolates"] = outside
    return table


def _observed_on_edges(spans: Locations, counts: Floats) -> Floats:
    """Add up the counts of the spans within each edge, if they cover it exactly once."""
    graph, (row, edge, start, end) = spans.graph, pieces_of(spans)[:4]
    start, end = np.sort([start, end], axis=0)
    used = np.bincount(row)[row] == 1
    is_whole = used & (end - start == graph.lengths[edge])
    used &= is_whole | ~np.isin(edge, edge[is_whole])  # A count of the whole edge comes first.
    order = np.flatnonzero(used)[np.lexsort((start[used], edge[used]))]
    row, edge, start, end = row[order], edge[order], start[order], end[order]
    before = np.where(np.diff(edge, prepend=-1) == 0, np.roll(end, 1), 0.0)
    misfit, covered, totals = (
        np.bincount(edge, x, graph.n_edges) for x in (abs(start - before), end - start, counts[row])
    )
    return np.where(misfit + abs(covered - graph.lengths) <= 1e-9 * graph.lengths, totals, np.nan)


def along_edges(
    state: FittedState,
    sites: Locations,
    periods: Periods,
    level: float | None,
    threshold: float | None,
) -> _Found:
    """Return (periods, sites) columns, with NaN on an edge whose attribute has no usable value.

    If some covariate or slope is neither an attribute nor a column of the periods, there is only
    the `field` and `sd_of_field`.
    """
    given = list(periods.table.columns)
    in_full = (known := state.data.known_edges(given)) is not None
    usable = (state.data.marked_edges(given) if known is None else known)[sites.edge]
    sites, replicate = sites[usable], periods.replicate

    def predicted(new: Locations, table: pd.DataFrame | None, own: Ints | None) -> _Found:
        if not in_full:
            new = state.data.marked(new, table, usual_slopes=True)
            mean, variance = map(np.atleast_2d, predictions.field_moments(state, new, own))
            return {"field": mean, "sd_of_field": np.sqrt(variance)}, []
        targets = state.targets(new, None, table)._replace(replicate=own)
        return predictions.columns(state, targets, table, level, threshold)

    if in_full and periods.given and len(sites):
        _check(state, sites, periods)
    if given or (replicate is not None and replicate.max() >= state.n_replicates):
        size, parts = max(1, _BATCH_ROWS // (len(sites) + 1)), []
        for start in range(0, len(periods), size):
            which, rows = np.indices((min(size, len(periods) - start), len(sites))).reshape(2, -1)
            tiled = periods[start + which]
            parts.append(predicted(sites[rows], tiled.table if given else None, tiled.replicate))
        found, outside = _joined(parts, len(periods), len(sites))
    else:  # Replicates at the same sites share nearly all of the work.
        found, outside = predicted(sites, None, None)
        found = {name: x if replicate is None else x[replicate] for name, x in found.items()}
    return predictions.spread_over(found, usable, len(usable)), outside


def _check(state: FittedState, sites: Locations, periods: Periods) -> None:
    """Try the caller's periods at one site, so that a message can name the period."""
    with renumbered(np.arange(len(periods)), naming_periods):
        targets = state.targets(sites[np.zeros(len(periods), np.int64)], None, periods.table)
    for message in on_the_table(state, targets, periods.table):
        warn(message)


def _joined(parts: list[_Found], count: int, n: int) -> _Found:
    """Join batches of periods at n sites. A site is `Outside` if it is so in any period."""
    found = {name: np.hstack([x[name] for x, _ in parts]).reshape(count, n) for name in parts[0][0]}
    outside: dict[str, Outside] = {}
    for one in (one for _, some in parts for one in some):
        before = outside[one.name].sites if one.name in outside else False
        outside[one.name] = one._replace(
            sites=np.asarray(one.sites.reshape(-1, n).any(axis=0) | before)
        )
    return found, list(outside.values())
