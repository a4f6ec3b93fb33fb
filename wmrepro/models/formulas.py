"""`wm.fit`: the model that a formula names."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.graph import Locations
from wmrepro.inference.design import Parsed, parse
from wmrepro.inference.design.calls import FieldCall
from wmrepro.inference.design.inputs import Given, Inputs
from wmrepro.inference.fit import Fit, Options
from wmrepro.inference.likelihood import Progress
from wmrepro.inference.search.constraints import Bounds
from wmrepro.inference.terms import FieldTerm
from wmrepro.models.single import graph_of
from wmrepro.models.tails import TAILS
from wmrepro.models.whittle_matern import matern

# Each takes the sites, and then the arguments that a formula may give it.
FIELD_TERMS: dict[str, Callable[..., FieldTerm]] = {"matern": matern, **TAILS}


def fit(
    formula: str,
    sites: Locations,
    table: Any = None,
    *,
    family: str = "gaussian",
    weights: ArrayLike | str | None = None,
    errors: ArrayLike | str | None = None,
    replicate: ArrayLike | str | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    reml: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """Fit a formula such as "speed ~ lanes + matern(alpha=1) + random(day)" by maximum likelihood.

    Parameters
    ----------
    formula : covariates, offset(x), random(group), and fields; with no field it gets matern().
    table : one row a site. A column that it lacks is looked up in `graph.table`.
    family : the distribution of the response, which is "gaussian".
    weights, errors : give each row the noise variance sigma^2 / weight + error^2.
    replicate : labels, each of which has its own, independent fields.
    fixed, bounds : values, and (low, high), by names such as "matern.kappa" and "sigma".
    reml : maximise the restricted likelihood.
    progress : called with the number of likelihood evaluations so far.

    `weights`, `errors` and `replicate` are arrays, or the names of columns.
    """
    if not isinstance(formula, str):
        raise TypeError(
            f'the first argument must be a formula such as "y ~ x", not {formula!r:.60}'
        )
    if family != "gaussian":
        raise ValueError(f'family must be "gaussian", not {family!r}')
    graph_of(sites)
    given = Given(sites, formula, None, table, replicate, weights, errors)
    return _fit(given, Options(fixed, bounds, reml, progress))


def parse_model(formula: str) -> Parsed:
    return parse(formula, FIELD_TERMS)


def field_terms(parsed: Parsed, sites: Locations) -> dict[str, FieldTerm]:
    """By label. A second matern() is "matern2"."""
    terms: dict[str, FieldTerm] = {}
    functions: list[str] = []
    for call in parsed.calls.fields or [FieldCall("matern()", "matern", [], {})]:
        functions.append(call.function)
        count = functions.count(call.function)
        terms[call.function + (str(count) if count > 1 else "")] = _term(call, sites)
    return terms


def _fit(given: Given, options: Options) -> Fit:
    """As deep in the stack as `fit_one`, so that warnings name the caller's line."""
    parsed = parse_model(str(given.y))
    return Fit(field_terms(parsed, given.sites), Inputs(given, parsed), options, plain=False)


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
