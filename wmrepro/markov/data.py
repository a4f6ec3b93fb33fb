"""Observations in the form that the engine takes them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.markov.stack import Stack
from wmrepro.markov.track import Track
from wmrepro.markov.vertices.pins import Pins
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.primitives import Numbers


class Loadings(NamedTuple):
    """What each site sees of each component, (n, C) or (1, C), and their relative `error`."""

    values: Numbers
    arithmetic: Arithmetic = FLOAT64
    error: float = 0.0

    def rows(self, arithmetic: Arithmetic, index: Ints | slice = slice(None)) -> Numbers:
        return arithmetic.converted(rows(self.values, index), self.arithmetic)


class Pinned(NamedTuple):
    """Direct observations at the chains' ends, by vertex. `chosen` marks them among all."""

    chosen: Bools
    sites: Locations
    pins: Pins
    columns: Floats


UNIT_LOADING = Loadings(np.ones((1, 1)))
_UNIT_NOISE, _NO_COLUMNS = np.ones(1), np.empty((0, 0))


def _unit_loading(sites: Locations | None, arithmetic: Arithmetic | None) -> Loadings:
    return UNIT_LOADING


class Data(NamedTuple):
    """The sweep takes `columns` (n, k) at `sites`, which leave out the `pinned` ones.

    `noise` is their variance, (n,) or (1,), in the engine's units, and `least_noise` the least of
    all observations. `loadings(sites, precision)` is as `loadings_at`.
    """

    sites: Locations | None
    track: Track
    columns: Floats
    noise: Floats = _UNIT_NOISE
    least_noise: float = 1.0
    loadings: Callable[[Locations | None, Arithmetic | None], Loadings] = _unit_loading
    pinned: Pinned | None = None

    @property
    def size(self) -> int:
        return len(self.columns) + (len(self.pinned.columns) if self.pinned else 0)


def no_data(stack: Stack) -> Data:
    """For one component, with a loading of 1."""
    return Data(None, stack.network.empty_track, _NO_COLUMNS)


def rows(values: Numbers, index: Ints | slice) -> Numbers:
    """Of an array in which one row may stand for all. A negative index gets some row."""
    if len(values) < 2 or isinstance(index, slice):
        return values
    return values.take(index, axis=0, mode="clip")
