"""Small faults in the transcribed formulas, made from their syntax trees, and what catches them."""

import ast
import copy
import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from types import CodeType
from typing import Any, NamedTuple

from mpmath import mp

from verification.claims import DIGITS, Claim


class Kind(StrEnum):
    SIGN = "sign"
    INDEX = "index"
    FACTOR = "factor"


class Outcome(StrEnum):
    FAILS = "fail a measurement"
    UNDEFINED = "cannot be evaluated"
    SURVIVES = "pass"


class Mutant(NamedTuple):
    function: Callable[..., Any]
    kind: Kind
    line: str
    tree: ast.AST

    def __str__(self) -> str:
        return f"{self.function.__qualname__}: {self.line}"

    def outcome(self, claims: Iterable[Claim]) -> Outcome:
        """Run the checks with this in the place of the function, up to the first failure."""
        module = ast.fix_missing_locations(ast.Module([self.tree], []))  # type: ignore[list-item]
        constants = compile(module, "<mutant>", "exec").co_consts
        original = self.function.__code__
        self.function.__code__ = next(
            one
            for one in constants
            if isinstance(one, CodeType) and one.co_name == original.co_name
        )
        try:
            with mp.workdps(DIGITS):
                passes = all(found.passes for claim in claims for found in claim.measure())
        except Exception:
            return Outcome.UNDEFINED
        finally:
            self.function.__code__ = original
        return Outcome.SURVIVES if passes else Outcome.FAILS


def mutants(function: Callable[..., Any]) -> Iterator[Mutant]:
    """All with one change. A misprint's printed form is left alone, since it fails already."""
    (tree,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    for kind, changed in _variants(tree, indexing=False):
        pairs = zip(*(ast.unparse(one).splitlines() for one in (tree, changed)), strict=True)
        yield Mutant(function, kind, next(new for old, new in pairs if new != old).strip(), changed)


def _variants(node: ast.AST, indexing: bool) -> Iterator[tuple[Kind, ast.AST]]:
    """Copies of `node`, each with one change at or below it."""
    yield from _changes(node, indexing)
    for name, value in ast.iter_fields(node):
        if not _is_formula(node, name):
            continue
        children = value if isinstance(value, list) else [value]
        for i, child in enumerate(children):
            if isinstance(child, ast.AST):
                for kind, part in _variants(child, indexing or name == "slice"):
                    parts = [*children[:i], part, *children[i + 1 :]]
                    yield kind, _with(node, name, parts if value is children else part)


def _is_formula(node: ast.AST, field: str) -> bool:
    match node:
        case ast.FunctionDef():
            return field == "body"
        case ast.If(ast.Call(ast.Name("printed"))) | ast.IfExp(ast.Call(ast.Name("printed"))):
            return field == "orelse"
    return True


def _changes(node: ast.AST, indexing: bool) -> Iterator[tuple[Kind, ast.AST]]:
    match node:
        case ast.BinOp(op=ast.Add()) | ast.AugAssign(op=ast.Add()):
            yield Kind.SIGN, _with(node, "op", ast.Sub())
        case ast.BinOp(op=ast.Sub()) | ast.AugAssign(op=ast.Sub()):
            yield Kind.SIGN, _with(node, "op", ast.Add())
        case ast.UnaryOp(ast.USub(), operand):
            yield Kind.SIGN, operand
        case ast.Constant(int(value)) if indexing:
            yield Kind.INDEX, ast.Constant(value + 1)
        case ast.Tuple([first, second]) if indexing and ast.dump(first) != ast.dump(second):
            yield Kind.INDEX, _with(node, "elts", [second, first])
        case ast.Call(ast.Attribute(attr="r"), [s, t]) if ast.dump(s) != ast.dump(t):
            yield Kind.INDEX, _with(node, "args", [t, s])
        case ast.Call(ast.Name("range"), [stop]):
            yield Kind.INDEX, _with(node, "args", [ast.BinOp(stop, ast.Add(), ast.Constant(1))])
        case ast.Attribute(matrix, "T"):
            yield Kind.INDEX, matrix
        case ast.Constant(int(value)) if value and not isinstance(value, bool):
            yield Kind.FACTOR, ast.Constant(2 * value)
        case ast.BinOp(first, ast.Mult() | ast.Div()) | ast.Call(ast.Name("inverse"), [first]):
            yield Kind.FACTOR, first


def _with(node: ast.AST, field: str, value: Any) -> ast.AST:
    changed = copy.copy(node)
    setattr(changed, field, value)
    return changed
