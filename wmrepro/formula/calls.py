"""The terms of a formula that are not covariates: fields, random effects, smooths and offsets."""

import ast
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from wmrepro.formula.expressions import Expression, factor_of
from wmrepro.formula.syntax import QUOTED, Column, read

_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_KEYWORD = re.compile(r"(\w+)\s*=(?!=)\s*(.*)", re.DOTALL)
_TIGHT = ":/^"  # Operators that are written without spaces.


class Call(NamedTuple):
    """A term such as matern(alpha=1), as it was written. `inside` is what its brackets hold."""

    text: str
    function: str
    inside: str

    def values(self) -> tuple[list[Any], dict[str, Any]]:
        """Read the arguments and the keywords as plain values, with a column's name as text."""
        tree = self._tree()
        keywords = {str(one.arg): _value(one.value) for one in tree.keywords}
        if len(keywords) < len(tree.keywords):
            raise ValueError("an argument is given twice")
        return list(map(_value, tree.args)), keywords

    def texts(self) -> tuple[list[str], dict[str, str]]:
        """Return the arguments and the keywords as they were written."""
        if len({one.arg for one in self._tree().keywords}) < len(self._tree().keywords):
            raise ValueError("an argument is given twice")
        parts, depth = [""], 0
        for piece in re.findall(rf"{QUOTED}|.", self.inside, re.DOTALL):
            depth += (piece in "([{") - (piece in ")]}")
            parts[-1:] = [parts[-1], ""] if piece == "," and not depth else [parts[-1] + piece]
        found = {part: _KEYWORD.fullmatch(part) for part in map(str.strip, parts) if part}
        keywords = {match[1]: match[2] for match in found.values() if match}
        return [part for part, match in found.items() if not match], keywords

    def without(self, names: Collection[str]) -> tuple["Call", dict[str, str]]:
        """Take these keywords out of the call. Also return those that it had, as written."""
        arguments, keywords = self.texts()
        if not (taken := {name: keywords.pop(name) for name in names if name in keywords}):
            return self, taken
        inside = ", ".join([*arguments, *map("=".join, keywords.items())])
        return Call(f"{self.function}({inside})", self.function, inside), taken

    def expression(self) -> Expression:
        """Read the only argument as a column, or as an expression of columns."""
        if len((tree := self._tree()).args) != 1 or tree.keywords:
            raise ValueError(f"{self.function}() takes one column or expression")
        return factor_of(self.inside)

    def _tree(self) -> ast.Call:
        match tree := read(self.text)[0]:
            case ast.Call(ast.Name()):
                return tree
        raise ValueError(f"{self.text} must stand alone, joined to the other terms by +")


def split_calls(pieces: list[str], functions: Collection[str]) -> tuple[list[str], list[Call]]:
    """Split the pieces of a right side into those of the covariates, and calls of `functions`."""
    calls, rest, depth = list[Call](), list[str](), 0
    pieces = _with_bars_joined(pieces)
    for index, piece in enumerate(pieces):
        depth += (piece == "(") - (piece == ")")
        if not (call := _call_in(piece)) or call.function not in functions:
            rest.append(piece)
            continue
        before, after = ["+", *pieces][index], [*pieces, "+"][index + 1]
        if depth or before != "+" or after not in ("+", "-"):
            raise ValueError(f"{piece} must stand alone, joined to the other terms by +")
        del rest[-1:]
        calls.append(call)
    if calls:
        rest = rest[1:] if rest[:1] == ["+"] else rest or ["1"]
    return rest, calls


def written(pieces: list[str]) -> str:
    """Join the pieces of a formula, with spaces where they are usual."""
    pairs = zip(["(", *pieces], pieces, strict=False)
    return "".join(" " * (a not in _TIGHT + "(" and b not in _TIGHT + ")") + b for a, b in pairs)


def _with_bars_joined(pieces: list[str]) -> list[str]:
    """Make one piece of each bracket that holds a bar, such as (1 + x | g)."""
    joined, opened = list[str](), list[int]()
    for piece in pieces:
        opened += [len(joined)] * (piece == "(")
        joined.append(piece)
        if piece == ")" and opened and {"|", "||"} & {*joined[(first := opened.pop()) :]}:
            joined[first:] = [written(joined[first:])]
    return joined


def _call_in(piece: str) -> Call | None:
    if piece.startswith("(") and len(piece) > 1:
        return Call(piece, "random", piece[1:-1])
    return Call(piece, call[1], call[2].strip()) if (call := _CALL.fullmatch(piece)) else None


def _value(node: ast.expr) -> Any:
    if isinstance(node, Column):
        return None if node.id == "NULL" else node.id
    match node:
        case ast.BinOp(ast.Constant(int(above)), ast.Div(), ast.Constant(int(below))) if below:
            return above / below
    try:
        return ast.literal_eval(node)
    except ValueError:
        raise ValueError(
            "the arguments must be plain values; a formula for the edges goes in quotes, as in "
            'kappa="~ lanes"'
        ) from None
