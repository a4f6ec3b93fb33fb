"""The folds of a cross-validation, and its result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, Ints, Seed
from wmrepro._errors import InputError, Option, Row
from wmrepro._labels import labelled
from wmrepro.graph import Locations

# A label for each site, a number of random folds, "loo", or scikit-learn's (train, test) pairs.
Folds = ArrayLike | str | Iterable[tuple[ArrayLike, ArrayLike]]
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


def fold_numbers(folds: Any, sites: Locations, y: Floats, rng: Seed) -> Ints:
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
    if hasattr(folds, "get_n_splits"):  # One of scikit-learn's splitters.
        folds = folds.split(np.zeros((len(sites), 1)))
    if isinstance(folds, Iterator) and not (folds := list(folds)):
        raise InputError(Option("folds"), " is a generator that is used up; make it a list first")
    if isinstance(folds, list | tuple) and folds and all(map(_is_split, folds)):
        numbers = _from_splits(folds, len(sites), observed)
    elif not isinstance(folds, list | tuple) and np.ndim(folds) == 0:
        raise ValueError(f'folds must be a label for each site, a count or "loo", not {folds!r}')
    else:
        numbers = labelled(folds, len(sites), "folds")[1]
    if np.ptp(numbers[observed]) == 0:
        raise ValueError("folds puts every observation in one fold; at least two are needed")
    return numbers


def _is_split(item: object) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and all(np.ndim(x) == 1 for x in item)


def _from_splits(splits: Iterable[Any], n: int, observed: Ints) -> Ints:
    """Return each site's fold. Each observation must be tested once, and train every other fold."""
    numbers, tests = np.zeros((2, n), dtype=np.int64)
    rule = "; each site must be tested once, and be in the training set of every other split"
    for number, split in enumerate(splits):
        train, test = (_marked(rows, n, number) for rows in split)
        numbers[test] = number
        tests += test
        if (bad := observed[(train == test)[observed]]).size:
            how = "both trains on and tests " if test[bad[0]] else "neither trains on nor tests "
            site = Row(bad[0], f"site {bad[0]}")
            raise InputError(f"split {number} of ", Option("folds"), " ", how, site, rule)
    if (bad := observed[tests[observed] != 1]).size:
        site, count = Row(bad[0], f"site {bad[0]}"), f" {tests[bad[0]]} times"
        raise InputError("the splits of ", Option("folds"), " test ", site, count, rule)
    return numbers


def _marked(rows: ArrayLike, n: int, number: int) -> Bools:
    """Return positions among n sites as a mask, which they may already be."""
    if (rows := np.asarray(rows)).dtype == bool and len(rows) == n:
        return rows
    if rows.size and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n):
        fault = f" must hold positions among the fit's sites, from 0 to {n - 1}"
        raise InputError(f"split {number} of ", Option("folds"), fault)
    return np.bincount(rows.astype(np.int64), minlength=n) > 0
