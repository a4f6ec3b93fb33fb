"""The variogram of a fit's data, beside those of data drawn from its model.

Both are of what least squares on the covariates leave, so the curve has the same bias as the data.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro.data.base import Units
from wmrepro.families.censored import Censored
from wmrepro.fields.ranges import ranges
from wmrepro.graph.marks import SHARED, marks_of, numbered
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.base import ABSENT
from wmrepro.inference.regression.outliers import winsorised
from wmrepro.inference.validation.refitting import targets_at
from wmrepro.results.smooths import curved_part
from wmrepro.results.state import FittedState
from wmrepro.results.variogram.empirical import MOST_OBSERVATIONS, Binned

_DRAWS, _WORK, _BATCH_NUMBERS = (39, 999), 3e7, 2**22  # The extremes of 39 make a 95% band.
_RANGES, _SPACINGS = 2.5, 20  # The variogram reaches this many of each, or less.


def fitted_variogram(
    state: FittedState, flow: bool | None, bins: int | None, reach: float | None, rng: Seed
) -> pd.DataFrame:
    posterior, graph, generator = state.posterior, state.model.graph, np.random.default_rng(rng)
    units = state.data.units(posterior)
    if flow is None and any(term.follows_flow for term in state.model.fields):
        flow = True
    period = _periods(state, units)
    count = max(int(period.max()) + 1, state.n_replicates)
    each = min(len(units.y) / count, MOST_OBSERVATIONS)
    spacing = graph.lengths[np.unique(units.sites.edge)].sum() / each
    enough = max(_RANGES * max(ranges(posterior.field)), _SPACINGS * spacing)
    binned = Binned(units.sites, period, units.y, flow, bins, reach, generator, enough)
    cost = len(binned.pairs.first) + 30 * graph.n_edges * count
    found = beside_simulations(
        posterior, units, binned.chosen, binned.semivariances, cost, generator
    )
    table = binned.table({"semivariance": found[0], **found[1]})
    table.attrs["simulations"] = found[2]
    return table


def beside_simulations(
    posterior: Posterior,
    units: Units,
    chosen: Ints,
    statistic: Callable[[Floats], Floats],
    cost: int,
    rng: np.random.Generator,
) -> tuple[Floats, dict[str, Floats], int]:
    """Compute a statistic of what least squares leaves of the `chosen` units, and of simulations.

    Return that of the data, the simulations' mean and 95% band, and their number. A higher `cost`
    of one simulation lowers that number. A censored value is drawn from the fit, given the data.
    """
    regression, rows, family = posterior.regression, units.row[chosen], units.family.take(chosen)
    offset = np.zeros(len(rows)) if regression.offset is None else regression.offset[rows]
    offset = offset + curved_part(posterior)[rows]
    directions, sizes, _ = np.linalg.svd(regression.basis[rows], full_matrices=False)
    directions = directions[:, sizes > ABSENT * sizes.max(initial=0.0)]

    def curve(y: Floats) -> Floats:
        values = family.initial_predictor(y, offset) - offset
        values = winsorised(values, directions) if family.has_outliers else values
        return statistic(values - directions @ (directions.T @ values))

    size = int(np.clip(_WORK // (cost + 30 * len(rows)), *_DRAWS))
    means = _drawn_means(posterior, units, chosen, size, rng)
    curves = np.array([curve(y) for mu in means for y in family.simulate(mu, rng)])
    low, high = np.quantile(curves, [0.025, 0.975], axis=0, method="weibull")
    y = units.y[chosen]
    if isinstance(family, Censored):
        predictor = posterior.sample(targets_at(regression, rows), 1, rng).ravel()
        y = family.imputed(y, family.link.inverse(predictor), rng)
    return curve(y), {"fitted": curves.mean(axis=0), "low": low, "high": high}, size


def _periods(state: FittedState, units: Units) -> Ints:
    """Number the replicates, levels and times, within which the units are paired.

    Where most times have only one unit, the pairs are taken across the times.
    """
    marks, n = marks_of(state.posterior.regression.sites[units.row]), len(units.y)
    if not marks:
        return units.replicate
    fields = state.model.fields
    names = [SHARED, *(name for term in fields for name in term.levels)]
    levels = [units.replicate, *(marks[name] for name in names if name in marks)]
    finer = numbered(levels + [marks[term.time.name] for term in fields if term.time], n)
    return finer if 2 * finer.max() < n else numbered(levels, n)


def _drawn_means(
    posterior: Posterior, units: Units, chosen: Ints, size: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield batches of the means of the chosen units, with new fields and new effects."""
    regression, place = posterior.regression, np.full(len(units.y), -1)
    place[chosen] = np.arange(len(chosen))
    needed = np.flatnonzero(place[units.owner] >= 0)
    needed = needed[np.argsort(place[units.owner[needed]], kind="stable")]
    rows, owner = units.members[needed], place[units.owner[needed]]
    replicate, starts = units.replicate[chosen][owner], np.unique(owner, return_index=True)[1]
    if marks_of(regression.sites):
        replicate = np.zeros_like(rows) if regression.copy is None else regression.copy[rows]
    masks = [replicate == number for number in np.unique(replicate)]
    parts = [(mask, regression.sites[rows[mask]]) for mask in masks]
    trend = (posterior.trend + curved_part(posterior))[rows]
    most = max(1, _BATCH_NUMBERS // (len(rows) + 4 * posterior.model.graph.n_edges))
    for start in range(0, size, most):
        eta = np.tile(trend, (count := min(most, size - start), 1))
        for mask, sites in parts:
            eta[:, mask] += posterior.joint.sample(sites, count, rng)
            eta[:, mask] += posterior.joint.row_mean(sites)
        for term, design in zip(posterior.model.basis_terms, regression.effects, strict=True):
            if not term.is_in_mean:
                effects = rng.standard_normal((count, design.shape[1]))
                eta += effects @ term.loadings(design[rows], posterior.values).T
        mu = posterior.family.link.inverse(eta) * units.weights[needed]
        yield mu if len(starts) == len(rows) else np.add.reduceat(mu, starts, axis=1)
