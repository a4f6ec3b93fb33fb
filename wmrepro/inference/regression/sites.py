"""Rows that share a site, and the columns of a design that are confined to one."""

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Ints
from wmrepro.graph import Locations

_MOST_AT_A_SITE = 200  # Columns. A site with more would have a large dense block of its own.


def distinct_sites(sites: Locations) -> tuple[Locations, Ints]:
    """Return the distinct sites, and each row's place among them.

    The ends of two edges count as two sites, since a field may jump at their vertex.
    """

    def find() -> tuple[Locations, Ints]:
        _, first, place = np.unique(sites.edge + 1j * sites.distance, True, True)
        return sites[first], place

    return sites._cached("distinct", find)


def confined(design: csr_array, site: Ints) -> Bools:
    """Mark the columns of zeros, and those with values at just one `site` that is not crowded."""
    (rows, columns), home = design.nonzero(), np.full(design.shape[1], -1)
    home[columns] = site[rows]
    alone = home >= 0
    alone[columns[site[rows] != home[columns]]] = False
    alone[alone] = np.bincount(home[alone])[home[alone]] <= _MOST_AT_A_SITE
    return alone | (home < 0)
