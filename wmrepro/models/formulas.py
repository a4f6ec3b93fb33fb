"""`wm.fit`: the model that a formula names."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.data.events.process import EventInputs
from wmrepro.data.measurements.observations import Given, Inputs
from wmrepro.families import FAMILIES
from wmrepro.formula.calls import FieldCall
from wmrepro.formula.edges import parse_for_edges
from wmrepro.formula.parsing import ParsedFormula, parse
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.likelihood.pseudo_observations import APPROXIMATIONS
from wmrepro.inference.search.constraints import Bounds
from wmrepro.models.single import graph_of
from wmrepro.models.tails import TAILS
from wmrepro.models.whittle_matern import matern
from wmrepro.results.fit import Fit
from wmrepro.results.outcome import Options, Outcome
from wmrepro.terms.base import FieldTerm

# Each takes the sites, and then the arguments that a formula may give it.
FIELD_TERMS: dict[str, Callable[..., FieldTerm]] = {"matern": matern, **TAILS}
FAMILY_ARGUMENTS = {
    "weights": "gaussian",
    "errors": "gaussian",
    "trials": "binomial",
    "exposure": "cox",
}


def fit(
    formula: str,
    sites: Locations,
    table: Any = None,
    *,
    family: str = "gaussian",
    weights: ArrayLike | str | None = None,
    errors: ArrayLike | str | None = None,
    trials: ArrayLike | str | None = None,
    exposure: ArrayLike | str | None = None,
    replicate: ArrayLike | str | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    reml: bool = False,
    approximation: str = "ep",
    progress: Progress | None = None,
) -> Fit:
    """Fit a formula such as "speed ~ lanes + matern(alpha=1) + random(day)" by maximum likelihood.

    Parameters
    ----------
    formula : covariates, offset(x), random(group), and fields; with no field it gets matern().
    table : one row a site. A column that it lacks is looked up in `graph.table`.
    family : "gaussian", "poisson", "negative_binomial", "binomial" or "gamma"; or "cox", for which
        the sites are events and the formula has no left side.
    weights, errors : give each Gaussian row the noise variance sigma^2 / weight + error^2.
    trials : of each binomial row, if that is not 1.
    exposure : for each edge, a known factor of a Cox process's intensity. 0 leaves an edge out.
    replicate : labels, each of which has its own, independent fields.
    fixed, bounds : values, and (low, high), by names such as "matern.kappa" and "sigma".
    reml : maximise the restricted likelihood.
    approximation : "ep" for expectation propagation, or "laplace". A Gaussian fit needs none.
    progress : called with the number of likelihood evaluations so far.

    Those from `weights` to `replicate` are arrays, or the names of columns.
    """
    if not isinstance(formula, str):
        raise TypeError(
            f'the first argument must be a formula such as "y ~ x", not {formula!r:.60}'
        )
    _require_among("family", family, FAMILIES)
    _require_among("approximation", approximation, APPROXIMATIONS)
    graph_of(sites)
    own: dict[str, Any] = {
        "weights": weights,
        "errors": errors,
        "trials": trials,
        "exposure": exposure,
    }
    require_suited(family, own)
    given = Given(sites, formula, None, table, replicate, **own, family=FAMILIES[family])
    return fit_formula(given, family, Options(fixed, bounds, reml, progress, approximation))


def require_suited(family: str, arguments: Mapping[str, Any]) -> None:
    """Of the arguments that only one family takes."""
    for name, value in arguments.items():
        if value is not None and family != (owner := FAMILY_ARGUMENTS[name]):
            advice = "; the exposure of a count is written as offset(log(exposure))"
            raise ValueError(
                f"{name}= is for the {owner} family, not for {family}"
                + advice * (family in ("poisson", "negative_binomial"))
            )


def parse_model(formula: str, family: str = "gaussian") -> ParsedFormula:
    if family != "cox":
        return parse(formula, FIELD_TERMS)
    if not formula.lstrip().startswith("~"):
        raise ValueError(
            f'a formula for events has no left side, as in "~ lanes + matern()", unlike {formula!r}'
        )
    return parse_for_edges(formula, FIELD_TERMS)


def field_terms(parsed: ParsedFormula, sites: Locations) -> dict[str, FieldTerm]:
    """By label. A second matern() is "matern2"."""
    terms: dict[str, FieldTerm] = {}
    functions: list[str] = []
    for call in parsed.calls.fields or [FieldCall("matern()", "matern", [], {})]:
        functions.append(call.function)
        count = functions.count(call.function)
        terms[call.function + (str(count) if count > 1 else "")] = _term(call, sites)
    return terms


def _require_among(name: str, value: Any, known: Mapping[str, Any]) -> None:
    if not isinstance(value, str) or value not in known:
        *first, last = (f'"{one}"' for one in known)
        raise ValueError(f"{name} must be {', '.join(first)} or {last}, not {value!r}")


def fit_formula(given: Given, family: str, options: Options, outcome: Outcome | None = None) -> Fit:
    """As deep in the stack as `fit_one`, so that warnings name the caller's line."""
    parsed, read = parse_model(str(given.y), family), EventInputs if family == "cox" else Inputs
    return Fit(field_terms(parsed, given.sites), read(given, parsed), options, None, outcome)


def _term(call: FieldCall, sites: Locations) -> FieldTerm:
    build = FIELD_TERMS[call.function]
    known = list(inspect.signature(build).parameters)[1:]
    for name in call.keywords:
        if name not in known:
            raise ValueError(
                f"{call.function}() has no argument {name!r}; its arguments are {', '.join(known)}"
            )
    try:
        inspect.signature(build).bind(sites, *call.arguments, **call.keywords)
    except TypeError as error:
        raise ValueError(f"{call.text} has {error}") from None
    try:
        return build(sites, *call.arguments, **call.keywords)
    except ValueError as error:
        text = str(error)
        raise ValueError(text if text.startswith("in ") else f"in {call.text}, {text}") from None
