"""The standard errors, confidence intervals and tests of a fit.

Standard errors belong to the likelihood that was maximised. Intervals and tests always use the
restricted one: with covariates, the plain likelihood makes the field look smaller and shorter in
range than it is, and its intervals then cover too seldom. Small fits get intervals that cost more
and cover better: profiles for the parameters, and an average over these for everything else.
"""

import math
from collections.abc import Callable
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from wmrepro._arrays import Floats, parameter
from wmrepro._errors import AccuracyError
from wmrepro._parameters import Parameter, Values
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.likelihood.dense import DenseLikelihood
from wmrepro.inference.search.descent import Optimum
from wmrepro.inference.search.maximum import maximise
from wmrepro.inference.uncertainty.averaging import Average
from wmrepro.inference.uncertainty.curvature import Curvature
from wmrepro.inference.uncertainty.profile import profile_end

SMALL_OBSERVATIONS = 500
SMALL_EDGES = 5_000
_PROFILED_CORRELATIONS = 2_000  # Up to so many observations, one of 1 or -1 gets an interval.


class Estimate(NamedTuple):
    """An estimate and its uncertainty, as a named tuple. Whatever is unknown is NaN.

    Attributes:
        value: The estimate.
        standard_error: Its standard error.
        low: The lower end of its confidence interval.
        high: The upper end of that interval.
    """

    value: float
    standard_error: float
    low: float
    high: float


class Uncertainty:
    """The errors and intervals of one fit. Whatever is asked for is computed once."""

    def __init__(self, likelihood: Likelihood, optimum: Optimum) -> None:
        self._likelihood, self._space, self._optimum = likelihood, optimum.space, optimum
        self._model, self._regression = likelihood.model, likelihood.regression
        self._ends: dict[tuple[str, float], tuple[float, float]] = {}
        self._interior = optimum.interior
        if optimum.no_better_than_noise:
            self._interior = []
        self._ranges = {term.range_name: term for term in self._model.fields if term.on_edges}

    @cached_property
    def is_small(self) -> bool:
        """Whether the fit has so few rows and parameters that the costly intervals pay."""
        term = self._model.fields[0]
        simple = len(self._model.terms) == 2 and self._model.is_linear and not term.slopes
        simple &= not (term.slope or term.time or term.levels)
        few = self._regression.count <= SMALL_OBSERVATIONS and term.graph.n_edges <= SMALL_EDGES
        return simple and few and term in self._space.fields and term.fixed_alpha in (1, 2)

    @property
    def prefers_profiles(self) -> bool:
        """Whether parameters get profile intervals by default.

        A short series hardly tells a quick change from the noise, which Wald's intervals ignore.
        """
        is_quick = DenseLikelihood(self._likelihood).pays_for(self._space.fields)
        is_short = self._model.timed and self._regression.count <= SMALL_OBSERVATIONS
        return self.is_small or bool(is_short and is_quick)

    @cached_property
    def average(self) -> Average | None:
        """The average over the parameters, where it applies and can be computed accurately."""
        if not (self.is_small and self._space.profiled) or self._regression.family.row_values:
            return None
        average = Average(self._regression, self._space)
        try:
            return average if average.is_accurate else None
        except AccuracyError:
            return None

    def coefficient_errors(self, covariance: Floats) -> Floats:
        """Only in a Gaussian fit is beta's estimate uncorrelated with those of the parameters."""
        if not self._model.family.is_exact and covariance.size:
            return self._curvature.coefficient_errors(1)
        return np.sqrt(covariance.diagonal())

    def coefficient_ends(self, beta: Floats, level: float) -> tuple[Floats, Floats]:
        outside = tail(level)
        if beta.size and self.average:
            return self.average.coefficients.interval(outside)
        errors, freedom = self._restricted._student
        margins = -errors * stdtrit(freedom, outside)
        return beta - margins, beta + margins

    def p_values(self, beta: Floats) -> Floats:
        if beta.size and self.average:
            mixture = self.average.coefficients
            return 2 * np.minimum(mixture.below(0.0), mixture.negated().below(0.0))
        errors, freedom = self._restricted._student
        return 2 * stdtr(freedom, -np.abs(beta) / errors)

    def parameters(self, estimates: Values, level: float, profile: bool) -> dict[str, Estimate]:
        z, table = -float(ndtri(tail(level))), {}
        hidden, is_cheap = self._model.hidden, self._regression.count <= _PROFILED_CORRELATIONS
        for name in (n for n in (*self._model.parameters, *self._ranges) if n not in hidden):
            term, value = self._ranges.get(name), self._quantity(name)(estimates)
            error = self._kind(name).derivative(value) * self._error(name)
            if not profile or (term and term.alpha_name not in self._space.constraints.fixed):
                # A Wald interval needs a regular maximum, which the restricted one may not be.
                restricted = self._restricted
                low, high = (restricted if restricted._error(name) < 1 else self)._wald(name, z)
                is_singular = self._kind(name).role == "correlation" and abs(value) == 1
                if math.isnan(low) and is_singular and is_cheap:
                    low, high = restricted._profile(name, z)
            elif term:
                ends = self._restricted._profile(term.kappa_name, z)[::-1]
                product = value * estimates[term.kappa_name]
                low, high = (product / kappa if kappa else math.inf for kappa in ends)
            else:
                low, high = self._restricted._profile(name, z)
            table[name] = Estimate(value, error, min(low, value), max(high, value))
        return table

    def around(self, step: float) -> list[Values]:
        """Return `Curvature.around` for the restricted likelihood."""
        return self._restricted._curvature.around(step) if self._interior else []

    @cached_property
    def _restricted(self) -> "Uncertainty":
        if self._likelihood.reml or not self._regression.names:
            return self
        likelihood = self._likelihood.restricted()
        near = len(self._interior) > 1 or self._regression.is_discretised
        regular = len(self._interior) == len(self._space.constraints.free) and not self.is_small
        if near and regular and (found := self._curvature.restricted(likelihood)):
            optimum = self._optimum._replace(parameters=dict(found[1]), value=found[2])
            (other := Uncertainty(likelihood, optimum))._curvature = found[0]
            return other
        start = self._optimum.parameters if near else None
        return Uncertainty(likelihood, maximise(likelihood, self._space, start=start))

    @cached_property
    def _curvature(self) -> Curvature:
        return Curvature(self._likelihood, self._optimum, self._interior)

    @cached_property
    def _student(self) -> tuple[Floats, Floats]:
        """The coefficients' standard errors and degrees of freedom."""
        if not self._regression.names:
            return np.empty(0), np.empty(0)
        return self._curvature.coefficient_errors(2), self._curvature.degrees_of_freedom()

    def _underlying(self, name: str) -> str:
        """Return the name of a parameter, or for a range that of its kappa."""
        return self._ranges[name].kappa_name if name in self._ranges else name

    def _kind(self, name: str) -> Parameter:
        return self._model.parameters[self._underlying(name)]

    def _quantity(self, name: str) -> Callable[[Values], float]:
        return self._ranges[name].practical_range if name in self._ranges else itemgetter(name)

    def _error(self, name: str) -> float:
        """Return the standard error of a parameter's search coordinate."""
        if self._underlying(name) not in self._interior:
            return math.nan
        kind, quantity = self._kind(name), self._quantity(name)
        return self._curvature.error(lambda parameters: kind.to_coordinate(quantity(parameters)))

    def _wald(self, name: str, z: float) -> tuple[float, float]:
        kind, error = self._kind(name), self._error(name)
        if math.isnan(error):
            return math.nan, math.nan
        values = self._model.rescaled(self._optimum.parameters, self._regression.scale)
        centre = kind.to_coordinate(self._quantity(name)(values))
        ends = [kind.from_coordinate(centre + side * error) for side in (-z, z)]
        bounds = self._space.constraints.bounds.get(name, (-math.inf, math.inf))
        low, high = np.clip(ends, *bounds).tolist()
        return low, high

    def _profile(self, name: str, z: float) -> tuple[float, float]:
        if name in self._space.constraints.fixed or self._optimum.no_better_than_noise:
            return math.nan, math.nan
        if (name, z) not in self._ends:
            problem = (self._likelihood, self._optimum, name)
            low, high = (profile_end(*problem, end, self._error(name)) for end in (-z, z))
            self._ends[name, z] = low, high
        return self._ends[name, z]


def tail(level: float) -> float:
    """Return the probability on each side of an interval."""
    if parameter(level, "level") >= 1:
        raise ValueError(f"level must lie between 0 and 1, not {level!r}")
    return (1 - level) / 2
