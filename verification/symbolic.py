"""The symbols of the proofs, and an exact test of whether an expression is zero."""

from functools import cache

import sympy as sp

kappa, tau, length, t1, t2, h = sp.symbols("kappa tau ell t1 t2 h", positive=True)
gap = sp.Symbol("gap", nonnegative=True)
degree = sp.Symbol("d", integer=True, positive=True)

# Where an expression that is not zero is measured.
POINT = {
    kappa: sp.Rational(3, 2),
    tau: sp.Rational(3, 4),
    length: sp.Integer(2),
    t1: sp.Rational(1, 2),
    t2: sp.Rational(5, 4),
    h: sp.Rational(1, 4),
    gap: sp.Rational(3, 4),
    degree: sp.Integer(3),
}


def at_point(expression: sp.Expr) -> sp.Expr:
    """The value at `POINT`, where any other symbol is 1."""
    return expression.xreplace(dict.fromkeys(expression.free_symbols, sp.S.One) | POINT)


@cache
def _half_exponential(term: sp.Expr) -> sp.Symbol:
    return sp.Dummy(f"exp({term}/2)")


def _as_monomial(exponent: sp.Expr) -> sp.Expr:
    terms = sp.expand(exponent).as_coefficients_dict()
    return sp.Mul(*(_half_exponential(term) ** (2 * share) for term, share in terms.items()))


def in_exponentials(expression: sp.Expr) -> sp.Expr:
    return sp.sympify(expression).rewrite([sp.sinh, sp.cosh, sp.tanh, sp.coth], sp.exp)


def vanishes(expression: sp.Expr) -> bool:
    """Whether a rational function of symbols, exponentials and hyperbolic functions is zero.

    Each exponential becomes a product of new symbols, and the result is reduced in the field of
    rational functions. Nothing is rounded, so True is a proof.
    """
    if sp.expand(expression) == 0:
        return True
    if sp.sympify(expression).has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return False
    rational = in_exponentials(expression).replace(sp.exp, _as_monomial)
    rational = rational.xreplace({one: sp.Dummy() for one in rational.atoms(sp.log) | {sp.pi}})
    if not rational.free_symbols:
        return bool(rational == 0)
    field = sp.QQ.frac_field(*sorted(rational.free_symbols, key=str))
    return not field.from_sympy(rational)


def operator(expression: sp.Expr, variable: sp.Symbol, alpha: int) -> sp.Expr:
    """(kappa^2 - Laplacian)^alpha applied to `expression`."""
    return sum(
        sp.binomial(alpha, j) * kappa ** (2 * (alpha - j)) * (-1) ** j * derivative
        for j, derivative in enumerate(derivatives(expression, variable, 2 * alpha + 1)[::2])
    )


def derivatives(expression: sp.Expr, variable: sp.Symbol, count: int) -> list[sp.Expr]:
    """The first `count` derivatives, from order 0."""
    result = [expression]
    while len(result) < count:
        result.append(_derivative(result[-1], variable))
    return result


@cache
def _derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Long sums have few distinct factors in `variable`, so each is differentiated once."""
    factors = (term.as_independent(variable, as_Add=False) for term in sp.Add.make_args(expression))
    return sp.Add(*(c * piece for c, factor in factors for piece in _pieces(factor, variable)))


@cache
def _pieces(factor: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    return sp.Add.make_args(sp.expand(sp.diff(factor, variable)))
