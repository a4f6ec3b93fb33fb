"""Numba number types that are unevaluated sums of two or four floats: about 32 and 64 digits.

They rest on the error-free sum of Knuth and the error-free product of a fused multiply-add, so
they must be compiled without fast-math flags, which would simplify those away. The error of a sum
is relative to the sizes of its terms, not of its result; the error estimates assume no more.

In Python, arrays of them have the dtypes in `STORAGE`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    register_jitable,
    register_model,
)

_STRICT: Any = {"fastmath": False, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_exact = register_jitable(**_STRICT)
_intrinsic: Any = intrinsic  # Its functions are called without their first argument.
_LIMBS = ("first", "second", "third", "fourth")
_CORRECTIONS = {2: 1, 4: 4}  # Each correction of a quotient or a root gains some 50 bits.


class Expansion(types.Type):
    """The type of a sum of `limbs` floats, the largest first."""

    def __init__(self, limbs: int) -> None:
        self.limbs = limbs
        super().__init__(name=f"expansion{limbs}")


@register_model(Expansion)
class _Layout(models.StructModel):
    def __init__(self, manager: Any, kind: Expansion) -> None:
        super().__init__(manager, kind, [(name, types.float64) for name in _LIMBS[: kind.limbs]])


for _name in _LIMBS:
    make_attribute_wrapper(Expansion, _name, _name)

STORAGE = {limbs: np.dtype([(name, np.float64) for name in _LIMBS[:limbs]]) for limbs in (2, 4)}
STORED_AS = {numba.from_dtype(dtype): Expansion(limbs) for limbs, dtype in STORAGE.items()}


@_intrinsic
def _sum_of(_: Any, limbs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, cgutils.unpack_tuple(builder, arguments[0]))

    return Expansion(len(limbs))(limbs), generate


@_intrinsic
def _product_error(_: Any, a: Any, b: Any) -> Any:
    """What rounding takes from a * b, exactly."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments, builder.fneg(builder.fmul(*arguments)))

    return types.float64(types.float64, types.float64), generate


@_exact
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


@_exact
def _pair(high: float, low: float) -> Any:
    total = high + low
    return _sum_of((total, low - (total - high)))


def _add_pairs(a: Any, b: Any) -> Any:
    total, lost = _two_sum(a.first, b.first)
    return _pair(total, lost + (a.second + b.second))


def _multiply_pairs(a: Any, b: Any) -> Any:
    cross = a.first * b.second + a.second * b.first
    return _pair(a.first * b.first, _product_error(a.first, b.first) + cross)


@_exact
def _quadruple(a: float, b: float, c: float, d: float) -> Any:
    """Each pass keeps the sum and lifts what cancellation left behind by one place."""
    for _ in range(3):
        c, d = _two_sum(c, d)
        b, c = _two_sum(b, c)
        a, b = _two_sum(a, b)
    return _sum_of((a, b, c, d))


@_exact
def _gather(second: float, third: float, fourth: float, term: float) -> tuple[float, float, float]:
    """Add a term of the size of a second limb."""
    second, lost = _two_sum(second, term)
    third, lost = _two_sum(third, lost)
    return second, third, fourth + lost


def _add_quadruples(a: Any, b: Any) -> Any:
    first, carry = _two_sum(a.first, b.first)
    third, lost = _two_sum(a.third, b.third)
    second, third, fourth = _gather(a.second, third, a.fourth + b.fourth + lost, b.second)
    second, third, fourth = _gather(second, third, fourth, carry)
    return _quadruple(first, second, third, fourth)


def _multiply_quadruples(a: Any, b: Any) -> Any:
    fourth = a.first * b.fourth + a.second * b.third + a.third * b.second + a.fourth * b.first
    second, third = _product_error(a.first, b.first), 0.0
    for x, y in ((a.first, b.third), (a.second, b.second), (a.third, b.first)):
        third, lost = _two_sum(third, x * y)
        fourth += lost + _product_error(x, y)
    for x, y in ((a.first, b.second), (a.second, b.first)):
        third, lost = _two_sum(third, _product_error(x, y))
        second, third, fourth = _gather(second, third, fourth + lost, x * y)
    return _quadruple(a.first * b.first, second, third, fourth)


def promoter(kind: Expansion) -> Callable[[float], Any]:
    """A compiled function that makes a float into this kind of number."""
    return _float_to_pair if kind.limbs == 2 else _float_to_quadruple


@_exact
def _float_to_pair(x: float) -> Any:
    return _sum_of((x, 0.0))


@_exact
def _float_to_quadruple(x: float) -> Any:
    return _sum_of((x, 0.0, 0.0, 0.0))


@overload(operator.neg, jit_options=_STRICT, strict=False)
def _negate(a: Any) -> Any:
    if not isinstance(a, Expansion):
        return None
    if a.limbs == 2:
        return lambda a: _sum_of((-a.first, -a.second))
    return lambda a: _sum_of((-a.first, -a.second, -a.third, -a.fourth))


def _divider(kind: Expansion) -> Callable[[Any, Any], Any]:
    corrections, promote = _CORRECTIONS[kind.limbs], promoter(kind)

    def divide(a: Any, b: Any) -> Any:
        quotient = promote(a.first / b.first)
        for _ in range(corrections):
            quotient += (a - b * quotient).first / b.first
        return quotient

    return divide


def rooter(kind: Expansion) -> Callable[[Any], Any]:
    """The square root of a positive number of this kind."""
    corrections, promote = _CORRECTIONS[kind.limbs], promoter(kind)

    def sqrt(x: Any) -> Any:
        root = promote(math.sqrt(x.first))
        for _ in range(corrections):
            root += (x - root * root).first / (2.0 * root.first)
        return root

    return sqrt


def _register(symbol: Any, implement: Callable[[Expansion], Any]) -> None:
    """Give an operator its meaning where at least one side is an expansion."""

    @overload(symbol, jit_options=_STRICT, strict=False)
    def choose(a: Any, b: Any) -> Any:
        kind = a if isinstance(a, Expansion) else b
        if not isinstance(kind, Expansion) or not {a, b} <= {kind, types.float64}:
            return None
        promote = promoter(kind)
        if a == b:
            return implement(kind)
        if a == kind:
            return lambda a, b: symbol(a, promote(b))
        return lambda a, b: symbol(promote(a), b)


for _symbol in (operator.add, operator.iadd):
    _register(_symbol, lambda kind: _add_pairs if kind.limbs == 2 else _add_quadruples)
for _symbol in (operator.sub, operator.isub):
    _register(_symbol, lambda kind: lambda a, b: a + -b)
for _symbol in (operator.mul, operator.imul):
    _register(_symbol, lambda kind: _multiply_pairs if kind.limbs == 2 else _multiply_quadruples)
_register(operator.truediv, _divider)
