"""Fields that the Markov engine serves where it can, and dense algebra where it cannot."""

from abc import abstractmethod

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._gaussian import Conditioned, Evidence, Noise, Solver
from wmrepro.fields.base import Field
from wmrepro.fields.dense import DenseField
from wmrepro.graph import Locations
from wmrepro.markov import likelihood
from wmrepro.markov.kriging import Kriging
from wmrepro.markov.observations import observed
from wmrepro.markov.stack import Recipe, Stack


class MarkovField(DenseField):
    """A subclass supplies `_recipe`, `_covariance` and `_variance`."""

    @abstractmethod
    def _recipe(self) -> Recipe | None:
        """None if this field is not Markov after all."""

    def _stack(self) -> Stack | None:
        def build() -> Stack | None:
            return None if (recipe := self._recipe()) is None else Stack(self.graph, recipe)

        return self._cached("stack", build)

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        if (stack := self._stack()) is None:
            return super()._sample(sites, size, rng)
        return Kriging.prior(stack, sites, 1).sample(sites, size, rng)[:, 0]

    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        if (stack := self._stack()) is None:
            return super().evidence(sites, columns, sigma, regressors)
        return self._sparse_evidence(stack, sites, columns, sigma, regressors)

    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        if (stack := self._stack()) is None:
            return super().conditioned(sites, columns, sigma)
        return Kriging(stack, sites, columns, sigma)

    def solver(self, sites: Locations, sigma: Noise) -> Solver | None:
        if (stack := self._stack()) is None:
            return None
        if observed(stack, sites, np.empty((len(sites), 0)), sigma).pinned:
            return None
        return lambda columns: Kriging(stack, sites, columns, sigma).solve()

    def _sparse_evidence(
        self, stack: Stack, sites: Locations, columns: Floats, sigma: Noise, regressors: int
    ) -> Evidence:
        return likelihood.evidence(stack, observed(stack, sites, columns, sigma), regressors)


def recipe_of(field: Field) -> Recipe | None:
    return field._recipe() if isinstance(field, MarkovField) else None
