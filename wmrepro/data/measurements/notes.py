"""Signs that measurements are not what the model takes them for."""

from collections.abc import Iterator

import numpy as np

from wmrepro.data.base import Integration, Note, unbounded
from wmrepro.graph.marks import first_alike
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.latent import LatentRegression


def notes_on(posterior: Posterior, integration: Integration | None) -> Iterator[Note]:
    regression = posterior.regression
    for doubt in posterior.family.doubts(regression.y[~np.isnan(regression.y)]):
        yield Note(doubt, warns=False)
    if not isinstance(regression, LatentRegression):
        if copies := _count_copies(regression):
            yield Note(
                f"{copies:,} of the {regression.count:,} observations repeat another's site, "
                "value and covariates. If they are copies, drop them: they make sigma too small.",
                warns=4 * copies >= regression.count,
            )
    elif len(rows := regression.separated):
        all_zero = not regression.y[rows].any()
        why = "the response is 0" if all_zero else "the covariates give the response exactly"
        why = "the response is censored" if np.any(regression.family.sides) else why
        yield unbounded(regression, f"{why} in {len(rows):,} rows, the first at site {rows[0]}")


def _count_copies(regression: Regression) -> int:
    """Count the observations that have another's replicate, site, value and covariates."""
    n, y = len(regression.sites), regression.y.ravel()
    ordered = np.sort(y)
    tied = np.flatnonzero(np.isin(y, ordered[1:][ordered[1:] == ordered[:-1]]))
    if not len(tied):
        return 0
    rows = tied % n
    replicate = tied // n if regression.replicate is None else regression.replicate[rows]
    point = first_alike(regression.sites[rows])
    shared = np.bincount(point)[point] > 1
    keys = np.column_stack([replicate, point, y[tied], regression.basis[rows]])[shared]
    return len(keys) - len(np.unique(keys, axis=0))
