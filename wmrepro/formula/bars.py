"""The terms with a bar, such as (1 + x | group), read as lme4 reads them."""

from typing import NamedTuple

import formulaic

from wmrepro.formula.calls import Call, written
from wmrepro.formula.expressions import Expression
from wmrepro.formula.parsing import Covariates, ParsedFormula, parse, pieces_of


class Bar(NamedTuple):
    """Correlated coefficients for each combination of the levels of the `groups`.

    `covariates` is None if the only coefficient is an intercept.
    """

    groups: list[Expression]
    covariates: Covariates | None = None


def read_bars(call: Call) -> list[Bar]:
    """Expand a term: a / b gives the groups a and a:b, and || separates the coefficients."""
    if not call.text.startswith("("):
        return [Bar([call.expression()])]
    pieces = pieces_of(call.inside)
    bar, *others = (place for place, piece in enumerate(pieces) if piece in ("|", "||"))
    if others or bar in (0, len(pieces) - 1):
        raise ValueError("a term with a bar reads (1 | group) or (1 + x | group)")
    left, right = _side(pieces[:bar]), _side(["0", "+", *pieces[bar + 1 :]])
    if not (terms := list(left.mean)):
        raise ValueError("there is no coefficient before the bar")
    if not (crossings := [term for term in right.mean if term.degree]):
        raise ValueError("it names no column")
    blocks = [[term] for term in terms] if pieces[bar] == "||" else [terms]
    return [
        Bar([right.factors[factor.expr] for factor in crossing.factors], _covariates(left, block))
        for crossing in crossings
        for block in blocks
    ]


def _side(pieces: list[str]) -> ParsedFormula:
    parsed = parse(f"~ {written(pieces)}", has_response=False)
    if parsed.calls or parsed.offsets:
        raise ValueError("each side of the bar can have only columns and expressions of them")
    return parsed


def _covariates(side: ParsedFormula, terms: list[formulaic.parser.types.Term]) -> Covariates | None:
    names = [factor.expr for term in terms if term.degree for factor in term.factors]
    factors = {name: side.factors[name] for name in names}
    return Covariates(formulaic.Formula(terms), factors) if factors else None
