"""Checked observations, grouped so that each group is complete."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, as_floats, parameter
from wmrepro._errors import InputError, Row
from wmrepro._gaussian import Noise
from wmrepro.graph.locations import Locations
from wmrepro.graph.marks import first_alike


class Group(NamedTuple):
    """The replicates that were observed at the same sites.

    `columns` is (len(sites), len(replicates)). `rows` are the positions of `sites` among the
    caller's, or a full slice when nothing is missing.
    """

    sites: Locations
    columns: Floats
    rows: Ints | slice
    replicates: Ints


def response(y: ArrayLike, n_sites: int) -> Floats:
    """`y` as floats of shape (n,) or (replicates, n)."""
    values = as_floats(y, "y")
    if values.ndim not in (1, 2) or values.shape[-1] != n_sites or 0 in values.shape[:-1]:
        raise ValueError(
            f"y must have shape ({n_sites},) or (replicates, {n_sites}), not {values.shape}"
        )
    return values


def noise_levels(sigma: ArrayLike, y: Floats) -> Noise:
    """`sigma` as a number, or as one for each site of a `response`."""
    if isinstance(sigma, float) or np.ndim(sigma) == 0:
        return parameter(sigma, "sigma", or_equal=True)
    levels, n = as_floats(sigma, "sigma"), y.shape[-1]
    if levels.shape != (n,):
        raise ValueError(f"sigma must be a number or have shape ({n},), not {levels.shape}")
    if n and not 0 <= levels.min() <= levels.max() < np.inf:
        needed = ~np.isnan(y).reshape(-1, n).all(axis=0)
        if (bad := np.flatnonzero(needed & ~((levels >= 0) & (levels < np.inf)))).size:
            rule = ", but must be finite and at least 0"
            raise InputError(f"sigma is {levels[bad[0]]} ", Row(bad[0]), rule, option="sigma")
    return levels


def complete_groups(
    sites: Locations, y: Floats, *, direct: bool | Bools, jumps: Bools | None = None
) -> list[Group]:
    """Split a `response` by its pattern of NaNs. A group may have no sites.

    Refuses an infinite value, and two observations at one point that are both `direct`.
    `jumps` is as in `first_at_same_point`.
    """
    table = y if y.ndim == 2 else y[np.newaxis]
    if np.isfinite(table).all():
        groups = [Group(sites, table.T, slice(None), np.arange(len(table)))]
    else:
        if np.isinf(y).any():
            where = ", ".join(map(str, np.argwhere(np.isinf(y))[0]))
            raise ValueError(f"y[{where}] is infinite; use NaN for a missing value")
        patterns: dict[bytes, list[int]] = {}
        for replicate, row in enumerate(table):
            patterns.setdefault(np.isnan(row).tobytes(), []).append(replicate)
        groups = []
        for replicates in patterns.values():
            rows = np.flatnonzero(~np.isnan(table[replicates[0]]))
            columns = table[replicates][:, rows].T
            groups.append(Group(sites[rows], columns, rows, np.array(replicates)))
    if direct.any() if isinstance(direct, np.ndarray) else direct:
        for group in groups:
            rows = np.arange(len(sites))[group.rows]
            if isinstance(direct, np.ndarray):
                rows = rows[direct[rows]]
            chosen = group.sites if len(rows) == len(group.sites) else sites[rows]
            require_distinct(sites, rows, chosen, jumps)
    return groups


def require_distinct(
    sites: Locations, rows: Ints, chosen: Locations, jumps: Bools | None = None
) -> None:
    """Refuse two direct observations at one point. `chosen` are these `rows` of `sites`."""
    first = first_alike(chosen, jumps)
    repeats = np.flatnonzero(first != np.arange(len(first)))
    if len(repeats):
        one, two = rows[[first[repeats[0]], repeats[0]]]
        raise InputError(
            *(Row(one, f"sites {one}"), " and ", Row(two, str(two))),
            f" are the same point (edge {sites.edge[two]}, distance {sites.distance[two]}), so "
            "they cannot both be direct observations; use sigma > 0 or drop one",
        )
