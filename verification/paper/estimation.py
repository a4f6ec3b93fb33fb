"""Section 3: the constants of Propositions 3 and 4."""

import sympy as sp

from verification.errata.reading import printed
from verification.errata.theory import LIMIT_CONSTANT
from verification.paper import formula
from verification.symbolic import tau


@formula("proposition3.variance")
def asymptotic_variance() -> sp.Expr:
    """Of sqrt(n) times the estimate of tau^2."""
    return 2 * tau**4


@formula("proposition4.constant")
def limit_constant(wrong_tau: sp.Expr, alpha: int) -> sp.Expr:
    if printed(LIMIT_CONSTANT):
        return (wrong_tau / tau) ** sp.Rational(2, alpha)
    return (tau / wrong_tau) ** 2
