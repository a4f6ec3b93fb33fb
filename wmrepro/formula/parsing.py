"""From the text of a formula to its response, terms and factors."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import formulaic
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, types

from wmrepro._errors import InputError, Option
from wmrepro.formula.calls import Call, split_calls
from wmrepro.formula.expressions import Expression, Summary, factor_of
from wmrepro.formula.syntax import BARE, QUOTED
from wmrepro.formula.version_1 import Version1Text

_PIECE = re.compile(rf"{QUOTED}|%in%|[\w.]+|\*\*|\|\||\S")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERATORS = ("+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")")

Nested = list[tuple[list[str], str]]


class Covariates(NamedTuple):
    """A matrix that a random term needs. Its `factors` are read and checked like the mean's."""

    formula: formulaic.Formula
    factors: dict[str, Expression]

    @classmethod
    def of(cls, factor: Expression) -> "Covariates":
        return cls(
            formulaic.Formula([types.Term([types.Factor(factor.name)])]), {factor.name: factor}
        )

    @property
    def name(self) -> str:
        return f"~ {self.formula}"


class ParsedFormula(NamedTuple):
    """A formula that has been read, but not yet applied to a table.

    Attributes
    ----------
    response : the left side, if there is one.
    mean : formulaic's formula for the covariates, whose factors look up the keys of `factors`.
    nested : the factors on the left of each "/", with the way to write a ratio instead.
    offsets : the known parts of the mean, by their text.
    calls, inputs : the random terms as they were written, and the columns that they read.
    term_covariates : the matrices that those terms need. Their factors are among `factors`.
    quantities : those of the `inputs` that are slopes or times, and so no labels.
    is_version_1 : whether it keeps the meaning that it had in a saved fit of that version.
    junction : the formula inside junction(), if there is one.
    summaries : in such a formula, the columns that sum up the arms' attributes.
    """

    text: str
    response: Expression | None
    mean: formulaic.Formula
    factors: dict[str, Expression]
    nested: Nested
    offsets: dict[str, Expression]
    calls: list[Call]
    inputs: Sequence[Expression] = ()
    term_covariates: Sequence[Covariates] = ()
    quantities: Sequence[Expression] = ()
    is_version_1: bool = False
    junction: "ParsedFormula | None" = None
    summaries: Mapping[str, Summary] = {}

    @property
    def responses(self) -> list[str]:
        return self.response.columns if self.response else []

    @property
    def covariates(self) -> list[str]:
        """The columns that the mean, the random slopes and the smooths need."""
        return _columns([*self.factors.values(), *self.offsets.values()])

    @property
    def groups(self) -> list[str]:
        """The columns that the random terms need."""
        return _columns(list(self.inputs))

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys(self.covariates + self.groups))

    @property
    def labels(self) -> list[str]:
        """The columns that are used only inside C(), or as groups."""
        parts = [part for part in self.parts if not (part.is_column and part in self.inputs)]
        parts += self.quantities
        numeric = {name for part in parts for name in part.columns if name not in part.labels}
        return [name for name in self.predictors if name not in numeric]

    @property
    def parts(self) -> list[Expression]:
        """All that is evaluated on a table."""
        parts = self.response, *self.factors.values(), *self.offsets.values(), *self.inputs
        inner = self.junction.parts if self.junction else []
        return [*filter(None, parts), *inner, *(one.argument for one in self.summaries.values())]


def _columns(factors: list[Expression]) -> list[str]:
    """Return the distinct columns that the factors use. Inside an expression, pi needs none."""
    used = [(name, factor) for factor in factors for name in factor.columns]
    return list(dict.fromkeys(name for name, f in used if name != "pi" or f.is_column))


def parse(text: str, functions: Collection[str] = (), has_response: bool = True) -> ParsedFormula:
    """Read a formula, in which calls of `functions`, and of random(), are random terms."""
    with explained(text):
        tildes = [piece for piece in _pieces(text) if piece[0] == "~"]
        if len(tildes) != 1:
            raise ValueError('it must read "response ~ covariates"')
        left, right = text[: tildes[0].start()].strip(), text[tildes[0].end() :]
        response, offsets = _response(left) if has_response else None, {}
        rest, calls = split_calls(pieces_of(right), {"offset", "random", *functions})
        for call in (call for call in calls if call.function == "offset"):
            if (name := f"offset({call.expression().name})") in offsets:
                raise ValueError(f"it has {call.text} twice")
            offsets[name] = call.expression()
        calls = [call for call in calls if call.function != "offset"]
        parsed = ParsedFormula(str(text), response, *_Mean(rest).expanded(), offsets, calls)
        if isinstance(text, Version1Text):
            return parsed._replace(is_version_1=True)
        _require_own_names(parsed)
        return parsed


def _require_own_names(parsed: ParsedFormula) -> None:
    """Refuse a column that would take the place of the intercept, or vanish in it."""
    for name in ("1", "Intercept"):
        if name in parsed.factors and any(term.degree == 0 for term in parsed.mean):
            advice = f"rename it, or write I(`{name}`)"
            raise InputError(f"the column {name!r} has the intercept's name; {advice}", column=name)


def _response(left: str) -> Expression:
    if not left:
        option = Option("family", "cox", 'family="cox"')
        raise InputError("its left side must be one numeric response, unless you give ", option)
    pieces = pieces_of(left)
    product = len(pieces) > 1 and set(pieces[1::2]) == {":"}
    response = factor_of(" * ".join(pieces[::2]) if product else left)
    if not response.columns or response.is_sum:
        advice = f"; a sum is I({left})" * response.is_sum
        raise ValueError(f"its left side must be one numeric response{advice}")
    return response


@contextmanager
def explained(text: str) -> Iterator[None]:
    """Turn whatever goes wrong inside a formula into one `InputError`."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        reason = error if isinstance(error, InputError) else str(error).strip().partition("\n")[0]
        raise InputError(f"cannot use the formula {text!r}: ", reason) from None


def pieces_of(text: str) -> list[str]:
    return [piece[0] for piece in _pieces(text)]


def _pieces(text: str) -> Iterator[re.Match[str]]:
    """Yield names, numbers, operators and brackets. A call, or what braces hold, is one piece."""
    start, closers = None, list[str]()
    for piece in _PIECE.finditer(text):
        word, following = piece[0], text[piece.end() :]
        if closers and word == closers[-1]:
            closers.pop()
        elif word in _CLOSERS and (start is not None or word == "{"):
            closers.append(_CLOSERS[word])
        start = piece.start() if start is None else start
        named = BARE.fullmatch(word) and following.lstrip().startswith(("(", "["))
        chained = (word[0] == "`" or word in ")]") and following.startswith((".", "[", "("))
        if not (closers or named or (chained and (start < piece.start() or word[0] == "`"))):
            yield re.compile(".*", re.DOTALL).match(text, start, piece.end())  # type: ignore[misc]
            start = None
    if start is not None:
        raise ValueError("a bracket is not closed")


class _Mean:
    """The covariates. Formulaic sees a placeholder for each factor, and expands the operators."""

    def __init__(self, pieces: list[str]) -> None:
        self._keys: dict[str, str] = {}
        self._factors: dict[str, Expression] = {}
        self._nested: Nested = []
        self._text = " ".join(map(self._hide, pieces))

    def expanded(self) -> tuple[formulaic.Formula, dict[str, Expression], Nested]:
        try:
            terms = formulaic.Formula(self._text)
        except FormulaicError as error:
            raise ValueError(self._shown(str(error).partition("\n")[0])) from None
        self._check(DefaultFormulaParser().get_ast(self._text))
        by_key = {key: types.Factor(one.name) for key, one in self._factors.items()}
        named = [types.Term(by_key.get(f.expr, f) for f in term.factors) for term in terms]
        factors = {factor.name: factor for factor in self._used(terms)}
        return formulaic.Formula(named), factors, self._nested

    def _hide(self, piece: str) -> str:
        if piece in _OPERATORS or re.fullmatch(r"\d+\.?\d*|\.\d+", piece):
            return piece
        if piece == ".":
            raise ValueError("name each covariate in place of the dot")
        if piece[0] in "'\"|" or (len(piece) == 1 and not BARE.fullmatch(piece)):
            raise ValueError(
                f"{piece} has no meaning between terms; put arithmetic and conditions inside I(), "
                "and a name with spaces in backticks"
            )
        factor = factor_of(piece)
        key = self._keys.setdefault(factor.name, f"_{len(self._keys)}_")
        if self._factors.setdefault(key, factor).columns != factor.columns:
            raise ValueError(f"{factor.name} is both a column and an expression; rename the column")
        return key

    def _check(self, tree: Any) -> None:
        """Refuse an operator that does nothing, since arithmetic must have been meant."""
        nodes = [tree]
        while nodes:
            node = nodes.pop()
            nodes += (sides := getattr(node, "args", []))
            if len(sides) != 2 or (symbol := node.operator.symbol) == "+":
                continue
            left, right = (_listed(side) for side in sides)
            one, other = (self._written(side) for side in (left, right))
            if symbol == "-" and (absent := [t for t in right if t not in left and t.degree]):
                raise ValueError(
                    f"the minus sign removes a term, and {self._written(absent)} is not among "
                    "those before it; a difference is written as I(a - b)"
                )
            if symbol in ("^", "**") and len(left) == 1 and other != "1":
                raise ValueError(f"{symbol} crosses terms; a power is I({one}**{other})")
            if symbol in "*:" and len(left) == 1 and left == right:
                raise ValueError(f"{symbol} crosses terms; a square is I({one}**2)")
            if symbol == "/":
                names = [factor.name for factor in self._used(left)]
                self._nested.append((names, f"I({one} / {other})"))

    def _used(self, terms: Iterable[types.Term]) -> list[Expression]:
        keys = (factor.expr for term in terms for factor in term.factors)
        return [self._factors[key] for key in keys if key in self._factors]

    def _written(self, terms: list[types.Term]) -> str:
        text = self._shown(" + ".join(map(str, terms)))
        return f"({text})" if len(terms) > 1 else text

    def _shown(self, text: str) -> str:
        return re.sub(r"\b_\d+_\b", lambda key: self._factors[key[0]].name, text)


def _listed(node: Any) -> list[types.Term]:
    terms = node.to_terms()
    return list(getattr(terms, "root", terms))
