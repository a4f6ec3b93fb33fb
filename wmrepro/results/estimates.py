"""A fit's estimates with their errors and intervals, as dicts and as a table."""

import math
from typing import Any

import numpy as np
import pandas as pd

from wmrepro.families.gaussian import Gaussian
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.results.state import FittedState
from wmrepro.terms.roots import BlockRoot

_SHARE_SITES = 2_000


def coefficients(state: FittedState, level: float) -> dict[str, Estimate]:
    beta, covariance = state.posterior.beta, state.posterior.beta_covariance
    ends = state.uncertainty.coefficient_ends(beta, level)
    rows = np.column_stack([beta, state.uncertainty.coefficient_errors(covariance), *ends]).tolist()
    return {name: Estimate(*row) for name, row in zip(state.data.names, rows, strict=True)}


def p_values(state: FittedState) -> dict[str, float]:
    values = state.uncertainty.p_values(state.posterior.beta).tolist()
    return dict(zip(state.data.names, values, strict=True))


def parameters(state: FittedState, level: float, profile: bool | None) -> dict[str, Estimate]:
    profile = state.uncertainty.prefers_profiles if profile is None else profile
    return state.model.named(state.uncertainty.parameters(state.posterior.values, level, profile))


def shares(state: FittedState) -> dict[str, float]:
    """Average each term's variance over the observations, or over an even choice of them."""
    posterior = state.posterior
    sites, rows = posterior.regression.sites, posterior.regression.observed
    order = np.lexsort((sites.distance[rows], sites.edge[rows]))
    sites = sites[rows[order[:: math.ceil(len(rows) / _SHARE_SITES)]]]
    variances: dict[str, Any] = {
        term.label: term.part(posterior.fields[term.label], posterior.values).variance(sites).mean()
        for term in state.model.fields
    }
    variances |= {term.label: term.sd(posterior.values) ** 2 for term in state.model.varying}
    if isinstance(family := posterior.family.uncensored, Gaussian):
        variances["noise"] = np.mean(np.square(family.noise(rows)))
    total = sum(map(float, variances.values())) or 1.0  # Counts can do without every term.
    return {label: float(variance) / total for label, variance in variances.items()}


def random_effects(state: FittedState) -> dict[str, dict[str, tuple[float, float]]]:
    """Return the moments of each level, by coefficient. A smooth's effects are not listed."""
    posterior, found = state.posterior, dict[str, dict[str, tuple[float, float]]]()
    for term in (term for term in state.model.basis_terms if term.coefficients):
        size, effects = len(term.coefficients), posterior.effects_of(term)
        sums = BlockRoot([term.from_standard], [effects.shape[0]]).sparse() @ effects
        moments = np.reshape(posterior.effect_moments(sums), (2, -1, size)).T.tolist()
        for name, levels in zip(term.coefficients, moments, strict=True):
            found[name] = {
                one: (m, v) for one, (m, v) in zip(term.effect_names, levels, strict=True)
            }
    return found


def table(state: FittedState, level: float, profile: bool | None) -> pd.DataFrame:
    tests, others = p_values(state), parameters(state, level, profile)
    fixed, at_bound = state.fixed, state.posterior.optimum.faces
    rows = [
        (name, "coefficient", *estimate, tests[name], False, None)
        for name, estimate in coefficients(state, level).items()
    ] + [
        (name, "parameter", *estimate, np.nan, name in fixed, at_bound.get(name))
        for name, estimate in others.items()
    ]
    columns = ["name", "kind", *Estimate._fields, "p_value", "fixed", "at_bound"]
    return pd.DataFrame(rows, columns=columns).set_index("name")
