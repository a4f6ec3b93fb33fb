"""Examples 1 to 4. A covariance is written in t1, t2 and `gap`, which stands for |t1 - t2|."""

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy import cosh, coth, exp, sinh

from verification.errata.implementation import CIRCLE_SIGN, EDGE_PRECISION
from verification.errata.reading import printed
from verification.paper import formula
from verification.symbolic import gap, kappa, length, t1, t2, tau

Integers = NDArray[np.int_]


@formula("example1.alpha1")
def interval_alpha1() -> tuple[sp.Expr, sp.Expr]:
    """Both lines of equation (16)."""

    def r(distance: sp.Expr) -> sp.Expr:
        return exp(-kappa * distance) / (2 * kappa * tau**2)

    first, last = (sp.Matrix([r(t), r(length - t)]) for t in (t1, t2))
    middle = sp.Matrix([[r(0), -r(length)], [-r(length), r(0)]])
    waves = cosh(kappa * (length - gap)) + cosh(kappa * (t1 + t2 - length))
    closed = waves / (2 * kappa * tau**2 * sinh(kappa * length))
    return r(gap) + first.dot(middle.adjugate() * last) / middle.det(), closed


@formula("example1.alpha2")
def interval_alpha2() -> sp.Expr:
    def r(lag: sp.Expr) -> sp.Expr:
        return (1 + kappa * lag) * exp(-kappa * lag) / (4 * kappa**3 * tau**2)

    x, v = kappa * length, t1 + t2
    reflected = r(t1 - t2) + r(t2 - t1) + exp(2 * x) * r(v) + r(-v)
    last = length * cosh(kappa * t1) * cosh(kappa * t2) / (2 * (kappa * tau * sinh(x)) ** 2)
    return r(gap) + reflected / (2 * exp(x) * sinh(x)) + last


@formula("example2.alpha1")
def circle_alpha1() -> tuple[sp.Expr, sp.Expr]:
    """Both forms."""
    decay, scale = exp(-kappa * length), kappa * tau**2
    first = exp(-kappa * gap) / (2 * scale) + decay / (scale * (1 - decay)) * cosh(kappa * gap)
    return first, cosh(kappa * (gap - length / 2)) / (2 * scale * sinh(kappa * length / 2))


@formula("example2.alpha2")
def circle_alpha2() -> sp.Expr:
    a, w = kappa * length / 2, kappa * (gap - length / 2)
    last = w * sinh(w) if printed(CIRCLE_SIGN) else -w * sinh(w)
    return ((1 + a * coth(a)) * cosh(w) + last) / (4 * kappa**3 * tau**2 * sinh(a))


@formula("example3.alpha1")
def edge_precision_alpha1() -> sp.Matrix:
    """Equation (19)."""
    x = kappa * length
    own, other = exp(2 * x) + 1, -2 * exp(x)
    return kappa * tau**2 / (exp(2 * x) - 1) * sp.Matrix([[own, other], [other, own]])


@formula("example3.alpha2")
def edge_precision_alpha2() -> sp.Matrix:
    x, k = kappa * length, kappa
    if printed(EDGE_PRECISION):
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
    s, c = sinh(x), cosh(x)
    entries = [
        [k**2 * (s * c + x), k * x**2, -(k**2) * (s + x * c), k * x * s],
        [k * x**2, s * c - x, -k * x * s, x * c - s],
        [-(k**2) * (s + x * c), -k * x * s, k**2 * (s * c + x), -k * x**2],
        [k * x * s, x * c - s, -k * x**2, s * c - x],
    ]
    return 2 * k * tau**2 / (s**2 - x**2) * sp.Matrix(entries)


@formula("example4")
def theta_alpha1() -> tuple[Integers, list[Integers]]:
    """K, and each choice of A, for the graph of Figure 3."""
    blocks = [[1, -1, 0], [0, 1, -1]], [[1, 0, 0]], [[0, 1, 0]], [[0, 0, 1]]
    k, *choices = (np.kron(one, np.eye(2, dtype=int)) for one in blocks)
    return k, choices


@formula("example4")
def theta_alpha2() -> tuple[Integers, list[Integers]]:
    k = [
        [1, 0, 0, 0, -1, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, -1, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, 0, -1, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 1, 0, 0, 0, -1, 0],
        [0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0],
        [0, 0, 0, -1, 0, 0, 0, -1, 0, 0, 0, -1],
    ]
    a = [[1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]]
    return np.array(k), [np.array(a)]
