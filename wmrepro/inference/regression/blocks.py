"""Replicates, split into blocks within which nothing is missing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._errors import InputError, Row
from wmrepro._observations import complete_groups, require_distinct
from wmrepro.graph import Locations

Labels = NDArray[Any]
Split = list[tuple[Locations, Ints, Ints]]  # The sites, positions and replicates of each block.


class Block(NamedTuple):
    """k replicates with the same n sites and covariates, and nothing missing.

    Attributes
    ----------
    basis, residuals : (n, p) and (n, k), as in `Regression`.
    positions : (n, k) places in the caller's flattened y.
    rows : (n,) the first replicate's rows among all the sites.
    replicates : (k,) the replicates' numbers, from 0.
    """

    sites: Locations
    basis: Floats
    residuals: Floats
    positions: Ints
    rows: Ints
    replicates: Ints


def labelled(labels: ArrayLike, n: int, name: str) -> tuple[Labels, Ints]:
    """Return the sorted distinct labels, and each site's position among them."""
    array = np.asarray(labels)
    if array.shape != (n,):
        raise ValueError(f"{name} must have one label a site, shape ({n},), not {array.shape}")
    try:
        missing = np.flatnonzero((array != array) | (array == None))  # noqa: E711
        if not missing.size:
            return np.unique(array, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} must be all numbers or all text, with none missing") from None
    row = Row(missing[0], f"site {missing[0]}")
    raise InputError(f"{name} has no label for ", row, option=name)


def entries(y: Floats, replicate: Ints | None) -> tuple[Ints, Ints, Ints]:
    """Return each observation's place in the flattened y, its replicate's number, and its site."""
    seen = np.flatnonzero(~np.isnan(y))
    which, rows = np.divmod(seen, max(y.shape[-1], 1))
    return seen, which if replicate is None else replicate[rows], rows


def split_by_gaps(sites: Locations, y: Floats, direct: bool | Bools) -> Split:
    """Split a (replicates, n) response by its patterns of NaN. `direct` rows have no noise."""
    rows = np.arange(len(sites))[:, np.newaxis]
    return [
        (group.sites, rows[group.rows] + len(sites) * group.replicates, group.replicates)
        for group in complete_groups(sites, y, direct=direct)
    ]


def split_by_label(sites: Locations, y: Floats, numbers: Ints, direct: bool | Bools) -> Split:
    """Split a long vector into its replicates. Those at the same sites share one `Locations`."""
    if y.ndim != 1:
        raise ValueError("with replicate labels, y must be a vector with one value a site")
    complete_groups(sites, y, direct=False)
    order = np.lexsort((sites.distance, sites.edge, numbers))
    shared: dict[bytes, Locations] = {}
    parts = []
    for number, rows in enumerate(np.split(order, np.cumsum(np.bincount(numbers))[:-1])):
        rows = rows[~np.isnan(y[rows])]
        key = sites.edge[rows].tobytes() + sites.distance[rows].tobytes()
        if key not in shared:
            shared[key] = sites[rows]
        if np.any(direct):
            exact = rows[np.broadcast_to(direct, len(y))[rows]]
            require_distinct(sites, exact, shared[key] if len(exact) == len(rows) else sites[exact])
        parts.append((shared[key], rows[:, np.newaxis], np.array([number])))
    return parts
