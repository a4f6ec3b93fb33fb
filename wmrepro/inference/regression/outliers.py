"""Values whose outliers are pulled in, so that least squares can be trusted with them."""

import numpy as np

from wmrepro._arrays import Floats

_REACH = 4.5  # Median absolute residuals, which is 3 standard deviations of normal ones.
_PASSES, _SETTLED = 100, 0.01


def winsorised(values: Floats, basis: Floats) -> Floats:
    """Clip the values about Huber's regression on an orthonormal `basis`.

    Tied residuals count once in their median, which is then positive unless all are zero.
    """
    fitted = np.full(len(values), np.median(values) if basis.size else 0.0)
    for count in range(_PASSES):
        sizes = np.abs(values - fitted)
        if not (typical := float(np.median(np.unique(sizes)))):
            return values
        weighted = basis.T * (typical / np.maximum(sizes, typical))
        before, fitted = fitted, basis @ np.linalg.lstsq(weighted @ basis, weighted @ values)[0]
        if count and np.abs(fitted - before).max() <= _SETTLED * typical:
            break
    return np.clip(values, fitted - _REACH * typical, fitted + _REACH * typical)
