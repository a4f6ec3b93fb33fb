"""One factor of a formula, such as log(x + 1), and its value on a table."""

import ast
import builtins
import copy
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from wmrepro._labels import moment
from wmrepro.formula import functions
from wmrepro.formula.syntax import BARE, Column, read
from wmrepro.formula.values import Operand, numbers

Learned = dict[object, Any]  # The summaries, centres and knots of a fit, by the text of each.

_DECLARING = ("C", "factor", "as.factor", "relevel")
_ROUNDING: tuple[str, ...] = ("floor", "ceil", "ceiling", "trunc", "round")
_ROUNDING += ("year", "month", "yday", "weekday", "hour")
_INCREASING = ("I", "as.numeric", "log", "log2", "log10", "log1p", "sqrt", "cbrt", "exp")
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Constant)
_PLAIN = (*_ARITHMETIC, ast.List, ast.Tuple, ast.Dict, ast.Call)


class Expression:
    """A factor as it was written, or else a `bare` column's name. It is evaluated with no `eval`.

    `name` is its tidy text. `columns` are those it uses, of which it takes `labels` as labels and
    nothing else. It is `plain` if it has only arithmetic and known functions. If it `is_cyclic`,
    no value of its columns counts as beyond those that were measured.
    """

    is_cyclic = False

    def __init__(self, text: str, *, bare: bool = False) -> None:
        self._tree, self.name = (Column(text), text) if bare else read(text)
        self._describe()

    def _describe(self) -> None:
        nodes = list(ast.walk(self._tree))
        uses = [node for node in nodes if isinstance(node, Column)]
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        declared = [c.args[0] for c in calls if c.args and _function(c) in _DECLARING]
        self.columns = list(dict.fromkeys(node.id for node in uses))
        self.labels = set(self.columns) - {node.id for node in uses if node not in declared}
        methods = [c.func for c in calls if getattr(c.func, "attr", "") in functions.SUMMARIES]
        self.plain = all(_is_plain(n) or n in methods for n in nodes if isinstance(n, ast.expr))

    @property
    def is_column(self) -> bool:
        return isinstance(self._tree, Column)

    @property
    def function(self) -> str | None:
        """The name of the outermost call, such as "log", if it is a call."""
        return _function(self._tree) if isinstance(self._tree, ast.Call) else None

    @property
    def is_sum(self) -> bool:
        """Whether it adds two things that each use a column."""
        match self._tree:
            case ast.BinOp(left, ast.Add(), right):
                sides = (ast.walk(left), ast.walk(right))
                return all(any(isinstance(node, Column) for node in side) for side in sides)
        return False

    @property
    def is_increasing(self) -> bool:
        """Whether its form shows that it rises with its one column, as log(x / 10 + 1) does."""
        return _rises(self._tree)

    @property
    def reads_text(self) -> bool:
        """Whether it treats a column as text, as z == "<0.05" and z.str.len() do."""
        nodes = list(ast.walk(self._tree))
        has_text = any(isinstance(x, ast.Constant) and isinstance(x.value, str) for x in nodes)
        return has_text or any(isinstance(x, ast.Attribute) and x.attr == "str" for x in nodes)

    def evaluate(self, table: pd.DataFrame, learned: Learned) -> Operand:
        """Evaluate on `table`. Summaries such as x.mean() are kept in `learned`, and reused."""
        return _Evaluation(table, learned).value(self._tree, stored=True)

    def spline_arguments(self, table: pd.DataFrame, learned: Learned) -> list[Operand]:
        """Evaluate the argument of each spline that is not simply a column."""
        calls = [node for node in ast.walk(self._tree) if isinstance(node, ast.Call)]
        inner = [c.args[0] for c in calls if c.args and _function(c) in functions.SPLINES]
        value = _Evaluation(table, learned).value
        return [numbers(value(node)) for node in inner if not isinstance(node, Column)]

    def views_of(self, names: Collection[str]) -> list["Expression"]:
        """Return the parts through which it sees these columns.

        Each is a call that only rounds them, such as floor(x / 10) or year(date), or else a column.
        """
        found, nodes = [], list[ast.AST]([self._tree])
        while nodes:
            node = nodes.pop()
            used = {one.id for one in ast.walk(node) if isinstance(one, Column)}
            if used and used <= set(names) and (isinstance(node, Column) or _rounds(node)):
                found.append(_expression_of(node))
            else:
                nodes += reversed(list(ast.iter_child_nodes(node)))
        return found

    def take_out(self, names: Collection[str]) -> dict[str, "Summary"]:
        """Put a column in place of each call of these functions. Return the calls by column."""
        self._tree = (taker := _Taker(names)).visit(self._tree)
        self._describe()
        return taker.found

    def respell(self, change: Callable[[str], str]) -> None:
        """Change each text in quotes that it holds."""
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                node.value = change(node.value)


class Summary(NamedTuple):
    """A call such as max(lanes), which is evaluated on another table than the rest of a factor."""

    function: str
    argument: Expression


class _Taker(ast.NodeTransformer):
    def __init__(self, names: Collection[str]) -> None:
        self._names, self.found = names, dict[str, Summary]()

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if (name := _function(node)) is None or name not in self._names:
            return self.generic_visit(node)
        if len(node.args) != 1 or node.keywords or not (x := _expression_of(node.args[0])).columns:
            raise ValueError(f"{name}() takes one column, or an expression of columns")
        self.found[column := f"{name}({x.name})"] = Summary(name, x)
        return Column(column)


def _expression_of(node: ast.AST) -> Expression:
    text = ast.unparse(_Quoted().visit(copy.deepcopy(node)))
    return factor_of(text if isinstance(node, Column) else f"{{{text}}}")


class _Quoted(ast.NodeTransformer):
    """Writes each column in backticks, so that the tree can be turned into text and read again."""

    def visit_Column(self, node: Column) -> ast.Name:
        return ast.Name(f"`{node.id}`")


def _rises(node: ast.expr) -> bool:
    match node:
        case ast.Call(args=[inner], keywords=[]):
            return (_function(node) or "").removeprefix("np.") in _INCREASING and _rises(inner)
        case ast.BinOp(inner, ast.Add() | ast.Sub() | ast.Mult() | ast.Div(), ast.Constant(number)):
            return bool(number) and _rises(inner)  # A minus sign is no part of a constant.
        case ast.BinOp(ast.Constant(number), ast.Add() | ast.Mult(), inner):
            return bool(number) and _rises(inner)
    return isinstance(node, Column)


def _rounds(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return (_function(node) or "").removeprefix("np.") in _ROUNDING
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv)


def factor_of(text: str) -> Expression:
    """Read a bare name, a call, or anything in braces."""
    if bare := BARE.fullmatch(text):
        return Expression(bare[bare.lastindex or 0], bare=True)
    return Expression(text[1:-1] if text[0] + text[-1] == "{}" else text)


def is_summary(value: Operand, rows: int) -> bool:
    """Whether a value is data, but not one entry a row."""
    if isinstance(value, list | tuple) or (hasattr(value, "dtype") and np.ndim(value)):
        return len(value) != rows
    return np.isscalar(value) or hasattr(value, "dtype") or moment(value) is not None


class _Evaluation:
    def __init__(self, table: pd.DataFrame, learned: Learned) -> None:
        self._table, self._learned = table, learned

    def value(self, node: ast.expr | None, stored: bool = False) -> Operand:
        """A column of numbers or durations comes as float64, unless it is wanted as `stored`."""
        if node is None:
            return None
        if isinstance(node, Column):
            column = self._table[node.id]
            return column if stored or column.dtype.kind not in "iufm" else numbers(column)
        if not isinstance(node, ast.Call | ast.Attribute | ast.Subscript):
            return self._compute(node)
        if (key := ast.dump(node)) in self._learned:
            return self._learned[key]
        value = self._compute(node)
        if not self._learned.get("complete") and is_summary(value, len(self._table)):
            self._learned[key] = value
        return value

    def _compute(self, node: ast.expr) -> Operand:
        value = self.value
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                return _lookup(name)
            case ast.BinOp(left, symbol, right):
                return functions.apply(symbol, value(left), value(right))
            case ast.UnaryOp(symbol, operand):
                return functions.apply(symbol, value(operand))
            case ast.BoolOp(symbol, operands):
                return functions.apply(symbol, *map(value, operands))
            case ast.Compare(left, symbols, others):
                sides = [value(side, stored=True) for side in (left, *others)]
                return functions.apply(ast.And(), *map(functions.apply, symbols, sides, sides[1:]))
            case ast.IfExp(condition, yes, no):
                return functions.choose(value(condition), value(yes), value(no))
            case ast.List(items):
                return list(map(value, items))
            case ast.Tuple(items):
                return tuple(map(value, items))
            case ast.Dict(keys, items):
                return dict(zip(map(value, keys), map(value, items), strict=True))
            case ast.Slice(start, stop, step):
                return slice(value(start), value(stop), value(step))
            case ast.Subscript(owner, index):
                return value(owner)[value(index)]
            case ast.Attribute(owner, name):
                return getattr(value(owner, stored=name == "dt"), name)
            case ast.Call():
                return self._call(node)
        raise ValueError(f"Python's {type(node).__name__} has no meaning in a formula")

    def _call(self, node: ast.Call) -> Operand:
        name = _function(node)
        arguments = [self.value(one, name in (*_DECLARING, "days")) for one in node.args]
        keywords = {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}
        if name in functions.LEARNING and arguments:
            if not isinstance(arguments[0], dict):
                arguments[0] = numbers(arguments[0])
            keywords["_state"] = self._learned.setdefault(("state", ast.dump(node)), {})
        return self.value(node.func)(*arguments, **keywords)


def _function(call: ast.Call) -> str | None:
    return call.func.id if type(call.func) is ast.Name else None


def _is_plain(node: ast.expr) -> bool:
    if type(node) is ast.Name:
        return node.id in functions.known() or node.id in functions.LEARNING
    return isinstance(node, (*_PLAIN, Column))


def _lookup(name: str) -> Operand:
    """Find a known function, or else one of formulaic, NumPy or Python."""
    if name in functions.known():
        return functions.known()[name]
    first, *rest = name.split(".")
    try:
        owner = TRANSFORMS.get(first) or getattr(builtins, first)
        return reduce(getattr, rest, owner)
    except AttributeError:
        raise ValueError(f"there is no function {name}") from None
