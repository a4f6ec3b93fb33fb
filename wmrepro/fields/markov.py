"""Fields that the Markov engine serves where it can, and dense algebra where it cannot."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, parameter
from wmrepro._gaussian import Conditioned, Evidence, Noise, Products, Solver
from wmrepro.fields.base import Field
from wmrepro.fields.dense import DenseField
from wmrepro.graph.locations import Locations
from wmrepro.markov import likelihood
from wmrepro.markov.covariance import add_covariance
from wmrepro.markov.kriging import Kriging
from wmrepro.markov.observations import observed
from wmrepro.markov.spans import bridge
from wmrepro.markov.spans.kriging import SpanKriging
from wmrepro.markov.spans.kriging import covariance as span_covariance
from wmrepro.markov.sparse_products import sparse_products
from wmrepro.markov.stack import Recipe, Stack

LARGEST_ALPHA = 32
_FINE = 1e-2  # A short sum is as close for the prior of spans as for data with this share of noise.


class Seen(NamedTuple):
    """The sites and their typical noise variance, which may be `relative` to the field's."""

    sites: Locations
    noise: float
    relative: bool = False


class MarkovField(DenseField):
    """A subclass supplies `_recipe`, `_covariance` and `_variance`."""

    @abstractmethod
    def _recipe(self, seen: Seen | None = None) -> Recipe | None:
        """None if this field is not Markov after all. For what is `seen` it may be approximate."""

    def _stack(self) -> Stack | None:
        def build() -> Stack | None:
            return None if (recipe := self._recipe()) is None else Stack(self.graph, recipe)

        return self._cached("stack", build)

    def _stack_for(self, sites: Locations, sigma: Noise) -> Stack | None:
        """The exact one, or else one within a tolerance, unless an observation is direct."""
        if (stack := self._stack()) is None and (not len(sites) or np.all(sigma)):
            noise = 1 / float(np.mean(np.power(sigma, -2.0))) if len(sites) else math.inf
            recipe = self._recipe(Seen(sites, noise))
            stack = recipe and Stack(self.graph, recipe)
        return stack if sites.pieces is None or _can_integrate(stack) else None

    def _stack_along(self, *rows: Locations) -> Stack | None:
        """The one that integrates this field if any of the rows are spans, and otherwise None."""
        if self._takes_spans or all(some.pieces is None for some in rows):
            return None

        def approximate() -> Stack | None:
            recipe = self._recipe(Seen(rows[0], _FINE, relative=True))
            return recipe and Stack(self.graph, recipe)

        return stack if _can_integrate(stack := self._stack() or approximate()) else None

    def row_covariance(self, sites: Locations, other: Locations) -> Floats:
        if (stack := self._stack_along(sites, other)) is None:
            return super().row_covariance(sites, other)
        return span_covariance(stack, sites, other)

    def row_variance(self, sites: Locations) -> Floats:
        if (stack := self._stack_along(sites)) is None:
            return super().row_variance(sites)
        return Kriging.prior(stack, sites).predict(sites)[1]

    def row_sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        if (stack := self._stack_along(sites)) is None:
            return super().row_sample(sites, size, rng)
        return Kriging.prior(stack, sites, 1).sample(sites, size, rng)[:, 0]

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        if (stack := self._stack()) is None:
            return super()._sample(sites, size, rng)
        return Kriging.prior(stack, sites, 1).sample(sites, size, rng)[:, 0]

    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        if (stack := self._stack_for(sites, sigma)) is None:
            return super().evidence(sites, columns, sigma, regressors)
        if sites.pieces is not None:
            return SpanKriging(stack, sites, columns, sigma).evidence(regressors)
        return likelihood.evidence(*observed(stack, sites, columns, sigma), regressors)

    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        if (stack := self._stack_for(sites, sigma)) is None:
            return super().conditioned(sites, columns, sigma)
        return (Kriging if sites.pieces is None else SpanKriging)(stack, sites, columns, sigma)

    def solver(self, sites: Locations, sigma: Noise) -> Solver | None:
        if (stack := self._stack_for(sites, sigma)) is None:
            return None
        if sites.pieces is not None:
            return lambda columns: SpanKriging(stack, sites, columns, sigma).solve()
        if observed(stack, sites, np.empty((len(sites), 0)), sigma)[1].pinned:
            return None
        return lambda columns: Kriging(stack, sites, columns, sigma).solve()

    def sparse_products(
        self, sites: Locations, sigma: Noise, design: csr_array, tolerance: float
    ) -> Products | None:
        if sites.pieces is not None or not np.all(sigma):
            return None
        if (stack := self._stack_for(sites, sigma)) is None:
            return None
        stack, data = observed(stack, sites, np.empty((len(sites), 0)), sigma)
        return sparse_products(stack, data, design, tolerance)

    def rough_variance(self, new: Locations, sites: Locations, sigma: Noise) -> Floats:
        if sites.pieces is not None or (stack := self._stack()) is None:
            return super().rough_variance(new, sites, sigma)
        return Kriging(stack, sites, np.empty((len(sites), 0)), sigma).rough_variance(new)

    def integrates(self, sites: Locations, sigma: Noise) -> bool:
        """The factors that standardise a field are taken at the middle of each piece."""
        return (stack := self._stack_for(sites, sigma)) is not None and not stack.scalings


class ComponentField(MarkovField):
    """One component, which is the Matérn process on a line. `_scale` is as from `scale_of`."""

    kappa: Any
    tau: float
    alpha: float
    _scale: float

    @property
    def practical_range(self) -> Any:
        """sqrt(8 nu) / kappa with nu = alpha - 1/2, where a line's correlation is near 0.14."""
        return math.sqrt(8 * self.alpha - 4) / self.kappa

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        result = self._unsymmetric_covariance(sites, other)
        if other is sites:
            result = result + result.T  # In place, NumPy would copy the transpose first.
            result *= 0.5
        return result

    def _unsymmetric_covariance(self, sites: Locations, other: Locations) -> Floats:
        stack, result = self._stack(), np.zeros((len(sites), len(other)))
        assert stack is not None
        add_covariance(stack, sites, other, self._scale**2, result)
        return result

    def _variance(self, sites: Locations) -> Floats:
        stack = self._stack()
        assert stack is not None
        return Kriging.prior(stack, sites).predict(sites)[1]


def _can_integrate(stack: Stack | None) -> bool:
    return stack is not None and max(stack.alphas) <= bridge.LARGEST_ALPHA


def checked_alpha(alpha: float) -> float:
    if (alpha := parameter(alpha, "alpha", above=0.5)) > LARGEST_ALPHA:
        raise ValueError(f"alpha must be at most {LARGEST_ALPHA}, not {alpha:g}")
    return alpha


def scale_of(kappa: float, tau: float, alpha: float) -> float:
    """kappa^(1/2 - alpha) / tau, the unit in which the engine measures a component."""
    log_scale = (0.5 - alpha) * math.log(kappa) - math.log(tau)
    if abs(log_scale) > 340 or abs(log_scale + math.log(tau)) > 700:
        raise ValueError(
            f"kappa = {kappa:g} and tau = {tau:g} give a variance of about "
            f"1e{2 * log_scale / math.log(10):.0f}, beyond the range of floating point"
        )
    return kappa ** (0.5 - alpha) / tau


def recipe_of(field: Field, seen: Seen | None = None) -> Recipe | None:
    return field._recipe(seen) if isinstance(field, MarkovField) else None
