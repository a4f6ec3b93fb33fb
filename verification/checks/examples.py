"""Examples 1 and 2: the covariances on the interval and the circle, and those for alpha = 3."""

from collections.abc import Iterator
from fractions import Fraction

import sympy as sp
from mpmath import mp, mpf

from verification.checks import setting
from verification.checks.setting import ALPHAS, KAPPA, LENGTH, TAU, TIMES, case
from verification.claims import PRECISE, SYMBOLIC, Erratum, Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper.closed_forms import (
    circle,
    ends_covariance,
    gap,
    interval,
    matern_derivatives,
)
from verification.reference import matern
from verification.reference.images import circle_series, images
from verification.symbolic import (
    derivatives,
    h,
    in_exponentials,
    kappa,
    length,
    operator,
    t1,
    t2,
    tau,
)

topic = Topic()

CIRCLE_LATEX = (
    r"\varrho = \frac{\left[1 + \frac{\kappa\ell}{2} \coth\frac{\kappa\ell}{2}\right] \cosh w "
    r"SIGN w \sinh w}{4 \kappa^3 \tau^2 \sinh(\kappa\ell/2)}"
)


def green_residuals(covariance: sp.Expr, alpha: int, *, periodic: bool) -> list[sp.Expr]:
    """All zero exactly when `covariance` is the Green's function of tau^2 L^alpha.

    In t1 it must solve the equation on both sides of t2, jump there only in its derivative of
    order 2 alpha - 1, and have vanishing odd derivatives at the ends, or be periodic.
    """
    # Clearing the constant denominators leaves polynomials, which are much quicker to reduce.
    covariance = covariance.replace(sp.coth, lambda x: sp.cosh(x) / sp.sinh(x))
    constants = [one for one in covariance.atoms(sp.sinh) if not one.has(t1, t2, gap)]
    scale = sp.Mul(*constants) ** alpha
    cleared = in_exponentials(sp.expand(covariance * scale))
    left, right = (sp.expand(cleared.subs(gap, lag)) for lag in (t2 - t1, t1 - t2))
    residuals = [operator(side, t1, alpha) for side in (left, right)]
    pairs = zip(derivatives(left, t1, 2 * alpha), derivatives(right, t1, 2 * alpha), strict=True)
    for order, (before, after) in enumerate(pairs):
        jump = (-1) ** alpha * scale / tau**2 if order == 2 * alpha - 1 else 0
        residuals.append((after - before).xreplace({t1: t2}) - jump)
        start, end = before.xreplace({t1: 0}), after.xreplace({t1: length})
        residuals += [start - end] if periodic else [start, end] if order % 2 else []
    return residuals


def evaluate(covariance: sp.Expr, s: float, t: float) -> mpf:
    function = sp.lambdify([kappa, tau, length, t1, t2, gap], covariance, "mpmath")
    return function(*map(mpf, (KAPPA, TAU, LENGTH, s, t, abs(s - t))))


def series(alpha: int, s: float, t: float, *, periodic: bool) -> mpf:
    """On the interval, a product of cosines is the sum of two terms of a circle's series."""
    if periodic:
        return circle_series(mpf(alpha), KAPPA, LENGTH, abs(s - t)) / TAU**2
    terms = [circle_series(mpf(alpha), KAPPA, 2 * LENGTH, lag) for lag in (abs(s - t), s + t)]
    return mp.fsum(terms) / TAU**2


@topic.check(
    "example1.alpha1",
    "Example 1, equation (16)",
    "Both forms of the covariance on an interval, alpha = 1.",
    SYMBOLIC,
)
def interval_alpha1() -> Iterator[Finding]:
    yield prove("Equation, jump and ends", green_residuals(interval(1), 1, periodic=False))
    r = matern_derivatives(1)[0]
    first, last = (sp.Matrix([r.subs(h, t), r.subs(h, length - t)]) for t in (t1, t2))
    matrix_form = r.subs(h, gap) + (first.T * ends_covariance(1, sign=-1).inv() * last)[0]
    difference = matrix_form - interval(1)
    yield prove("Equality of the forms", [difference.subs(gap, x) for x in (t1 - t2, t2 - t1)])


@topic.check("example1.alpha2", "Example 1", "The covariance on an interval, alpha = 2.", SYMBOLIC)
def interval_alpha2() -> Iterator[Finding]:
    yield prove("Equation, jumps and ends", green_residuals(interval(2), 2, periodic=False))


@topic.check(
    "example2.alpha1",
    "Example 2",
    "Both forms of the covariance on a circle, alpha = 1, reading T as the perimeter.",
    SYMBOLIC,
)
def circle_alpha1() -> Iterator[Finding]:
    yield prove("Equation, jump and periodicity", green_residuals(circle(1), 1, periodic=True))
    decay = sp.exp(-kappa * length)
    first = sp.exp(-kappa * gap) / 2 + decay / (1 - decay) * sp.cosh(kappa * gap)
    yield prove("Equality of the forms", [first / (kappa * tau**2) - circle(1)])


@topic.check(
    "example2.alpha2",
    "Example 2",
    "The covariance on a circle, alpha = 2.",
    SYMBOLIC,
    Erratum(
        CIRCLE_LATEX.replace("SIGN", "+"),
        CIRCLE_LATEX.replace("SIGN", "-"),
        "Here $w = \\kappa (|t_1 - t_2| - \\ell/2)$.",
    ),
)
def circle_alpha2() -> Iterator[Finding]:
    forms = circle(2), circle(2, printed=True)
    ours, printed = (evaluate(form, 0.5, 0.5) for form in forms)
    yield compare("Variance on the circle", series(2, 0.5, 0.5, periodic=True), ours, printed)
    residuals = (green_residuals(form, 2, periodic=True) for form in forms)
    yield prove("Equation, jumps and periodicity", *residuals)


@topic.check(
    "examples.alpha3",
    "Beyond Examples 1 and 2",
    "Our closed forms on the interval and the circle for alpha = 3.",
    SYMBOLIC,
)
def alpha3() -> Iterator[Finding]:
    yield prove("The interval", green_residuals(interval(3), 3, periodic=False))
    yield prove("The circle", green_residuals(circle(3), 3, periodic=True))


@topic.check(
    "examples.series",
    "Examples 1 and 2",
    "The closed forms for alpha = 1 to 3, corrected, equal the eigenfunction series.",
    PRECISE,
)
def against_series() -> Iterator[Finding]:
    for alpha in ALPHAS:
        for name, form in (("interval", interval), ("circle", circle)):
            pairs = [(0.5, 1.5), (0.0, 0.0), (2.0, 0.5)]
            exact = [series(alpha, s, t, periodic=form is circle) for s, t in pairs]
            ours = [evaluate(form(alpha), s, t) for s, t in pairs]
            yield compare(f"Covariance, {case(alpha, name)}", exact, ours)


@topic.check(
    "examples.images",
    "Examples 1 and 2",
    "The closed forms for alpha = 1 to 3, corrected, equal the image sums.",
    PRECISE,
)
def against_images() -> Iterator[Finding]:
    def term(alpha: int, distance: Fraction) -> mpf:
        unit = matern.derivatives(alpha, mpf(KAPPA) * float(distance), 1)[0]
        return matern.scale(alpha, KAPPA, TAU) * unit

    for alpha in ALPHAS:
        for form, make in ((interval, setting.interval), (circle, setting.circle)):
            pairs = [TIMES, (0.0, 0.0), (2.0, 0.375)]
            walks = [images(make(alpha), (0, s), (0, t), 140 / KAPPA) for s, t in pairs]
            exact = [mp.fsum(int(w) * term(alpha, d) for d, w in one.items()) for one in walks]
            ours = [evaluate(form(alpha), s, t) for s, t in pairs]
            yield compare(f"Covariance, {case(alpha, form.__name__)}", exact, ours)
