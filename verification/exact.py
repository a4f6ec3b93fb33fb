"""Exact functions of kappa, tau and the positions on one edge, in SymPy's polynomial ring.

Each length x brings a second variable for exp(-kappa x). Nothing is rounded, so a difference whose
numerator is the zero polynomial is zero for all values. These numbers go into NumPy arrays, where
the same transcribed formulas act on them as on mpmath's.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cache, reduce
from operator import or_
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement

from verification.precise import Array
from verification.symbolic import h, kappa, length, t1, t2, tau

LENGTHS = (length, t1, t2, h)
_MEANINGS = (kappa, tau, *LENGTHS, *(sp.exp(-kappa * x) for x in LENGTHS))
_RING = sp.ring([sp.Dummy() for _ in _MEANINGS], sp.QQ)[0]
_VARIABLES = dict(zip(_MEANINGS, _RING.gens, strict=True))


class Exact:
    """A polynomial over a product of irreducible ones, so that sums need no common divisors."""

    def __init__(self, top: PolyElement, factors: Counter[PolyElement] | None = None) -> None:
        self.top, self.factors = top, factors if factors and top else Counter()

    def __add__(self, other: Any) -> Exact:
        if isinstance(other, np.ndarray):
            return NotImplemented
        other = exact(other)
        common = self.factors | other.factors
        return Exact(self._over(common) + other._over(common), common)

    def __mul__(self, other: Any) -> Exact:
        if isinstance(other, np.ndarray):
            return NotImplemented
        other = exact(other)
        return Exact(self.top * other.top, self.factors + other.factors)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Exact:
        return Exact(-self.top, self.factors)

    def __sub__(self, other: Any) -> Exact:
        return self + -other

    def __rsub__(self, other: Any) -> Exact:
        return -self + other

    def __truediv__(self, other: Any) -> Exact:
        other = exact(other)
        constant, factors = _factorised(other.top)
        return self * Exact(_product(other.factors) / constant, factors)

    def __bool__(self) -> bool:
        return bool(self.top)

    def diff(self, x: sp.Symbol) -> Exact:
        """The derivative in one of `LENGTHS`."""
        result = Exact(_derivative(self.top, x), self.factors)
        for factor, power in self.factors.items():
            result -= self * Exact(power * _derivative(factor, x), Counter([factor]))
        return result.reduced()

    def at(self, x: sp.Symbol, place: sp.Symbol | int) -> Exact:
        """The value where one of `LENGTHS` is 0, or equals another."""
        pairs = [(x, place), (sp.exp(-kappa * x), sp.exp(-kappa * place))]
        change = [(_VARIABLES[old], _VARIABLES.get(new) or _RING(new)) for old, new in pairs]
        result = Exact(self.top.compose(change))
        for factor in self.factors.elements():
            result /= Exact(factor.compose(change))
        return result

    def reduced(self) -> Exact:
        """Without the variables that divide both numerator and denominator."""
        least = [min(powers) for powers in zip(*self.top, strict=True)]
        shared = Counter(dict(zip(_RING.gens, least, strict=False))) & self.factors
        return Exact(self.top.quo_term(_product(shared).LT), self.factors - shared)

    def as_expr(self) -> sp.Expr:
        return self.top.as_expr(*_MEANINGS) / _product(self.factors).as_expr(*_MEANINGS)

    def _over(self, factors: Counter[PolyElement]) -> PolyElement:
        """The numerator that goes with a larger denominator."""
        return self.top * _product(factors - self.factors) if self.top else self.top


def exact(value: Any) -> Exact:
    """From an integer, or a rational expression in the symbols and their exponentials."""
    if isinstance(value, Exact):
        return value
    if not isinstance(value, sp.Expr) and value != int(value):
        raise ValueError(f"{value} may have been rounded")
    return _from_expression(value if isinstance(value, sp.Expr) else sp.Integer(int(value)))


def array(values: Any) -> Array:
    return np.frompyfunc(exact, 1, 1)(np.array(values, dtype=object))


def as_matrix(functions: Array) -> sp.Matrix:
    return sp.Matrix([[one.as_expr() for one in row] for row in functions])


def states(functions: Any, x: sp.Symbol, count: int) -> Array:
    """The first `count` derivatives in x, from order 0, along a new first axis."""
    result = [array(functions)]
    while len(result) < count:
        result.append(np.frompyfunc(lambda one: one.diff(x), 1, 1)(result[-1]))
    return np.array(result, dtype=object)


def at(functions: Array, x: sp.Symbol, place: sp.Symbol | int) -> Array:
    return np.frompyfunc(lambda one: one.at(x, place), 1, 1)(functions)


def inverse(matrix: Array) -> Array:
    entries = array(matrix)
    common = reduce(or_, (one.factors for one in entries.flat))
    rows = tuple(tuple(one._over(common) for one in row) for row in entries)
    scaled = _inverse(rows) * Exact(_product(common))
    return np.frompyfunc(Exact.reduced, 1, 1)(scaled)


@cache
def _inverse(rows: tuple[tuple[PolyElement, ...], ...]) -> Array:
    matrix = DomainMatrix([list(row) for row in rows], (len(rows),) * 2, _RING.to_domain())
    adjugate, determinant = matrix.adj_det()
    return array([[Exact(one) / Exact(determinant) for one in row] for row in adjugate.to_list()])


@cache
def _from_expression(value: sp.Expr) -> Exact:
    if value.is_Rational:
        return Exact(_RING(value))
    if value in _VARIABLES:
        return Exact(_VARIABLES[value])
    if value.is_Add:
        return sum(map(exact, value.args), exact(0))
    if value.is_Mul:
        return math.prod(map(exact, value.args), start=exact(1))
    if value.is_Pow and value.exp.is_Integer:
        return _power(exact(value.base), value.exp)
    if isinstance(value, sp.exp):
        shares = sp.expand(-value.exp / kappa).as_coefficients_dict().items()
        if all(x in LENGTHS and share.is_Integer for x, share in shares):
            powers = (_power(exact(sp.exp(-kappa * x)), share) for x, share in shares)
            return math.prod(powers, start=exact(1))
    raise ValueError(f"{value} is not rational in kappa, tau, the lengths and their exponentials")


def _power(base: Exact, exponent: sp.Integer) -> Exact:
    whole = math.prod([base] * abs(int(exponent)), start=exact(1))
    return whole if exponent > 0 else exact(1) / whole


@cache
def _factorised(polynomial: PolyElement) -> tuple[Any, Counter[PolyElement]]:
    if not polynomial:
        raise ZeroDivisionError("division by a function that is zero everywhere")
    constant, factors = polynomial.factor_list()
    return constant, Counter(dict(factors))


def _product(factors: Counter[PolyElement]) -> PolyElement:
    return math.prod((factor**power for factor, power in factors.items()), start=_RING.one)


def _derivative(polynomial: PolyElement, x: sp.Symbol) -> PolyElement:
    decay = _VARIABLES[sp.exp(-kappa * x)]
    return polynomial.diff(_VARIABLES[x]) - _VARIABLES[kappa] * decay * polynomial.diff(decay)
