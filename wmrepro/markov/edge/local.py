"""Small arrays that live on the stack of a kernel.

Their shapes are multiples of alpha and part of their Numba type. So `len` is a constant, the
compiler unrolls the loops over them and keeps them in registers, and they compile faster than NumPy
arrays. They take only plain indices from 0 up, and must not outlive the function that made them.
In a kernel that runs as plain Python they are NumPy arrays of gmpy2's numbers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model, type_callable

from wmrepro.numerics.primitives import Numbers


class _Local(types.Type):
    def __init__(self, dtype: types.Type, shape: tuple[int, ...]) -> None:
        self.dtype, self.shape = dtype, shape
        self.index = types.intp if len(shape) == 1 else types.UniTuple(types.intp, len(shape))
        super().__init__(name=f"local({dtype}, {shape})")


@register_model(_Local)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Local) -> None:
        super().__init__(manager, kind, manager.lookup(kind.dtype).get_value_type().as_pointer())


def _typed(function: Any, typing: Callable[[_Local], Any]) -> None:
    """Give `function` the signature `typing(array)` when its first argument is such an array."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typing(arguments[0]) if isinstance(arguments[0], _Local) else None


_typed(len, lambda array: signature(types.intp, array))
_typed(operator.getitem, lambda array: signature(array.dtype, array, array.index))
_typed(operator.setitem, lambda array: signature(types.none, array, array.index, array.dtype))


def _address(builder: Any, kind: _Local, pointer: Any, index: Any) -> Any:
    if len(kind.shape) == 2:
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, cgutils.intp_t(kind.shape[1])), column)
    return builder.gep(pointer, [index], inbounds=True)


@lower_builtin(len, _Local)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return cgutils.intp_t(call.args[0].shape[0])


@lower_builtin(operator.getitem, _Local, types.Any)
def _load(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.load(_address(builder, call.args[0], *arguments))


@lower_builtin(operator.setitem, _Local, types.Any, types.Any)
def _store(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(builder, call.args[0], *arguments[:2]))
    return context.get_dummy_value()


def _maker(*multiples: int) -> Callable[[Any], Numbers]:
    """A function of the model that gives zeros of shape alpha * `multiples`."""

    def zeros(model: Any) -> Numbers:
        return np.full([len(model.orders) * m for m in multiples], gmpy2.mpfr(0), dtype=object)

    @type_callable(zeros)
    def typing(context: Any) -> Any:
        def result(model: Any) -> _Local:
            field = dict(zip(model.fields, model.types, strict=True))
            shape = tuple(len(field["orders"]) * m for m in multiples)
            return _Local(field["inverse_factorials"].dtype, shape)

        return result

    @lower_builtin(zeros, types.BaseNamedTuple)
    def allocate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        element, count = (
            context.get_value_type(call.return_type.dtype),
            math.prod(call.return_type.shape),
        )
        pointer = cgutils.alloca_once(builder, element, size=count)
        cgutils.memset(builder, pointer, cgutils.intp_t(context.get_abi_sizeof(element) * count), 0)
        return pointer

    return zeros


vector = _maker(1)
long_vector = _maker(2)
matrix = _maker(1, 1)
wide_matrix = _maker(1, 2)
