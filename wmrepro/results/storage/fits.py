"""A fit as plain values. The keys are those of the stored format."""

from typing import Any, cast

import numpy as np

from wmrepro.arguments import FitArguments, OwnField
from wmrepro.families import FAMILIES
from wmrepro.formula.parsing import parse
from wmrepro.formula.version_1 import Version1Text
from wmrepro.inference.estimation import SavedResult
from wmrepro.results.state import FittedState
from wmrepro.results.storage.graphs import graph_from, graph_record, sites_from, sites_record
from wmrepro.terms.field import FieldTerm
from wmrepro.terms.reading import read_terms

_MODEL = ("family", "fixed", "bounds", "reml", "approximation")
_DATA = ("table", "X", "replicate", "replicate_column", "tilts")
_COLUMNS = [name for family in FAMILIES.values() for name in family.columns]


def fit_record(state: FittedState) -> dict[str, Any]:
    _require_savable(state)
    arguments, formula, own = state.data.arguments, state.formula, state.data.arguments.own_field
    model = {"formula": formula, "method": own and own._asdict(), "junctions": arguments.junctions}
    data = {"y": None if formula else arguments.y, "names": None if formula else state.data.names}
    data |= {name: getattr(arguments, name) for name in _DATA}
    labels = state.posterior.regression.labels
    data["replicate_order"] = labels if labels is not None and labels.dtype == object else None
    fit, optimum = state.posterior, state.posterior.optimum
    result = SavedResult(
        fit.values,
        optimum.converged,
        optimum.faces,
        optimum.no_better_than_noise,
        fit.checkpoint,
        {term.label: term.tolerance for term in state.model.fields},
        state.integration._asdict() if state.integration else None,
        state.n_evaluations,
        list(state.notes),
        bool(fit.regression.local.any()),
    )
    return ({"version": 1} if isinstance(arguments.y, Version1Text) else {}) | {
        "model": model | {name: getattr(arguments, name) for name in _MODEL},
        "result": result._asdict(),
        "graph": graph_record(arguments.sites.graph),
        "sites": sites_record(arguments.sites),
        "data": data | {name: arguments.columns.get(name) for name in _COLUMNS},
    }


def fit_from(record: dict[str, Any]) -> tuple[FitArguments, SavedResult]:
    model, data, own = record["model"], record["data"], record["model"]["method"]
    formula = model["formula"]
    if formula and record["version"] == 1:
        formula = Version1Text(formula)
    data = {"tilts": None} | data
    data |= {"replicate": _in_order(data["replicate"], data.get("replicate_order"))}
    arguments = FitArguments(
        sites_from(record["sites"], graph_from(record["graph"])),
        formula or data["y"],
        columns={name: data.get(name) for name in FAMILIES[model["family"]].columns},
        junctions=model.get("junctions"),
        own_field=own and OwnField(own["label"], own["arguments"]),
        **{name: data[name] for name in (*_DATA, "names")},
        **{name: model[name] for name in _MODEL},
    )
    if isinstance(arguments.y, str) and (part := _unknown_code(arguments)):
        raise ValueError(f"its formula has {part}, which is code that a file may not hold")
    if own and any(str(value).lstrip().startswith("~") for value in own["arguments"].values()):
        raise ValueError("a model's own fit has no formula for the edges")
    result = {"local_effects": False} | record["result"]
    return arguments, SavedResult(*(result[name] for name in SavedResult._fields))


class _RankedText(str):
    """The text of a label, such as an interval, which sorts as that label did."""

    rank: int

    def __lt__(self, other: Any) -> bool:
        return self.rank < other.rank if hasattr(other, "rank") else str(self) < other

    def __gt__(self, other: Any) -> bool:
        return self.rank > other.rank if hasattr(other, "rank") else str(self) > other


def _in_order(labels: Any, order: Any) -> Any:
    """Return the replicates' labels so that they sort in their saved order, even as text."""
    if order is None or not all(isinstance(one, str) for one in order):
        return labels
    if list(order) == sorted(order):
        return labels
    ranked = {text: _RankedText(text) for text in order}
    for rank, one in enumerate(ranked.values()):
        one.rank = rank
    return np.fromiter((ranked[text] for text in labels), object)


def _require_savable(state: FittedState) -> None:
    """Refuse a fit that a file could not bring back without running code."""
    for kind in (term.field_class for term in state.model.fields):
        if not kind.__module__.startswith("wmrepro."):
            raise ValueError(f"the field is a {kind.__name__}, whose code a saved fit cannot hold")
    if state.formula and (part := _unknown_code(state.data.arguments)):
        raise ValueError(
            f"{part} is more than plain arithmetic and known functions, so this fit cannot be "
            "saved: opening a saved fit runs no code. Compute it as a column of the table, and fit "
            "with that column"
        )


def _unknown_code(arguments: FitArguments) -> str | None:
    """Return the first part that is not plain, in the formula or in one for a field's edges."""
    parsed, terms = read_terms(cast(str, arguments.y), FAMILIES[arguments.family])
    texts = [x for t in terms if isinstance(t, FieldTerm) for x in t.edge_formulas.values() if x]
    formulas = [parsed, *(parse(text, has_response=False) for text in texts)]
    return next((part.name for one in formulas for part in one.parts if not part.plain), None)
