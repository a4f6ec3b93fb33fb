"""Examples 1 and 2: the covariances on the interval and the circle."""

from collections.abc import Iterator
from functools import cache

import sympy as sp
from mpmath import mp, mpf

from verification.checks.setting import ALL_VALUES, KAPPA, LENGTH, TAU, TIMES, case
from verification.claims import Topic
from verification.findings import Finding
from verification.measure import compare, prove
from verification.paper import examples
from verification.reference.images import circle_series
from verification.symbolic import (
    at_point,
    derivatives,
    gap,
    in_exponentials,
    length,
    operator,
    t1,
    t2,
    tau,
)

topic = Topic("Representations")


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


@cache
def series(alpha: int, periodic: bool) -> mpf:
    """On the interval, a product of cosines is the sum of two terms of a circle's series."""
    s, t = TIMES
    if periodic:
        return circle_series(mpf(alpha), KAPPA, LENGTH, t - s) / TAU**2
    terms = [circle_series(mpf(alpha), KAPPA, 2 * LENGTH, lag) for lag in (t - s, s + t)]
    return mp.fsum(terms) / TAU**2


def is_covariance(form: sp.Expr, alpha: int, *others: sp.Expr, periodic: bool) -> Iterator[Finding]:
    """Against the eigenfunction series at one point, and then the defining equation at all."""
    where = case(alpha, "circle" if periodic else "interval")
    for one in (form, *others):
        yield compare(
            f"Covariance at 0.5 and 1.25, {where}", series(alpha, periodic), at_point(one)
        )
    yield prove(
        f"Equation, jumps and ends, {where}", 0, green_residuals(form, alpha, periodic=periodic)
    )
    for other in others:
        sides = [(other - form).subs(gap, lag) for lag in (t1 - t2, t2 - t1)]
        yield prove("Equality of the forms", 0, sides)


@topic.proof(
    "example1.alpha1",
    "Example 1, equation (16)",
    "Both forms of the covariance on an interval, alpha = 1.",
    ALL_VALUES,
)
def interval_alpha1() -> Iterator[Finding]:
    first, second = examples.interval_alpha1()
    return is_covariance(second, 1, first, periodic=False)


@topic.proof(
    "example1.alpha2", "Example 1", "The covariance on an interval, alpha = 2.", ALL_VALUES
)
def interval_alpha2() -> Iterator[Finding]:
    return is_covariance(examples.interval_alpha2(), 2, periodic=False)


@topic.proof(
    "example2.alpha1",
    "Example 2",
    "Both forms of the covariance on a circle, alpha = 1, reading T as the perimeter.",
    ALL_VALUES,
)
def circle_alpha1() -> Iterator[Finding]:
    first, second = examples.circle_alpha1()
    return is_covariance(second, 1, first, periodic=True)


@topic.proof("example2.alpha2", "Example 2", "The covariance on a circle, alpha = 2.", ALL_VALUES)
def circle_alpha2() -> Iterator[Finding]:
    return is_covariance(examples.circle_alpha2(), 2, periodic=True)
