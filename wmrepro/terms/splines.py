"""A basis of cubic splines in which the penalty on curvature is a sum of squares.

A spline's second derivative is linear between its knots. Each basis function is made by integrating
such a derivative twice, which stays accurate however unevenly the knots lie.
"""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import null_space

from wmrepro._arrays import Floats


class Spline:
    """Functions on `knots` from 0 to 1, whose second derivatives are orthonormal.

    Natural ones go on as straight lines beyond the ends. Cyclic ones repeat, with a period of 1.
    Over the points `u` the functions are orthogonal, both to each other and to the unpenalised
    ones: the constant, and unless they are cyclic the straight line. Their squares have a sum whose
    mean over those points is 1.
    """

    def __init__(self, knots: Floats, is_cyclic: bool, u: Floats) -> None:
        self._is_cyclic = is_cyclic
        second = make_interp_spline(knots, _second_derivatives(knots, is_cyclic), k=1)
        self._curves = second.antiderivative(2)
        curved, plain = self._parts(u)
        self._trend = np.linalg.lstsq(plain, curved)[0]
        curved -= plain @ self._trend
        squares, axes = np.linalg.eigh(curved.T @ curved / len(u))
        self._axes = axes[:, ::-1] / np.sqrt(squares.sum())

    def __call__(self, u: Floats) -> Floats:
        """Return the values of the functions, with a row for each point."""
        curved, plain = self._parts(u)
        return (curved - plain @ self._trend) @ self._axes

    def _parts(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the penalised functions before they are centred, and the unpenalised ones."""
        ones = np.ones((len(u), 1))
        if self._is_cyclic:
            rise = self._curves(1.0) - self._curves(0.0)
            return self._curves(u % 1) - np.outer(u % 1, rise), ones
        inside = u.clip(0.0, 1.0)
        beyond = (u - inside)[:, np.newaxis] * self._curves(inside, nu=1)
        return self._curves(inside) + beyond, np.column_stack([ones, u])


def _second_derivatives(knots: Floats, is_cyclic: bool) -> Floats:
    """Return those of the basis functions, with a row for each knot.

    A natural spline has none at its ends. A cyclic one has the same at both, and an integral of 0.
    """
    gaps, free = np.diff(knots), np.eye(len(knots))
    products = np.diag(np.append(gaps, 0.0) + np.append(0.0, gaps)) / 3
    products += (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6
    free[-1, 0] = 1.0
    free = free[:, (0 if is_cyclic else 1) : -1]
    white = free @ np.linalg.inv(np.linalg.cholesky(free.T @ products @ free)).T
    return white @ null_space(products.sum(axis=0, keepdims=True) @ white) if is_cyclic else white
