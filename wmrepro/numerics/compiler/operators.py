"""Python's operators on numbers. Whole numbers have 64 bits, and constants are folded."""

import ast
import operator
from typing import Any

from wmrepro.numerics.compiler.code import Code
from wmrepro.numerics.compiler.values import (
    BOOL,
    FLOAT,
    INT,
    Scalar,
    TranslationError,
    Value,
    is_constant,
    is_expansion,
    mapped,
    variable,
    widest,
)

# For each operator: its name in Python, and LLVM's instructions for whole numbers and for floats.
_BINARY: dict[type, tuple[str, str | None, str | None]] = {
    ast.Add: ("add", "add nsw", "fadd"),
    ast.Sub: ("sub", "sub nsw", "fsub"),
    ast.Mult: ("mul", "mul nsw", "fmul"),
    ast.Div: ("truediv", None, "fdiv"),
    ast.FloorDiv: ("floordiv", "sdiv", None),
    ast.Pow: ("pow", None, None),
    ast.BitAnd: ("and", "and", None),
    ast.BitOr: ("or", "or", None),
    ast.BitXor: ("xor", "xor", None),
    ast.RShift: ("rshift", "ashr", None),
    ast.Eq: ("eq", "icmp eq", "fcmp oeq"),
    ast.NotEq: ("ne", "icmp ne", "fcmp une"),
    ast.Lt: ("lt", "icmp slt", "fcmp olt"),
    ast.LtE: ("le", "icmp sle", "fcmp ole"),
    ast.Gt: ("gt", "icmp sgt", "fcmp ogt"),
    ast.GtE: ("ge", "icmp sge", "fcmp oge"),
}
_BITWISE = (ast.BitAnd, ast.BitOr, ast.BitXor)


def binary(code: Code, symbol: type[Any], left: Value, right: Value) -> Value:
    """Apply an arithmetic operator or a comparison, which `symbol` names by its class in `ast`."""
    if symbol not in _BINARY:
        raise TranslationError(f"the operator {symbol.__name__} cannot be compiled")
    name, for_whole, for_floats = _BINARY[symbol]
    if is_constant(left) and is_constant(right):
        return getattr(operator, f"__{name}__")(left, right)
    if symbol is ast.Pow and right == 2:
        return binary(code, ast.Mult, left, left)
    if is_expansion(like := widest(left, right)):
        if (method := vars(type(like)).get(f"__{name}__")) is None:
            raise TranslationError(f"{symbol.__name__} takes floats, such as those of rough()")
        return code.call(method, code.convert(left, like), code.convert(right, like))
    kind = FLOAT if like.kind == FLOAT or symbol is ast.Div else INT
    kind = like.kind if symbol in _BITWISE else kind
    if (instruction := for_floats if kind == FLOAT else for_whole) is None:
        raise TranslationError(f"{symbol.__name__} of {left!r} and {right!r} cannot be compiled")
    left, right = code.widen(left, kind), code.widen(right, kind)
    is_comparison = issubclass(symbol, ast.cmpop)
    result = code.emit(BOOL if is_comparison else kind, f"{instruction} {left}, {right.name}")
    return code.call(_floored, left, right, result) if symbol is ast.FloorDiv else result


def _floored(left: int, right: int, truncated: int) -> int:
    return truncated - ((truncated * right != left) & ((left ^ right) < 0))


def is_real(a: Value, b: Value, other: Value) -> bool:
    """Whether a * b and its sum with `other` are both taken in float64 when the code runs."""
    if any(map(is_expansion, (a, b, other))) or (is_constant(a) and is_constant(b)):
        return False
    return bool(widest(a, b).kind == FLOAT)


def multiply_add(code: Code, a: Value, b: Value, c: Value) -> Scalar:
    """a * b + c, rounded once."""
    return code.external(FLOAT, "llvm.fma.f64", *(code.widen(x, FLOAT) for x in (a, b, c)))


def negated(code: Code, number: Value) -> Value:
    if is_constant(number):
        return -number
    if is_expansion(number) or number.kind == FLOAT:
        return mapped(variable(number), lambda x: code.emit(FLOAT, f"fneg {x}"))
    return binary(code, ast.Sub, 0, number)


def truth(code: Code, number: Value) -> Scalar | bool:
    if isinstance(number, Scalar) and number.kind == BOOL:
        return number
    return binary(code, ast.NotEq, number, 0)


def selected(code: Code, condition: Scalar | bool, yes: Value, no: Value) -> Value:
    """Choose between two values that are both at hand."""
    if isinstance(condition, bool):
        return yes if condition else no
    if not isinstance(like := widest(yes, no), Scalar):
        return code.choose(condition, lambda: yes, lambda: no)
    yes, no = code.convert(yes, like), code.convert(no, like)
    return code.emit(like.kind, f"select {condition}, {yes}, {no}")
