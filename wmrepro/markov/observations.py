"""From sites, values and noise to the engine's `Data`."""

from functools import partial

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Noise
from wmrepro.graph import Locations
from wmrepro.markov.chains import Chains
from wmrepro.markov.data import Data, Pinned
from wmrepro.markov.loadings import loadings_at
from wmrepro.markov.stack import Stack
from wmrepro.markov.track import lay_out
from wmrepro.markov.vertices.pins import pins_at


def observed(stack: Stack, sites: Locations, columns: Floats, sigma: Noise) -> Data:
    chains, (noise, least), pinned = stack.chains, _noise(sigma, stack.scale), None
    if least == 0.0:
        end = sites._recent("chain ends", chains.key, lambda: _chain_ends(chains, sites))
        if (chosen := (end >= 0) & (noise == 0.0)).any():
            everywhere = sites
            at_ends, sites = everywhere._recent(
                "pinned", chosen.tobytes(), lambda: (everywhere[chosen], everywhere[~chosen])
            )
            pins = pins_at(stack.network, stack.alphas, end[chosen])
            pinned = Pinned(chosen, at_ends, pins, np.ascontiguousarray(columns[chosen]))
            columns, noise = columns[~chosen], noise[~chosen] if len(noise) > 1 else noise
    track = sites._recent("track", chains.key, lambda: lay_out(chains, sites))
    loadings = partial(loadings_at, stack)
    return Data(sites, track, np.ascontiguousarray(columns), noise, least, loadings, pinned)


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
    rank = chains.rank[sites.edge]
    chain, side = chains.chain[rank], (sites.distance > 0) != chains.flipped[rank]
    outermost = rank == chains.starts[chain + side] - side
    return np.where((sites.vertex >= 0) & outermost, 2 * chain + side, -1)
