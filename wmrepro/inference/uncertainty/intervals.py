"""The standard errors, confidence intervals and tests of a fit.

Standard errors belong to the likelihood that was maximised. Intervals and tests always use the
restricted one: with covariates, the plain likelihood makes the field look smaller and shorter in
range than it is, and its intervals then cover too seldom. Small fits get intervals that cost more
and cover better: profiles for the parameters, and an average over these for everything else.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, parameter
from wmrepro._errors import AccuracyError
from wmrepro.inference.likelihood import Likelihood, Parameters
from wmrepro.inference.search.maximum import Optimum, maximise
from wmrepro.inference.search.space import Space
from wmrepro.inference.uncertainty.averaging import Average
from wmrepro.inference.uncertainty.curvature import Curvature
from wmrepro.inference.uncertainty.profile import profile_end

SMALL_OBSERVATIONS = 500
SMALL_EDGES = 5_000


class Estimate(NamedTuple):
    """An estimate, its standard error and the ends of its confidence interval; NaN if unknown."""

    value: float
    standard_error: float
    low: float
    high: float


class Uncertainty:
    """Whatever is asked for is computed once."""

    def __init__(self, likelihood: Likelihood, space: Space, optimum: Optimum) -> None:
        self._likelihood, self._space, self._optimum = likelihood, space, optimum
        self._regression = likelihood.regression
        self._ends: dict[tuple[str, float], tuple[float, float]] = {}
        self._interior = [name for name in space.constraints.free if name not in optimum.faces]
        if optimum.no_better_than_noise:
            self._interior = []

    @cached_property
    def is_small(self) -> bool:
        family, (kappa, tau, _, alpha) = self._likelihood.family, self._optimum.parameters
        return (
            family.alpha in (1, 2)
            and self._regression.count <= SMALL_OBSERVATIONS
            and self._regression.sites.graph.n_edges <= SMALL_EDGES
            and hasattr(family.build(kappa, tau, alpha), "boundary")
        )

    @cached_property
    def average(self) -> Average | None:
        """Where it applies, and can be computed."""
        if not (self.is_small and self._space.profiled):
            return None
        average = Average(self._regression, self._space)
        try:
            return average if average.is_accurate else None
        except AccuracyError:
            return None

    def coefficient_ends(self, beta: Floats, level: float) -> tuple[Floats, Floats]:
        from scipy.special import stdtrit

        outside = tail(level)
        if beta.size and self.average:
            return self.average.coefficients.interval(outside)
        errors, freedom = self._restricted._student
        margins = -errors * stdtrit(freedom, outside)
        return beta - margins, beta + margins

    def p_values(self, beta: Floats) -> Floats:
        from scipy.special import stdtr

        if beta.size and self.average:
            mixture = self.average.coefficients
            return 2 * np.minimum(mixture.below(0.0), mixture.negated().below(0.0))
        errors, freedom = self._restricted._student
        return 2 * stdtr(freedom, -np.abs(beta) / errors)

    def parameters(
        self, field: Any, estimates: Parameters, level: float, profile: bool
    ) -> dict[str, Estimate]:
        from scipy.special import ndtri

        z = -float(ndtri(tail(level)))
        names = [name for name in Parameters._fields if name != "alpha" or hasattr(field, name)]
        table = {}
        for name in names + ["range"] * hasattr(field, "practical_range"):
            floor = 0.5 * (name == "alpha")
            value = field.practical_range if name == "range" else getattr(estimates, name)
            error = (value - floor) * self._log_error(name)
            if not profile or (name == "range" and "alpha" not in self._space.constraints.fixed):
                # A Wald interval needs a regular maximum, which the restricted one may not be.
                restricted = self._restricted
                source = restricted if restricted._log_error(name) < 1 else self
                low, high = source._wald(name, z)
            elif name == "range":
                ends = self._restricted._profile("kappa", z)[::-1]
                low, high = (value * estimates.kappa / end if end else math.inf for end in ends)
            else:
                low, high = self._restricted._profile(name, z)
            table[name] = Estimate(value, error, min(low, value), max(high, value))
        return table

    @cached_property
    def _restricted(self) -> "Uncertainty":
        if self._likelihood.reml or not self._regression.names:
            return self
        likelihood = Likelihood(self._likelihood.family, self._regression, reml=True)
        start = self._optimum.parameters if len(self._interior) > 1 else None
        return Uncertainty(likelihood, self._space, maximise(likelihood, self._space, start=start))

    @cached_property
    def _curvature(self) -> Curvature:
        return Curvature(self._likelihood, self._optimum.parameters, self._interior)

    @cached_property
    def _student(self) -> tuple[Floats, Floats]:
        """The coefficients' standard errors and degrees of freedom."""
        if not self._regression.names:
            return np.empty(0), np.empty(0)
        return self._curvature.coefficient_errors(), self._curvature.degrees_of_freedom()

    def _quantity(self, name: str) -> Callable[[Parameters], float]:
        """A positive function of the parameters."""
        if name != "range":
            return lambda parameters: getattr(parameters, name) - 0.5 * (name == "alpha")
        build: Any = self._likelihood.family.build
        return lambda at: build(at.kappa, at.tau, at.alpha).practical_range

    def _log_error(self, name: str) -> float:
        if ("kappa" if name == "range" else name) not in self._interior:
            return math.nan
        return self._curvature.log_error(self._quantity(name))

    def _wald(self, name: str, z: float) -> tuple[float, float]:
        value = self._quantity(name)(self._optimum.parameters.rescaled(self._regression.scale))
        with np.errstate(over="ignore"):
            ends = 0.5 * (name == "alpha") + value * np.exp(self._log_error(name) * np.r_[-z, z])
        low, high = ends.clip(*self._space.constraints.bounds.get(name, (0, math.inf))).tolist()
        return low, high

    def _profile(self, name: str, z: float) -> tuple[float, float]:
        if name in self._space.constraints.fixed or self._optimum.no_better_than_noise:
            return math.nan, math.nan
        if (name, z) not in self._ends:
            problem = (self._likelihood, self._space, self._optimum, name)
            low, high = (profile_end(*problem, end, self._log_error(name)) for end in (-z, z))
            self._ends[name, z] = low, high
        return self._ends[name, z]


def tail(level: float) -> float:
    """The probability on each side of an interval."""
    if parameter(level, "level") >= 1:
        raise ValueError(f"level must lie between 0 and 1, not {level!r}")
    return (1 - level) / 2
