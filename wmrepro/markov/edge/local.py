"""Small arrays that live on the stack of a kernel, and the layout of the state that they hold.

Their shapes follow from the layout. A narrow layout is part of its Numba type, and so are they.
Then `len` is a constant, and the compiler unrolls the loops over them and keeps them in registers.
A wide layout is a table that is read at run time, so that one kernel serves them all. The arrays
take only plain indices from 0 up, and must not outlive the function that made them. In a kernel
that runs as plain Python they are NumPy arrays of gmpy2's numbers.
"""

import functools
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

# Narrow: a tuple of length alpha for each component, of which only the lengths count.
# Wide: an array with a row for each state and a column for each of the `_TABLES`.
Layout = Any
WIDE_FROM = 7  # States.
_TABLES: list[Callable[[list[int]], list[int]]] = []


def layout_of(alphas: tuple[int, ...]) -> Layout:
    if (size := sum(alphas)) < WIDE_FROM:
        return tuple(tuple(range(alpha)) for alpha in alphas)
    return np.column_stack([np.resize(entries(list(alphas)), size) for entries in _TABLES])


class _Local(types.Type):
    def __init__(self, dtype: types.Type, ndim: int, shape: tuple[int, ...] | None) -> None:
        self.dtype, self.shape = dtype, shape
        self.index = types.intp if ndim == 1 else types.UniTuple(types.intp, ndim)
        super().__init__(name=f"local({dtype}, {ndim}, {shape})")


@register_model(_Local)
class _Pointer(models.StructModel):
    def __init__(self, manager: Any, kind: _Local) -> None:
        sizes = [("rows", types.intp), ("columns", types.intp)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), *sizes])


def _typed(function: Any, typing: Callable[[_Local], Any]) -> None:
    """Give `function` the signature `typing(array)` when its first argument is such an array."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typing(arguments[0]) if isinstance(arguments[0], _Local) else None


_typed(len, lambda array: signature(types.intp, array))
_typed(operator.getitem, lambda array: signature(array.dtype, array, array.index))
_typed(operator.setitem, lambda array: signature(types.none, array, array.index, array.dtype))


def _extent(builder: Any, kind: _Local, array: Any, axis: int) -> Any:
    return (
        cgutils.intp_t(kind.shape[axis]) if kind.shape else builder.extract_value(array, 1 + axis)
    )


def _address(builder: Any, kind: _Local, array: Any, index: Any) -> Any:
    if kind.index is not types.intp:
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, _extent(builder, kind, array, 1)), column)
    return builder.gep(builder.extract_value(array, 0), [index], inbounds=True)


@lower_builtin(len, _Local)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return _extent(builder, call.args[0], arguments[0], 0)


@lower_builtin(operator.getitem, _Local, types.Any)
def _load(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.load(_address(builder, call.args[0], *arguments))


@lower_builtin(operator.setitem, _Local, types.Any, types.Any)
def _store(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(builder, call.args[0], *arguments[:2]))
    return context.get_dummy_value()


def _table(entries: Callable[[list[int]], list[int]]) -> Callable[[Layout, int], int]:
    """A function of the layout and an index into the `entries` for its alphas."""
    column = len(_TABLES)
    _TABLES.append(entries)

    @functools.cache
    def look_up(layout: Layout, index: int) -> int:
        return entries([len(component) for component in layout])[index]

    def function(layout: Layout, index: int) -> int:
        return look_up(layout, index) if isinstance(layout, tuple) else int(layout[index, column])

    type_callable(function)(lambda context: lambda layout, index: types.intp)

    @lower_builtin(function, types.BaseTuple, types.Integer)
    def constant(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        values = entries([len(component) for component in call.args[0]])
        result = cgutils.intp_t(values[0])
        for index in range(1, len(values)):
            if values[index] != values[index - 1]:
                reached = builder.icmp_signed(">=", arguments[1], arguments[1].type(index))
                result = builder.select(reached, cgutils.intp_t(values[index]), result)
        return result

    @lower_builtin(function, types.Array, types.Integer)
    def load(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return _read(context, builder, call.args[0], arguments[0], arguments[1], column)

    return function


def _read(context: Any, builder: Any, kind: Any, table: Any, row: Any, column: int) -> Any:
    place = builder.add(builder.mul(row, cgutils.intp_t(len(_TABLES))), cgutils.intp_t(column))
    return builder.load(
        builder.gep(context.make_array(kind)(context, builder, table).data, [place])
    )


def _by_state(alphas: list[int], values: Any) -> list[int]:
    return np.repeat(list(values)[: len(alphas)], alphas).tolist()


# At index 0: the numbers of states and of components.
_SIZES = (_table(lambda alphas: [sum(alphas)]), components := _table(lambda alphas: [len(alphas)]))
# Of component c: its alpha, and the place of its first state.
order = _table(lambda alphas: alphas)
offset = _table(lambda alphas: [0, *accumulate(alphas)][:-1])
# Of state i: its component, where the states of that start and stop, and the largest alpha.
owner = _table(lambda alphas: _by_state(alphas, range(len(alphas))))
start = _table(lambda alphas: _by_state(alphas, [0, *accumulate(alphas)]))
stop = _table(lambda alphas: _by_state(alphas, accumulate(alphas)))
widest = _table(lambda alphas: [max(alphas)] * sum(alphas))
_STATES, _COMPONENTS = range(2)


def _maker(unit: int, *multiples: int, factors: bool = False) -> Callable[[Any], Numbers]:
    """A function of the model that gives zeros, with these `multiples` of a `unit` for a shape.

    `factors` are empty where all would be 1. See `kalman.times`.
    """

    def shape(size: int, scaled: Any) -> tuple[int, ...]:
        return tuple(k * size * (len(scaled) if factors else 1) for k in multiples)

    def zeros(model: Any) -> Numbers:
        size = _SIZES[unit](model.layout, 0)
        return np.full(shape(size, model.scaled), gmpy2.mpfr(0), dtype=object)

    @type_callable(zeros)
    def typing(context: Any) -> Any:
        def result(model: Any) -> _Local:
            field, known = dict(zip(model.fields, model.types, strict=True)), None
            if not isinstance(layout := field["layout"], types.Array):
                known = shape(_TABLES[unit]([len(one) for one in layout])[0], field["scaled"])
            return _Local(field["inverse_factorials"].dtype, len(multiples), known)

        return result

    @lower_builtin(zeros, types.BaseNamedTuple)
    def allocate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        kind, model, number = call.return_type, call.args[0], cgutils.intp_t
        element = context.get_value_type(kind.dtype)
        if kind.shape:
            rows, columns = (*kind.shape, 1)[:2]
            count, extents = number(max(rows * columns, 1)), [number(rows), number(columns)]
            data = cgutils.alloca_once(builder, element, size=count)
        else:
            table = builder.extract_value(arguments[0], model.fields.index("layout"))
            size = _read(
                context, builder, model[model.fields.index("layout")], table, number(0), unit
            )
            scaled = model[model.fields.index("scaled")]
            extents = [*(builder.mul(size, number(k)) for k in shape(1, scaled)), number(1)][:2]
            data = builder.alloca(element, size=(count := builder.mul(*extents)))
        cgutils.memset(
            builder, data, builder.mul(count, number(context.get_abi_sizeof(element))), 0
        )
        return cgutils.make_anonymous_struct(builder, [data, *extents])

    return zeros


vector, long_vector = _maker(_STATES, 1), _maker(_STATES, 2)
matrix, wide_matrix = _maker(_STATES, 1, 1), _maker(_STATES, 1, 2)
component_vector = _maker(_COMPONENTS, 1)
component_factors, end_factors = (
    _maker(_COMPONENTS, 1, factors=True),
    _maker(_STATES, 2, factors=True),
)
