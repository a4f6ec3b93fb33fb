"""The inner products and spaces of Lemma 1, Proposition 11, Definition 3 and Remark 6."""

from collections.abc import Sequence

import sympy as sp

from verification.errata.reading import printed
from verification.errata.slips import BRIDGE_NORM, CONTINUOUS_ORDER, SPECTRAL_NORM, SPECTRAL_SUM
from verification.paper import formula
from verification.symbolic import kappa, tau


@formula("lemma1")
def bridge_factor() -> sp.Expr:
    """What multiplies (u, L^alpha v) in the inner product of Lemma 1."""
    return sp.S.One if printed(BRIDGE_NORM) else tau**2


@formula("proposition11")
def continuous_order(k: int) -> int:
    """The derivative that Proposition 11 requires to be continuous."""
    return 2 * (k // 2) if printed(CONTINUOUS_ORDER) else 2 * ((k - 1) // 2)


@formula("remark6")
def energy_weights(alpha: int) -> tuple[sp.Expr, ...]:
    """Definition 3: what multiplies the integral of the two derivatives of each order."""
    if alpha % 2 == 0:
        orders = range(alpha + 1)
        return tuple(tau**2 * sp.binomial(alpha, m) * kappa ** (2 * (alpha - m)) for m in orders)
    below = energy_weights(alpha - 1)
    return tuple(kappa**2 * a + b for a, b in zip((*below, 0), (0, *below), strict=True))


@formula("remark6")
def squared_norm_ratio() -> sp.Expr:
    """Remark 6: for the norm of Definition 3 over the spectral one."""
    return sp.S.One if printed(SPECTRAL_NORM) else tau**2


@formula("equation44")
def transform(a: sp.Matrix, times: Sequence[sp.Expr], omega: sp.Symbol) -> sp.Expr:
    """The sum of the h_k below equation (44). `a` has a row for each time."""
    points = range(a.cols) if printed(SPECTRAL_SUM) else range(a.rows)
    return sum(
        (sp.I * omega) ** k * a[p, k] * sp.exp(sp.I * times[p] * omega)
        for k in range(a.cols)
        for p in points
    )
