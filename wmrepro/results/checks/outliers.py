"""Has a Gaussian fit outliers, and does a fit that allows for them have only one solution?"""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from wmrepro._errors import AccuracyError
from wmrepro.data.base import Data, Note
from wmrepro.families.links import IDENTITY
from wmrepro.families.student import Student
from wmrepro.inference.estimation import likelihood_of
from wmrepro.inference.posterior.predictor import Posterior

_FEWEST, _MOST = 30, 20_000  # Observations. With more, the check would slow down a quick fit.
_DF, _SCALES = 4.0, np.geomspace(0.02, 1.0, 25)
_PLAIN = 10.0  # A gain in log-likelihood.
_ANOTHER = 0.1  # A difference in log-likelihood.


def on_heavy_tails(data: Data, posterior: Posterior) -> Iterator[Note]:
    """Ask whether Student's t suits the leave-one-out residuals far better than a normal law."""
    family, count = posterior.family, posterior.regression.count
    is_gaussian = family.is_exact and family.link is IDENTITY and family.is_scale_free
    if not (is_gaussian and "sigma" in posterior.constraints.free and _FEWEST <= count <= _MOST):
        return
    z = np.empty(0)
    with warnings.catch_warnings(action="ignore"), suppress(AccuracyError, MemoryError, ValueError):
        z = data.residuals(posterior, 0).residual
    if not (z := z[np.isfinite(z)]).any():
        return
    z /= np.sqrt(np.mean(z**2))
    densities = (Student(sigma=sigma, df=_DF).density(z) for sigma in _SCALES.tolist())
    best = max(one.logpdf_and_gradient(np.zeros(1))[0].sum() for one in densities)
    if best + len(z) * np.log(2 * np.pi * np.e) / 2 > _PLAIN:
        yield Note(
            f"The residuals have heavy tails: {np.sum(np.abs(z) > 3):,} of the {len(z):,} lie "
            "beyond 3 standard deviations. If the cause is outliers, try the student family.",
            warns=False,
        )


def on_other_solutions(posterior: Posterior) -> Iterator[Note]:
    """Solve again from the data alone, where the search started from its earlier solutions."""
    if not (posterior.family.has_outliers and posterior.constraints.free):
        return
    again = likelihood_of(posterior.model, posterior.regression, posterior.likelihood.reml)
    try:
        gap = abs(again(posterior.optimum.parameters).value() - posterior.solution.value())
        outcome = f"settles at a log-likelihood that differs by {gap:.2g}"
    except AccuracyError:
        gap, outcome = np.inf, "does not settle"
    if gap > _ANOTHER:
        yield Note(
            f"From another start, the approximation {outcome}. Some neighbouring observations "
            "probably contradict each other, and the data do not say which are the outliers. "
            "Predictions near them are less certain than their intervals say."
        )
