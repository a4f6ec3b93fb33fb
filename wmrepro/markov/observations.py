"""From sites, values and noise to the engine's `Data`."""

from functools import partial

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro.graph import Locations
from wmrepro.graph.locations import concatenate, first_at_same_point
from wmrepro.markov.chains import Chains
from wmrepro.markov.data import Data, Pinned
from wmrepro.markov.loadings import loadings_at, multiples
from wmrepro.markov.stack import Stack
from wmrepro.markov.track import lay_out
from wmrepro.markov.vertices.pins import Change, Pins, pins_at, reduced
from wmrepro.numerics.arithmetic import FLOAT64

_SPANNED = 1e-13  # Loadings that are this close to a combination of others are one.


def observed(stack: Stack, sites: Locations, columns: Floats, sigma: Noise) -> tuple[Stack, Data]:
    """Also the stack that goes with them."""
    chains, (noise, least), pinned = stack.chains, _noise(sigma, stack.scale), None
    if least == 0.0 and (chosen := (_chain_ends(chains, sites) >= 0) & (noise == 0.0)).any():
        stack, everywhere, rows = stack.for_pins(), sites, np.flatnonzero(chosen)
        rows = rows[np.argsort(sites.vertex[rows], kind="stable")]
        at_ends, sites = everywhere._recent(
            "pinned", chosen.tobytes(), lambda: (everywhere[rows], everywhere[~chosen])
        )
        pins = _pins(stack, at_ends, len(at_ends))
        pinned = Pinned(chosen, at_ends, pins, np.ascontiguousarray(columns[rows]))
        columns, noise = (
            columns[~chosen],
            noise[~chosen] if len(noise) > 1 and len(sites) else noise[:1],
        )
        if stack.multipliers or np.ptp(pins.earlier, axis=1).any():
            _require_independent(stack, pinned)
    track = sites._recent("track", chains.key, lambda: lay_out(chains, sites))
    loadings = partial(loadings_at, stack)
    return stack, Data(sites, track, np.ascontiguousarray(columns), noise, least, loadings, pinned)


def copied(
    stack: Stack, direct: Locations, columns: Floats, targets: Locations
) -> tuple[Bools, Floats]:
    """Mark the targets that `direct` observations at their own point determine.

    Also return the field's values at the targets, of which only the marked ones are filled in.
    """
    point = first_at_same_point(concatenate(direct, targets), stack.jumps)
    point, twin = point[: len(direct)], point[len(direct) :]
    known, values = twin < len(direct), np.empty((len(targets), columns.shape[1]))
    near, twin = np.flatnonzero(known), twin[known]
    if not stack.multipliers:
        factor = multiples(stack, targets[known], direct.edge[twin])
        known[near], values[near] = ~np.isnan(factor), columns[twin] * factor[:, np.newaxis]
        return known, values
    # A point can have several observations, which determine the combinations of their loadings.
    seen, wanted = (loadings_at(stack, some, None).values for some in (direct, targets[known]))
    for first in np.unique(twin):
        rows, here = point == first, twin == first
        weights = np.linalg.lstsq(seen[rows].T, wanted[here].T)[0].T
        rest, size = weights @ seen[rows] - wanted[here], abs(weights) @ abs(seen[rows])
        known[near[here]] = abs(rest).max(axis=1) <= _SPANNED * size.max(axis=1)
        values[near[here]] = weights @ columns[rows]
    unloaded = ~stack.multipliers(targets).any(axis=1)  # These see no component at all.
    known[unloaded], values[unloaded] = True, 0.0
    return known, values


def determined(stack: Stack, pinned: Pinned, targets: Locations) -> tuple[Ints, Floats]:
    """The targets that the observations at their vertex determine, and the field's values there."""
    count, near = len(pinned.sites), np.flatnonzero(np.isin(targets.vertex, pinned.sites.vertex))
    columns = np.vstack([pinned.columns, np.zeros((len(near), pinned.columns.shape[1]))])
    change = _change(stack, concatenate(pinned.sites, targets[near]), columns, count)
    known = change.pivots[count:] < 0
    return near[known], -change.values[count:][known]


def _require_independent(stack: Stack, pinned: Pinned) -> None:
    sites = pinned.sites
    if (pivots := _change(stack, sites, pinned.columns, len(sites)).pivots).min() < 0:
        site = pivots.argmin()
        if stack.multipliers:
            where = f"on edge {sites.edge[site]} at distance {sites.distance[site]}"
            raise AccuracyError(f"the observations without noise {where} determine one another")
        raise ValueError(
            f"the site on edge {sites.edge[site]} at distance {sites.distance[site]} is determined "
            "by the others at that vertex, since what leaves is a mixture of what enters; they "
            "cannot all be direct observations, so use sigma > 0 or drop one"
        )


def _change(stack: Stack, sites: Locations, columns: Floats, count: int) -> Change:
    loadings = loadings_at(stack, sites, None).values
    return reduced(FLOAT64, _pins(stack, sites, count), loadings, columns)[0]


def _pins(stack: Stack, sites: Locations, count: int) -> Pins:
    """The first `count` sites are observed, and sorted by vertex."""
    vertices = sites.vertex[:count]
    first, stop = vertices.searchsorted(sites.vertex), vertices.searchsorted(sites.vertex, "right")
    earlier = np.column_stack([first, np.minimum(stop, np.arange(len(sites)))])
    return pins_at(stack.network, stack.alphas, _chain_ends(stack.chains, sites), earlier)


def _noise(sigma: Noise, scale: float) -> tuple[Floats, float]:
    """The variances in the engine's units, and the least of them."""
    if not isinstance(sigma, np.ndarray):
        return np.array([least := _variance(sigma, scale)]), least
    if not len(sigma):
        return np.ones(1), 1.0
    least = _variance(float(sigma.min()), scale)
    if _variance(float(sigma.max()), scale) and not least:
        _variance(float(sigma[sigma > 0].min()), scale)
    ratios = sigma / scale
    ratios *= ratios
    return ratios, least


def _variance(sigma: float, scale: float) -> float:
    ratio = sigma / scale
    if sigma > 0 and not 1e-140 < ratio < 1e140:
        raise AccuracyError(f"sigma is {ratio:.3g} times the field's scale: out of range")
    return ratio * ratio


def _chain_ends(chains: Chains, sites: Locations) -> Ints:
    """2 chain + side for each site that lies at the end of its chain, and -1 for the others."""

    def find() -> Ints:
        rank = chains.rank[sites.edge]
        chain, side = chains.chain[rank], (sites.distance > 0) != chains.flipped[rank]
        outermost = rank == chains.starts[chain + side] - side
        return np.where((sites.vertex >= 0) & outermost, 2 * chain + side, -1)

    return sites._recent("chain ends", chains.key, find)
