"""The two provers, against plain SymPy and NumPy, and on identities that are false."""

import numpy as np
import pytest
import sympy as sp

from verification import exact, matrices
from verification.matrices import inverse, symmetric
from verification.measure import compare, prove
from verification.reference import energy
from verification.symbolic import at_point, h, kappa, length, t1, t2, tau, vanishes

M, N = sp.symbols("m n", integer=True, positive=True)
Q, R, B = symmetric("Q", M), symmetric("R", M), sp.MatrixSymbol("B", N, M)
X, Y = (sp.MatrixSymbol(name, M, 1) for name in "xy")
FUNCTION = (t1 * sp.exp(kappa * (t1 - t2)) + tau) / (kappa * length + 1 - sp.exp(-2 * kappa * t1))


def test_comparisons_can_fail():
    assert vanishes(sp.cosh(kappa * h / 2) ** 2 - (sp.cosh(kappa * h) + 1) / 2)
    assert not prove("", 0, [sp.Rational(1, 10**400) * sp.sinh(h)]).passes
    assert not prove("", 0, [h - sp.Rational(1, 4)]).passes
    assert not prove("", exact.exact(t1), exact.exact(t2 - sp.Rational(3, 4))).passes
    assert not prove("", 0, sp.oo).passes
    assert not compare("", [1, 2], [1, 2 + 1e-15]).passes
    assert not compare("", [1, 2], [1, np.nan]).passes


def test_exact_functions_agree_with_sympy():
    ours = exact.exact(FUNCTION)
    assert vanishes(ours.diff(t1).diff(t2).as_expr() - FUNCTION.diff(t1, t2))
    for place in (0, t2, length):
        assert vanishes(ours.at(t1, place).as_expr() - FUNCTION.subs(t1, place))
    matrix = sp.Matrix([[FUNCTION, kappa], [sp.exp(-kappa * h), 3]])
    product = at_point(exact.as_matrix(exact.inverse(exact.array(matrix))) * matrix)
    np.testing.assert_allclose(np.array(product.evalf(30), dtype=float), np.eye(2), atol=1e-20)


@pytest.mark.parametrize("value", [0.1, sp.sqrt(kappa), sp.exp(kappa * t1 / 2), sp.Float(0.5)])
def test_exact_functions_refuse_what_they_cannot_hold(value):
    with pytest.raises(ValueError, match=r"rounded|not rational"):
        exact.exact(value)


def test_true_matrix_identities_are_proved():
    whole = Q + B.T @ B
    assert prove("", sp.Identity(M), inverse(whole) @ whole).passes
    assert prove("", Q @ inverse(whole) @ Q, Q - B.T @ B @ inverse(whole) @ Q).passes
    assert matrices.scalar(X.T @ Q @ R @ Y) == matrices.scalar(Y.T @ R @ Q @ X)


def test_false_matrix_identities_are_not():
    assert not prove("", Q @ R, R @ Q).passes
    assert not prove("", inverse(Q) + inverse(R), inverse(Q + R)).passes
    assert not prove("", X @ Y.T, Y @ X.T).passes
    assert not prove("", 0, Q @ B.T, zero=[B @ R]).passes
    assert matrices.scalar(X.T @ Q @ R @ Y) != matrices.scalar(X.T @ R @ Q @ Y)
    with pytest.raises(ValueError, match="not symmetric"):
        inverse(Q @ R)


@pytest.mark.parametrize(("i", "j"), list(np.ndindex(4, 4)))
def test_only_a_pair_of_an_even_and_an_odd_derivative_vanishes_at_a_vertex(i, j):
    form = sp.zeros(4)
    form[i, j] = kappa
    assert (energy.at_vertex(form) == 0) == bool((i + j) % 2)
