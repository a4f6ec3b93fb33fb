"""A Numba number type of about 32 digits: the unevaluated sum of two floats.

In Python an array of these is a complex128 array, with the high part as the real part. The
operations are the error-free transformations of Dekker (1971) and Knuth, built on a fused
multiply-add. They must be compiled without fast-math flags, which would reassociate them away.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    register_jitable,
    register_model,
)

_STRICT = {"fastmath": False, "error_model": "numpy", "_nrt": False}
_exact = register_jitable(**_STRICT)


class DoubleDoubleType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="double_double")


double_double = DoubleDoubleType()


@register_model(DoubleDoubleType)
class _Layout(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("high", types.float64), ("low", types.float64)])


make_attribute_wrapper(DoubleDoubleType, "high", "high")
make_attribute_wrapper(DoubleDoubleType, "low", "low")


@intrinsic
def pair(_: Any, high: Any, low: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, arguments)

    return double_double(types.float64, types.float64), generate


@intrinsic
def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@_exact
def _normalised(high: float, low: float) -> Any:
    total = high + low
    return pair(total, low - (total - high))


@_exact
def _add(a: Any, b: Any) -> Any:
    """The error is relative to |a| + |b|, which is all that the error estimates assume."""
    total = a.high + b.high
    share = total - a.high
    lost = (a.high - (total - share)) + (b.high - share)
    return _normalised(total, lost + (a.low + b.low))


@_exact
def _subtract(a: Any, b: Any) -> Any:
    return _add(a, pair(-b.high, -b.low))


@_exact
def _multiply(a: Any, b: Any) -> Any:
    product = a.high * b.high
    lost = _fused(a.high, b.high, -product)
    return _normalised(product, _fused(a.high, b.low, _fused(a.low, b.high, lost)))


@_exact
def _divide(a: Any, b: Any) -> Any:
    quotient = a.high / b.high
    rest = _subtract(a, _multiply(b, pair(quotient, 0.0)))
    return _normalised(quotient, rest.high / b.high)


@_exact
def sqrt(a: Any) -> Any:
    root = math.sqrt(a.high)
    return _normalised(root, (_fused(-root, root, a.high) + a.low) / (2.0 * root))


@_exact
def exp(a: Any) -> Any:
    """exp(a) = 2^k exp(r)^8 with |r| < 0.044, where 16 terms of the series are enough."""
    twos = math.floor(a.high / math.log(2.0) + 0.5)
    rest = (a - pair(0.6931471805599453, 2.3190468138462996e-17) * float(twos)) * 0.125
    total, factorial = pair(1.0, 0.0), 1.0
    for k in range(16, 0, -1):
        factorial *= k
        total = total * rest + factorial
    total = total / factorial
    for _ in range(3):
        total = total * total
    return total * math.ldexp(1.0, twos)


def _register(symbol: Any, function: Callable[[Any, Any], Any]) -> None:
    """Give `symbol` its meaning where at least one side is a double-double."""

    def both(a: Any, b: Any) -> Any:
        return function(a, b)

    def left(a: Any, b: Any) -> Any:
        return function(a, pair(b, 0.0))

    def right(a: Any, b: Any) -> Any:
        return function(pair(a, 0.0), b)

    cases = {
        (double_double, double_double): both,
        (double_double, types.float64): left,
        (types.float64, double_double): right,
    }

    @overload(symbol, jit_options=_STRICT, strict=False)
    def choose(a: Any, b: Any) -> Any:
        return cases.get((a, b))


for _symbols, _function in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv,), _divide),
):
    for _symbol in _symbols:
        _register(_symbol, _function)


@overload(operator.neg, jit_options=_STRICT, strict=False)
def _negate(a: Any) -> Any:
    return (lambda a: pair(-a.high, -a.low)) if a == double_double else None
