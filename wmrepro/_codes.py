"""Numbers that people and programs write where they have no data."""

import numpy as np
from numpy.typing import ArrayLike

_NINES = [float("9" * digits) for digits in range(3, 11)]
_FILLS = [1e20, 1e30, 1e36, 9.96921e36, 1e38, 3.4e38, 3.4028235e38, 1.7976931348623157e308]
# No measurement is likely to be one of these.
_SURE = [
    *(-(nines + more) for nines in _NINES for more in (0, -1, -2, 0.9, 0.99)),
    *(-8888, -7777, -6666, -32768, -32767, -2147483648, -2147483647, 2147483647, 4294967295),
    *_FILLS,
    *(-fill for fill in _FILLS),
]
# These count only where they stand apart from the other values.
_POSSIBLE = [
    *(nines + more for nines in (99, *_NINES) for more in (0, -1, 0.9, 0.99)),
    *(-1, -9, -9.9, -9.99, -88, -98, -99, -99.9, -99.99, -128, -777, -888, -1000, -10000, -1e6),
    *(255, 888, 7777, 8888, 32767, 65535),
]


def no_data_code(column: ArrayLike) -> int | None:
    """The position of the first value that looks like a code for no data, if there is one."""
    values = np.asarray(column, dtype=np.float64)
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)  # A code may have passed through a raster.
        sure, possible = (
            np.isin(single, np.array(codes, np.float32)) for codes in (_SURE, _POSSIBLE)
        )
    # Large numbers that only round to a code are ordinary.
    sure &= (values != np.floor(values)) | (np.abs(values) > 1e10) | np.isin(values, _SURE)
    others = values[~sure & ~possible & ~np.isnan(values)]
    if possible.any() and len(others) and (spread := np.ptp(others)) > 0:
        apart = np.maximum(others.min() - values, values - others.max()) > 2 * spread
        sure |= possible & (apart | ((values <= -9) & (others.min() >= 0)))
    return int(np.argmax(sure)) if sure.any() else None
