"""estimates.json, a stored format: docs/cli.md describes it."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import wmrepro as wm
from wmrepro.cli.study import Study
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.results.fit import Fit

FORMAT_VERSION = 1


def write_estimates(fit: Fit, study: Study, level: float, path: Path) -> None:
    graph, measurements = study.graph, study.measurements
    parameters = _entries(fit.parameters(level))
    for name, entry in parameters.items():
        entry |= {"fixed": name in fit.fixed, "at_bound": fit.at_bound.get(name)}
    model = fit._state.model
    if model.fields[0].prefix:  # Version 1 has always had the names without a term.
        parameters |= {short: parameters[name] for short, name in model.aliases.items()}
    boundaries = {term.settings.get("Boundary") for term in model.fields}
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
        "approximation": fit.approximation,
        "tolerance": fit.tolerance,
        "integration": fit.integration and fit.integration._asdict(),
        "method": "REML" if fit.reml else "ML",
        "converged": fit.converged,
        "notes": fit.notes,
        "level": level,
        "parameters": parameters,
        "coefficients": coefficients,
        "shares": fit.shares(),
        "random_effects": {
            name: {level: {"mean": x, "sd": math.sqrt(v)} for level, (x, v) in levels.items()}
            for name, levels in fit.random_effects().items()
        },
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "bic": fit.bic,
        "n_parameters": fit.n_parameters,
        "n_observations": fit.n_observations,
        "n_replicates": fit.n_replicates,
        "dropped": measurements.dropped,
        "network": {
            "unit": graph.unit,
            "crs": graph.geometry and graph.geometry.crs,
            "n_vertices": graph.n_vertices,
            "n_edges": graph.n_edges,
            "n_components": graph.n_components,
            "repairs": graph.source and graph.source.repairs,
        },
    }
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _entries(table: Mapping[str, Estimate]) -> dict[str, dict[str, Any]]:
    return {
        name: {key: x if math.isfinite(x) else None for key, x in estimate._asdict().items()}
        for name, estimate in table.items()
    }
