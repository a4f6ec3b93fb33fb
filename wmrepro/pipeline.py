"""From the terms and the inputs of a fit to its estimates."""

from collections.abc import Callable, Mapping
from typing import Any

from wmrepro._errors import warn
from wmrepro.data.events.process import EventInputs
from wmrepro.data.events.refinement import Integration, refined
from wmrepro.data.measurements.observations import Given, Inputs
from wmrepro.fields.base import Field
from wmrepro.formula.calls import Call
from wmrepro.formula.edges import parse_for_edges
from wmrepro.formula.parsing import ParsedFormula, parse
from wmrepro.graph.locations import Locations, require_on
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.model import Model
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.search.constraints import Constraints
from wmrepro.inference.uncertainty.intervals import Uncertainty
from wmrepro.inference.uncertainty.widening import MOST_OBSERVATIONS, Widening
from wmrepro.results.fit import Fit
from wmrepro.results.notes import diagnose
from wmrepro.results.outcome import Method, Options, Outcome
from wmrepro.results.state import FittedState
from wmrepro.terms import TERMS
from wmrepro.terms.field import FieldTerm

# For a term that may choose how a fractional alpha is computed.
DENSE_SITES, TOLERANCE = 1_000, 1e-3


def fit_model(
    given: Given,
    options: Options,
    field_classes: Mapping[str, Callable[..., Field]],
    method: Method | None = None,
    outcome: Outcome | None = None,
) -> Fit:
    """The one way from a caller's arguments to a fit. An `outcome` replaces the search."""
    require_on(getattr(given.sites, "graph", None), given.sites)  # type: ignore[arg-type]
    family = given.family.name if given.family else "gaussian"
    parsed = parse_model(given.y, family) if isinstance(given.y, str) else None
    terms = field_terms(parsed, given.sites, method)
    for label, term in terms.items():
        term.field_class = field_classes.get(label.rstrip("0123456789"), term.field_class)
    inputs = EventInputs(given, parsed) if parsed and family == "cox" else Inputs(given, parsed)
    found, integration = _estimate(terms, inputs, options, method is not None, outcome)
    warned, expected = ([], outcome.notes) if outcome else diagnose(found, inputs, integration)
    if warned:
        warn(" ".join(warned))
    held = {name: float(value) for name, value in (options.fixed or {}).items()}
    kept = Options(held, found.constraints.bounds, bool(options.reml), None, options.approximation)
    uncertainty = Uncertainty(found.likelihood, found.optimum)
    few = (len(inputs.sites) if integration else found.regression.count) <= MOST_OBSERVATIONS
    widening = Widening(found, uncertainty) if given.family and few else None
    count = outcome.evaluations if outcome else found.likelihood.evaluations
    notes = (*warned, *expected)
    return Fit(
        FittedState(inputs, found, uncertainty, widening, kept, method, integration, notes, count)
    )


def parse_model(formula: str, family: str = "gaussian") -> ParsedFormula:
    if family != "cox":
        return parse(formula, TERMS)
    if not formula.lstrip().startswith("~"):
        raise ValueError(
            f'a formula for events has no left side, as in "~ lanes + matern()", unlike {formula!r}'
        )
    return parse_for_edges(formula, TERMS)


def field_terms(
    parsed: ParsedFormula | None, sites: Locations, method: Method | None = None
) -> dict[str, Any]:
    """By label. A second matern() is "matern2"."""
    terms: dict[str, Any] = {}
    calls = parsed.calls.fields if parsed else []
    if method:
        if calls:
            raise ValueError(f"a formula with {calls[0].text} is fitted by wm.fit")
        term = terms[method.label] = TERMS[method.label](**method.arguments)
        terms[method.label].bind(sites, "")
        term.label = method.label
        return terms
    for place, call in enumerate(calls := calls or [Call("matern()", "matern", "")]):
        count = [one.function for one in calls[: place + 1]].count(call.function)
        label = call.function + (str(count) if count > 1 else "")
        try:
            term = terms[label] = TERMS[call.function].from_call(call)
            term.label = label
            terms[label].bind(sites, f"{label}.")
        except ValueError as error:
            text = str(error)
            raise ValueError(
                text if text.startswith("in ") else f"in {call.text}, {text}"
            ) from None
    return terms


def _estimate(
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
        offered = TOLERANCE if many else None
        term.approximate(outcome.tolerances[term.label] if outcome else offered, direct)
        term.require_determined(regression.sites.edge[regression.observed], constraints.free)
    reml, progress = bool(options.reml), options.progress
    found = Estimation(model, regression, constraints, reml, progress, outcome=outcome)
    if isinstance(inputs, EventInputs) and not outcome:
        return refined(found, inputs, progress)
    return found, integration
