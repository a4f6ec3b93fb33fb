"""The folds of a cross-validation, and its result."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro.graph import Locations
from wmrepro.inference.regression.blocks import labelled

Folds = ArrayLike | str  # A label for each site, a number of random folds, or "loo".
REFITS = ("coefficients", "all", "none")


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Held-out predictions, shaped like y and NaN where y is. `variance` includes the noise.

    `folds` numbers the fold of each site from 0. `scores` holds RMSE, MAE, LS, CRPS and SCRPS for
    a Gaussian response, and otherwise those that suit the family.
    """

    mean: Floats
    variance: Floats
    folds: Ints
    scores: dict[str, float]


def is_loo(folds: Folds) -> bool:
    return isinstance(folds, str) and folds == "loo"


def fold_numbers(folds: Folds, sites: Locations, y: Floats, rng: Seed) -> Ints:
    if is_loo(folds):
        return np.arange(len(sites))
    table = y.reshape(-1, len(sites))
    observed = np.flatnonzero(~np.isnan(table).all(axis=0))
    if isinstance(folds, Integral):
        count = int(folds)
        if not 2 <= count <= len(observed):
            raise ValueError(
                f"the number of folds must be from 2 to the {len(observed)} observed sites, "
                f"not {folds}"
            )
        # Dealing to sorted sites makes the folds independent of the order of the rows.
        order = np.lexsort((table[0, observed], sites.distance[observed], sites.edge[observed]))
        numbers = np.zeros(len(sites), dtype=np.int64)
        numbers[observed[order]] = np.random.default_rng(rng).permutation(len(observed)) % count
        return numbers
    if np.ndim(folds) == 0:
        raise ValueError(f'folds must be a label for each site, a count or "loo", not {folds!r}')
    numbers = labelled(folds, len(sites), "folds")[1]
    if np.ptp(numbers[observed]) == 0:
        raise ValueError("folds puts every observation in one fold; at least two are needed")
    return numbers
