"""Cross-validation at parameters that were fitted once, on all the data."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro.fields.base import Field
from wmrepro.inference.regression import Regression, labelled
from wmrepro.inference.scores import scores


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Held-out predictions, shaped like y and NaN where y is. `variance` includes the noise.

    `folds` numbers the fold of each site from 0, and `scores` holds RMSE, MAE, LS, CRPS and SCRPS.
    """

    mean: Floats
    variance: Floats
    folds: Ints
    scores: dict[str, float]


def cross_validate(
    field: Field,
    sigma: float,
    regression: Regression,
    residuals: list[Floats],
    folds: ArrayLike | str,
    rng: Seed,
) -> CrossValidation:
    """`residuals` are y less the fitted mean, for each block of `regression`."""
    y, n = regression.y, len(regression.sites)
    leave_one_out = isinstance(folds, str) and folds == "loo"
    numbers = np.arange(n) if leave_one_out else _fold_numbers(folds, regression, rng)
    error, variance = np.full((2, y.size), np.nan)
    for block, columns in zip(regression.blocks, residuals, strict=True):
        if len(block.sites) == 0:
            continue
        if leave_one_out:
            mean, spread = field._conditioned(block.sites, columns, sigma).leave_one_out()
        else:
            mean, spread = np.empty_like(columns), np.empty_like(columns[:, 0])
            fold_of = numbers[block.positions[:, 0] % n]
            for fold in np.unique(fold_of):
                held = fold_of == fold
                given = field._conditioned(block.sites[~held], columns[~held], sigma)
                mean[held], spread[held] = given.predict(block.sites[held])
            spread += sigma**2
        error[block.positions] = columns - mean
        variance[block.positions] = spread[:, np.newaxis]
    mean, variance = y - error.reshape(y.shape), variance.reshape(y.shape)
    return CrossValidation(mean, variance, numbers, scores(y, mean, variance))


def _fold_numbers(folds: ArrayLike | str, regression: Regression, rng: Seed) -> Ints:
    sites = regression.sites
    table = regression.y.reshape(-1, len(sites))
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
