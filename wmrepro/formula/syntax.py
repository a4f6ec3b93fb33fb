"""From the text of a factor to a tree. The syntax is Python's, with R's spellings added."""

import ast
import re
from typing import Any

QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
BARE = re.compile(r"`([^`]*)`|(?![\d.]+$)([\w.]+)")
_TOKEN = re.compile(
    rf"{QUOTED}|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
    r"|(?<![\w.])(?P<name>[^\W\d]\w*(?:\.\w+)*)(?=\s*(?P<next>\(|=(?!=))?)|%in%|&&|\|\||!=|[!^#]"
)
_FROM_R = {"^": "**", "!": " not ", "%in%": " in ", "&&": " and ", "||": " or "}
_FROM_R |= {"TRUE": "True", "FALSE": "False", "#": "?"}  # A comment would hide the rest.
_WORDS = ("and", "or", "not", "in", "is", "if", "else", "True", "False", "None")
# After these, a dot belongs to pandas. Any other is part of a column's name, as in R.
_ACCESSOR = re.compile(r"\.(?:dt|str|cat|values|array|size|shape|iloc|loc|index)\b.*")
_CONTRASTS = ("Treatment", "Poly", "Sum", "Helmert", "Diff")


class Column(ast.Name):
    """A name that stands for the column `id`. Any other `ast.Name` is a function or a constant."""


def read(text: str) -> tuple[ast.expr, str]:
    """Return the tree, and the text with even spacing and Python's operators."""
    names = _Names()
    code = _TOKEN.sub(names.hide, " ".join(text.splitlines())).strip()
    try:
        tree = ast.parse(code, mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise ValueError(f"{text.strip()} is not a valid expression") from None
    if any(_lacks_brackets(node, code.encode()) for node in ast.walk(tree)):
        raise ValueError(
            f"Python and R read {text.strip()} differently; put each condition in brackets, as in "
            "(a > 0) & (b < 1)"
        )
    tidy = re.sub(rf"{QUOTED}|\b_\d+_\b", lambda m: names.shown.get(m[0], m[0]), ast.unparse(tree))
    return names.visit(tree), tidy


class _Names(ast.NodeTransformer):
    """Hides each name from Python's parser, since a column may be called anything."""

    def __init__(self) -> None:
        self.shown: dict[str, str] = {}
        self._nodes: dict[str, ast.Name] = {}

    def hide(self, token: re.Match[str]) -> str:
        text, rest, called = token[0], "", token["next"] == "("
        if text.startswith("`"):
            node: ast.Name = Column(text[1:-1])
            text = node.id if node.id.isidentifier() else text
        elif not token["name"] or text in (*_WORDS, *_FROM_R) or token["next"] == "=":
            return _FROM_R.get(text, text)
        elif text.startswith(("np.", "contr.")) or (called and re.fullmatch(r"(as\.)?\w+", text)):
            node = ast.Name(text)
        else:
            column = _ACCESSOR.sub("", text.rpartition(".")[0] if called else text)
            node, text, rest = Column(column), column, text[len(column) :]
        key = f"_{len(self._nodes)}_"
        self._nodes[key], self.shown[key] = node, text
        return f" {key}{rest}"

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return self._nodes.get(node.id, node)

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return Column(name)
            case ast.Call(ast.Name("C"), [_, Column(name), *_]) if name in _CONTRASTS:
                node.args[1] = ast.Name(name)
        return node


def _lacks_brackets(node: ast.AST, code: bytes) -> bool:
    """Detect a > 0 & b or !a & b, whose operators bind in another order in Python than in R."""
    if isinstance(node, ast.Compare):
        sides = [node.left, *node.comparators]
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        sides = [node.operand]
    else:
        return False
    return any(
        isinstance(getattr(side, "op", None), ast.BitAnd | ast.BitOr)
        and not (
            code[: side.col_offset].rstrip().endswith(b"(")
            and code[side.end_col_offset :].lstrip().startswith(b")")
        )
        for side in sides
    )
