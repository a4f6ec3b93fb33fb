"""What the models' own `fit` methods share."""

from typing import Any

from wmrepro.data.measurements.observations import Given, Inputs
from wmrepro.formula.parsing import parse
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.locations import require_on
from wmrepro.results.fit import Fit
from wmrepro.results.outcome import Method, Options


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
