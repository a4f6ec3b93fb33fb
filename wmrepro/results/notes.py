"""Sentences on whatever should qualify a fit."""

import numpy as np

from wmrepro.data.events.process import EventInputs
from wmrepro.data.events.refinement import Integration
from wmrepro.data.measurements.observations import Inputs
from wmrepro.fields.ranges import shortest_range
from wmrepro.formula.doubts import copied_rows, not_gaussian
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.regression.latent import LatentRegression
from wmrepro.inference.search.distances import spacing_of
from wmrepro.terms.field import FieldTerm

_SLOPE = "the data put no limit on it, or its attribute is far from zero and should be centred"
_MEANING = {
    ("kappa", "lower"): "the range is too long to be measured on this network",
    ("kappa", "upper"): "the range is too short to be measured with these sites",
    ("alpha", "lower"): "the data ask for a rougher field than the search allows",
    ("alpha", "upper"): "the data ask for a smoother field than the search allows",
    ("field", "large"): "the field's variance has no finite estimate",
    ("field", "small"): "the field is too faint to be detected",
    ("noise", "large"): "the noise has no finite estimate",
    ("noise", "small"): "the data are most likely with no measurement noise",
    ("intercept", "large"): "its variance has no finite estimate",
}


def diagnose(
    fit: Estimation, inputs: Inputs, integration: Integration | None
) -> tuple[list[str], list[str]]:
    """Notes that deserve a warning, and notes on what the caller is likely to expect."""
    doubts = inputs.doubts + [doubt for term in fit.model.fields for doubt in term.doubts]
    notes, expected = _of_any_fit(fit, list(dict.fromkeys(doubts)))
    if isinstance(inputs, EventInputs) and integration:
        more = _of_events(fit, inputs, integration)
        return notes + more[0], expected + more[1]
    return notes, expected


def _of_any_fit(fit: Estimation, doubts: list[str]) -> tuple[list[str], list[str]]:
    notes, optimum, family = list(doubts), fit.optimum, fit.model.family
    expected = [] if family else not_gaussian(fit.regression)
    if isinstance(fit.regression, LatentRegression):
        notes += _unbounded(fit.regression)
    elif copies := copied_rows(fit.regression):
        note = (
            f"{copies:,} of the {fit.regression.count:,} observations repeat another's site, "
            "value and covariates. If they are copies, drop them: they make sigma too small."
        )
        (notes if 4 * copies >= fit.regression.count else expected).append(note)
    if not optimum.converged:
        notes.append("The search did not converge: these estimates may not be the best ones.")
    if not fit.settled:
        notes.append("The approximation did not converge: the last digits are in doubt.")
    if optimum.no_better_than_noise:
        names = fit.model.fields[0]
        notes.append(
            "The data show no correlation along the network: independent noise fits as well, "
            f"so {names.kappa_name}, {names.size_name} and sigma are not determined separately."
        )
    for name, side in optimum.faces.items():
        value, term = fit.values[name], fit.model.owners[name]
        if name == term.size_name and term is not fit.model.noise and term.is_absent(fit.values):
            notes.append(f"{term.label} ended at zero variance: the data do not support this term.")
        elif value in fit.constraints.bounds.get(name, ()):
            expected.append(f"{name} ended on the {side} bound given for it, {value:g}.")
        elif (name, side) == ("sigma", "lower") and family:
            meaning = "the rest of the model accounts for all the spread"
            notes.append(f"sigma ended on its lower bound: {meaning}.")
        elif (name, side) == ("sigma", "lower") and optimum.space.needs_noise:
            notes.append(
                "sigma ended on its lower bound, which a tolerance needs: the data are most likely "
                "with less noise or none. Fix sigma at 0 for direct observations, by dense algebra."
            )
        elif (name, side) == ("sigma", "lower") and value > 0:
            notes.append(
                "sigma ended on its lower bound: repeated sites have identical values, so the "
                "likelihood has no maximum. Drop duplicated rows, or fix or bound sigma."
            )
        elif not optimum.no_better_than_noise:
            notes.append(f"{name} ended on its {side} bound: {_meaning(fit, name, side)}.")
    if not optimum.space.fields:
        notes.append("The data show no correlation along the network.")
    return notes, expected


def _of_events(
    fit: Estimation, inputs: EventInputs, integration: Integration
) -> tuple[list[str], list[str]]:
    notes, expected, events = [], [], inputs.sites
    if inputs.tied:
        ties = f"{inputs.tied:,} of the {len(events):,} events share their point with another"
        if shortest_range(fit.field) < spacing_of(inputs.points):
            notes.append(
                f"{ties}, and that drives the range towards zero: it is shorter than the distance "
                "between neighbouring points, so the field describes single addresses. For a map "
                "of wider areas, add a second field, or put an upper bound on kappa."
            )
        else:
            expected.append(f"{ties}.")
    degrees = np.bincount(events.graph.ends.ravel())[events.vertex[events.vertex >= 0]]
    if count := int((degrees > 1).sum()):
        expected.append(
            f"Events exactly where edges meet: {count:,}. Each counts for the edge that it was "
            "put on, and has that edge's covariates."
        )
    if count := int((inputs.exposure == 0).sum()):
        expected.append(f"Edges left out for an exposure of 0: {count:,}.")
    if abs(integration.error) > integration.tolerance:
        notes.append(
            f"The intensity's integral was not refined beyond {integration.nodes:,} nodes, which "
            f"leave an error of about {abs(integration.error):.2g} in the log-likelihood."
        )
    return notes, expected


def _unbounded(regression: LatentRegression) -> list[str]:
    if not len(rows := regression.separated):
        return []
    if regression.events:
        edges = np.unique(regression.sites.edge[rows])
        why = f"{len(edges):,} edges have no events, the first being edge {edges[0]}"
    else:
        all_zero = not regression.y[rows].any()
        why = "the response is 0" if all_zero else "the covariates give the response exactly"
        why += f" in {len(rows):,} rows, the first at site {rows[0]}"
    return [
        f"There is no finite estimate of {', '.join(regression.unbounded)}, since {why}, which "
        "no other data counter. A weak penalty keeps it finite, so its value, interval and test "
        "mean little; merge that level with another, or use a random intercept."
    ]


def _meaning(fit: Estimation, name: str, side: str) -> str:
    (role, _, power, *_), term = fit.model.parameters[name], fit.model.owners[name]
    if role != "size":
        return _MEANING.get((role, side), _SLOPE)
    if term is fit.model.noise and side == "lower" and fit.regression.extras.errors is not None:
        return "the given errors account for all the noise"
    kind = "field" if isinstance(term, FieldTerm) else "intercept"
    large = (side == "upper") == (power > 0)
    return _MEANING["noise" if term is fit.model.noise else kind, "large" if large else "small"]
