"""Propositions 8 and 9: a Gaussian vector U under the constraints K U = 0, given observations."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wmrepro._arrays import Floats
from wmrepro.paper.precision import Precision, Starred

_COLUMNS_AT_ONCE = 64


class Prior(NamedTuple):
    """U has mean 0 and precision Q before it is constrained. `T_u` spans the null space of K."""

    Q: Precision
    T_u: sparse.csr_array


class Noisy(NamedTuple):
    """Observations Y | U ~ N(B U, Sigma), where Sigma = L L' is positive definite.

    `B` and `y` are stored multiplied by the inverse of L. So the paper's B' Sigma^-1 y is
    `B.T @ y` here, and no inverse of Sigma is formed.
    """

    B: sparse.csr_array
    y: Floats
    log_det_Sigma: float


class Direct(NamedTuple):
    """Observations y = A U of the field at vertices, without noise.

    Proposition 8 does not cover these, since their Sigma is zero. Each fixes one coordinate of
    T_u U, so they join the constraints, with the observed values for b.
    """

    A: sparse.csr_array
    y: Floats


class Posterior:
    """U given the constraints and the observations. `mean` is the mean of Proposition 9."""

    def __init__(self, prior: Prior, noisy: Noisy, direct: Direct) -> None:
        (Q, T_u), (B, y, _) = prior, noisy

        # The field is continuous, so its value at a vertex is a multiple of one coordinate.
        seen = direct.A @ T_u.T
        fixed = T_u[seen.indices].T @ (direct.y / seen.data)
        self._T_free = T_u[np.setdiff1d(np.arange(T_u.shape[0]), seen.indices)]
        self._log_jacobian = -float(np.log(np.abs(seen.data)).sum())

        # Q-hat* = Q* + B*' Sigma^-1 B*, and mu-hat* solves Q-hat* mu-hat* = B*' Sigma^-1 y.
        # Solving it with the `fixed` part in place also shifts the data where b is not 0, which
        # is an erratum.
        self._Q_hat = Starred(Q.plus(B.T @ B), self._T_free)
        self.mean, self._inverse_R_mean = self._Q_hat.minimise(B.T @ y, fixed)
        self._prior, self._noisy, self._n = prior, noisy, len(y) + len(direct.y)

    def log_density(self) -> float:
        """Proposition 8: the log density of the observations, given K U = 0."""
        (Q, T_u), (B, y, log_det_Sigma), U = self._prior, self._noisy, self.mean
        determinants = Starred(Q, T_u).log_det - log_det_Sigma - self._Q_hat.log_det
        # The paper's y' Sigma^-1 y - mu-hat*' Q-hat* mu-hat* is the difference of two large
        # numbers. It equals this sum, (y - B U)' Sigma^-1 (y - B U) + U' Q U at the mean.
        exponent = float(np.sum((y - B @ U) ** 2) + U @ (self._inverse_R_mean + Q.D @ U))
        return (determinants - self._n * math.log(2 * math.pi) - exponent) / 2 + self._log_jacobian

    def variance(self, A: sparse.csr_array) -> Floats:
        """Proposition 9: the variances of the entries of A U.

        Erratum: the covariance of U is T_u' (Q-hat*)^-1 T_u, with the inverse.
        """
        A_star, variance = A @ self._T_free.T, np.empty(A.shape[0])
        for first in range(0, len(variance), _COLUMNS_AT_ONCE):
            chosen = slice(first, first + _COLUMNS_AT_ONCE)
            columns = A_star[chosen].T.toarray()
            variance[chosen] = np.sum(columns * self._Q_hat.solve(columns), axis=0)
        return variance
