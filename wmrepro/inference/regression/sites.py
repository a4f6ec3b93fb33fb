"""The columns of a design that are confined to one site."""

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Bools, Ints

_MOST_AT_A_SITE = 200  # Columns. A site with more would have a large dense block of its own.


def confined(design: csr_array, site: Ints) -> Bools:
    """Mark the columns of zeros, and those with values at just one `site` that is not crowded."""
    (rows, columns), home = design.nonzero(), np.full(design.shape[1], -1)
    home[columns] = site[rows]
    alone = home >= 0
    alone[columns[site[rows] != home[columns]]] = False
    alone[alone] = np.bincount(home[alone])[home[alone]] <= _MOST_AT_A_SITE
    return alone | (home < 0)
