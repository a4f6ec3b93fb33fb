"""Section 4 and Proposition 7: the Gaussian processes on one edge.

The state at a point is (u, u' / kappa, u'' / kappa^2, ...), with alpha entries. Dividing by powers
of kappa gives all entries one unit, and changes no result. Every function here takes many edges at
once, along the leading axes of its arguments.
"""

from dataclasses import dataclass
from math import comb, factorial

import numpy as np
from numpy.polynomial import polynomial

from wmrepro._arrays import Floats


@dataclass(frozen=True)
class Matern:
    """The stationary Matérn process on the line, for a whole alpha."""

    alpha: int
    kappa: float
    tau: float

    def covariance(self, lag: Floats, order: int = 0) -> Floats:
        """Equation (1), or its derivative of this order with respect to x = kappa * lag.

        For a whole alpha, the Bessel function is a polynomial in |x| times exp(-|x|).
        """
        n, x = self.alpha - 1, self.kappa * np.abs(lag)
        scale = (2 * self.kappa) ** (-n - 0.5) / self.tau
        p = np.array([scale**2 * comb(2 * n - j, n) * 2**j / factorial(j) for j in range(n + 1)])
        for _ in range(order):
            p = polynomial.polysub(polynomial.polyder(p), p)
        value = polynomial.polyval(x, p) * np.exp(-x)
        return np.sign(lag) * value if order % 2 else value

    def r(self, lag: Floats) -> Floats:
        """Equation (10): the covariance of the states at t1 and at t2, where lag = t1 - t2.

        Erratum: row i differentiates with respect to t1 and column j with respect to t2.
        """
        derivatives = [self.covariance(lag, order) for order in range(2 * self.alpha - 1)]
        i, j = np.indices((self.alpha, self.alpha))
        return np.stack(derivatives, axis=-1)[..., i + j] * (-1.0) ** j

    def ends(self, length: Floats) -> Floats:
        """The covariance of the states at 0 and at `length`. Its inverse is the paper's Q_e."""
        same, across = self.r(0 * length), self.r(-length)
        return np.block([[same, across], [across.mT, same]])

    def end_term(self) -> Floats:
        """What equation (18) adds, at each end, to the inverse of `ends`.

        The sum is the precision of the two end states of the boundaryless process.
        """
        return -np.linalg.inv(self.r(np.zeros(()))) / 2

    def bridge(self, length: Floats, t: Floats) -> tuple[Floats, Floats]:
        """S_e of equation (11) and the bridge's covariance of equation (9), at the positions `t`.

        Given its end states, the field on an edge is S_e times those states, plus the bridge.
        Erratum: the last factor of equation (9) is the transpose of the first.
        """
        lags = (t, t - length[:, np.newaxis])
        to_ends = np.concatenate([self.r(lag)[..., 0, :] for lag in lags], axis=-1)
        S = np.linalg.solve(self.ends(length), to_ends.mT).mT
        return S, self.covariance(t[:, :, np.newaxis] - t[:, np.newaxis, :]) - S @ to_ends.mT
