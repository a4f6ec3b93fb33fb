"""The independent copies of a model's fields, split into blocks within which nothing is missing.

The copies are the levels of a by= that all the fields share. Replicates are such levels.
"""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro._observations import complete_groups, require_distinct
from wmrepro.graph import Locations
from wmrepro.graph.locations import distinct_sites, place_columns
from wmrepro.graph.marks import marks_of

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

    @property
    def points(self) -> Locations:
        """The sites, of which those that are repeated over levels or times count once."""
        return distinct_sites(self.sites)[0] if marks_of(self.sites) else self.sites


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
    columns = [*marks_of(sites).values(), *place_columns(sites)]
    order = np.lexsort((*columns, numbers))
    shared: dict[bytes, Locations] = {}
    parts = []
    for number, rows in enumerate(np.split(order, np.cumsum(np.bincount(numbers))[:-1])):
        rows = rows[~np.isnan(y[rows])]
        key = b"".join(x[rows].tobytes() for x in columns)
        if key not in shared:
            shared[key] = sites[rows]
        if np.any(direct):
            exact = rows[np.broadcast_to(direct, len(y))[rows]]
            require_distinct(sites, exact, shared[key] if len(exact) == len(rows) else sites[exact])
        parts.append((shared[key], rows[:, np.newaxis], np.array([number])))
    return parts
