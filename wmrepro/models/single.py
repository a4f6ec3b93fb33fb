"""What the models' own `fit` methods share."""

from typing import Any

from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.locations import require_on
from wmrepro.inference.design.inputs import Given, Inputs
from wmrepro.inference.design.terms import parse
from wmrepro.inference.fit import Fit
from wmrepro.inference.outcome import Method, Options


def fit_one(model: Any, method: Method, given: Given, options: Options) -> Fit:
    """With one field, which the method's arguments describe."""
    label, term = method.label, model._term(given.sites, **method.arguments)
    parsed = (
        parse(given.y, {"matern", "tailup", "taildown", label})
        if isinstance(given.y, str)
        else None
    )
    if parsed and parsed.calls.fields:
        raise ValueError(f"a formula with {parsed.calls.fields[0].text} is fitted by wm.fit")
    return Fit({label: term}, Inputs(given, parsed), options, method)


def graph_of(sites: Locations) -> MetricGraph:
    require_on(getattr(sites, "graph", None), sites)  # type: ignore[arg-type]
    return sites.graph
