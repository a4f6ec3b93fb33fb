"""From a model and a regression to the posterior at the estimates, by a search or from a file."""

from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._parameters import Values
from wmrepro.inference.likelihood.approximate import ApproximateLikelihood
from wmrepro.inference.likelihood.base import Likelihood
from wmrepro.inference.likelihood.exact import ExactLikelihood
from wmrepro.inference.model import Model
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.search.descent import Optimum, rounding_noise
from wmrepro.inference.search.maximum import maximise
from wmrepro.inference.search.space import Space


class SavedResult(NamedTuple):
    """What a saved fit keeps of its search. The names are keys of the stored format.

    `values` are in the caller's units, and `factors` are the likelihood's checkpoint. `tolerances`
    has that of each field, and `integration` the items of an `Integration`. `local_effects` says
    whether any effects joined the noise of their sites, on which a seed's draws depend.
    """

    values: Values
    converged: bool
    at_bound: dict[str, str]
    no_better_than_noise: bool
    factors: Floats | None
    tolerances: dict[str, float | None]
    integration: dict[str, Any] | None
    evaluations: int
    notes: list[str]
    local_effects: bool


def likelihood_of(model: Model, regression: Regression, reml: bool) -> Likelihood:
    kind = ExactLikelihood if regression.family.is_exact else ApproximateLikelihood
    return kind(model, regression, reml)


def estimate(
    regression: Regression,
    constraints: Constraints,
    reml: bool,
    start: Values | None = None,
    checkpoint: Floats | None = None,
) -> Posterior:
    """Maximise the likelihood of `constraints.model`; with a `start`, only near there."""
    regression.require_estimable(constraints.free)
    likelihood = likelihood_of(constraints.model, regression, reml)
    likelihood.resume(checkpoint)
    optimum = maximise(likelihood, Space(regression, constraints), start)
    values = constraints.model.rescaled(optimum.parameters, regression.scale)
    return Posterior(likelihood, constraints, optimum, constraints.enforced(values, optimum.faces))


def resume(
    regression: Regression, constraints: Constraints, reml: bool, saved: SavedResult
) -> Posterior:
    """Solve the model once at its saved estimates."""
    model = constraints.model
    if lacking := model.parameters.keys() - saved.values.keys():
        raise ValueError(f"there is no estimate of {lacking.pop()}")
    if not saved.local_effects:
        regression.local = np.zeros(regression.n_effects, dtype=bool)
    likelihood = likelihood_of(model, regression, reml)
    likelihood.resume(saved.factors)
    parameters = model.rescaled(saved.values, 1 / regression.scale)
    value = likelihood.solve(parameters)[0].value()
    absent = [term for term in model.fields if term.is_absent(parameters)]
    space = Space(regression, constraints).without(absent)
    tolerance = rounding_noise(likelihood) * max(abs(value), regression.count)
    optimum = Optimum(parameters, value, saved.converged, saved.at_bound, space, tolerance)
    optimum = optimum._replace(no_better_than_noise=saved.no_better_than_noise)
    return Posterior(likelihood, constraints, optimum, saved.values)
