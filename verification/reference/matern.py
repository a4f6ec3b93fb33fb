"""The stationary Matérn covariance on the line, for whole alpha, with its derivatives."""

from functools import cache
from math import factorial

from mpmath import mp, mpf


@cache
def polynomial(alpha: int, order: int) -> tuple[int, ...]:
    """p, lowest power first, where that derivative is a fixed multiple of p(x) exp(-x), x > 0."""
    if order > 0:
        p = (*polynomial(alpha, order - 1), 0)
        return tuple((power + 1) * p[power + 1] - p[power] for power in range(alpha))
    n = alpha - 1
    return tuple(
        factorial(2 * n - power) * 2**power // (factorial(power) * factorial(n - power))
        for power in range(alpha)
    )


def derivatives(alpha: int, lag: mpf, count: int, *, from_left: bool = False) -> list[mpf]:
    """The first `count` derivatives, from order 0, of equation (1) at kappa = tau = 1.

    Odd derivatives from order 2 alpha - 1 jump at lag 0, where `from_left` picks the side.
    """
    x, sign = abs(lag), -1 if lag < 0 or (lag == 0 and from_left) else 1
    decay = mp.exp(-x) / (factorial(alpha - 1) * 2 ** (2 * alpha - 1))
    terms = [decay * x**power for power in range(alpha)]
    return [sign**order * mp.fdot(polynomial(alpha, order), terms) for order in range(count)]


def scale(alpha: int, kappa: float, tau: float) -> mpf:
    """What multiplies a covariance computed at kappa = tau = 1 with lengths in 1 / kappa."""
    return mpf(kappa) ** (1 - 2 * alpha) / mpf(tau) ** 2
