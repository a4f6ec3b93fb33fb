"""estimates.json, a stored format: docs/cli.md describes it."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import wmrepro as wm
from wmrepro.cli.inputs.study import Study

FORMAT_VERSION = 1


def write_estimates(
    fit: wm.Fit, study: Study, fields: list[dict[str, Any]], level: float, path: Path
) -> None:
    graph, measurements = study.graph, study.measurements
    parameters = _entries(fit.parameters(level))
    for name, entry in parameters.items():
        entry |= {"fixed": name in fit.fixed, "at_bound": fit.at_bound.get(name)}
    if len(fit.fields) == 1:  # Version 1 has always had the names without a term.
        prefix = f"{next(iter(fit.fields))}."
        parameters |= {n.removeprefix(prefix): x for n, x in parameters.items()}
    boundaries = {field["boundary"] for field in fields}
    coefficients = _entries(fit.coefficients(level))
    for name, p_value in fit.p_values().items():
        coefficients[name]["p_value"] = p_value
    document = {
        "format": "wmrepro-estimates",
        "version": FORMAT_VERSION,
        "wmrepro": wm.__version__,
        "formula": fit.formula,
        "boundary": boundaries.pop() if len(boundaries) == 1 else None,
        "family": fit.family,
        **study.columns,
        **_attributes(fit, "approximation tolerance junctions"),
        "integration": fit.integration and fit.integration._asdict(),
        "method": "REML" if fit.reml else "ML",
        **_attributes(fit, "converged notes"),
        "level": level,
        "parameters": parameters,
        "coefficients": coefficients,
        "shares": fit.shares(),
        "random_effects": {
            name: {level: {"mean": x, "sd": math.sqrt(v)} for level, (x, v) in levels.items()}
            for name, levels in fit.random_effects().items()
        },
        **_attributes(fit, "log_likelihood aic bic n_parameters n_observations n_replicates"),
        "n_censored": fit.n_censored,
        "dropped": measurements.dropped,
        "network": {"unit": graph.unit, "crs": graph.geometry and graph.geometry.crs}
        | _attributes(graph, "n_vertices n_edges n_components")
        | {"repairs": graph.source and graph.source.repairs},
    }
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _attributes(owner: object, names: str) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names.split()}


def _entries(table: Mapping[str, NamedTuple]) -> dict[str, dict[str, Any]]:
    return {
        name: {key: x if math.isfinite(x) else None for key, x in estimate._asdict().items()}
        for name, estimate in table.items()
    }
