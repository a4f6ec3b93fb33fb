"""The one way from a caller's arguments to a fit. docs/architecture.md follows it step by step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wmrepro._arrays import require_among
from wmrepro._errors import InputError, Option, warn
from wmrepro._gaussian import Noise
from wmrepro._progress import reporting, stage
from wmrepro.arguments import FitArguments
from wmrepro.data import KINDS
from wmrepro.data.base import Integration
from wmrepro.families import FAMILIES, Family
from wmrepro.families.gaussian import Gaussian
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.graph.locations import require_sites
from wmrepro.graph.marks import marks_of
from wmrepro.inference.estimation import SavedResult, estimate, resume
from wmrepro.inference.likelihood.pseudo_observations import APPROXIMATIONS
from wmrepro.inference.model import Model
from wmrepro.inference.regression.base import Regression
from wmrepro.inference.search.constraints import Constraints
from wmrepro.repeated.field import RepeatedField
from wmrepro.results.fit import Fit
from wmrepro.results.notes import diagnose
from wmrepro.results.state import FittedState
from wmrepro.terms import TERMS
from wmrepro.terms.base import Term
from wmrepro.terms.field import FieldClass, FieldTerm
from wmrepro.terms.reading import naming, read_terms
from wmrepro.terms.repetition import RepeatedTerm

# A field that leaves the choice to the fit is approximated above this many sites.
DENSE_SITES, TOLERANCE = 1_000, 1e-3
_PASSES = 15  # An approximate likelihood takes about as long as so many exact ones.


def fit_model(
    arguments: FitArguments, classes: Mapping[str, FieldClass], saved: SavedResult | None = None
) -> Fit:
    """Fit a model. With a `saved` result, nothing is searched for or chosen again.

    `classes` are the public classes of the fields, by the name of their term.
    """
    with reporting(arguments.progress):
        return _fit(arguments, classes, saved)


def _fit(
    arguments: FitArguments, classes: Mapping[str, FieldClass], saved: SavedResult | None
) -> Fit:
    require_among("approximation", arguments.approximation, APPROXIMATIONS)
    family = checked_family(arguments.family, arguments.columns)
    if family.has_outliers and arguments.approximation == "laplace":
        fault = f"the {family.name} family has no single peak for Laplace's method to expand about"
        raise InputError(fault, ", so use ", Option("approximation", "ep"))
    require_sites(arguments.sites)
    if (kind := KINDS.get((family.observes, arguments.sites.pieces is not None))) is None:
        advice = "; for counts along spans, use ", Option("family", "poisson")
        raise InputError(f"the {family.observes} of the {family.name} family are points", *advice)
    parsed, terms = _bound_terms(arguments._replace(sites=kind.placed(arguments)), family, classes)
    data = kind(arguments, parsed, terms)
    model = Model(terms, data.family.take(data.observed), arguments.approximation)
    constraints = Constraints(model, arguments.fixed, arguments.bounds)
    noiseless, reml = constraints.fixed.get("sigma") == 0, bool(arguments.reml)
    integration = Integration(**saved.integration) if saved and saved.integration else None
    regression = data.regression(noiseless, integration)
    _prepare_fields(regression, constraints, noiseless and data.family.is_scale_free, saved)
    _require_routes(regression, constraints, noiseless)
    if saved:
        posterior = resume(regression, constraints, reml, saved)
        notes, evaluations = saved.notes, saved.evaluations
    else:
        with stage("searching for the maximum"):
            first = estimate(regression, constraints, reml)
        posterior, integration = data.refine(first)
        with stage("checking the fit"):
            found = diagnose(data, posterior, integration, arguments.table)
        evaluations = posterior.likelihood.evaluations
        notes = [note.text for note in sorted(found, key=lambda note: not note.warns)]
        if warned := [note.text for note in found if note.warns]:
            warn(" ".join(warned))
    fixed = {name: float(value) for name, value in (arguments.fixed or {}).items()}
    checked: dict[str, Any] = {"fixed": fixed, "bounds": constraints.bounds, "reml": reml}
    data.arguments = data.arguments._replace(**checked, progress=None)
    return Fit(FittedState(data, posterior, integration, tuple(notes), evaluations))


def checked_family(name: str, columns: Mapping[str, object]) -> Family:
    """Return the family of this name, and refuse any of the given columns that is another's."""
    require_among("family", name, FAMILIES)
    for keyword, value in columns.items():
        if value is not None and keyword not in FAMILIES[name].columns:
            *others, last = (one.name for one in FAMILIES.values() if keyword in one.columns)
            owners = " or ".join(filter(None, [", ".join(others), last]))
            advice = "; the exposure of a count is written as offset(log(exposure))"
            is_count = name in ("poisson", "negative_binomial") and keyword != "censored"
            fault = f" is for the {owners} family, not for {name}"
            raise InputError(Option(keyword), fault, advice * is_count)
    return FAMILIES[name]


def _bound_terms(
    arguments: FitArguments, family: Family, classes: Mapping[str, FieldClass]
) -> tuple[ParsedFormula | None, list[Term]]:
    """Read the terms, add the default field if they have none, and bind the fields to the graph."""
    parsed, terms, own = None, list[Term](), arguments.own_field
    if isinstance(arguments.y, str):
        parsed, terms = read_terms(arguments.y, family)
    if not (fields := [term for term in terms if isinstance(term, FieldTerm)]):
        label, settings = own or ("matern", {})
        terms.insert(0, default := TERMS[label](**settings))
        default.label = default.function = label
    elif own:
        raise ValueError(f"a formula with {fields[0].text} is fitted by wm.fit")
    for term in terms:
        if isinstance(term, FieldTerm):
            term.field_class = classes.get(term.function, term.field_class)
        if isinstance(term, RepeatedTerm):
            with naming(term.text):
                term.bind(arguments.sites, "" if own and term.varies_in_space else f"{term.label}.")
    return parsed, terms


def _prepare_fields(
    regression: Regression, constraints: Constraints, direct: bool, saved: SavedResult | None
) -> None:
    """Offer the fields a tolerance where there are many sites, and check them against the rows."""
    model, largest = constraints.model, max(len(block.points) for block in regression.blocks)
    if regression.is_discretised and not model.on_edges:
        raise ValueError("a graph Laplacian model exists only at vertices, so it fits no events")
    many = regression.is_discretised or regression.sites.pieces is not None or largest > DENSE_SITES
    offered = TOLERANCE if many and model.is_linear else None
    sites, rows = regression.sites, regression.observed
    edges = sites.edge[rows] if sites.pieces is None else sites.pieces.of_rows(rows).edge
    for term in model.fields:
        term.approximate(saved.tolerances[term.label] if saved else offered, direct)
        term.require_determined(edges, constraints.free)


def _require_routes(regression: Regression, constraints: Constraints, noiseless: bool) -> None:
    """Refuse at once any repeated measurements whose likelihood would not be practical."""
    model, fixed, family = constraints.model, constraints.fixed, regression.family
    if not marks_of(regression.blocks[0].sites):
        return
    # A route depends on the kinds of field and of noise, and not on the values of parameters.
    values = {name: 0.0 if kind.spread else 1.0 for name, kind in model.parameters.items()}
    for term in model.fields:
        values[term.kappa_name] = max(1 / regression.spacing, term.least_kappa)
        values[term.alpha_name] = fixed.get(term.alpha_name, 1.5)
    values |= {term.size_name: term.absent_size for term in model.repeated if term.is_absent(fixed)}
    if isinstance(field := model.linear(values), RepeatedField):
        for block in regression.blocks:
            noise: Noise = np.linspace(1.0, 2.0, len(block.sites))  # As for pseudo-observations.
            if isinstance(family, Gaussian):
                noise = family.at({"sigma": 0.0 if noiseless else 1.0}).noise(block.rows)
            field.require_route(block.sites, noise, 1 if family.is_exact else _PASSES)
