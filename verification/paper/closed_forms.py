"""Closed forms, in SymPy: the paper's, their corrections, and those for alpha = 3.

A covariance is written in t1, t2 and `gap`, which stands for |t1 - t2|.
"""

from functools import cache

import sympy as sp
from sympy import cosh, coth, exp, sinh

from verification.symbolic import derivatives, h, kappa, length, t1, t2, tau

gap = sp.Symbol("gap", nonnegative=True)


def matern(alpha: sp.Expr) -> sp.Expr:
    """Equation (1) at a lag h > 0, for any alpha > 1/2."""
    nu = alpha - sp.S.Half
    constant = 2 ** (nu - 1) * sp.gamma(nu + sp.S.Half) * sp.sqrt(4 * sp.pi) * kappa ** (2 * nu)
    return (kappa * h) ** nu * sp.besselk(nu, kappa * h) / (tau**2 * constant)


@cache
def matern_derivatives(alpha: int) -> list[sp.Expr]:
    """Those of orders 0 to 2 alpha - 2 at h >= 0, for whole alpha, where they are elementary."""
    x = sp.Symbol("x", positive=True)
    bessel = sp.besselk(alpha - sp.S.Half, x)
    elementary = {bessel.subs(x, kappa * h): sp.besselsimp(bessel).subs(x, kappa * h)}
    return derivatives(sp.expand(matern(sp.Integer(alpha)).subs(elementary)), h, 2 * alpha - 1)


def state_covariance(alpha: int, lag: sp.Expr | int, *, printed: bool = False) -> sp.Matrix:
    """r(t + lag, t) for lag >= 0, with the first argument's derivatives in the rows.

    Equation (10) as `printed` has them in the columns. r(t, t + lag) is the transpose.
    """
    values = [one.xreplace({h: lag}) for one in matern_derivatives(alpha)]
    matrix = sp.Matrix(alpha, alpha, lambda i, j: (-1) ** j * values[i + j])
    return matrix.T if printed else matrix


def ends_covariance(alpha: int, *, sign: int = 1, printed: bool = False) -> sp.Matrix:
    """The middle matrix of equation (9), or with `sign` -1 that of equation (14)."""
    same, across = (state_covariance(alpha, lag, printed=printed) for lag in (0, length))
    return sp.Matrix(sp.BlockMatrix([[same, sign * across.T], [sign * across, same]]))


def circle(alpha: int, *, printed: bool = False) -> sp.Expr:
    """Example 2, and its continuation to alpha = 3."""
    a, w = kappa * length / 2, kappa * (gap - length / 2)
    c = a * coth(a)
    numerators = {
        1: cosh(w) / (2 * kappa),
        2: ((1 + c) * cosh(w) + (1 if printed else -1) * w * sinh(w)) / (4 * kappa**3),
        3: ((3 + 3 * c + 2 * c**2 - a**2 + w**2) * cosh(w) - (3 + 2 * c) * w * sinh(w))
        / (16 * kappa**5),
    }
    return numerators[alpha] / (tau**2 * sinh(a))


def interval(alpha: int) -> sp.Expr:
    """Example 1. For alpha = 3, a circle of twice the length, folded in two."""
    x, v = kappa * length, t1 + t2
    if alpha == 1:
        return (cosh(x - kappa * gap) + cosh(kappa * v - x)) / (2 * kappa * tau**2 * sinh(x))
    if alpha == 2:

        def r(lag: sp.Expr) -> sp.Expr:
            return (1 + kappa * lag) * exp(-kappa * lag) / (4 * kappa**3 * tau**2)

        reflected = r(t1 - t2) + r(t2 - t1) + exp(2 * x) * r(v) + r(-v)
        last = length * cosh(kappa * t1) * cosh(kappa * t2) / (2 * (kappa * tau * sinh(x)) ** 2)
        return r(gap) + reflected / (2 * exp(x) * sinh(x)) + last
    doubled = circle(alpha).subs(length, 2 * length)
    return doubled + doubled.subs(gap, v)


def edge_precision(alpha: int) -> sp.Matrix:
    """Equation (19) for alpha = 1. For alpha = 2, what Proposition 7 gives."""
    x = kappa * length
    if alpha == 1:
        own, other = exp(2 * x) + 1, -2 * exp(x)
        return kappa * tau**2 / (exp(2 * x) - 1) * sp.Matrix([[own, other], [other, own]])
    s, c, k = sinh(x), cosh(x), kappa
    entries = [
        [k**2 * (s * c + x), k * x**2, -(k**2) * (s + x * c), k * x * s],
        [k * x**2, s * c - x, -k * x * s, x * c - s],
        [-(k**2) * (s + x * c), -k * x * s, k**2 * (s * c + x), -k * x**2],
        [k * x * s, x * c - s, -k * x**2, s * c - x],
    ]
    return 2 * kappa * tau**2 / (s**2 - x**2) * sp.Matrix(entries)


def printed_edge_precision() -> sp.Matrix:
    """Example 3 for alpha = 2, as printed."""
    x, k = kappa * length, kappa
    c1, c2, c3 = 1 - 2 * x**2, exp(2 * x) * (2 + 4 * x**2), x * exp(2 * x)
    q1 = 2 * k**2 * exp(x) * ((1 - x) * c1 - c3 - exp(2 * x))
    q2 = -2 * k * exp(x) * (x * c1 + c3)
    q3 = -(k**2) * c1**2 + (k**2 - 1) * c2 - 4 * c3 - (k**2 - 2) * exp(4 * x)
    q4 = 2 * exp(x) * (c1 * (x + 1) + c3 - exp(2 * x))
    own, mixed = k**2 * (exp(4 * x) - c1**2 + 4 * c3), 4 * k * c3
    entries = [
        [own, mixed, q1, q2],
        [mixed, q3, q2, q4],
        [q1, q2, own, mixed],
        [q2, q4, mixed, q3],
    ]
    return 2 * k * tau**2 / (c1**2 - c2 + exp(4 * x)) * sp.Matrix(entries)
