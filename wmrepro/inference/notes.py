"""Sentences on whatever should qualify a fit."""

from wmrepro.inference.design.doubts import copied_rows, not_gaussian
from wmrepro.inference.estimation import Estimation
from wmrepro.inference.terms import FieldTerm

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


def diagnose(fit: Estimation, doubts: list[str]) -> tuple[list[str], list[str]]:
    """Notes that deserve a warning, and notes on what the caller is likely to expect."""
    notes, expected, optimum = list(doubts), not_gaussian(fit.regression), fit.optimum
    if copies := copied_rows(fit.regression):
        note = (
            f"{copies:,} of the {fit.regression.count:,} observations repeat another's site, "
            "value and covariates. If they are copies, drop them: they make sigma too small."
        )
        (notes if 4 * copies >= fit.regression.count else expected).append(note)
    if not optimum.converged:
        notes.append("The search did not converge: these estimates may not be the best ones.")
    if optimum.no_better_than_noise:
        names = fit.model.fields[0]
        notes.append(
            "The data show no correlation along the network: independent noise fits as well, "
            f"so {names.kappa}, {names.size} and sigma are not determined separately."
        )
    for name, side in optimum.faces.items():
        value, term = fit.values[name], fit.model.parameters[name].term
        if name == term.size and term is not fit.model.noise and term.is_absent(fit.values):
            notes.append(f"{term.label} ended at zero variance: the data do not support this term.")
        elif value in fit.constraints.bounds.get(name, ()):
            expected.append(f"{name} ended on the {side} bound given for it, {value:g}.")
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


def _meaning(fit: Estimation, name: str, side: str) -> str:
    role, term, power, *_ = fit.model.parameters[name]
    if role != "size":
        return _MEANING.get((role, side), _SLOPE)
    if term is fit.model.noise and side == "lower" and fit.regression.extras.errors is not None:
        return "the given errors account for all the noise"
    kind = "field" if isinstance(term, FieldTerm) else "intercept"
    large = (side == "upper") == (power > 0)
    return _MEANING["noise" if term is fit.model.noise else kind, "large" if large else "small"]
