"""A fit's estimates with their errors and intervals, as dicts and as a table."""

from typing import Any

import numpy as np

from wmrepro._optional import optional
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.results.state import FittedState


def coefficients(state: FittedState, level: float) -> dict[str, Estimate]:
    ends = state.uncertainty.coefficient_ends(state.estimation.beta, level)
    errors = state.uncertainty.coefficient_errors(
        state.regression.covariance_of_beta(state.estimation.solution.information)
    )
    rows = np.column_stack([state.estimation.beta, errors, *ends]).tolist()
    return {name: Estimate(*row) for name, row in zip(state.names, rows, strict=True)}


def p_values(state: FittedState) -> dict[str, float]:
    return dict(
        zip(state.names, state.uncertainty.p_values(state.estimation.beta).tolist(), strict=True)
    )


def parameters(state: FittedState, level: float, profile: bool | None) -> dict[str, Estimate]:
    if profile is None:
        profile = state.uncertainty.is_small
    return state.model.named(state.uncertainty.parameters(state.estimation.values, level, profile))


def shares(state: FittedState) -> dict[str, float]:
    variances = state.estimation.variances()
    return {label: variance / sum(variances.values()) for label, variance in variances.items()}


def random_effects(state: FittedState) -> dict[str, dict[str, tuple[float, float]]]:
    formula, found = state.data.formula, state.estimation
    if formula is None:
        return {}
    means = state.regression.scale * found.effects.mean
    moments = zip(means.tolist(), np.square(found.root).sum(axis=1).tolist(), strict=True)
    return {
        name: {level: next(moments) for level in levels.names}
        for name, levels in zip(formula.groups, formula.group_levels, strict=True)
    }


def table(state: FittedState, level: float, profile: bool | None) -> Any:
    tests, others = p_values(state), parameters(state, level, profile)
    rows = [
        (name, "coefficient", *estimate, tests[name], False, None)
        for name, estimate in coefficients(state, level).items()
    ] + [
        (
            name,
            "parameter",
            *estimate,
            np.nan,
            name in state.fixed,
            state.estimation.optimum.faces.get(name),
        )
        for name, estimate in others.items()
    ]
    columns = ["name", "kind", *Estimate._fields, "p_value", "fixed", "at_bound"]
    return optional("pandas").DataFrame(rows, columns=columns).set_index("name")
