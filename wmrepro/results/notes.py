"""The notes of a fit: sentences on whatever should qualify its estimates."""

from collections.abc import Iterator

from wmrepro._tables import Table
from wmrepro.data.base import Data, Integration, Note
from wmrepro.inference.posterior.predictor import Posterior
from wmrepro.results.checks.columns import on_the_fitted_table
from wmrepro.results.checks.effects import on_the_effects, on_vanished
from wmrepro.results.checks.estimates import on_the_levels, on_the_ranges, on_the_total
from wmrepro.results.checks.outliers import on_heavy_tails, on_other_solutions
from wmrepro.results.checks.variance import inflation_of
from wmrepro.terms.basis import BasisTerm
from wmrepro.terms.field import FieldTerm
from wmrepro.terms.series import Series

_MEANING = {
    ("kappa", "lower"): "the range is too long to be measured on this network",
    ("kappa", "upper"): "the range is too short to be measured with these sites",
    ("time kappa", "lower"): "the term hardly changes, so one without a time would fit as well",
    ("time kappa", "upper"): "the term is uncorrelated from one time to the next",
    ("alpha", "lower"): "the data ask for a rougher field than the search allows",
    ("alpha", "upper"): "the data ask for a smoother field than the search allows",
}


def diagnose(
    data: Data, fit: Posterior, integration: Integration | None, table: Table | None
) -> list[Note]:
    """Gather the notes of the formula, the terms, the checks, the data and the search."""
    doubts = dict.fromkeys(data.doubts() + [x for term in fit.model.terms for x in term.doubts])
    checks = [*on_the_fitted_table(data, fit.model, table)]
    checks += [*on_the_total(data, fit), *inflation_of(fit).notes(), *on_the_levels(fit)]
    return [
        *map(Note, [*doubts, *checks]),
        *on_the_ranges(data, fit),
        *on_the_effects(data, fit),
        *on_heavy_tails(data, fit),
        *on_other_solutions(fit),
        *data.notes(fit, integration),
        *_on_the_search(fit),
    ]


def _on_the_search(fit: Posterior) -> Iterator[Note]:
    optimum, first = fit.optimum, fit.model.fields[0]
    if not optimum.converged:
        yield Note("The search did not converge: these estimates may not be the best ones.")
    if not fit.converged:
        yield Note("The approximation did not converge: the last digits are in doubt.")
    if optimum.no_better_than_noise:
        yield Note(
            "The data show no correlation along the network: independent noise fits as well, "
            f"so {first.kappa_name}, {first.size_name} and sigma are not determined separately."
        )
    for name, side in optimum.faces.items():
        value, term = fit.values[name], fit.model.owners[name]
        if isinstance(term, BasisTerm) and name in term.spreads and value == 0:
            yield on_vanished(term, name)
        elif name == term.size_name and term is not fit.model.noise and term.is_absent(fit.values):
            yield Note(f"{term.label} ended at zero variance: the data do not support this term.")
        elif value in fit.constraints.bounds.get(name, ()):
            yield Note(f"{name} ended on the {side} bound given for it, {value:g}.", warns=False)
        elif term.parameters[name].role == "correlation":
            continue  # `on_the_effects` says that the fit is singular.
        elif meanings := term.parameters[name].on_limits:
            said = f"{name} ended on its {side} bound, {value:g}: {meanings[side == 'upper']}."
            yield Note(said, warns=False)
        elif (name, side) == ("sigma", "lower"):
            yield from map(Note, _on_the_least_sigma(fit))
        elif not optimum.no_better_than_noise:
            yield Note(f"{name} ended on its {side} bound: {_meaning(fit, name, side)}.")
    if not optimum.space.fields:
        yield Note("The data show no correlation along the network.")


def _on_the_least_sigma(fit: Posterior) -> Iterator[str]:
    ended = "sigma ended on its lower bound"
    if not fit.family.is_exact:
        yield f"{ended}: the rest of the model accounts for all the spread."
    elif fit.optimum.space.needs_noise:
        yield (
            f"{ended}, which a tolerance needs: the data are most likely with less noise or none. "
            "Fix sigma at 0 for direct observations, by dense algebra."
        )
    elif fit.values["sigma"] > 0:
        yield (
            f"{ended}: repeated sites have identical values, so the likelihood has no maximum. "
            "Drop duplicated rows, or fix or bound sigma."
        )
    elif fit.optimum.no_better_than_noise:
        return
    elif fit.family.is_scale_free:
        yield f"{ended}: the data are most likely with no measurement noise."
    else:
        yield f"{ended}: the given errors account for all the noise."


def _meaning(fit: Posterior, name: str, side: str) -> str:
    """Say what it means that a parameter ended on this side of its limits."""
    kind, term = fit.model.parameters[name], fit.model.owners[name]
    if (kind.role, side) == ("time kappa", "upper") and isinstance(term, Series) and term.by:
        return f"{_MEANING[kind.role, side]}, so it may not be told apart from the noise"
    if kind.role != "size":
        advice = ", or its attribute is far from zero and should be centred" * bool(kind.spread)
        return _MEANING.get((kind.role, side), f"the data put no limit on it{advice}")
    if not isinstance(term, FieldTerm):
        if isinstance(term, Series) and side == "lower":
            return "the series is too faint to be detected"
        subject = "the noise" if term is fit.model.noise else "its variance"
        return f"{subject} has no finite estimate"
    if (side == "upper") == (kind.power > 0):
        return "the field's variance has no finite estimate"
    return "the field is too faint to be detected"
