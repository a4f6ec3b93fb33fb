"""The functions that kernels may call besides their own, each with the code that stands for it."""

import ast
import math
from collections.abc import Callable
from functools import partial

from wmrepro.numerics import expansions, primitives
from wmrepro.numerics.compiler import indexing
from wmrepro.numerics.compiler.code import Code
from wmrepro.numerics.compiler.operators import binary, multiply_add, negated, selected
from wmrepro.numerics.compiler.values import (
    FLOAT,
    INT,
    Array,
    Scalar,
    Value,
    is_constant,
    is_expansion,
    variable,
)


def _of_float(name: str, code: Code, x: Value) -> Scalar:
    """exp and log are the C library's: LLVM would run its own even in branches not taken."""
    return code.external(FLOAT, name, code.widen(x, FLOAT))


def _length(_: Code, container: Value) -> Value:
    return container.shape[0] if isinstance(container, Array) else len(container)


def _whole(code: Code, x: Value) -> Value:
    if is_constant(x):
        return int(x)
    return code.emit(INT, f"fptosi {x} to i64") if x.kind == FLOAT else code.widen(x, INT)


def _absolute(code: Code, x: Value) -> Value:
    if variable(x).kind == FLOAT:
        return _of_float("llvm.fabs.f64", code, x)
    return _extreme(ast.Gt, code, x, negated(code, x))


def _extreme(beats: type, code: Code, first: Value, second: Value) -> Value:
    """As in Python, the first stays where a NaN makes the comparison false."""
    return selected(code, binary(code, beats, second, first), second, first)


def _rough(_: Code, x: Value) -> Value:
    return x.first if is_expansion(x) else x


def _number(code: Code, like: Array, x: Value) -> Value:
    if kind := expansions.STORAGE.get(like.dtype):
        return code.convert(x, variable(kind(0.0)))
    return code.widen(_rough(code, x), FLOAT)


def _sqrt(code: Code, x: Value) -> Value:
    return code.call(expansions.root, x) if is_expansion(x) else _of_float("llvm.sqrt.f64", code, x)


def _exp(code: Code, x: Value, inverse_factorials: Array) -> Value:
    if is_expansion(x):
        return code.call(expansions.exponential, x, inverse_factorials)
    return _of_float("exp", code, x)


BUILT_IN: dict[object, Callable[..., Value]] = {
    len: _length,
    int: _whole,
    float: lambda code, x: code.widen(x, FLOAT),
    abs: _absolute,
    max: partial(_extreme, ast.Gt),
    min: partial(_extreme, ast.Lt),
    type: lambda _, x: type(x),
    math.sqrt: partial(_of_float, "llvm.sqrt.f64"),
    math.exp: partial(_of_float, "exp"),
    math.log: partial(_of_float, "log"),
    expansions.fused: multiply_add,
    primitives.rough: _rough,
    primitives.rough_log: lambda code, x: _of_float("log", code, _rough(code, x)),
    primitives.number: _number,
    primitives.sqrt: _sqrt,
    primitives.exp: _exp,
    primitives.scratch: indexing.zeros,
}
