"""A model at the maximum of its likelihood, in the caller's units."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph import Locations
from wmrepro.inference.design.regression import Regression
from wmrepro.inference.likelihood import Likelihood, Progress
from wmrepro.inference.model import Model, summed
from wmrepro.inference.prediction import Kriger, inverse_root
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.search.maximum import maximise
from wmrepro.inference.search.space import Space

_SHARE_SITES = 2_000


class Estimation:
    """`values` are the parameters, and `effects` is as the likelihood gives it."""

    def __init__(
        self,
        model: Model,
        regression: Regression,
        constraints: Constraints,
        reml: bool,
        progress: Progress | None = None,
    ) -> None:
        if regression.count < len(regression.names) + len(constraints.free):
            raise ValueError(
                f"too few observations ({regression.count}) to estimate the coefficients "
                f"({len(regression.names)}) and {', '.join(constraints.free)}"
            )
        self.model, self.regression, self.constraints = model, regression, constraints
        self.likelihood = Likelihood(model, regression, reml, progress)
        self.optimum = optimum = maximise(self.likelihood, Space(model, regression, constraints))
        self.likelihood.progress = None
        self.solution, self.effects = self.likelihood.solve(optimum.parameters)
        rescaled = model.rescaled(optimum.parameters, regression.scale)
        self.values = constraints.enforced(rescaled, optimum.faces)
        self.fields = model.built(self.values)
        self.field, self.sigma = summed(self.fields), self.values["sigma"]
        self.beta = regression.in_data_units(self.solution.coefficients)

    def again(self, y: Floats, X: Floats) -> "Estimation":
        """The same model for other values and covariates at the same sites."""
        old = self.regression
        regression = Regression(
            old.sites, y, X if X.size else None, replicate=old.replicate, extras=old.extras
        )
        return Estimation(self.model, regression, self.constraints, self.likelihood.reml)

    @cached_property
    def root(self) -> Floats:
        """Of the covariance of the design's coefficients."""
        scales = self.regression.scale * self.effects.scales[:, np.newaxis]
        return scales * inverse_root(self.effects.lower)

    @cached_property
    def residuals(self) -> list[Floats]:
        """y less the offset, X beta and the levels' effects, for each block."""
        regression, mean = self.regression, self.effects.mean[:, np.newaxis]
        return [
            regression.scale
            * (block.residuals - regression.design_at(block.rows, block.basis) @ mean)
            for block in regression.blocks
        ]

    def predict(
        self, new: Locations, covariates: Floats, levels: list[Ints]
    ) -> tuple[Floats, Floats]:
        """The mean, less any offset, and the variance. A level of -1 is a new one."""
        regression, q = self.regression, sum(self.regression.levels)
        design = regression.design(regression.to_basis(covariates), levels)
        mean, variance = self.krige(new, design)
        mean += covariates @ self.beta
        if q:
            mean += regression.scale * (design[:, :q] @ self.effects.mean[:q])
        for term, codes in zip(self.model.intercepts, levels, strict=True):
            variance += (codes < 0) * self.values[term.size] ** 2
        return mean, variance

    def krige(self, new: Locations, design: Any) -> tuple[Floats, Floats]:
        """The field's mean, and the variance of the field plus `design` times the coefficients."""
        shape = self.regression.replicate_shape
        mean, variance = np.empty((2, math.prod(shape), len(new)))
        for block, kriger in zip(self.regression.blocks, self._krigers, strict=True):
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
        variances["noise"] = np.mean(np.square(regression.extras.noise(self.sigma, rows)))
        return {label: float(variance) for label, variance in variances.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_krigers"}

    @cached_property
    def _krigers(self) -> list[Kriger]:
        regression = self.regression
        return [
            Kriger(
                self.field,
                block.sites,
                regression.extras.noise(self.sigma, block.rows),
                regression.design_at(block.rows, block.basis),
                residuals,
                self.root,
            )
            for block, residuals in zip(regression.blocks, self.residuals, strict=True)
        ]
