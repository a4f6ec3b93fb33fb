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


def homes(design: csr_array, site: Ints) -> Ints:
    """Return the site of one of each column's rows, or site 0 for a column of zeros."""
    rows, columns = design.nonzero()
    home = np.zeros(design.shape[1], dtype=np.int64)
    home[columns] = site[rows]
    return home


def confined(design: csr_array, site: Ints) -> Bools:
    """Mark the columns that are not zero at just one `site`, unless that has very many of them."""
    (rows, columns), home = design.nonzero(), homes(design, site)
    marked = np.zeros(design.shape[1], dtype=bool)
    marked[columns] = True
    marked[columns[site[rows] != home[columns]]] = False
    return marked & (np.bincount(home, marked)[home] <= _MOST_AT_A_SITE)
