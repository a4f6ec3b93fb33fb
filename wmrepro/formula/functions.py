"""The operators and functions whose meaning in a formula is known."""

import ast
import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS

from wmrepro.formula.values import (
    Categories,
    Operand,
    days,
    is_dated,
    is_numeric,
    numbers,
    of_date,
    on_one_clock,
    spells_durations,
    spells_numbers,
    texts,
)

Operators = dict[type, Callable[..., Operand]]

SPLINES = ("bs", "cr", "cs", "cc")
# Formulaic's transforms that learn centres, scales or knots from the rows of the fit.
LEARNING = ("center", "scale", "standardize", "poly", *SPLINES)
# Methods that sum up a column, as in x.mean().
SUMMARIES = ("mean", "median", "std", "var", "min", "max", "sum", "quantile")
_ROW_BY_ROW = """abs sqrt cbrt square exp exp2 expm1 log2 log10 log1p sin cos tan arcsin arccos
    arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh radians degrees deg2rad rad2deg floor ceil
    trunc sign power hypot minimum maximum clip round"""
_FROM_R = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2"}
_FROM_R |= {"asinh": "arcsinh", "ceiling": "ceil"}
_OF_NUMBERS: Operators = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
_OF_NUMBERS |= {ast.Div: np.divide, ast.FloorDiv: np.floor_divide, ast.Mod: np.mod}
_OF_NUMBERS |= {ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive}
_COMPARISONS: Operators = {ast.Eq: operator.eq, ast.Lt: operator.lt, ast.Gt: operator.gt}
_COMPARISONS |= {ast.NotEq: operator.ne, ast.LtE: operator.le, ast.GtE: operator.ge}


def apply(symbol: ast.AST, *values: Operand) -> Operand:
    """Apply an operator of Python's syntax to columns or single values."""
    kind = type(symbol)
    words = kind is ast.Add and not any(is_numeric(v) or is_dated(v) for v in values)
    if words and not all(map(spells_numbers, values)):
        return texts(values[0]) + texts(values[1])
    if kind is ast.Sub and all(map(is_dated, values)):
        values = tuple(on_one_clock(*values))
    if kind in _OF_NUMBERS:
        result = _OF_NUMBERS[kind](*map(numbers, values))
        whole = all(type(value) is int for value in values) and abs(result) < 2**53
        return int(result) if whole and result % 1 == 0 else result  # as a degree must be
    if kind in _COMPARISONS:
        return _compare(_COMPARISONS[kind], *values)
    if kind in (ast.In, ast.NotIn):
        choices = [values[1]] if np.ndim(values[1]) == 0 else values[1]
        found = reduce(operator.or_, (_compare(operator.eq, values[0], c) for c in choices))
        return found if kind is ast.In else np.logical_not(found)
    if kind in (ast.Not, ast.Invert):
        return np.logical_not(_truths(*values))
    if kind in (ast.And, ast.Or):
        return reduce(operator.and_ if kind is ast.And else operator.or_, map(_truths, values))
    if kind in (ast.BitAnd, ast.BitOr):
        return (operator.and_ if kind is ast.BitAnd else operator.or_)(*map(_bits, values))
    raise ValueError(f"the operator {kind.__name__} has no meaning in a formula")


def choose(condition: Operand, yes: Operand, no: Operand) -> Operand:
    kind = numbers if is_numeric(yes) and is_numeric(no) else texts
    return np.where(numbers(condition) != 0, kind(yes), kind(no))


@cache
def known() -> dict[str, Any]:
    """Return by name the functions that work row by row, or that sum up a column."""
    shared = {name: _on_numbers(getattr(np, name)) for name in _ROW_BY_ROW.split()}
    shared |= {n: _summary(getattr(np, n)) for n in ("mean", "median", "min", "max", "sum")}
    shared |= {"log": _log, "where": choose, "quantile": _on_numbers(np.quantile)}
    table: dict[str, Any] = shared | {f"np.{name}": value for name, value in shared.items()}
    table |= {name: shared[ours] for name, ours in _FROM_R.items()}
    table |= {name: TRANSFORMS[name] for name in ("Treatment", "Poly", "Sum", "Helmert", "Diff")}
    contrasts = vars(TRANSFORMS["contr"]).items()
    table |= {f"contr.{name}": value for name, value in contrasts if not name.startswith("_")}
    return table | {
        "I": lambda value: value,
        "c": lambda *values: list(values),
        "cbind": lambda *values: np.column_stack(np.broadcast_arrays(*map(numbers, values))),
        "bs": _b_spline,
        **{name: partial(_cubic_spline, TRANSFORMS[name]) for name in ("cr", "cs", "cc")},
        "C": _categories,
        "factor": _factor,
        "as.factor": _factor,
        "relevel": lambda value, ref: _categories(value, base=ref),
        "as.numeric": lambda value: days(value) if is_dated(value) else numbers(value),
        "ifelse": choose,
        "pmin": lambda *values: reduce(np.minimum, map(numbers, values)),
        "pmax": lambda *values: reduce(np.maximum, map(numbers, values)),
        "exp10": lambda value: np.power(10.0, numbers(value)),
        "sd": _summary(partial(np.std, ddof=1)),
        "var": _summary(partial(np.var, ddof=1)),
        "np.std": _on_numbers(np.std),
        "np.var": _on_numbers(np.var),
        "np.pi": np.pi,
        "np.e": np.e,
        "np.inf": np.inf,
        "days": days,
        "year": partial(of_date, lambda time: time.year),
        "month": partial(of_date, lambda time: time.month),
        "yday": partial(of_date, lambda time: time.timetuple().tm_yday),
        "weekday": partial(of_date, lambda time: time.isoweekday()),
        "hour": partial(of_date, lambda time: time.hour),
    }


def _on_numbers(function: Callable[..., Operand]) -> Callable[..., Operand]:
    def call(first: Operand, *rest: Operand, **keywords: Any) -> Operand:
        if isinstance(function, np.ufunc):
            if 1 + len(rest) != function.nin or keywords:  # NumPy would write into one more.
                raise ValueError(f"{function.__name__} takes {function.nin} plain argument(s)")
            rest = tuple(map(numbers, rest))
        return function(numbers(first), *rest, **keywords)

    return call


def _summary(function: Callable[..., Operand]) -> Callable[..., Operand]:
    def call(*values: Operand, **keywords: Any) -> Operand:
        if len(values) != 1:
            raise ValueError("a summary takes one column; pmin and pmax work row by row")
        return function(numbers(*values), **keywords)

    return call


def _log(value: Operand, base: Operand = None) -> Operand:
    return np.log(numbers(value)) / (1.0 if base is None else np.log(numbers(base)))


def _b_spline(*arguments: Operand, _state: dict[str, Any], **keywords: Any) -> Operand:
    """Once the fit has set the knots, the outer pieces extend beyond them, as in R."""
    if "knots" in _state:
        keywords.setdefault("extrapolation", "extend")
    return TRANSFORMS["bs"](*arguments, _state=_state, **keywords)


def _cubic_spline(spline: Callable[..., Operand], *arguments: Operand, **keywords: Any) -> Operand:
    """Without constraints the basis sums to 1, so it loses its first column beside an intercept."""
    basis = spline(*arguments, **keywords)
    if keywords["_state"]["constraints"] is not None or keywords.get("extrapolation") == "zero":
        return basis
    return FactorValues(basis, spans_intercept=True, drop_field=next(iter(basis)))


def _categories(
    value: Operand,
    contrasts: Any = None,
    *,
    levels: Any = None,
    base: Operand = None,
    spans_intercept: bool = True,
) -> Categories:
    if base is not None:
        if contrasts is not None:
            raise ValueError("give C() either contrasts or base=, but not both")
        contrasts = known()["contr.treatment"](base=base)
    if isinstance(value, Categories):
        return value if contrasts is None else replace(value, contrasts=contrasts)
    return Categories(value, contrasts, levels, spans_intercept)


def _factor(value: Operand, levels: Any = None) -> Categories:
    return _categories(value, levels=levels)


def _compare(relation: Callable[..., Operand], *values: Operand) -> Operand:
    """Compare as dates or as numbers wherever one side is such, so that 6 equals "6"."""
    if any(getattr(getattr(value, "dtype", None), "ordered", False) for value in values):
        with suppress(TypeError):  # The other side is not one of its levels.
            return relation(*values)
    if any(map(is_dated, values)):
        return relation(*on_one_clock(*values))
    kind = texts
    if any(map(is_numeric, values)):
        amounts = all(spells_numbers(value) or spells_durations(value) for value in values)
        exact = relation in (operator.eq, operator.ne) and not amounts
        if not exact or all(np.ndim(value) == 0 or is_numeric(value) for value in values):
            kind = numbers
    elif relation not in (operator.eq, operator.ne) and all(map(spells_numbers, values)):
        kind = numbers
    return relation(*map(kind, values))


def _truths(value: Operand) -> Operand:
    if not np.isin(value := numbers(value), (0, 1)).all():
        raise ValueError("and, or and not need conditions, such as x > 0")
    return value != 0


def _bits(value: Operand) -> Operand:
    if getattr(value, "dtype", None) == np.bool_:
        return value
    if np.any((value := numbers(value)) % 1):
        raise ValueError("& and | need conditions in brackets, such as (x > 0) & (z < 1)")
    return value.astype(np.int64)
