"""The mean over each group of edges."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints, Seed, require_aligned
from wmrepro._errors import FitWarning
from wmrepro._optional import optional
from wmrepro.data.events.counts import require_draws
from wmrepro.data.events.process import EventInputs
from wmrepro.data.measurements.observations import Targets
from wmrepro.families import Family
from wmrepro.fields.ranges import shortest_range
from wmrepro.formula.tables import as_frame
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.attributes import column_of
from wmrepro.graph.flow import named
from wmrepro.graph.locations import require_on
from wmrepro.results.averages.quadrature import Panels, limit
from wmrepro.results.averages.sums import Sums
from wmrepro.results.extrapolation import extrapolated
from wmrepro.results.predictions import replicate_column
from wmrepro.results.state import FittedState

_MOST_NODES, _MOST_DENSE_NODES = 8_000_000, 30_000


def averages(
    state: FittedState,
    by: Any,
    data: Any,
    at: Locations | None,
    family: Family | None,
    size: int,
    rng: Seed,
) -> Any:
    """Over the edges' length, or with `at` over those of its sites that lie on them."""
    require_draws(size)
    graph, (labels, group) = state.model.graph, _groups(state.model.graph, by)
    if isinstance(state.data, EventInputs):
        group[state.data.exposure == 0] = -1
    if at is not None:
        require_on(graph, at, "at")
    elif not all(term.on_edges for term in state.model.fields):
        raise ValueError("a graph Laplacian model has no values along the edges; average at= sites")
    lengths = np.bincount(group + 1, graph.lengths, len(labels) + 1)[1:].astype(np.float64)
    places = graph.locations(np.arange(graph.n_edges), graph.lengths / 2) if at is None else at
    if not len(rows := np.flatnonzero(group[places.edge] >= 0)):
        raise ValueError("no edge has a label" if at is None else "no site is on a labelled edge")
    targets = _targets(state, places, rows, data, on_edges=at is None)
    present, member = np.unique(group[places.edge[rows]], return_inverse=True)

    def sums(sites: Locations, own: Ints, sizes: Floats) -> Sums:
        """At sites that have the covariates of these entries of `rows`."""
        from scipy.sparse import csc_array

        shares = sizes / np.bincount(member[own], sizes)[member[own]]
        weights = csc_array((shares, (np.arange(len(own)), member[own])))
        taken = Targets(
            targets.covariates[own], targets.offset[own], [x[own] for x in targets.levels]
        )
        return Sums(state.estimation, family, sites, taken, weights)

    if at is not None:
        at_sites = sums(at[rows], np.arange(len(rows)), np.ones(len(rows)))
        mean, variance = at_sites.moments()
    else:
        linear = not state.model.is_dense
        most = _MOST_NODES if linear else _MOST_DENSE_NODES
        longest = max(shortest_range(state.estimation.field) / 2, 8 * lengths.sum() / most)
        panels = Panels.between(state.regression.sites, group >= 0, longest)

        def at_nodes(parts: int) -> Sums:
            edge, start, length = panels.divided(parts)
            middles = np.minimum(start + length / 2, graph.lengths[edge])
            return sums(graph.locations(edge, middles), rows.searchsorted(edge), length)

        alphas = [
            state.estimation.values[term.alpha_name]
            for term in state.estimation.optimum.space.fields
        ]
        mean, variance = limit(lambda n: at_nodes(n).moments(), alphas, most / len(panels.edge))
    found = {"mean": mean, "sd": np.sqrt(variance)}
    if family:
        coarse = at_nodes(2) if at is None else at_sites
        added, error = coarse.remainder(size, np.random.default_rng(rng))
        found["sd"] = np.sqrt(variance + added)
        found["sd_error"] = error / (2 * np.where(error > 0, found["sd"], 1.0))
    return _table(state, labels, lengths, present, found)


def _groups(graph: MetricGraph, by: Any) -> tuple[Any, Ints]:
    """The sorted labels, and each edge's place among them, or -1."""
    pandas = optional("pandas")
    if isinstance(by, str):
        by = column_of(graph, by)
    if np.shape(by) != (graph.n_edges,):
        raise ValueError(
            f"by must name a column of graph.table, or have a label for each of the "
            f"{graph.n_edges:,} edges, not the shape {np.shape(by)}"
        )
    if hasattr(by, "iloc"):
        require_aligned({"by": by.index, "graph.table": pandas.RangeIndex(graph.n_edges)})
    column = pandas.Series(by)
    group, labels = pandas.factorize(column, sort=True)
    return labels.rename(column.name), group.astype(np.int64)


def _targets(
    state: FittedState, places: Locations, rows: Ints, data: Any, on_edges: bool
) -> Targets:
    """At these rows. Where a random intercept has no level, they all share one new level."""
    if state.formula and data is not None:
        if isinstance(data, Mapping):
            data = {name: x if np.ndim(x) else [x] * len(places) for name, x in data.items()}
        data = as_frame(data)
    if data is not None:
        if len(data) != len(places):
            each = "edge" if on_edges else "site of at="
            raise ValueError(f"data has {len(data):,} rows, but needs one for each {each}")
        data = data.iloc[rows] if hasattr(data, "iloc") else np.asarray(data)[rows]
    X, data = state.data.as_arguments(data)

    if on_edges and (formula := state.data.formula):
        known = {*state.data.from_edges, *getattr(data, "columns", ())}
        if lacking := [name for name in formula.variables if name not in known]:
            raise ValueError(
                f"{lacking[0]} is not known along the edges. Give its value on each edge in data=, "
                "or average over points that have it, with at= and their data="
            )

    def place(match: re.Match[str]) -> str:
        row = rows[int(match[1])]
        return f"on {named(state.model.graph, row)}" if on_edges else f"at site {row}"

    try:
        covariates, offset, levels = state.data.targets(places[rows], X, data, state.names)
    except ValueError as error:
        raise ValueError(re.sub(r"at site (\d+)", place, str(error))) from None
    for name, outside, span in extrapolated(state, places[rows], X, data):
        where = f"{outside.sum():,} of the {len(rows):,} {'edges' if on_edges else 'sites'}"
        message = f"The averages extrapolate: for {where}, {name} is outside the measured {span}."
        warnings.warn(message, FitWarning, stacklevel=4)
    return Targets(covariates, offset, [np.where(x == -1, x.min() - 1, x) for x in levels])


def _table(
    state: FittedState, labels: Any, lengths: Floats, present: Ints, found: dict[str, Floats]
) -> Any:
    pandas, count = optional("pandas"), state.n_replicates
    columns = {"length": np.tile(lengths, count)}
    for name, values in found.items():
        columns[name] = (filled := np.full((count, len(labels)), np.nan)).reshape(-1)
        filled[:, present] = values
    if replicates := replicate_column(state, np.arange(count)):
        names = ["replicate", labels.name]
        labels = pandas.MultiIndex.from_product([replicates["replicate"], labels], names=names)
    return pandas.DataFrame(columns, index=labels)
