"""A fit as plain values. The keys are those of the stored format."""

from typing import Any, NamedTuple

from wmrepro.data.measurements.observations import Given
from wmrepro.families import FAMILIES
from wmrepro.formula.edges import parse_for_edges
from wmrepro.formula.parsing import ParsedFormula
from wmrepro.results.outcome import Method, Options, Outcome
from wmrepro.results.state import FittedState
from wmrepro.results.storage.graphs import graph_from, graph_record, sites_from, sites_record

_DATA = ("X", "names", "replicate", "replicate_column", "weights", "errors", "trials", "exposure")
_OPTIONS = ("fixed", "bounds", "reml", "approximation")


class Stored(NamedTuple):
    given: Given
    family: str
    method: Method | None
    options: Options
    outcome: Outcome


def fit_record(state: FittedState) -> dict[str, Any]:
    if reason := unsavable(state):
        raise ValueError(f"this fit cannot be saved: {reason}")
    given, method = state.data.given, state.method
    model = {
        "formula": state.formula,
        "family": state.model.family.name if state.model.family else "gaussian",
        "method": method and method._asdict(),
    }
    data = {"y": None if state.formula else given.y, "table": given.data}
    data |= {name: getattr(given, name) for name in _DATA}
    return {
        "model": model | {name: getattr(state.options, name) for name in _OPTIONS},
        "result": _outcome(state)._asdict(),
        "graph": graph_record(given.sites.graph),
        "sites": sites_record(given.sites),
        "data": data | {"names": None if state.formula else list(state.names)},
    }


def stored_from(record: dict[str, Any]) -> Stored:
    model, data = record["model"], record["data"]
    given = Given(
        sites_from(record["sites"], graph_from(record["graph"])),
        model["formula"] or data["y"],
        data=data["table"],
        family=FAMILIES[model["family"]],
        **{name: data[name] for name in _DATA},
    )
    method = model["method"] and Method(model["method"]["label"], model["method"]["arguments"])
    options = Options(**{name: model[name] for name in _OPTIONS})
    outcome = Outcome(*(record["result"][name] for name in Outcome._fields))
    return Stored(given, model["family"], method, options, outcome)


def unsavable(state: FittedState) -> str | None:
    """Why a file could not bring this fit back without running code."""
    for term in state.model.fields:
        if not (kind := term.field_class).__module__.startswith("wmrepro."):
            return f"its field is a {kind.__name__}, whose code a file cannot hold"
    if (parsed := state.data.parsed) and (part := unknown_code(parsed)):
        return (
            f"{part} is more than plain arithmetic and known functions, and opening a saved fit "
            "runs no code. Compute it as a column of the table, and fit with that column"
        )
    return None


def unknown_code(parsed: ParsedFormula) -> str | None:
    """The first part that is not plain, here or in a field's formula for the edges."""
    parts = list(parsed.parts)
    for call in parsed.calls.fields:
        for argument in (*call.values()[0], *call.values()[1].values()):
            if isinstance(argument, str) and argument.lstrip().startswith("~"):
                parts += parse_for_edges(argument.strip()).parts
    return next((part.name for part in parts if not part.plain), None)


def _outcome(state: FittedState) -> Outcome:
    found = state.estimation
    return Outcome(
        found.values,
        found.optimum.converged,
        found.optimum.faces,
        found.optimum.no_better_than_noise,
        found.factors,
        {term.label: term.tolerance for term in state.model.fields},
        state.integration._asdict() if state.integration else None,
        state.n_evaluations,
        list(state.notes),
    )
