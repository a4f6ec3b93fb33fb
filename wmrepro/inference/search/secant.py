"""Quadratic models for rough descents, whose cost is linear in the number of coordinates."""

from collections import deque
from functools import reduce

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.inference.search.newton import FIRST_STEP, SIGNAL, conjugate_steps
from wmrepro.inference.search.surface import Surface

# The share of the gradient that is added to the Hessian's diagonal. Where a field fades, the value
# falls exponentially, and without this its coordinates would take up the whole of each step.
_DAMPING = 0.4
_REMEMBERED, _SHORT = 3, 1.0  # How many steps correct the information, and how long they may be.
# Up to this many coordinates, a Hessian by differences repays its cost. Many observations make the
# surface more nearly quadratic, which suits the updates.
_FEW, _FEW_FOR_MANY_DATA, _MANY_DATA = 5, 3, 1_000


class SecantModel:
    """Gives the gradient and an approximate Hessian at each point of one descent, in turn.

    The Hessian is the average information where the surface has that, and otherwise the last
    Hessian. Either is corrected by how the gradient changed along recent steps.
    """

    def __init__(self, surface: Surface, noise: float) -> None:
        self._surface, self._noise = surface, noise
        self._few = _FEW_FOR_MANY_DATA if surface.count > _MANY_DATA else _FEW
        self._last: tuple[Floats, Floats, Floats] | None = None
        self._moves = deque[tuple[Floats, Floats]](maxlen=_REMEMBERED)

    def __call__(self, point: Floats) -> tuple[Floats, Floats] | None:
        """None leaves the derivatives to the caller."""
        informed = self._surface.derivatives(point)
        if not (found := informed or (len(point) > self._few and self._differences(point))):
            return None
        gradient, hessian = found
        if self._last:
            self._moves.append((point - self._last[0], gradient - self._last[1]))
        damping = np.diag(_DAMPING * abs(gradient))
        if informed:
            short = [move for move in self._moves if move[0] @ move[0] < _SHORT**2]
            hessian = damped = reduce(_corrected, short, hessian + damping)
        else:
            hessian = _corrected(hessian, self._moves[-1]) if self._last else hessian
            damped = hessian + damping
        self._last = point, gradient, hessian
        return gradient, damped

    def _differences(self, point: Floats) -> tuple[Floats, Floats] | None:
        """Take one value for each coordinate, or at the first point two, for their curvatures."""
        value, centre = self._surface.value, self._surface.value(point)
        if self._last:
            hessian = self._last[2]
            steps = conjugate_steps(hessian, SIGNAL * self._noise * max(abs(centre), 1.0))
        else:
            steps = FIRST_STEP * np.eye(len(point))
        up = np.array([value(point + step) - centre for step in steps.T])
        down = [] if self._last else [value(point - step) - centre for step in steps.T]
        if not np.isfinite([*up, *down]).all():
            return None
        if self._last:
            return np.linalg.solve(steps.T, up - (steps * (hessian @ steps)).sum(0) / 2), hessian
        return (up - down) / (2 * FIRST_STEP), np.diag(abs(up + down)) / FIRST_STEP**2


def _corrected(hessian: Floats, move: tuple[Floats, Floats]) -> Floats:
    """Apply the BFGS update for a step and its change of gradient, keeping the matrix positive."""
    moved, turned = move
    expected = hessian @ moved
    if (modelled := moved @ expected) <= 0:
        return hessian
    if (seen := moved @ turned) < 0.2 * modelled:
        share = 0.8 * modelled / (modelled - seen)
        turned, seen = share * turned + (1 - share) * expected, 0.2 * modelled
    return hessian + np.outer(turned, turned / seen) - np.outer(expected, expected / modelled)
