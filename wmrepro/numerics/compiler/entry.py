"""The function through which Python calls a kernel.

It takes the tuple of arguments, reads them by Python's stable C interface and from the head of
NumPy's array object, which is part of NumPy's ABI, and releases the GIL while the kernel runs.
"""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from wmrepro.numerics.compiler.code import Code
from wmrepro.numerics.compiler.machine import ENTRY_NAME, host
from wmrepro.numerics.compiler.operators import binary
from wmrepro.numerics.compiler.translation import Function, Module
from wmrepro.numerics.compiler.values import (
    FLOAT,
    INT,
    POINTER,
    Array,
    Scalar,
    Value,
    rebuilt,
    variable,
)

# Bytes from the start of an array object to its data, number of axes, shape and flags.
_DATA, _AXES, _SHAPE, _FLAGS = (object.__basicsize__ + offset for offset in (0, 8, 16, 48))
_NULL = Scalar(POINTER, "null")


def program(kernel: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """Return the IR of `kernel` for arguments like these, behind a function called `ENTRY_NAME`.

    That function returns the kernel's result. It returns Ellipsis instead, and runs nothing, if an
    array is not C-contiguous or has another number of axes.
    """
    code = Function(module := Module(host().fuses))
    given, checks = code.register(POINTER), list[Scalar]()
    values = _read(code, given, arguments, checks)
    error = code.external(POINTER, "PyErr_Occurred")
    _require(code, code.emit("i1", f"icmp eq {error}, null"), lambda: _NULL)
    fitting = True
    for check in checks:
        fitting = binary(code, ast.BitAnd, fitting, check)
    code.declarations.add("@_Py_EllipsisObject = external global i8")
    _require(code, variable(fitting), lambda: _new_reference(code, "@_Py_EllipsisObject"))
    state = code.external(POINTER, "PyEval_SaveThread")
    result = code.call(kernel, *values)
    code.external("void", "PyEval_RestoreThread", state)
    code.do(f"ret {_boxed(code, variable(result))}")
    entry = code.text(f"ptr @{ENTRY_NAME}({given}) nounwind")
    return "\n".join([*sorted(module.declarations), *module.texts, entry])


def _require(code: Code, condition: Scalar, otherwise: Callable[[], Scalar]) -> None:
    onwards, code.block = code.branch(condition)
    code.do(f"ret {otherwise()}")
    code.block = onwards


def _read(code: Code, pointer: Scalar, example: Any, checks: list[Scalar]) -> Value:
    """Read an object like `example`. Any but arrays, tuples and numbers are constants."""

    def field(kind: str, offset: int) -> Scalar:
        return code.load(kind, code.address("i8", pointer, offset))

    if isinstance(example, np.ndarray):
        checks.append(code.emit("i1", f"icmp eq {field('i32', _AXES)}, {example.ndim}"))
        checks.append(code.emit("i1", f"trunc {field('i32', _FLAGS)} to i1"))
        extents = field(POINTER, _SHAPE)
        shape = [code.load(INT, code.address(INT, extents, k)) for k in range(example.ndim)]
        return Array(example.dtype, field(POINTER, _DATA), tuple(shape))
    if isinstance(example, tuple):
        items = []
        for k, item in enumerate(example):
            inner = code.external(POINTER, "PyTuple_GetItem", pointer, variable(k))
            items.append(_read(code, inner, item, checks))
        return rebuilt(example, items)
    if isinstance(example, bool | np.bool_):
        return code.emit("i1", f"icmp eq {code.external('i32', 'PyObject_IsTrue', pointer)}, 1")
    if isinstance(example, int | np.integer):
        return code.external(INT, "PyLong_AsLongLong", pointer)
    if isinstance(example, float):
        return code.external(FLOAT, "PyFloat_AsDouble", pointer)
    return example


def _boxed(code: Code, value: Value) -> Scalar:
    """Make a Python object of None, a number or a tuple of those."""
    if value is None:
        code.declarations.add("@_Py_NoneStruct = external global i8")
        return _new_reference(code, "@_Py_NoneStruct")
    if isinstance(value, tuple):
        result = code.external(POINTER, "PyTuple_New", variable(len(value)))
        for k, item in enumerate(value):
            code.external("i32", "PyTuple_SetItem", result, variable(k), _boxed(code, item))
        return result
    if value.kind == FLOAT:
        return code.external(POINTER, "PyFloat_FromDouble", value)
    return code.external(POINTER, "PyLong_FromLongLong", code.widen(value, INT))


def _new_reference(code: Code, name: str) -> Scalar:
    code.external("void", "Py_IncRef", pointer := Scalar(POINTER, name))
    return pointer
