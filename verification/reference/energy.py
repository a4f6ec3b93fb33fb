"""Energies that are weighted sums of squared derivatives, and their terms at the ends of an edge.

`weights[m]` multiplies the integral of the squared derivative of order m.
"""

from collections.abc import Sequence
from functools import cache

import sympy as sp

from verification import exact
from verification.precise import Array
from verification.reference.kernels import gain, solutions
from verification.symbolic import degree, kappa, length, t1, tau


def operator_weights(alpha: int) -> tuple[sp.Expr, ...]:
    """Those of tau^2 (kappa^2 - D^2)^alpha."""
    z = sp.Dummy()
    return tuple(reversed(sp.Poly(tau**2 * (kappa**2 + z) ** alpha, z).all_coeffs()))


def parts(weights: Sequence[sp.Expr]) -> sp.Matrix:
    """The boundary form P of integration by parts, between derivatives of f and of g.

    The derivative of (f, f', ...) P (g, g', ...) is the sum of weights[m] times both derivatives
    of order m, less f times the operator of those weights on g.
    """
    form = sp.zeros(2 * (len(weights) - 1))
    for m, weight in enumerate(weights):
        for j in range(m):
            form[m - 1 - j, m + j] += (-1) ** j * weight
    return form


@cache
def on_edge(weights: tuple[sp.Expr, ...]) -> Array:
    """The least energy with given end states, as a matrix.

    The least is reached by a solution, whose energy is its boundary form between the two ends.
    """
    alpha = len(weights) - 1
    states = exact.states(gain(alpha), t1, 2 * alpha)
    start, end = (exact.at(states, t1, place) for place in (0, length))
    form = exact.array(parts(weights))
    return end.T @ form @ end - start.T @ form @ start


@cache
def on_half_line(weights: tuple[sp.Expr, ...]) -> Array:
    """The least energy on [0, infinity) with a given state at 0, which a decaying solution has."""
    alpha = len(weights) - 1
    states = exact.at(exact.states(solutions(alpha)[:alpha], t1, 2 * alpha), t1, 0)
    states = states @ exact.inverse(states[:alpha])
    return -states.T @ exact.array(parts(weights)) @ states


def boundary_form(alpha: int) -> Array:
    """N: the entries of the half-line's energy that pair an even with an odd derivative."""
    whole = on_half_line(operator_weights(alpha))
    return exact.array([[whole[i, j] * ((i + j) % 2) for j in range(alpha)] for i in range(alpha)])


def closed_boundary_form(alpha: int) -> sp.Matrix:
    """N again, from the generating polynomial of `docs/theorem4.md`."""
    s, t = sp.symbols("s t")
    products = (kappa + s) * (kappa + t), (kappa - s) * (kappa - t), kappa**2 + s * t
    top = products[0] ** alpha + products[1] ** alpha - 2 * products[2] ** alpha
    polynomial = sp.Poly(sp.cancel(tau**2 * top / (2 * (s + t))), s, t)
    return sp.Matrix(alpha, alpha, lambda i, j: polynomial.coeff_monomial(s**i * t**j))


def at_vertex(form: sp.Matrix) -> sp.Expr:
    """The sum of a bilinear form over the ends at a vertex of any degree, under its conditions.

    The form acts on outward derivatives. Even ones are the same at all ends, and odd ones sum to 0.
    """
    end = sp.Symbol("end", integer=True)
    first, second = (
        sp.Matrix(
            [
                sp.Function(f"{name}{order}")(end) if order % 2 else sp.Symbol(f"{name}{order}")
                for order in range(form.rows)
            ]
        )
        for name in "fg"
    )
    ends = (end, 1, degree)
    terms = sp.Add.make_args(sp.expand(first.dot(form * second)))
    split = (term.as_independent(end, as_Add=False) for term in terms if term)
    total = sp.Add(*(shared * sp.Sum(own, ends) for shared, own in split))
    return total.xreplace({sp.Sum(odd, ends): 0 for odd in (*first[1::2], *second[1::2])})


def outwards(form: sp.Matrix) -> sp.Matrix:
    """A form in the derivatives at the far end of an edge, rewritten for the outward ones."""
    flip = sp.diag(*((-1) ** order for order in range(form.rows)))
    return flip * form * flip
