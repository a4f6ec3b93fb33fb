"""The vocabulary of kernels that work in any precision.

A kernel is written once, with arithmetic operators and the functions below. Numba compiles it for
float64 and for sums of floats; as plain Python it runs on gmpy2's numbers of any length. So each
function here has a Python body, for gmpy2, and a compiled twin.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import gmpy2
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from wmrepro.numerics.expansions import Expansion, promoter, rooter

Number = Any
Numbers = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing on the heap, so they can do without reference counts (_nrt).
OPTIONS: Any = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}


def step(function: F) -> F:
    """Mark a function that kernels call. It is inlined, and stays callable from Python."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def _compiled_as(
    for_float: Callable[..., Any], for_expansion: Callable[[Expansion], Callable[..., Any]]
) -> Callable[[F], F]:
    def register(function: F) -> F:
        @overload(function, jit_options=OPTIONS, strict=False)
        def choose(*arguments: Any) -> Any:
            kind = getattr(arguments[0], "dtype", arguments[0])
            return for_expansion(kind) if isinstance(kind, Expansion) else for_float

        return function

    return register


@_compiled_as(lambda x: x, lambda kind: lambda x: x.first)
def rough(x: Number) -> float:
    """The nearest float, for comparisons and error estimates."""
    return float(x)


@_compiled_as(lambda x: math.log(x), lambda kind: lambda x: math.log(x.first))
def rough_log(x: Number) -> float:
    """The logarithm as a float, and NaN for a negative number."""
    return float(gmpy2.log(x))


@_compiled_as(lambda x: math.sqrt(x), rooter)
def sqrt(x: Number) -> Number:
    return gmpy2.sqrt(x)


def _exp_by_series(x: Number, inverse_factorials: Numbers) -> Number:
    halvings = 0
    while abs(rough(x)) > 0.5:
        x, halvings = x * 0.5, halvings + 1
    total = inverse_factorials[-1]
    for k in range(len(inverse_factorials) - 2, -1, -1):
        total = total * x + inverse_factorials[k]
    for _ in range(halvings):
        total = total * total
    return total


@_compiled_as(lambda x, inverse_factorials: math.exp(x), lambda kind: _exp_by_series)
def exp(x: Number, inverse_factorials: Numbers) -> Number:
    """The table must be long enough for the series at 1/2."""
    return gmpy2.exp(x)


def number(like: Numbers, x: Number) -> Number:
    """`x` as the kind of number that the array `like` holds. One of the two may be a float."""
    return gmpy2.mpfr(x)


@overload(number, jit_options=OPTIONS, strict=False)
def _number(like: Any, x: Any) -> Any:
    if isinstance(like.dtype, Expansion) == isinstance(x, Expansion):
        return lambda like, x: x
    if isinstance(x, Expansion):
        return lambda like, x: x.first
    promote = promoter(like.dtype)
    return lambda like, x: promote(x)
