"""What the models' own `fit` methods share."""

from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.locations import require_on
from wmrepro.inference.design.inputs import Given, Inputs
from wmrepro.inference.design.terms import parse
from wmrepro.inference.fit import Fit, Options
from wmrepro.inference.terms import FieldTerm


def fit_one(label: str, term: FieldTerm, given: Given, options: Options) -> Fit:
    """With one field, which the method's arguments describe."""
    parsed = (
        parse(given.y, {"matern", "tailup", "taildown", label})
        if isinstance(given.y, str)
        else None
    )
    if parsed and parsed.calls.fields:
        raise ValueError(f"a formula with {parsed.calls.fields[0].text} is fitted by wm.fit")
    return Fit({label: term}, Inputs(given, parsed), options, plain=True)


def graph_of(sites: Locations) -> MetricGraph:
    require_on(getattr(sites, "graph", None), sites)  # type: ignore[arg-type]
    return sites.graph
