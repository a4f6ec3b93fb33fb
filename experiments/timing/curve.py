"""One curve of time against n, with its uncertainty.

The batch is the independent unit. Its rounds share a process and a stretch of time, and the sizes
of a round share a design, so every interval is Student's, from the spread between batches.
"""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import stats

from wmrepro._arrays import Floats, Ints

RISK = 0.05  # of one band at one size, of all slopes together, and of all falls together


class Slope(NamedTuple):
    """A log-log slope over `sizes`, and the interval in which another run's is expected."""

    sizes: Ints
    value: float
    low: float
    high: float


class Fall(NamedTuple):
    """A drop in log time from n = `start` to n = `end`, and the most that noise explains."""

    start: int
    end: int
    size: float
    noise: float

    @property
    def excess(self) -> float:
        """Above 1, the curve falls by more than its noise. Below 0, it rises."""
        return self.size / max(self.noise, math.ulp(1))


class Curve(NamedTuple):
    """`times` is (sizes, batches, rounds)."""

    sizes: Ints
    times: Floats

    @property
    def means(self) -> Floats:
        return self.times.mean(axis=(1, 2))

    def band(self) -> tuple[Floats, Floats]:
        """A confidence interval for each mean, symmetric on the log scale."""
        factor = np.exp(_margin(self.times.mean(axis=2), RISK / 2) / self.means)
        return self.means / factor, self.means * factor

    def slope(self, risk: float) -> Slope:
        """The mean of the batches' slopes, each through its median times in the last decade."""
        last = self.sizes >= min(self.sizes[-1] / 10, self.sizes[-2])
        medians = np.median(self.times[last], axis=2)
        slopes = np.polyfit(np.log(self.sizes[last]), np.log(medians), 1)[0]
        # Two runs err independently, so their difference has twice the variance of one.
        value, margin = float(slopes.mean()), math.sqrt(2) * float(_margin(slopes, risk / 2))
        return Slope(self.sizes[last], value, value - margin, value + margin)

    def worst_fall(self, risk: float) -> Fall:
        """Among all pairs of sizes, the largest fall over its noise. The pairs share the risk.

        Sizes are compared within a batch, so a drift in the machine's speed hides no fall.
        """
        logs = np.log(self.times.mean(axis=2))
        start, end = np.triu_indices(len(self.sizes), 1)
        drops = logs[start] - logs[end]
        columns = (
            self.sizes[start],
            self.sizes[end],
            drops.mean(axis=1),
            _margin(drops, risk / len(drops)),
        )
        return max(map(Fall, *(column.tolist() for column in columns)), key=attrgetter("excess"))


def _margin(values: Floats, risk: float) -> Floats:
    """How far the mean over the last axis exceeds its expectation, with this probability."""
    return stats.t.isf(risk, values.shape[-1] - 1) * stats.sem(values, axis=-1)
