"""Signs that the data of a fit are not what the model takes them for."""

import numpy as np

from wmrepro.graph.locations import first_at_same_point
from wmrepro.inference.design.regression import Regression


def not_gaussian(regression: Regression) -> list[str]:
    """A note if the response looks like counts, or like presence and absence."""
    y = regression.y[~np.isnan(regression.y)]
    if y.min() < 0 or (y != np.floor(y)).any():
        return []
    if y.max() == 1:
        return [
            "The response is all 0 and 1, but was fitted as Gaussian: predictions are not "
            "probabilities, and can leave that range."
        ]
    return [
        "The response is all whole numbers from 0 up, but was fitted as Gaussian. If these are "
        "counts, small ones are described badly, and predictions can be negative."
    ]


def copied_rows(regression: Regression) -> int:
    """How many observations have another's replicate, site, value and covariates."""
    n, y = len(regression.sites), regression.y.ravel()
    ordered = np.sort(y)
    tied = np.flatnonzero(np.isin(y, ordered[1:][ordered[1:] == ordered[:-1]]))
    if not len(tied):
        return 0
    rows = tied % n
    replicate = tied // n if regression.replicate is None else regression.replicate[rows]
    point = first_at_same_point(regression.sites[rows])
    shared = np.bincount(point)[point] > 1
    keys = np.column_stack([replicate, point, y[tied], regression.basis[rows]])[shared]
    return len(keys) - len(np.unique(keys, axis=0))
