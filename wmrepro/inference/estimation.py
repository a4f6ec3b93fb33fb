"""A model at the maximum of its likelihood, in the caller's units."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from wmrepro._arrays import Floats, Ints
from wmrepro._parameters import Values
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.approximate import likelihood_of
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.model import Model, summed
from wmrepro.inference.posterior.kriging import Kriger, inverse_root
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.regression.latent import LatentRegression
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.search.descent import Optimum, rounding_noise
from wmrepro.inference.search.maximum import maximise
from wmrepro.inference.search.space import Space
from wmrepro.results.outcome import Outcome

_SHARE_SITES = 2_000


class Estimation:
    """`values` are the parameters, and `effects` is as the likelihood gives it.

    `working` and `noises` are as `Likelihood.working` gives them. An `outcome` takes the place of
    the search.
    """

    def __init__(
        self,
        model: Model,
        regression: Regression,
        constraints: Constraints,
        reml: bool,
        progress: Progress | None = None,
        start: Values | None = None,
        outcome: Outcome | None = None,
    ) -> None:
        if regression.count < len(regression.names) + len(constraints.free):
            raise ValueError(
                f"too few observations ({regression.count}) to estimate the coefficients "
                f"({len(regression.names)}) and {', '.join(constraints.free)}"
            )
        if isinstance(regression, LatentRegression) and (regression.names or constraints.free):
            regression.require_informative()
        self.model, self.regression, self.constraints = model, regression, constraints
        self.likelihood = likelihood_of(model, regression, reml, progress)
        space = Space(model, regression, constraints)
        optimum = self._resumed(space, outcome) if outcome else None
        self.optimum = optimum = optimum or maximise(self.likelihood, space, start)
        self.likelihood.progress = None
        self.solution, self.effects = self.likelihood.solve(optimum.parameters)
        rescaled = model.rescaled(optimum.parameters, regression.scale)
        self.values = outcome.values if outcome else constraints.enforced(rescaled, optimum.faces)
        self.fields = model.built(self.values)
        self.field, self.sigma = summed(self.fields), self.values["sigma"]
        self.beta = regression.in_data_units(self.solution.coefficients)
        self.working, self.noises = zip(*self.likelihood.working(self.sigma), strict=True)
        self.settled, self.factors = self.likelihood.settled, self.likelihood.factors()

    def again(self, y: Floats, X: Floats, search: bool = True, **changes: Any) -> "Estimation":
        """The same model for `Regression.again`. Without a `search`, the parameters stay."""
        regression = self.regression.again(y, X if X.size else None, **changes)
        constraints = self.constraints if search else self.constraints.fixing(self.values)
        return Estimation(self.model, regression, constraints, self.likelihood.reml)

    @cached_property
    def root(self) -> Floats:
        """Of the covariance of the design's coefficients."""
        scales = self.regression.scale * self.effects.scales[:, np.newaxis]
        return scales * inverse_root(self.effects.lower)

    @property
    def known(self) -> Floats:
        """The offset plus X beta, at the sites with an observation."""
        regression = self.regression
        known = regression.basis @ (regression.triangle @ self.beta)
        return known if regression.extras.offset is None else known + regression.extras.offset

    @cached_property
    def residuals(self) -> list[Floats]:
        """The Gaussian response less the offset, X beta and the levels' effects, for each block."""
        regression, mean = self.regression, self.effects.mean[:, np.newaxis]
        return [
            regression.scale * (values - regression.design_at(block.rows, block.basis) @ mean)
            for block, values in zip(regression.blocks, self.working, strict=True)
        ]

    def predict(
        self, new: Locations, covariates: Floats, levels: list[Ints]
    ) -> tuple[Floats, Floats]:
        """The mean, less any offset, and the variance. Levels are as in `Targets`."""
        design = self.design_for(covariates, levels)
        mean, variance = self.krige(new, design)
        for term, codes in zip(self.model.intercepts, levels, strict=True):
            variance += (codes < 0) * self.values[term.size_name] ** 2
        return mean + self._mean(covariates, design), variance

    def sample(
        self, new: Locations, covariates: Floats, levels: list[Ints], size: int, rng: Generator
    ) -> Floats:
        """(size, replicates, len(new)) draws of what `predict` predicts."""
        design = self.design_for(covariates, levels)
        draws = np.zeros((size, math.prod(self.regression.replicate_shape), len(new)))
        white = rng.standard_normal((self.root.shape[1], size))
        for block, kriger in zip(self.regression.blocks, self.krigers, strict=True):
            if draws.size:
                draws[:, block.replicates] = kriger.sample(new, design, white, rng).T
        for term, codes in zip(self.model.intercepts, levels, strict=True):
            rows = np.flatnonzero(codes < 0)
            keys = np.where(codes[rows] == -1, rows, codes[rows])
            distinct, level = np.unique(keys, return_inverse=True)
            effects = rng.normal(0.0, self.values[term.size_name], (size, 1, len(distinct)))
            draws[:, :, rows] += effects[:, :, level]
        return draws + self._mean(covariates, design)

    def design_for(self, covariates: Floats, levels: list[Ints]) -> Any:
        return self.regression.design(self.regression.to_basis(covariates), levels)

    def krige(self, new: Locations, design: Any) -> tuple[Floats, Floats]:
        """The field's mean, and the variance of the field plus `design` times the coefficients."""
        shape = self.regression.replicate_shape
        mean, variance = np.empty((2, math.prod(shape), len(new)))
        for block, kriger in zip(self.regression.blocks, self.krigers, strict=True):
            if len(new):
                kriged, variance[block.replicates] = kriger.predict(new, design)
                mean[block.replicates] = kriged.T
        return mean.reshape(*shape, len(new)), variance.reshape(*shape, len(new))

    def variances(self) -> dict[str, float]:
        """Of each term, on average over the observations, or over an even choice of them."""
        regression, rows = self.regression, self.regression.observed
        order = np.lexsort((regression.sites.distance[rows], regression.sites.edge[rows]))
        sites = regression.sites[rows[order[:: math.ceil(len(rows) / _SHARE_SITES)]]]
        variances = {label: field.variance(sites).mean() for label, field in self.fields.items()}
        variances |= {
            term.label: self.values[term.size_name] ** 2 for term in self.model.intercepts
        }
        if not self.model.family:
            variances["noise"] = np.mean(np.square(regression.extras.noise(self.sigma, rows)))
        return {label: float(variance) for label, variance in variances.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "krigers"}

    def _mean(self, covariates: Floats, design: Any) -> Floats:
        """X beta, and the effects of the known levels."""
        mean, q = covariates @ self.beta, sum(self.regression.levels)
        return mean + self.regression.scale * (design[:, :q] @ self.effects.mean[:q]) if q else mean

    def _resumed(self, space: Space, outcome: Outcome) -> Optimum:
        model, regression = self.model, self.regression
        if lacking := model.parameters.keys() - outcome.values.keys():
            raise ValueError(f"there is no estimate of {lacking.pop()}")
        parameters = model.rescaled(outcome.values, 1 / regression.scale)
        self.likelihood.resume(outcome.factors)
        value = self.likelihood.solve(parameters)[0].value()
        return Optimum(
            parameters,
            value,
            outcome.converged,
            outcome.at_bound,
            space.without(term for term in model.fields if term.is_absent(parameters)),
            rounding_noise(self.likelihood) * max(abs(value), regression.count),
            outcome.no_better_than_noise,
        )

    @cached_property
    def krigers(self) -> list[Kriger]:
        regression = self.regression
        return [
            Kriger(
                self.field,
                block.sites,
                noise,
                regression.design_at(block.rows, block.basis),
                residuals,
                self.root,
            )
            for block, noise, residuals in zip(
                regression.blocks, self.noises, self.residuals, strict=True
            )
        ]
