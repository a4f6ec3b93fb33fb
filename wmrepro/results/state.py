"""Everything that a fit found, as predictions, reports and storage take it."""

import math
from dataclasses import dataclass

from wmrepro.data.events.refinement import Integration
from wmrepro.data.measurements.observations import Inputs
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.model import Model, Named
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.uncertainty.intervals import Uncertainty
from wmrepro.inference.uncertainty.widening import Widening
from wmrepro.results.outcome import Method, Options


@dataclass(frozen=True, eq=False)
class FittedState:
    """The data, the model at its maximum, and the means of computing intervals."""

    data: Inputs
    estimation: Estimation
    uncertainty: Uncertainty
    widening: Widening | None
    options: Options
    method: Method | None
    integration: Integration | None
    notes: tuple[str, ...]
    n_evaluations: int

    @property
    def model(self) -> Model:
        return self.estimation.model

    @property
    def regression(self) -> Regression:
        return self.estimation.regression

    @property
    def formula(self) -> str | None:
        return self.data.formula.text if self.data.formula else None

    @property
    def response(self) -> str:
        return self.formula.partition("~")[0].strip() if self.formula else "y"

    @property
    def title(self) -> str:
        return " + ".join(dict.fromkeys(term.title for term in self.model.fields))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.regression.names)

    @property
    def n_replicates(self) -> int:
        return math.prod(self.regression.replicate_shape)

    @property
    def n_observations(self) -> int:
        return len(self.data.sites) if self.integration else self.regression.count

    @property
    def fixed(self) -> Named[float]:
        fixed, model = self.estimation.constraints.fixed, self.model
        return model.named({n: x for n, x in fixed.items() if n != "sigma" or model.has_sigma})

    @property
    def log_likelihood(self) -> float:
        return self.estimation.likelihood.in_data_units(self.estimation.solution)

    @property
    def converged(self) -> bool:
        return self.estimation.optimum.converged and self.estimation.settled

    @property
    def n_parameters(self) -> int:
        return len(self.estimation.constraints.free) + (0 if self.options.reml else len(self.names))

    @property
    def aic(self) -> float:
        return 2 * (self.n_parameters - self.log_likelihood)

    @property
    def bic(self) -> float:
        size = max(self.n_observations - self.options.reml * len(self.names), 1)
        return self.n_parameters * math.log(size) - 2 * self.log_likelihood
