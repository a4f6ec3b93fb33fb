"""Small arrays that live on the stack of a kernel, and the layout of the state that they hold.

Their shapes follow from the layout and are part of their Numba type. So `len` is a constant, the
compiler unrolls the loops over them and keeps them in registers, and they compile faster than NumPy
arrays. They take only plain indices from 0 up, and must not outlive the function that made them.
In a kernel that runs as plain Python they are NumPy arrays of gmpy2's numbers.
"""

import functools
import math
import operator
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import gmpy2
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model, type_callable

from wmrepro.numerics.primitives import Numbers

# A tuple of length alpha for each component. Only the lengths count, and Numba's type has them.
Layout = tuple[tuple[int, ...], ...]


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


def _maker(shape: Callable[[int, int, bool], tuple[int, ...]]) -> Callable[[Any], Numbers]:
    """A function of the model that gives zeros of the `shape` for (states, components, scaled)."""

    def of(layout: Any, scaled: Any) -> tuple[int, ...]:
        return shape(sum(map(len, layout)), len(layout), len(scaled) > 0)

    def zeros(model: Any) -> Numbers:
        return np.full(of(model.layout, model.scaled), gmpy2.mpfr(0), dtype=object)

    @type_callable(zeros)
    def typing(context: Any) -> Any:
        def result(model: Any) -> _Local:
            field = dict(zip(model.fields, model.types, strict=True))
            return _Local(field["inverse_factorials"].dtype, of(field["layout"], field["scaled"]))

        return result

    @lower_builtin(zeros, types.BaseNamedTuple)
    def allocate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        element, count = (
            context.get_value_type(call.return_type.dtype),
            max(math.prod(call.return_type.shape), 1),
        )
        pointer = cgutils.alloca_once(builder, element, size=count)
        cgutils.memset(builder, pointer, cgutils.intp_t(context.get_abi_sizeof(element) * count), 0)
        return pointer

    return zeros


def _table(entries: Callable[[list[int]], list[int]]) -> Callable[[Layout, int], int]:
    """A function of the layout and an index into the `entries` for its alphas: a constant table."""

    @functools.cache
    def look_up(layout: Layout, index: int) -> int:
        return entries([len(component) for component in layout])[index]

    def function(layout: Layout, index: int) -> int:
        return look_up(layout, index)

    type_callable(function)(lambda context: lambda layout, index: types.intp)

    @lower_builtin(function, types.BaseTuple, types.Integer)
    def load(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        values = entries([len(component) for component in call.args[0]])
        result = cgutils.intp_t(values[0])
        for index in range(1, len(values)):
            if values[index] != values[index - 1]:
                reached = builder.icmp_signed(">=", arguments[1], arguments[1].type(index))
                result = builder.select(reached, cgutils.intp_t(values[index]), result)
        return result

    return function


def _by_state(alphas: list[int], values: Any) -> list[int]:
    return np.repeat(list(values)[: len(alphas)], alphas).tolist()


vector = _maker(lambda states, components, scaled: (states,))
long_vector = _maker(lambda states, components, scaled: (2 * states,))
matrix = _maker(lambda states, components, scaled: (states, states))
wide_matrix = _maker(lambda states, components, scaled: (states, 2 * states))
component_vector = _maker(lambda states, components, scaled: (components,))
# Factors, which are empty where all would be 1. See `kalman.times`.
component_factors = _maker(lambda states, components, scaled: (components * scaled,))
end_factors = _maker(lambda states, components, scaled: (2 * states * scaled,))

# Of component c: its alpha, and the place of its first state.
order = _table(lambda alphas: alphas)
offset = _table(lambda alphas: [0, *accumulate(alphas)][:-1])
# Of state i: its component, where the states of that start and stop, and the largest alpha.
owner = _table(lambda alphas: _by_state(alphas, range(len(alphas))))
start = _table(lambda alphas: _by_state(alphas, [0, *accumulate(alphas)]))
stop = _table(lambda alphas: _by_state(alphas, accumulate(alphas)))
widest = _table(lambda alphas: [max(alphas)] * sum(alphas))
