"""Numbers that are unevaluated sums of two or four floats: about 32 and 64 digits.

They rest on the error-free sum of Knuth and the error-free product of a fused multiply-add. The
error of a sum is relative to the sizes of its terms, not of its result; the error estimates assume
no more. All this is written to be compiled, where a float beside such a number is first made into
one. In Python, arrays of them have the dtypes in `STORAGE`.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from wmrepro.numerics.primitives import Numbers, step


def fused(a: float, b: float, c: float) -> float:
    """a * b + c, rounded once."""
    return float(Fraction(a) * Fraction(b) + Fraction(c))


def _product_error(a: float, b: float) -> float:
    """What rounding takes from a * b, exactly."""
    return fused(a, b, -(a * b))


@step
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


def _divide(a: Any, b: Any) -> Any:
    quotient = type(a)(a.first / b.first)
    for _ in range(_corrections(a)):
        quotient += (a - b * quotient).first / b.first
    return quotient


def _corrections(a: Any) -> int:
    """Each correction of a quotient or a root gains some 50 bits."""
    return 1 if len(a) == 2 else 4


class Pair(NamedTuple):
    """A double-double number, with the larger float first."""

    first: float
    second: float = 0.0

    def __add__(self, other: Any) -> Any:
        total, lost = _two_sum(self.first, other.first)
        return _pair(total, lost + (self.second + other.second))

    def __mul__(self, other: Any) -> Any:
        cross = self.first * other.second + self.second * other.first
        return _pair(self.first * other.first, _product_error(self.first, other.first) + cross)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __truediv__(self, other: Any) -> Any:
        return _divide(self, other)


@step
def _pair(high: float, low: float) -> Pair:
    total = high + low
    return Pair(total, low - (total - high))


class Quadruple(NamedTuple):
    """A quad-double number, with the largest float first."""

    first: float
    second: float = 0.0
    third: float = 0.0
    fourth: float = 0.0

    def __add__(self, other: Any) -> Any:
        a, b = self, other
        first, carry = _two_sum(a.first, b.first)
        third, lost = _two_sum(a.third, b.third)
        second, third, fourth = _gather(a.second, third, a.fourth + b.fourth + lost, b.second)
        second, third, fourth = _gather(second, third, fourth, carry)
        return _quadruple(first, second, third, fourth)

    def __mul__(self, other: Any) -> Any:
        a, b = self, other
        fourth = a.first * b.fourth + a.second * b.third + a.third * b.second + a.fourth * b.first
        second, third = _product_error(a.first, b.first), 0.0
        for x, y in ((a.first, b.third), (a.second, b.second), (a.third, b.first)):
            third, lost = _two_sum(third, x * y)
            fourth += lost + _product_error(x, y)
        for x, y in ((a.first, b.second), (a.second, b.first)):
            third, lost = _two_sum(third, _product_error(x, y))
            second, third, fourth = _gather(second, third, fourth + lost, x * y)
        return _quadruple(a.first * b.first, second, third, fourth)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __truediv__(self, other: Any) -> Any:
        return _divide(self, other)


@step
def _quadruple(a: float, b: float, c: float, d: float) -> Quadruple:
    """Each pass keeps the sum and lifts what cancellation left behind by one place."""
    for _ in range(3):
        c, d = _two_sum(c, d)
        b, c = _two_sum(b, c)
        a, b = _two_sum(a, b)
    return Quadruple(a, b, c, d)


@step
def _gather(second: float, third: float, fourth: float, term: float) -> tuple[float, float, float]:
    """Add a term of the size of a second limb."""
    second, lost = _two_sum(second, term)
    third, lost = _two_sum(third, lost)
    return second, third, fourth + lost


def root(x: Any) -> Any:
    """The square root of a positive number."""
    result = type(x)(math.sqrt(x.first))
    for _ in range(_corrections(x)):
        result += (x - result * result).first / (2.0 * result.first)
    return result


def exponential(x: Any, inverse_factorials: Numbers) -> Any:
    """By the series at no more than 1/2, and then by squaring."""
    halvings, last = 0, len(inverse_factorials) - 1
    while abs(x.first) > 0.5:
        x, halvings = x * 0.5, halvings + 1
    total = inverse_factorials[last]
    for k in range(last - 1, -1, -1):
        total = total * x + inverse_factorials[k]
    for _ in range(halvings):
        total = total * total
    return total


def dtype_of(kind: Any) -> np.dtype[Any]:
    return np.dtype([(name, np.float64) for name in kind._fields])


STORAGE: dict[np.dtype[Any], Any] = {dtype_of(kind): kind for kind in (Pair, Quadruple)}
