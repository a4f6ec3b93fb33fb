"""Proposition 7 and Example 3: the precision of the states at the two ends of an edge."""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from mpmath import mpf

from verification import precise
from verification.checks.setting import ALPHAS, KAPPA, LENGTH, TAU, case, interval
from verification.claims import NUMERIC, PRECISE, SYMBOLIC, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, positive, prove
from verification.paper.closed_forms import (
    edge_precision,
    ends_covariance,
    printed_edge_precision,
    state_covariance,
)
from verification.paper.edge import Edge
from verification.precise import Array
from verification.properties.library import field_of
from verification.symbolic import kappa, length, tau

topic = Topic()


def inverse_residuals(precision: sp.Matrix, alpha: int) -> list[sp.Expr]:
    """All zero exactly when `precision` obeys equation (18)."""
    term = state_covariance(alpha, 0).inv() / 2
    return list((precision + sp.diag(term, term)) * ends_covariance(alpha) - sp.eye(2 * alpha))


def evaluate(matrix: sp.Matrix) -> Array:
    function = sp.lambdify([kappa, tau, length], matrix, "mpmath")
    return precise.array(function(*map(mpf, (KAPPA, TAU, LENGTH))).tolist())


@topic.check(
    "proposition7",
    "Proposition 7, equation (18)",
    "The boundaryless edge precision is the stationary one, less half of r(0, 0)^-1 at each end.",
    PRECISE,
)
def end_terms() -> Iterator[Finding]:
    for alpha in (*ALPHAS, 4):
        edge = Edge(interval(alpha))
        exact = precise.inverse(edge.boundaryless([0, LENGTH]))
        yield compare(f"Precision, {case(alpha)}", exact, edge.precision())


@topic.check(
    "proposition7.library",
    "Proposition 7",
    "The library's edge precision is that of equation (18).",
    NUMERIC,
)
def library_precision() -> Iterator[Finding]:
    for alpha in (*ALPHAS, 4):
        problem = interval(alpha)
        ours = field_of(problem).edge_precision(LENGTH)
        yield compare(f"Precision, {case(alpha)}", Edge(problem).precision(), ours, tolerance=1e-9)


@topic.check(
    "example3.alpha1", "Example 3, equation (19)", "The edge precision for alpha = 1.", SYMBOLIC
)
def alpha1() -> Iterator[Finding]:
    yield prove("Product with the covariance", inverse_residuals(edge_precision(1), 1))


@topic.check(
    "example3.alpha2",
    "Example 3",
    "The edge precision for alpha = 2.",
    SYMBOLIC,
    Erratum(
        r"\frac{2\kappa\tau^2}{c_1^2 - c_2 + e^{4x}} \begin{bmatrix} "
        r"q_0 & 4\kappa c_3 & q_1 & q_2 \\ 4\kappa c_3 & q_3 & q_2 & q_4 \\ "
        r"q_1 & q_2 & q_0 & 4\kappa c_3 \\ q_2 & q_4 & 4\kappa c_3 & q_3 \end{bmatrix}",
        r"\frac{2\kappa\tau^2}{s^2 - x^2} \begin{bmatrix} "
        r"\kappa^2 (sc + x) & \kappa x^2 & -\kappa^2 (s + xc) & \kappa xs \\ "
        r"\kappa x^2 & sc - x & -\kappa xs & xc - s \\ "
        r"-\kappa^2 (s + xc) & -\kappa xs & \kappa^2 (sc + x) & -\kappa x^2 \\ "
        r"\kappa xs & xc - s & -\kappa x^2 & sc - x \end{bmatrix}",
        "Here $x = \\kappa\\ell$, $s = \\sinh x$, $c = \\cosh x$, and the order is "
        "$u(0), u'(0), u(\\ell), u'(\\ell)$. The printed form has "
        "$q_0 = \\kappa^2 (e^{4x} - c_1^2 + 4 c_3)$, and its $c_i$ and other $q_i$ are defined in "
        "the example. It differs in every entry, under either index order in equation (10).",
    ),
)
def alpha2() -> Iterator[Finding]:
    forms = edge_precision(2), printed_edge_precision()
    exact = Edge(interval(2)).precision()
    ours, printed = map(evaluate, forms)
    yield compare("Precision on the interval", exact, ours, printed)
    yield prove("Product with the covariance", *(inverse_residuals(form, 2) for form in forms))
    least = np.min(np.abs(np.abs(printed / exact) - 1))
    yield positive("Least relative difference in the size of a printed entry", least)


@topic.check(
    "example3.definite",
    "Example 3",
    "The edge precision for alpha = 2 is positive definite.",
    PRECISE,
    Erratum(r"\text{the printed matrix above}", r"\text{the corrected matrix above}"),
)
def definite() -> Iterator[Finding]:
    for size in (2, sp.Rational(1, 8), sp.Rational(1, 2), 8):
        forms = edge_precision(2), printed_edge_precision()
        ours, printed = (precise.least_eigenvalue(evaluate(f.subs(length, size))) for f in forms)
        setting = f"Least eigenvalue at length {size}, negated"
        example = (
            f"Least eigenvalue on an edge of length {size}: {float(printed):.6g} as printed, "
            f"where the value is {float(ours):.6g}."
        )
        yield Finding("", -ours, 0, setting, -printed, example)
