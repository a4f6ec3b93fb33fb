"""Which of several maxima to keep, where values that differ by rounding count as equal."""

from collections.abc import Iterable

from wmrepro.inference.search.descent import WORTHWHILE, Optimum
from wmrepro.terms.field import FieldTerm

_SLIGHT = 0.1  # Times the standard deviation of the strongest field.


def least(fits: Iterable[Optimum | None]) -> Optimum | None:
    """Return the first of the fits that are best up to rounding."""
    best = None
    for fit in filter(None, fits):
        if best is None or fit.value < best.value - best.tolerance:
            best = fit
    return best


def chosen(required: set[FieldTerm], *fits: Optimum | None) -> Optimum | None:
    """Of the fits with the most `required` fields, return the best, or the smallest of a tie."""
    best = None
    for fit in filter(None, fits):
        if best is None:
            best = fit
        elif more := len(required & {*fit.space.fields}) - len(required & {*best.space.fields}):
            best = fit if more > 0 else best
        elif len(fit.space.fields) < len(best.space.fields):
            best = best if gains(best, fit) else fit
        elif gains(fit, best):
            best = fit
    return best


def gains(larger: Optimum | None, smaller: Optimum) -> bool:
    return larger is not None and larger.value < smaller.value - WORTHWHILE * smaller.tolerance


def shows(term: FieldTerm, larger: Optimum, smaller: Optimum) -> bool:
    """Say whether a field that was added has raised the likelihood, or at least has not faded."""
    strongest = max(one.sd(larger.parameters) for one in larger.space.fields)
    needed = not larger.space.may_vanish(term)
    return needed or gains(larger, smaller) or term.sd(larger.parameters) > _SLIGHT * strongest


def ties(one: Optimum, other: Optimum) -> bool:
    return abs(one.value - other.value) <= WORTHWHILE * one.tolerance
