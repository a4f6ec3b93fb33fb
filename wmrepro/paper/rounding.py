"""Measure what rounding costs the paper's formulas, by computing each result three times.

The formulas run in float64, and lose digits where close sites are observed with little noise. The
first run gives the answer. The other two take the data in other units, so that they round
differently, and change the last bits of the variances, which shows a result that depends on those
bits. How far the three results differ is then the estimate of the error.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError, AccuracyWarning
from wmrepro.paper.edge import Matern

# The estimate can be too low by chance, so the warning starts well below the promised 1e-6.
WARN_ABOVE, REFUSE_ABOVE = 5e-8, 1e-2
_CAUSE = (
    "The noise is too small for sites this close together, or an edge is too short for this range. "
    "The field's own log_likelihood and condition take more digits where they need them."
)


@dataclass(frozen=True)
class _Nudged(Matern):
    nudge: float

    def covariance(self, lag: Floats, order: int = 0) -> Floats:
        return super().covariance(lag, order) * np.where(lag == 0, 1 + self.nudge, 1.0)


class Run(NamedTuple):
    """A run scales the field to this `sd` on a line, and multiplies variances by 1 + `nudge`."""

    sd: float = 1.0
    nudge: float = 0.0

    def scaled(self, process: Matern) -> tuple[Matern, float]:
        """The process that this run uses, and the factor that takes data to its unit."""
        factor = self.sd / math.sqrt(process.covariance(np.zeros(1))[0])
        parameters = process.alpha, process.kappa, process.tau / factor
        return _Nudged(*parameters, self.nudge) if self.nudge else Matern(*parameters), factor


RUNS = (Run(), Run(math.e / 2, 2.0**-50), Run(math.pi / 5, 2.0**-49))


def in_each_run(compute: Callable[[Run], Any], what: str) -> Floats:
    """The results of the three runs, stacked."""
    try:
        with np.errstate(all="ignore"):  # An overflow shows in the results.
            return np.array([compute(run) for run in RUNS])
    except (np.linalg.LinAlgError, OverflowError):
        raise AccuracyError(
            f"{what} meets a matrix that is singular in float64. {_CAUSE}"
        ) from None


def report(error: float, what: str) -> None:
    """Warn or refuse if the estimated relative `error` is too large, or is not a number."""
    if error <= WARN_ABOVE:
        return
    if not error <= REFUSE_ABOVE:
        raise AccuracyError(f"rounding in float64 leaves {what} no reliable digits. {_CAUSE}")
    message = f"rounding in float64 may give {what} a relative error of {error:.0e}. {_CAUSE}"
    warnings.warn(message, AccuracyWarning, stacklevel=3)
