"""What an expression of a kernel stands for while the kernel is translated.

A value is a `Scalar`, an `Array`, a tuple of values, or any other Python object, which is then a
constant. Only scalars exist when the code runs. All the rest is the value's structure, for which
the code is specialised.
"""

import struct
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from wmrepro.numerics.expansions import STORAGE

Value = Any
BOOL, INT, FLOAT, POINTER = "i1", "i64", "double", "ptr"
_RANKS = {BOOL: 0, INT: 1, FLOAT: 2}


class TranslationError(TypeError):
    """A kernel uses something that cannot be compiled."""


class Scalar:
    """A register or a literal of LLVM. It prints as an operand, and its `repr` is its type."""

    __slots__ = ("kind", "name")

    def __init__(self, kind: str, name: str = "undef") -> None:
        self.kind, self.name = kind, name

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def __repr__(self) -> str:
        return self.kind


class Array:
    """A C-contiguous array. An extent in `shape` is an `int` if it is known when compiling."""

    __slots__ = ("data", "dtype", "shape")

    def __init__(self, dtype: np.dtype[Any], data: Scalar, shape: tuple[Value, ...]) -> None:
        self.dtype, self.data, self.shape = dtype, data, shape

    def __repr__(self) -> str:
        return f"{self.dtype.str}{list(self.shape)}"

    @property
    def element(self) -> str:
        """The LLVM type in which one element is stored."""
        if self.dtype in STORAGE:
            return f"[{len(STORAGE[self.dtype]._fields)} x double]"
        if self.dtype == np.float64:
            return FLOAT
        if self.dtype.kind not in "biu":
            raise TranslationError(f"arrays of {self.dtype} cannot be compiled")
        return f"i{8 * self.dtype.itemsize}"


def is_constant(value: Value) -> bool:
    return isinstance(value, int | float)


def is_expansion(value: Value) -> bool:
    return type(value) in STORAGE.values()


def rebuilt(like: tuple[Value, ...], items: Iterable[Value]) -> tuple[Value, ...]:
    """Make a tuple of the same class, which may be a named one."""
    return tuple.__new__(type(like), items)


def mapped(value: Value, function: Callable[[Scalar], Scalar]) -> Value:
    """Return a value of the same structure, with `function` applied to each scalar in turn."""
    if isinstance(value, Scalar):
        return function(value)
    if isinstance(value, Array):
        return Array(value.dtype, function(value.data), mapped(value.shape, function))
    if isinstance(value, tuple):
        return rebuilt(value, [mapped(item, function) for item in value])
    return value


def scalars(value: Value) -> list[Scalar]:
    """List the scalars in the order in which `mapped` visits them."""
    if isinstance(value, Scalar):
        return [value]
    if isinstance(value, Array):
        return [value.data, *scalars(value.shape)]
    return [one for item in value for one in scalars(item)] if isinstance(value, tuple) else []


def variable(value: Value) -> Value:
    """Turn constant numbers into literals, so that other numbers can take their places."""
    if isinstance(value, Scalar):
        return value
    if isinstance(value, bool):
        return Scalar(BOOL, str(value).lower())
    if isinstance(value, int):
        return Scalar(INT, str(int(value)))
    if isinstance(value, float):
        return Scalar(FLOAT, "0x" + struct.pack(">d", value).hex())
    return rebuilt(value, map(variable, value)) if isinstance(value, tuple) else value


def rank(number: Value) -> int:
    """Order the kinds of numbers, each of which can hold the earlier ones."""
    if isinstance(number := variable(number), Scalar):
        return _RANKS[number.kind]
    if is_expansion(number):
        return len(_RANKS) + len(number)
    raise TranslationError(f"{number!r} is not a number")


def widest(*values: Value) -> Value:
    """Return a value to whose structure all of these can be converted."""
    if isinstance(first := variable(values[0]), Scalar) or is_expansion(first):
        return variable(max(values, key=rank))
    return rebuilt(first, map(widest, *values)) if isinstance(first, tuple) else first
