"""The vocabulary of kernels that work in any precision.

A kernel is written once, with arithmetic operators and the functions below. Numba compiles it for
float64 and for double-double; as plain Python it runs on gmpy2's numbers of any length. So each
function here has a Python body, for gmpy2, and a compiled twin.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import gmpy2
import numpy as np
from numba.core import cgutils, types
from numba.extending import lower_builtin, overload, register_jitable, type_callable
from numba.np.arrayobj import make_array, populate_array
from numpy.typing import NDArray

from wmrepro.markov import double_double as dd

Number = Any
Numbers = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing on the heap, so they can do without reference counts (_nrt).
OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}


def step(function: F) -> F:
    """Mark a function that kernels call. It is inlined, and stays callable from Python."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def _compiled_as(for_float: Callable[..., Any], for_pair: Callable[..., Any]) -> Callable[[F], F]:
    def register(function: F) -> F:
        @overload(function, jit_options=OPTIONS, strict=False)
        def choose(x: Any) -> Any:
            return for_pair if x == dd.double_double else for_float

        return function

    return register


@_compiled_as(lambda x: x, lambda x: x.high)
def rough(x: Number) -> float:
    """The nearest float, for comparisons and error estimates."""
    return float(x)


@_compiled_as(lambda x: math.log(x), lambda x: math.log(x.high))
def rough_log(x: Number) -> float:
    """The logarithm as a float, and NaN for a negative number."""
    return float(gmpy2.log(x))


@_compiled_as(lambda x: math.sqrt(x), lambda x: dd.sqrt(x))
def sqrt(x: Number) -> Number:
    return gmpy2.sqrt(x)


@_compiled_as(lambda x: math.exp(x), lambda x: dd.exp(x))
def exp(x: Number) -> Number:
    return gmpy2.exp(x)


def number(like: Numbers, x: float) -> Number:
    """A float as the kind of number that the array `like` holds."""
    return gmpy2.mpfr(x)


@overload(number, jit_options=OPTIONS, strict=False)
def _number(like: Any, x: Any) -> Any:
    if like.dtype == dd.double_double:
        return lambda like, x: dd.pair(x, 0.0)
    return lambda like, x: x


def _local(*multiples: int) -> Callable[[Any], Numbers]:
    """A function of the model that gives zeros of shape alpha * `multiples`.

    Compiled, they lie on the stack with a shape known to the compiler, which unrolls the loops
    over them and keeps them in registers. They must not outlive the function that made them.
    """

    def zeros(model: Any) -> Numbers:
        return np.full([len(model.orders) * m for m in multiples], gmpy2.mpfr(0), dtype=object)

    @type_callable(zeros)
    def typing(context: Any) -> Any:
        def result(model: Any) -> Any:
            like = model.types[model.fields.index("inverse_factorials")]
            return types.Array(like.dtype, len(multiples), "C")

        return result

    @lower_builtin(zeros, types.BaseNamedTuple)
    def on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        model, kind = signature.args[0], signature.return_type
        shape = [len(model.types[model.fields.index("orders")]) * m for m in multiples]
        element = context.get_data_type(kind.dtype)
        width, count = context.get_abi_sizeof(element), math.prod(shape)
        data = cgutils.alloca_once(builder, element, size=count)
        cgutils.memset(builder, data, cgutils.intp_t(width * count), 0)
        array = make_array(kind)(context, builder)
        strides = [width * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        populate_array(
            array,
            data=data,
            shape=[cgutils.intp_t(size) for size in shape],
            strides=[cgutils.intp_t(stride) for stride in strides],
            itemsize=width,
            meminfo=None,
        )
        return array._getvalue()

    return zeros


vector = _local(1)
long_vector = _local(2)
matrix = _local(1, 1)
wide_matrix = _local(1, 2)
