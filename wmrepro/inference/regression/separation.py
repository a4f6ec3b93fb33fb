"""Coefficients with no finite estimate, as for a level without events or one of successes only."""

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.inference.regression.base import ABSENT

_STEPS, _CONVERGED = 100, 1e-9
_CERTAIN = 15.0  # A row with this logit says nothing more about the coefficients.


def separated(basis: Floats, sides: Floats) -> tuple[Floats, Bools]:
    """Find orthonormal directions of b in which the likelihood has no peak, and their rows.

    `sides` are the family's `open_sides`. Such a direction leaves the rows without an open side
    alone. A logistic regression of the others then shows which of them it sends to their side.
    """
    free = _unseen(basis[sides == 0])
    if free.size:
        rows = (basis[sides != 0] @ free) * sides[sides != 0, np.newaxis]
        free = free @ _unseen(rows[_margins(rows) < _CERTAIN])
    return free, np.linalg.norm(basis @ free, axis=1) > ABSENT


def _unseen(rows: Floats) -> Floats:
    squares, directions = np.linalg.eigh(rows.T @ rows)
    return directions[:, squares <= ABSENT**2]


def _margins(rows: Floats) -> Floats:
    """Return rows b for the b that minimises the sum of log(1 + exp(-rows b))."""
    margins = np.zeros(len(rows))
    for _ in range(_STEPS):
        losses = np.logaddexp(0.0, -margins)
        wrong = -np.expm1(-losses)
        slope, curvature = wrong @ rows, (rows.T * (wrong * (1 - wrong))) @ rows
        step = np.linalg.lstsq(curvature, slope, rcond=1e-15)[0]
        if not slope @ step > _CONVERGED:
            break
        move = rows @ step
        while np.logaddexp(0.0, -margins - move).sum() > losses.sum():
            move /= 2
        margins += move
    return margins
