"""Propositions 8 and 9: a Gaussian vector under linear constraints, observed with noise."""

from dataclasses import dataclass

import numpy as np
from mpmath import mp, mpf

from verification.paper.vertices import change_of_basis
from verification.precise import Array, inverse, log_determinant


@dataclass(frozen=True)
class Model:
    """U ~ N(mean, precision^-1) with k U = b, and y ~ N(design U, noise)."""

    mean: Array
    precision: Array
    k: Array
    b: Array
    design: Array
    noise: Array
    y: Array


class Propositions:
    """Their formulas. With `shift`, y loses the part of its mean that the constraints fix.

    b* is read as the value that the first coordinates of T U take when K U = b.
    """

    def __init__(self, model: Model, *, shift: bool) -> None:
        t = change_of_basis(model.k)
        fixed, free = slice(len(model.k)), slice(len(model.k), None)
        q, design, mean = t @ model.precision @ t.T, model.design @ t.T, t @ model.mean
        self._t, self._free, self._noise = t, free, model.noise
        self._b = inverse(model.k @ t[fixed].T) @ model.b
        self._y = model.y - design[:, fixed] @ self._b if shift else model.y
        self._weighted = inverse(model.noise) @ self._y
        self.free_mean, self.q = mean[free], q[free, free]
        self.mean_tilde = mean[free] - inverse(self.q) @ (q[free, fixed] @ (self._b - mean[fixed]))
        self.q_hat = self.q + design[:, free].T @ inverse(model.noise) @ design[:, free]
        self._covariance = inverse(self.q_hat)
        self.mean_hat = self._covariance @ (
            self.q @ self.mean_tilde + design[:, free].T @ self._weighted
        )

    def log_density(self) -> mpf:
        """Proposition 8."""
        determinants = (
            log_determinant(self.q) - log_determinant(self._noise) - log_determinant(self.q_hat)
        )
        quadratic = (
            self._y @ self._weighted
            + self.mean_tilde @ self.q @ self.mean_tilde
            - self.mean_hat @ self.q_hat @ self.mean_hat
        )
        return (determinants - quadratic - len(self._y) * mp.log(2 * mp.pi)) / 2

    def mean(self) -> Array:
        """Of Proposition 9."""
        return self._t.T @ np.concatenate([self._b, self.mean_hat])

    def covariance(self, *, printed: bool = False) -> Array:
        """Of Proposition 9."""
        basis = self._t[self._free]
        return basis.T @ (self.q_hat if printed else self._covariance) @ basis
