"""Exact draws of a part: independent draws of its field at the distinct sites, run through time."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from wmrepro._arrays import Floats, Ints
from wmrepro.fields.base import Field
from wmrepro.fields.dense import square_root
from wmrepro.graph import Locations
from wmrepro.repeated.parts import Part
from wmrepro.repeated.rows import Rows, order_of, rows_of
from wmrepro.repeated.series import advance

_BATCH_NUMBERS = 2**23
# Levels are drawn together unless that gives this many values, and so many times those needed.
_FEW_VALUES, _WASTE = 2**16, 4
_FEW_SITES, _MOST_DENSE_SITES = 200, 2_000
_FORGOTTEN = 1e3  # A value of time_kappa times a lag, at which the correlation rounds to 0.


def sample(part: Part, sites: Locations, size: int, rng: Generator) -> Floats:
    """Return (n, size) draws. A *moment* is a level at a time, and is drawn at all the sites."""
    draws = np.empty((len(sites), size))
    if not draws.size:
        return draws
    points, rows = rows_of(part, sites)
    for batch, moment in _batches(rows, np.lexsort((rows.time, rows.level))):
        places, place = np.unique(rows.place[batch], return_inverse=True)
        moments = rows.at(batch[np.flatnonzero(np.diff(moment, prepend=-1))])
        some = points if len(places) == len(points) else points[places]
        for first, values in _run(part, some, moments, size, rng):
            at = slice(*np.searchsorted(moment, [first, first + len(values)]))
            draws[batch[at]] = values[moment[at] - first, place[at]]
    if part.slope:
        draws *= rows.slope[:, np.newaxis]
    return draws


def _batches(rows: Rows, order: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Split sorted rows between levels, and number each batch's moments from 0."""
    is_new = np.diff(rows.level[order]) != 0
    moment = np.append(0, np.cumsum(is_new | (np.diff(rows.time[order]) != 0)))
    values = (int(moment[-1]) + 1) * len(np.unique(rows.place[order]))
    if values > max(_FEW_VALUES, _WASTE * len(order)) and len(starts := np.flatnonzero(is_new)):
        for half in np.split(order, [starts[len(starts) // 2] + 1]):
            yield from _batches(rows, half)
    else:
        yield order, moment


def _run(
    part: Part, points: Locations, moments: Rows, size: int, rng: Generator
) -> Iterator[tuple[int, Floats]]:
    """Yield the first moment of each stretch, and its (moments, points, size) draws."""
    count, order = len(moments.time), order_of(part)
    lags = np.full(count, _FORGOTTEN)
    goes_on = np.flatnonzero(np.diff(moments.level) == 0)
    lags[goes_on + 1] = np.minimum(part.time_kappa * np.diff(moments.time)[goes_on], _FORGOTTEN)
    draw = _sampler(part.field, points, count * order * size, rng)
    state = np.zeros((order, len(points) * size))
    stretch = max(_BATCH_NUMBERS // state.size, 1)
    for first in range(0, count, stretch):
        some = lags[first : first + stretch]
        values = draw(len(some) * order * size).reshape(len(points), len(some), order, size)
        values = np.ascontiguousarray(values.transpose(1, 2, 0, 3))
        if part.time:
            advance(some, state, values.reshape(-1, *state.shape))
        yield first, values[:, 0]


def _sampler(
    field: Field, points: Locations, total: int, rng: Generator
) -> Callable[[int], Floats]:
    """For many draws at few sites, a dense root is quicker than passes over the whole graph."""
    if len(points) <= min(max(_FEW_SITES, total), _MOST_DENSE_SITES):
        covariance = field.row_covariance(points, points)
        if covariance.diagonal().all():
            root = square_root(covariance)
            return lambda count: root @ rng.standard_normal((root.shape[1], count))
    return lambda count: field.row_sample(points, count, rng)
