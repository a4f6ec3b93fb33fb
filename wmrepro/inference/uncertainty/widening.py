"""Intervals for a predictor that allow for estimating the parameters, as the coefficients' do."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from wmrepro._arrays import Floats
from wmrepro.inference.estimation import estimate
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.uncertainty.intervals import Uncertainty

MOST_OBSERVATIONS = 2_000  # With more, the allowance is too small to be worth its time.
_STEP = 0.25  # Standard errors.
_LEAST_FREEDOM, _ROUNDING = 4.0, 1e-14

Predict = Callable[[Posterior], tuple[Floats, Floats]]


class Widening:
    """A fit, repeated at parameters around its estimates."""

    def __init__(self, posterior: Posterior, uncertainty: Uncertainty) -> None:
        self._posterior, self._uncertainty = posterior, uncertainty

    def factors(self, predict: Predict, variance: Floats, outside: float) -> Floats | float:
        """Return the factors that widen plain normal intervals, whose `variance` `predict` gave.

        The variance is that at the restricted estimates, plus twice what their errors add to the
        mean. The quantile is Student's, with Satterthwaite's degrees of freedom.
        """
        if not self._around:
            return 1.0
        means, variances = np.moveaxis(np.array([predict(one) for one in self._around]), 1, 0)
        # Without noise, the variance at an observation is 0, up to rounding.
        least = _ROUNDING * self._posterior.regression.scale**2
        variances, variance = np.maximum(variances, least), np.maximum(variance, least)
        means = np.nan_to_num(means, neginf=0.0)  # An exposure may be 0.
        added, spread = (
            np.square((x[::2] - x[1::2]) / (2 * _STEP)).sum(axis=0)
            for x in (means, np.log(variances))
        )
        freedom = 2 / np.clip(spread, 1e-9, 2 / _LEAST_FREEDOM)
        ratio = np.sqrt((variances.mean(axis=0) + 2 * added) / variance)
        return ratio * stdtrit(freedom, outside) / ndtri(outside)

    @cached_property
    def _around(self) -> list[Posterior]:
        fit = self._posterior
        around = self._uncertainty.around(_STEP)
        points = [fit.model.rescaled(values, fit.regression.scale) for values in around]
        return [
            estimate(fit.regression, fit.constraints.fixing(values), False, None, fit.checkpoint)
            for values in points
        ]
