"""From the terms and the inputs of a fit to its estimates."""

from collections.abc import Mapping

from wmrepro.data.events.process import EventInputs
from wmrepro.data.events.refinement import Integration, refined
from wmrepro.data.measurements.observations import Inputs
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.model import Model
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.search.constraints import Constraints
from wmrepro.results.outcome import Options, Outcome
from wmrepro.terms.base import FieldTerm

# For a term that may choose how a fractional alpha is computed.
DENSE_SITES, TOLERANCE = 1_000, 1e-3


def estimate(
    fields: Mapping[str, FieldTerm],
    inputs: Inputs,
    options: Options,
    plain: bool,
    outcome: Outcome | None,
) -> tuple[Estimation, Integration | None]:
    """With an `outcome`, nothing is searched for or chosen again."""
    formula, weights, family = inputs.formula, inputs.extras.weights, inputs.family
    if weights is not None:
        weights = weights[inputs.observed]
    groups = list(formula.groups) if formula else []
    model = Model(fields, groups, weights, plain, family, options.approximation)
    constraints = Constraints(model, options.fixed, options.bounds)
    noiseless, integration = constraints.fixed.get("sigma") == 0, None
    if isinstance(inputs, EventInputs) and outcome and outcome.integration:
        integration = Integration(**outcome.integration)
        regression: Regression = inputs.regression(spacing=integration.spacing)
    else:
        regression = inputs.regression(noiseless)
    direct = noiseless and not family and inputs.extras.errors is None
    many = bool(regression.events) or max(len(b.sites) for b in regression.blocks) > DENSE_SITES
    for term in model.fields:
        if direct:
            term.tolerance = None
        elif term.automatic:
            term.approximate(outcome.tolerances[term.label] if outcome else many and TOLERANCE)
        term.require_determined(regression.sites.edge[regression.observed], constraints.free)
    reml, progress = bool(options.reml), options.progress
    found = Estimation(model, regression, constraints, reml, progress, outcome=outcome)
    if isinstance(inputs, EventInputs) and not outcome:
        return refined(found, inputs, progress)
    return found, integration
