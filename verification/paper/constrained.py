"""Propositions 8 and 9: a Gaussian vector under linear constraints, observed with noise."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from verification.arithmetic import Matrix, Scalar, dot, inverse, log_determinant, size
from verification.errata.implementation import POSTERIOR_INVERSE, SHIFT
from verification.errata.reading import printed
from verification.errata.slips import LAST_DISPLAY
from verification.paper import formula

LOG_TWO_PI = sp.log(2 * sp.pi)


@dataclass
class Starred:
    """The model after the change of basis, in its constrained part c and its free part u.

    `b` is read as the value that the part c takes when K U = b. One of these keeps what it
    computes, so it serves one reading of the errata.
    """

    t_c: Matrix
    t_u: Matrix
    q_uc: Matrix
    q_uu: Matrix
    design_c: Matrix
    design_u: Matrix
    mean_c: Matrix
    mean_u: Matrix
    b: Matrix
    noise: Matrix
    y: Matrix

    @cached_property
    @formula("proposition8.shift")
    def _data(self) -> Matrix:
        return self.y if printed(SHIFT) else self.y - self.design_c @ self.b

    @cached_property
    @formula("equation48")
    def mean_tilde(self) -> Matrix:
        """Also the mean in equation (48)."""
        return self.mean_u - inverse(self.q_uu) @ (self.q_uc @ (self.b - self.mean_c))

    @cached_property
    @formula("proposition8.shift")
    def q_hat(self) -> Matrix:
        return self.q_uu + self.design_u.T @ inverse(self.noise) @ self.design_u

    @cached_property
    @formula("proposition9.mean")
    def mean_hat(self) -> Matrix:
        load = self.q_uu @ self.mean_tilde + self.design_u.T @ inverse(self.noise) @ self._data
        return inverse(self.q_hat) @ load

    @formula("proposition8.shift")
    def log_density(self) -> Scalar:
        """Proposition 8."""
        determinants = (
            log_determinant(self.q_uu) - log_determinant(self.noise) - log_determinant(self.q_hat)
        )
        quadratic = (
            dot(self._data, inverse(self.noise) @ self._data)
            + dot(self.mean_tilde, self.q_uu @ self.mean_tilde)
            - dot(self.mean_hat, self.q_hat @ self.mean_hat)
        )
        return (determinants - quadratic - size(self.y) * LOG_TWO_PI) / 2

    @formula("proposition9.mean")
    def mean(self) -> Matrix:
        """Of Proposition 9."""
        return self.t_c.T @ self.b + self.t_u.T @ self.mean_hat

    @formula("proposition9.covariance")
    def covariance(self) -> Matrix:
        """Of Proposition 9."""
        middle = self.q_hat if printed(POSTERIOR_INVERSE) else inverse(self.q_hat)
        return self.t_u.T @ middle @ self.t_u

    @formula("proposition8.proof")
    def data_exponent(self, u: Matrix) -> Scalar:
        """The second line of equation (47)."""
        weighted = inverse(self.noise) @ self.design_u @ u
        return -dot(self.design_u @ u, weighted) / 2 + dot(self._data, weighted)

    @formula("proposition8.proof")
    def last_display(self) -> Scalar:
        """The logarithm of what multiplies the posterior density, at the end of the proof."""
        if printed(LAST_DISPLAY):
            mean, determinant = self.mean_u, log_determinant(self.q_uu)
        else:
            mean = self.mean_tilde
            determinant = log_determinant(self.q_uu) - log_determinant(self.q_hat)
        below = log_determinant(self.noise) + size(self.y) * LOG_TWO_PI - determinant
        rest = dot(self._data, inverse(self.noise) @ self._data) + dot(mean, self.q_uu @ mean)
        return (dot(self.mean_hat, self.q_hat @ self.mean_hat) - below - rest) / 2
