"""Elements of arrays and tuples. Indices count from 0 up, and are not checked."""

import ast
from collections.abc import Sequence

import numpy as np

from wmrepro.numerics.compiler.code import Code
from wmrepro.numerics.compiler.operators import binary, selected
from wmrepro.numerics.compiler.values import (
    BOOL,
    FLOAT,
    INT,
    POINTER,
    Array,
    Scalar,
    TranslationError,
    Value,
    is_constant,
    variable,
)
from wmrepro.numerics.expansions import STORAGE


def item(code: Code, container: Value, indices: Sequence[Value]) -> Value:
    """`container[indices]`. Too few indices, or a slice as the last one, give a view."""
    if isinstance(container, tuple):
        return _of_tuple(code, container, *indices)
    array = _view(code, container, indices)
    if array.shape:
        return array
    if kind := STORAGE.get(array.dtype):
        places = (code.address(FLOAT, array.data, k) for k in range(len(kind._fields)))
        return kind(*(_load(code, FLOAT, place) for place in places))
    stored = _load(code, array.element, array.data)
    if array.dtype == np.bool_:
        return code.emit(BOOL, f"icmp ne {stored}, 0")
    if stored.kind in (FLOAT, INT):
        return stored
    return code.emit(INT, f"{'z' if array.dtype.kind == 'u' else 's'}ext {stored} to i64")


def set_item(code: Code, container: Value, indices: Sequence[Value], value: Value) -> None:
    if (array := _view(code, container, indices)).shape:
        raise TranslationError("only one element can be assigned at a time")
    if kind := STORAGE.get(array.dtype):
        parts = code.convert(value, variable(kind(0.0)))
    elif array.element in (FLOAT, INT):
        parts = [code.widen(value, array.element)]
    else:
        parts = [code.emit(array.element, f"trunc {code.widen(value, INT)} to {array.element}")]
    for k, part in enumerate(parts):
        code.do(f"store {part}, {code.address(FLOAT, array.data, k)}, {_tag(code, part.kind)}")


def zeros(code: Code, like: Array, *shape: Value) -> Array:
    """Make an array on the stack, with the dtype of `like`."""
    length = _product(code, shape)
    if is_constant(length):
        data = code.allocate(like.element, max(length, 1))
    else:
        data = code.emit(POINTER, f"alloca {like.element}, {length}")
    size = variable(binary(code, ast.Mult, length, like.dtype.itemsize))
    code.external("void", "llvm.memset.p0.i64", data, Scalar("i8", "0"), size, variable(False))
    return Array(like.dtype, data, shape)


def _load(code: Code, kind: str, pointer: Scalar) -> Scalar:
    return code.emit(kind, f"load {kind}, {pointer}, {_tag(code, kind)}")


def _tag(code: Code, kind: str) -> str:
    """Tell LLVM that arrays of floats and of whole numbers do not overlap."""
    number, name = (1, "floats") if kind == FLOAT else (2, "whole numbers")
    code.declarations.update(['!0 = !{!"arrays"}', f'!{number} = !{{!"{name}", !0}}'])
    return f"!tbaa !{{!{number}, !{number}, i64 0}}"


def _of_tuple(code: Code, items: tuple[Value, ...], index: Value) -> Value:
    if is_constant(index):
        return items[index]
    result = items[0]
    for k in range(1, len(items)):
        if items[k] != items[k - 1]:
            result = selected(code, binary(code, ast.GtE, index, k), items[k], result)
    return result


def _view(code: Code, array: Value, indices: Sequence[Value]) -> Array:
    if not isinstance(array, Array) or len(indices) > len(array.shape):
        raise TranslationError(f"{array!r} cannot take {len(indices)} indices")
    *firsts, last = indices
    rest = shape = array.shape[len(indices) :]
    if isinstance(last, slice):
        last, shape = last.start, (binary(code, ast.Sub, last.stop, last.start), *rest)
    place: Value = None
    for index, extent in zip([*firsts, last], array.shape, strict=False):
        if is_constant(index) and index < 0:
            raise TranslationError("an index cannot be negative")
        if place is not None:
            index = binary(code, ast.Add, binary(code, ast.Mult, place, extent), index)
        place = index if is_constant(index) else code.widen(index, INT)
    data = code.address(array.element, array.data, _product(code, [place, *rest]))
    return Array(array.dtype, data, shape)


def _product(code: Code, factors: Sequence[Value]) -> Value:
    result, *others = factors
    for factor in others:
        result = binary(code, ast.Mult, result, factor)
    return result
