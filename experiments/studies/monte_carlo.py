"""Monte Carlo errors, and the one level at which every simulated criterion is tested."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wmrepro._arrays import Floats

# About 30 criteria are random, so a true theory fails one of them in about 1 run of 100.
LEVEL = 3e-4


def critical(level: float = LEVEL) -> float:
    """The two-sided normal quantile."""
    return NormalDist().inv_cdf(1 - level / 2)


def standard_error(values: Floats) -> Floats:
    """Of the mean over the first axis."""
    return values.std(axis=0, ddof=1) / math.sqrt(len(values))
