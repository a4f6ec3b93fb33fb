"""Observations in the form that the engine takes them."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.markov.track import Track, lay_out
from wmrepro.markov.vertices.network import Network

_NO_PINS = np.empty(0, dtype=np.int64)


class Data(NamedTuple):
    """Observations with the noise variance `noise`, in the engine's units.

    The sweep takes `columns` (n, k) at `sites`. Direct observations at the chains' ends are not
    among them: they pin the unknowns `pins` to the rows of `pinned_values`.
    """

    sites: Locations | None
    track: Track
    columns: Floats
    noise: float
    pins: Ints
    pinned_values: Floats
    is_pin: Bools | None = None  # Which of the caller's observations are pins, if any are.


def no_data(network: Network, width: int = 0) -> Data:
    columns = np.empty((0, width))
    return Data(None, network.empty_track, columns, 1.0, _NO_PINS, columns)


def observed(network: Network, sites: Locations, columns: Floats, noise: float) -> Data:
    chains = network.chains
    pins, pinned_values, is_pin = _NO_PINS, columns[:0], None
    if noise == 0.0:
        unknown = np.where(sites.vertex >= 0, network.value_unknown[sites.vertex], -1)
        if (unknown >= 0).any():
            is_pin = unknown >= 0
            pins, pinned_values, columns = unknown[is_pin], columns[is_pin], columns[~is_pin]
            sites = sites._cached(("inside chains", chains.merged), lambda: sites[unknown < 0])
    track = sites._cached(("track", chains.merged), lambda: lay_out(chains, sites))
    return Data(sites, track, np.ascontiguousarray(columns), noise, pins, pinned_values, is_pin)
