"""The mean over each group of edges."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, Seed, indexes_of, require_aligned, require_draws
from wmrepro._errors import InputError, warn
from wmrepro._gaussian import Summands
from wmrepro._tables import Table, as_frame, as_pandas
from wmrepro.families.links import IDENTITY, Link
from wmrepro.fields.ranges import shortest_range
from wmrepro.formula.tables import aligned_frame, equal_to_edges, renumbered
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.attributes import column_of
from wmrepro.graph.flow import named
from wmrepro.graph.locations import require_points
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.results.averages.quadrature import Panels, limit
from wmrepro.results.averages.sums import Sums
from wmrepro.results.extrapolation import extrapolated
from wmrepro.results.state import FittedState
from wmrepro.results.targets import warn_of

_MOST_NODES, _MOST_DENSE_NODES = 8_000_000, 30_000


def averages(
    state: FittedState,
    by: ArrayLike | str,
    data: Table | None,
    at: Locations | None,
    link: Link,
    size: int,
    rng: Seed,
) -> pd.DataFrame:
    """Average mu over the edges' length, or with `at` over those of its sites that lie on them."""
    require_draws(size)
    posterior, graph = state.posterior, state.model.graph
    if at is not None:
        require_points(graph, at, "at")
    elif not state.model.on_edges:
        raise ValueError("a graph Laplacian model has no values along the edges; average at= sites")
    places = graph.locations(np.arange(graph.n_edges), graph.lengths / 2) if at is None else at
    if isinstance(data, Mapping) and state.formula:
        data = {name: x if np.ndim(x) else [x] * len(places) for name, x in data.items()}
    labels, group = _groups(graph, as_pandas(by), at, data := as_pandas(data))
    group[~state.data.included_edges[places.edge]] = -1
    if not len(rows := np.flatnonzero(group >= 0)):
        raise ValueError("no edge has a label" if at is None else "no site is on a labelled edge")
    owner, edge = np.divmod(
        np.unique(group[rows] * graph.n_edges + places.edge[rows]), graph.n_edges
    )
    lengths = np.bincount(owner, graph.lengths[edge], len(labels)).astype(np.float64)
    targets = _targets(state, places, rows, data, on_edges=at is None)
    present, member = np.unique(group[rows], return_inverse=True)

    def sums(sites: Locations, own: Ints, lengths: Floats | None) -> Sums:
        """Return means over sites, or pieces, with the covariates of these entries of `rows`."""
        sizes = np.ones(len(own)) if lengths is None else lengths
        shares = sizes / np.bincount(member[own], sizes)[member[own]]
        moved = targets.moved(sites, own)
        summands = Summands(moved.sites, member[own], shares, len(present), lengths)
        return Sums(posterior, link, moved, summands)

    exact = (one.field.integrates(one.sites, one.noise) for one in posterior.krigers)
    if at is not None:
        at_sites = sums(targets.sites, np.arange(len(rows)), None)
        mean, variance = at_sites.moments()
    elif link is IDENTITY and all(exact):
        mean, variance = sums(targets.sites, np.arange(len(rows)), graph.lengths[rows]).moments()
    else:
        most = _MOST_NODES if state.model.is_linear else _MOST_DENSE_NODES
        longest = max(shortest_range(posterior.field) / 2, 8 * lengths.sum() / most)
        panels = Panels.between(posterior.regression.sites, group >= 0, longest)

        def at_nodes(parts: int) -> Sums:
            edge, start, length = panels.divided(parts)
            middles = np.minimum(start + length / 2, graph.lengths[edge])
            return sums(graph.locations(edge, middles), rows.searchsorted(edge), length)

        alphas = [posterior.values[term.alpha_name] for term in posterior.optimum.space.fields]
        mean, variance = limit(lambda n: at_nodes(n).moments(), alphas, most / len(panels.edge))
    found = {"mean": mean, "sd": np.sqrt(variance)}
    if link is not IDENTITY:
        coarse = at_nodes(2) if at is None else at_sites
        added, error = coarse.remainder(size, np.random.default_rng(rng))
        found["sd"] = np.sqrt(variance + added)
        found["sd_error"] = error / (2 * np.where(error > 0, found["sd"], 1.0))
        found = {name: x * state.family.mean_over_mu() for name, x in found.items()}
    columns = {"length": np.tile(lengths, state.n_replicates)}
    for name, values in found.items():
        columns[name] = (filled := np.full((state.n_replicates, len(labels)), np.nan)).reshape(-1)
        filled[:, present] = values
    for name, replicates in state.replicate_column(np.arange(state.n_replicates)).items():
        labels = pd.MultiIndex.from_product([replicates, labels], names=[name, labels.name])
    return pd.DataFrame(columns, index=labels)


def _groups(
    graph: MetricGraph, by: ArrayLike | str, at: Locations | None, data: Table | None
) -> tuple[pd.Index, Ints]:
    """Return the sorted labels, and the place among them of each edge or each site, or -1.

    Where `by` could be of either the edges or the sites, it is taken to be of the edges.
    """
    of_edges = True
    if isinstance(by, str):
        table = as_frame(data) if at is not None and data is not None else pd.DataFrame()
        of_edges = by in graph._columns or by not in table
        if (
            of_edges
            and at is not None
            and by in table
            and not equal_to_edges(table, at, np.arange(len(at)), [by])
        ):
            warn(f"The groups are those of the edges' {by}. To use the column of data, rename it.")
        by = column_of(graph, by) if of_edges else table[by]
    elif at is not None and np.shape(by) == (len(at),) != (graph.n_edges,):
        of_edges = False
    if np.shape(by) != (graph.n_edges if of_edges or at is None else len(at),):
        sites = "" if at is None else f" or of the {len(at):,} sites"
        raise ValueError(
            f"by must name a column of graph.table, or have a label for each of the "
            f"{graph.n_edges:,} edges{sites}, not the shape {np.shape(by)}"
        )
    column = pd.Series(by)
    if of_edges:
        require_aligned({"by": column.index, "graph.table": pd.RangeIndex(graph.n_edges)})
    else:
        require_aligned(indexes_of({"by": by, "data": data}))
    group, labels = pd.factorize(column, sort=True)
    group = group[at.edge] if of_edges and at is not None else group
    return labels.rename(column.name), group.astype(np.int64)


def _targets(
    state: FittedState, places: Locations, rows: Ints, data: Table | None, on_edges: bool
) -> Targets:
    """Return these rows of `places`. Those that have no level of a group share one new level."""
    if data is not None:
        data = aligned_frame(data) if state.formula else data
        if len(data) != len(places):
            each = "edge" if on_edges else "site of at="
            raise ValueError(f"data has {len(data):,} rows, but needs one for each {each}")
        data = data.iloc[rows] if hasattr(data, "iloc") else np.asarray(data)[rows]
    X, data = state.data.as_arguments(data)
    if on_edges and state.data.design:
        known = {*state.data.from_edges, *getattr(data, "columns", ())}
        if lacking := [name for name in state.data.design.variables if name not in known]:
            raise InputError(
                f"{lacking[0]} is not known along the edges. Give its value on each edge in data=, "
                "or average over points that have it, with at= and their data=",
                column=lacking[0],
            )
    with renumbered(rows, partial(named, places.graph) if on_edges else None):
        targets = state.data.targets(places[rows], X, data, pooled=True)
    warn_of(state, targets, data)
    for name, outside, span in extrapolated(state, targets, data):
        where = f"{outside.sum():,} of the {len(rows):,} {'edges' if on_edges else 'sites'}"
        warn(f"The averages extrapolate: for {where}, {name} is outside the measured {span}.")
    return targets
