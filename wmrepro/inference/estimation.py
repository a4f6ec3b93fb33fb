"""A model at the maximum of its likelihood, in the caller's units."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations
from wmrepro.inference.design.latent import LatentRegression
from wmrepro.inference.design.regression import Regression
from wmrepro.inference.latent.likelihood import likelihood_of
from wmrepro.inference.likelihood import Progress
from wmrepro.inference.model import Model, summed
from wmrepro.inference.prediction import Kriger, inverse_root
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.search.maximum import maximise
from wmrepro.inference.search.space import Space
from wmrepro.inference.terms import Parameters

_SHARE_SITES = 2_000


class Estimation:
    """`values` are the parameters, and `effects` is as the likelihood gives it.

    `working` and `noises` are as `Likelihood.working` gives them.
    """

    def __init__(
        self,
        model: Model,
        regression: Regression,
        constraints: Constraints,
        reml: bool,
        progress: Progress | None = None,
        start: Parameters | None = None,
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
        self.optimum = optimum = maximise(self.likelihood, space, start)
        self.likelihood.progress = None
        self.solution, self.effects = self.likelihood.solve(optimum.parameters)
        rescaled = model.rescaled(optimum.parameters, regression.scale)
        self.values = constraints.enforced(rescaled, optimum.faces)
        self.fields = model.built(self.values)
        self.field, self.sigma = summed(self.fields), self.values["sigma"]
        self.beta = regression.in_data_units(self.solution.coefficients)
        self.working, self.noises = zip(*self.likelihood.working(self.sigma), strict=True)
        self.settled = self.likelihood.settled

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
        """The mean, less any offset, and the variance. A level of -1 is a new one."""
        design, known, unknown = self._at(covariates, levels)
        mean, variance = self.krige(new, design)
        return mean + known, variance + unknown

    def sample(
        self, new: Locations, covariates: Floats, levels: list[Ints], size: int, rng: Generator
    ) -> Floats:
        """(size, replicates, len(new)) draws of what `predict` predicts."""
        design, known, unknown = self._at(covariates, levels)
        draws = np.zeros((size, math.prod(self.regression.replicate_shape), len(new)))
        white = rng.standard_normal((self.root.shape[1], size))
        for block, kriger in zip(self.regression.blocks, self.krigers, strict=True):
            if draws.size:
                draws[:, block.replicates] = kriger.sample(new, design, white, rng).T
        if unknown.any():
            known = known + np.sqrt(unknown) * rng.standard_normal((size, 1, len(new)))
        return draws + known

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
        variances |= {term.label: self.values[term.size] ** 2 for term in self.model.intercepts}
        if not self.model.family:
            variances["noise"] = np.mean(np.square(regression.extras.noise(self.sigma, rows)))
        return {label: float(variance) for label, variance in variances.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "krigers"}

    def _at(self, covariates: Floats, levels: list[Ints]) -> tuple[Any, Floats, Floats]:
        """The design, its part of the mean, and the variance of new levels."""
        regression, q = self.regression, sum(self.regression.levels)
        design = regression.design(regression.to_basis(covariates), levels)
        mean, variance = covariates @ self.beta, np.zeros(len(covariates))
        if q:
            mean += regression.scale * (design[:, :q] @ self.effects.mean[:q])
        for term, codes in zip(self.model.intercepts, levels, strict=True):
            variance += (codes < 0) * self.values[term.size] ** 2
        return design, mean, variance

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
