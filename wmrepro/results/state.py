"""Everything that a fit found, as predictions, reports and storage take it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Ints
from wmrepro._labels import Labels
from wmrepro._tables import Table
from wmrepro.data.base import Data, Integration
from wmrepro.data.spans.targets import span_targets
from wmrepro.families import Family
from wmrepro.graph.locations import Locations, require_on
from wmrepro.inference.model import Model, Named
from wmrepro.inference.posterior.predictor import Posterior, Targets
from wmrepro.inference.uncertainty.intervals import Uncertainty
from wmrepro.inference.uncertainty.widening import MOST_OBSERVATIONS, Widening


@dataclass(frozen=True, eq=False)
class FittedState:
    """The data, and the model at its maximum. Intervals are computed when first asked for."""

    data: Data
    posterior: Posterior
    integration: Integration | None
    notes: tuple[str, ...]
    n_evaluations: int

    @property
    def model(self) -> Model:
        return self.posterior.model

    @property
    def family(self) -> Family:
        """The family at the estimates, as it is at a new site."""
        return self.model.family.at(self.posterior.values)

    @property
    def formula(self) -> str | None:
        return self.data.design.parsed.text if self.data.design else None

    @property
    def response(self) -> str:
        """The left side as it was written, which for events is empty."""
        return self.formula.partition("~")[0].strip() if self.formula else "y"

    @property
    def n_replicates(self) -> int:
        return math.prod(self.posterior.regression.replicate_shape)

    @property
    def n_censored(self) -> int:
        return int(np.count_nonzero(self.data.family.sides))

    @property
    def fixed(self) -> Named[float]:
        fixed, model = self.posterior.constraints.fixed, self.model
        return model.named({n: x for n, x in fixed.items() if n != "sigma" or model.has_sigma})

    @property
    def converged(self) -> bool:
        return self.posterior.optimum.converged and self.posterior.converged

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self.posterior.likelihood, self.posterior.optimum)

    @cached_property
    def widening(self) -> Widening | None:
        """The allowance for estimated parameters, if a small fit is not Gaussian or has a time."""
        is_uncertain = not self.model.family.is_exact or self.model.timed
        wanted = is_uncertain and self.data.count <= MOST_OBSERVATIONS
        return Widening(self.posterior, self.uncertainty) if wanted else None

    def targets(self, new: Locations, X: ArrayLike | None, data: Table | None) -> Targets:
        """Return new points or spans with their covariates."""
        require_on(self.model.graph, new, "new")
        if new.pieces is None:
            return self.data.targets(new, X, data)
        return span_targets(self.data, self.posterior, new, X, data)

    def criteria(self) -> tuple[int, float, float]:
        """Return the number of estimated parameters, the AIC and the BIC.

        The restricted likelihood has no coefficients among its parameters, and its sample size is
        the number of observations less that of the coefficients.
        """
        p, reml = len(self.data.names), self.data.arguments.reml
        best = self.posterior.log_likelihood
        count = len(self.posterior.constraints.free) + (0 if reml else p)
        size = max(self.data.count - reml * p, 1)
        return count, 2 * (count - best), count * math.log(size) - 2 * best

    def replicate_column(self, which: Ints) -> dict[str, Labels]:
        """Return a table's column of these replicates' labels, or none for a single realisation."""
        shape, labels = self.posterior.regression.replicate_shape, self.posterior.regression.labels
        return {"replicate": which if labels is None else labels[which]} if shape else {}
