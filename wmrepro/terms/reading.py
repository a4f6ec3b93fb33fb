"""From the text of a formula to its terms."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from wmrepro._errors import InputError, Option
from wmrepro.families import Family
from wmrepro.formula.arms import read_junction
from wmrepro.formula.parsing import ParsedFormula, parse
from wmrepro.formula.version_1 import Version1Text
from wmrepro.terms import TERMS
from wmrepro.terms.base import Term
from wmrepro.terms.basis import BasisTerm
from wmrepro.terms.field import FieldTerm
from wmrepro.terms.junction_effects import JunctionEffects
from wmrepro.terms.repetition import RepeatedTerm


def read_terms(text: str, family: Family) -> tuple[ParsedFormula, list[Term]]:
    """Parse a formula and make its terms. A second matern() gets the label "matern2"."""
    if not (has_response := family.observes != "events") and not text.lstrip().startswith("~"):
        example = '"~ lanes + matern()"'
        raise ValueError(f"a formula for events has no left side, as in {example}, unlike {text!r}")
    parsed = _with_junction(parse(text, [*TERMS, "junction"], has_response), has_response)
    terms, counts = list[Term](), Counter[str]()
    if parsed.response and parsed.response.function == "cbind" and not family.total_column:
        fault = f"{parsed.response.name} gives successes and failures, so it needs "
        raise InputError(fault, Option("family", "binomial"))
    for call in parsed.calls:
        with naming(call.text):
            terms += (made := TERMS[call.function].all_from_call(call))
        for term in made:
            term.function, term.text = call.function, call.text
        if isinstance(term, RepeatedTerm):
            counts[call.function] += 1
            term.label = call.function + (str(n) if (n := counts[call.function]) > 1 else "")
            if parsed.is_version_1 and isinstance(term, FieldTerm):
                texts = term.edge_formulas.items()
                term.edge_formulas = {name: one and Version1Text(one) for name, one in texts}
    if parsed.junction:
        with naming(f"junction({parsed.junction.text[2:]})"):
            terms += map(JunctionEffects, parsed.junction.calls)
    labels = ["noise", *(label for term in terms for label in term.labels)]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(
            f"the formula has the term {twice[0]} twice; drop one, or rename a column of that name"
        )
    matrices = [t.covariates for t in terms if isinstance(t, BasisTerm) and t.covariates]
    factors = {name: factor for one in matrices for name, factor in one.factors.items()}
    inputs, factors = [one for term in terms for one in term.columns], parsed.factors | factors
    marks = (x for t in terms if isinstance(t, RepeatedTerm) for x in (t.slope, t.time) if x)
    parsed = parsed._replace(quantities=[mark.expression for mark in marks])
    return parsed._replace(factors=factors, inputs=inputs, term_covariates=matrices), terms


def _with_junction(parsed: ParsedFormula, has_response: bool) -> ParsedFormula:
    """Take junction() from among the calls, since it holds a formula and is no random term."""
    if not (calls := [call for call in parsed.calls if call.function == "junction"]):
        return parsed
    if has_response:
        raise InputError(f"{calls[0].text} is for events, which need ", Option("family", "cox"))
    if len(calls) > 1:
        raise ValueError("the formula has junction() twice; put all its covariates in one")
    with naming(calls[0].text):
        junction = read_junction(calls[0], TERMS)
    return parsed._replace(junction=junction, calls=[x for x in parsed.calls if x not in calls])


@contextmanager
def naming(text: str | None) -> Iterator[None]:
    """Let an error name the term of the formula in which it lies."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"in {text}, " if text else "", error) from None
