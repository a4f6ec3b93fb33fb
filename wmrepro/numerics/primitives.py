"""The vocabulary of kernels that work in any precision.

A kernel is written once, with arithmetic operators and the functions below. It is compiled for
float64 and for sums of floats; as plain Python it runs on gmpy2's numbers of any length. The bodies
here are for gmpy2, and `compiler/builtin.py` has the compiled meaning of each.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import gmpy2
import numpy as np
from numpy.typing import NDArray

Number = Any
Numbers = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


def step(function: F) -> F:
    """Mark a function that kernels call, so that optimised code always has it inlined."""
    vars(function)["is_step"] = True
    return function


def rough(x: Number) -> float:
    """The nearest float, for comparisons and error estimates."""
    return float(x)


def rough_log(x: Number) -> float:
    """The logarithm as a float, and NaN for a negative number."""
    return float(gmpy2.log(x))


def sqrt(x: Number) -> Number:
    return gmpy2.sqrt(x)


def exp(x: Number, inverse_factorials: Numbers) -> Number:
    """The table must be long enough for the series at 1/2."""
    return gmpy2.exp(x)


def number(like: Numbers, x: Number) -> Number:
    """`x` as the kind of number that the array `like` holds. One of the two may be a float."""
    return gmpy2.mpfr(x)


def scratch(like: Numbers, *shape: int) -> Numbers:
    """A small array of zeros of the kind that `like` holds.

    It lives on the stack, so it must not outlive the function that made it.
    """
    return np.full(shape, gmpy2.mpfr(0), dtype=object)
