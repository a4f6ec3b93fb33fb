"""Scores of Gaussian predictions. Lower is better for all five."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from wmrepro._arrays import as_floats


def scores(y: ArrayLike, mean: ArrayLike, variance: ArrayLike) -> dict[str, float]:
    """Return RMSE, MAE, LS, CRPS and SCRPS of the predictions N(mean, variance). NaNs are skipped.

    LS is the mean negative log density. With X and X' independent draws from a prediction,
    CRPS averages E|X - y| - E|X - X'| / 2, and SCRPS averages
    E|X - y| / E|X - X'| + log(E|X - X'|) / 2.
    """
    values = as_floats(y, "y")
    means, variances = as_floats(mean, "mean"), as_floats(variance, "variance")
    try:
        means, variances = (np.broadcast_to(array, values.shape) for array in (means, variances))
    except ValueError:
        raise ValueError(
            f"mean and variance must have the shape of y, {values.shape}, "
            f"not {means.shape} and {variances.shape}"
        ) from None
    seen = ~np.isnan(values)
    if not seen.any():
        raise ValueError("y has no value to score")
    valid = np.isfinite(values) & np.isfinite(means) & np.isfinite(variances) & (variances > 0)
    if (bad := np.flatnonzero(seen & ~valid)).size:
        raise ValueError(
            f"prediction {bad[0]} has y = {values.flat[bad[0]]}, mean {means.flat[bad[0]]} and "
            f"variance {variances.flat[bad[0]]}; all must be finite, and the variance positive"
        )

    error, deviation = values[seen] - means[seen], np.sqrt(variances[seen])
    z = error / deviation
    density = np.exp(-z * z / 2)
    to_data = error * erf(z / math.sqrt(2)) + deviation * math.sqrt(2 / math.pi) * density
    to_itself = 2 * deviation / math.sqrt(math.pi)
    return {
        "RMSE": math.sqrt(np.mean(error**2)),
        "MAE": float(np.mean(np.abs(error))),
        "LS": float(np.mean(z * z / 2 + np.log(deviation))) + math.log(2 * math.pi) / 2,
        "CRPS": float(np.mean(to_data - to_itself / 2)),
        "SCRPS": float(np.mean(to_data / to_itself + np.log(to_itself) / 2)),
    }
