"""The variogram of a fit's data, beside those of data drawn from its model.

Both are of what least squares on the covariates leave, so the curve has the same bias as the data.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro.fields.ranges import ranges
from wmrepro.graph import Locations
from wmrepro.inference.regression.base import ABSENT, entries
from wmrepro.results.state import FittedState
from wmrepro.results.variogram.empirical import MOST_OBSERVATIONS, Binned

_DRAWS, _WORK, _BATCH_NUMBERS = (39, 999), 3e7, 2**22  # The extremes of 39 make a 95% band.
_RANGES, _SPACINGS = 2.5, 20  # How far is far enough.
_LARGEST_COUNT = 1e15


class _Observations(NamedTuple):
    """Observation i is made of the regression's rows `members` where `owner` is i.

    That is one row, except that an edge's count of events has all the nodes on the edge.
    """

    sites: Locations
    replicate: Ints
    y: Floats
    trials: Floats
    row: Ints
    members: Ints
    owner: Ints


def fitted_variogram(
    state: FittedState, flow: bool | None, bins: int | None, reach: float | None, rng: Seed
) -> Any:
    seen, generator, regression = _observations(state), np.random.default_rng(rng), state.regression
    if flow is None and any(term.follows_flow for term in state.model.fields):
        flow = True
    each = min(len(seen.y) / state.n_replicates, MOST_OBSERVATIONS)
    spacing = state.model.graph.lengths[np.unique(seen.sites.edge)].sum() / each
    enough = max(_RANGES * max(ranges(state.estimation.field)), _SPACINGS * spacing)
    binned = Binned(seen.sites, seen.replicate, seen.y, flow, bins, reach, generator, enough)
    rows, trials = seen.row[binned.chosen], seen.trials[binned.chosen]
    offset = (
        np.zeros(len(rows)) if regression.extras.offset is None else regression.extras.offset[rows]
    )
    directions, sizes, _ = np.linalg.svd(regression.basis[rows], full_matrices=False)
    directions = directions[:, sizes > ABSENT * sizes.max(initial=0.0)]

    def curve(y: Floats) -> Floats:
        family = state.model.family
        values = (family.guess(y, trials, offset) if family else y) - offset
        return binned.semivariances(values - directions @ (directions.T @ values))

    cost = (
        len(binned.pairs.first)
        + 30 * len(rows)
        + 30 * state.model.graph.n_edges * state.n_replicates
    )
    size = int(np.clip(_WORK // cost, *_DRAWS))
    curves = np.array([curve(y) for y in _drawn(state, seen, binned.chosen, size, generator)])
    low, high = np.quantile(curves, [0.025, 0.975], axis=0, method="weibull")
    found = {"semivariance": curve(seen.y[binned.chosen]), "fitted": curves.mean(axis=0)}
    table = binned.table(found | {"low": low, "high": high})
    table.attrs["simulations"] = size
    return table


def _observations(state: FittedState) -> _Observations:
    regression = state.regression
    seen, which, rows = entries(regression.y, regression.replicate)
    y, given = regression.y.ravel()[seen], regression.extras.trials
    trials = np.ones(len(y)) if given is None else given[rows]
    if not state.integration:
        return _Observations(
            regression.sites[rows], which, y, trials, rows, rows, np.arange(len(y))
        )
    graph, edge = state.model.graph, regression.sites.edge
    _, first, owner = np.unique(
        which * graph.n_edges + edge, return_index=True, return_inverse=True
    )
    lengths = graph.lengths[edge[first]]
    middles = graph.locations(edge[first], lengths / 2)
    return _Observations(
        middles, which[first], np.bincount(owner, y).astype(np.float64), lengths, first, rows, owner
    )


def _drawn(
    state: FittedState, seen: _Observations, chosen: Ints, size: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """New responses at the chosen observations, with new fields, effects and noise."""
    found, extras, family = state.estimation, state.regression.extras, state.model.family
    place = np.full(len(seen.y), -1)
    place[chosen] = np.arange(len(chosen))
    needed = np.flatnonzero(place[seen.owner] >= 0)
    needed = needed[np.argsort(place[seen.owner[needed]], kind="stable")]
    rows, owner, known = seen.members[needed], place[seen.owner[needed]], found.known
    replicate = seen.replicate[chosen][owner]
    masks = [replicate == number for number in np.unique(replicate)]
    parts = [(mask, state.regression.sites[rows[mask]]) for mask in masks]
    most = max(1, _BATCH_NUMBERS // (len(rows) + 4 * state.model.graph.n_edges))
    for start in range(0, size, most):
        count = min(most, size - start)
        eta = np.tile(known[rows], (count, 1))
        for mask, sites in parts:
            eta[:, mask] += state.estimation.field.sample(sites, count, rng)
        for term, codes in zip(found.model.intercepts, extras.groups, strict=True):
            eta += rng.normal(0, found.values[term.size_name], (count, codes.max() + 1))[
                :, codes[rows]
            ]
        if family is None:
            yield from eta + extras.noise(state.estimation.sigma, rows) * rng.standard_normal(
                eta.shape
            )
            continue
        mean = family.to_mean(eta)
        if state.integration and extras.trials is not None:
            starts = np.unique(owner, return_index=True)[1]
            mean = np.add.reduceat(mean * extras.trials[rows], starts, axis=1)
        mean = np.minimum(mean, _LARGEST_COUNT) if family.discrete else mean
        law = family.law(mean, seen.trials[chosen].astype(np.int64), state.estimation.sigma)
        y = np.reshape(law.rvs(size=mean.shape, random_state=rng), mean.shape).astype(np.float64)
        yield from y if family.discrete else np.maximum(y, np.finfo(np.float64).tiny)
