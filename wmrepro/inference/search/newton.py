"""A trust-region Newton method in a box, for a few variables and a slightly noisy function.

Derivatives are finite differences along directions that are conjugate for the last Hessian, with
lengths at which the function changes by a fixed multiple of its noise. So a narrow ridge, as a
million observations make, is differentiated as well across as along.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats

Function = Callable[[Floats], float]
Derivatives = Callable[[Floats], tuple[Floats, Floats] | None]

FIRST_STEP = 0.01
_LONGEST_STEP = 0.2
SIGNAL = 100.0
_RADIUS = 2.0
_ITERATIONS = 100


class Minimum(NamedTuple):
    """`converged` says that a fresh quadratic model promised no gain above the noise.

    The columns of `steps` are the last directions of differencing; they are long where the
    function is flat.
    """

    point: Floats
    value: float
    converged: bool
    steps: Floats


def minimise(
    function: Function,
    point: Floats,
    value: float,
    lower: Floats,
    upper: Floats,
    noise: float,
    visit: Callable[[Floats], None] | None = None,
    cheaper: Derivatives | None = None,
    slack: Callable[[float], float] | None = None,
) -> Minimum:
    """Descend from `point`, where `function` is `value`.

    `noise` bounds the rounding error relative to max(|value|, 1). The function returns infinity
    where it has no value, and may be called slightly outside the box. The first variable should be
    the cheapest to change, since the j-th direction moves only the first j variables.
    `visit` is told each point that a step reaches. `slack` takes the present value to a promised
    gain that is too small to go on for. `cheaper` is asked first for a point's derivatives.
    """
    steps, radius = FIRST_STEP * np.eye(len(point)), _RADIUS
    if len(point) == 0:
        return Minimum(point, value, True, steps)
    for iteration in range(_ITERATIONS):
        tolerance = noise * max(abs(value), 1.0)
        if not (found := cheaper and cheaper(point)):
            if (found := derivatives(function, point, value, steps)) is None:
                break
            steps = conjugate_steps(found[1], SIGNAL * tolerance)
        gradient, hessian = found
        room = (lower - point, upper - point)
        step, promised = _box_step(gradient, hessian, *room, _RADIUS)
        if promised <= max(tolerance, slack(value) if slack else 0.0):
            last = np.clip(point + step, lower, upper)
            if (reached := function(last)) < value:
                point, value = last, reached
            if iteration or slack:
                return Minimum(point, value, True, steps)
            continue

        gain = promised
        while True:
            if radius < _RADIUS:
                step, gain = _box_step(gradient, hessian, *room, radius)
            trial = _advance(point, step, lower, upper)
            reached = function(trial)
            if reached < value or gain <= tolerance or (trial == point).all():
                break
            radius = min(radius, math.hypot(*(trial - point))) / 4
        if not reached < value:
            if iteration:  # No step helps. A small promise then came from noise.
                return Minimum(point, value, promised <= SIGNAL * tolerance, steps)
            radius = _RADIUS
            continue

        agreement, length = (value - reached) / gain, math.hypot(*step)
        if agreement > 0.5:
            radius = min(max(radius, 3 * length), _RADIUS)
        elif agreement < 0.1 and length <= 1.01 * math.hypot(*(trial - point)):
            radius = length / 2
        while agreement > 1.15 and length <= _RADIUS:  # A tail, where Newton steps are too short.
            step, length = 2 * step, 2 * length
            further = np.clip(point + step, lower, upper)
            if not (beyond := function(further)) < reached:
                break
            trial, reached = further, beyond
        point, value = trial, reached
        if visit:
            visit(point)
    return Minimum(point, value, False, steps)


def derivatives(
    function: Function, point: Floats, value: float, steps: Floats, *, central: bool = False
) -> tuple[Floats, Floats] | None:
    """The gradient and Hessian from differences along the columns of `steps`, or None.

    Mixed derivatives are one-sided unless `central`.
    """
    size = len(point)
    for _ in range(3):
        slope, curvature = np.empty(size), np.empty((size, size))
        rises: list[tuple[float, float]] = []
        for j, step in enumerate(steps.T):
            up = function(point + step) - value
            both = [function(point + step + steps[:, i]) - value for i in range(j)]
            down = function(point - step) - value
            rises.append((up, down))
            slope[j], curvature[j, j] = (up - down) / 2, up + down
            for i in range(j):
                mixed = both[i] - up - rises[i][0]
                if central:
                    back = function(point - step - steps[:, i]) - value
                    mixed = (mixed + back - down - rises[i][1]) / 2
                curvature[i, j] = curvature[j, i] = mixed
        if np.isfinite(curvature).all():
            inverse = np.linalg.inv(steps)
            return slope @ inverse, inverse.T @ curvature @ inverse
        steps = steps / 5
    return None


def conjugate_steps(hessian: Floats, signal: float) -> Floats:
    """An upper triangular basis, conjugate for `hessian`, with second differences near `signal`."""
    steps = np.eye(len(hessian))
    curvatures: list[float] = []
    for j, step in enumerate(steps.T):
        for i in range(j):
            if curvatures[i] > signal / 4:  # A flatter direction is not known well enough.
                step -= steps[:, i] * (steps[:, i] @ hessian @ step) / curvatures[i]
        curvature = float(step @ hessian @ step)
        length = _LONGEST_STEP / math.hypot(*step)
        if abs(curvature) * length**2 > signal:
            length = math.sqrt(signal / abs(curvature))
        step *= length
        curvatures.append(curvature * length**2)
    return steps


def _box_step(
    gradient: Floats, hessian: Floats, below: Floats, above: Floats, radius: float
) -> tuple[Floats, float]:
    """A step that does not leave through a face that it starts on, and its promised gain.

    Variables that would leave are held until none does. That is tried with none held at first,
    and with those held that the gradient pushes outwards.
    """
    at_lower, at_upper = below >= 0, above <= 0
    if not (at_lower | at_upper).any():
        return _ball_step(gradient, hessian, radius)
    best = np.zeros(len(gradient)), 0.0
    pushed = (at_lower & (gradient > 0)) | (at_upper & (gradient < 0))
    for free in (np.ones(len(gradient), dtype=bool), ~pushed):
        while free.any():
            step = np.zeros(len(gradient))
            step[free], gain = _ball_step(gradient[free], hessian[free][:, free], radius)
            if not (leaves := ((step < 0) & at_lower) | ((step > 0) & at_upper)).any():
                best = (step, gain) if gain > best[1] else best
                break
            free &= ~leaves
    return best


def _ball_step(gradient: Floats, hessian: Floats, radius: float) -> tuple[Floats, float]:
    """The minimiser of the quadratic model within about `radius`, and its promised gain."""
    curvatures, axes = np.linalg.eigh(hessian)
    pairs = list(zip((gradient @ axes).tolist(), curvatures.tolist(), strict=True))
    # The shift starts below its solution, from where Newton's method on 1 / length is monotone.
    least = pairs[0][1]
    gaps = [(slope, curvature - least) for slope, curvature in pairs]
    shift = max(least, 1e-30, *(abs(slope) / radius - gap for slope, gap in gaps))
    for _ in range(50):
        moves = [-slope / (gap + shift) for slope, gap in gaps]
        length = math.hypot(*moves)
        if length <= 1.01 * radius:
            break
        rate = sum(move**2 / (gap + shift) for move, (_, gap) in zip(moves, gaps, strict=True))
        shift += (length / radius - 1) * length**2 / rate
    if least < 0 and length < radius / 2:  # Exactly on a saddle.
        moves[0] = math.sqrt(radius**2 - length**2)
    gain = -sum(
        move * (slope + curvature * move / 2)
        for move, (slope, curvature) in zip(moves, pairs, strict=True)
    )
    return axes @ moves, gain


def _advance(point: Floats, step: Floats, lower: Floats, upper: Floats) -> Floats:
    """`point + step`, stopped exactly on the first face that it meets."""
    target = point + step
    if ((target >= lower) & (target <= upper)).all():
        return target
    return to_face(point, step, lower, upper)


def to_face(point: Floats, direction: Floats, lower: Floats, upper: Floats) -> Floats:
    """Where the ray from `point` along a nonzero `direction` leaves the box."""
    faces = np.where(direction > 0, upper, lower)
    moving = np.flatnonzero(direction)
    fractions = (faces - point)[moving] / direction[moving]
    end = np.clip(point + fractions.min() * direction, lower, upper)
    first = moving[fractions.argmin()]
    end[first] = faces[first]
    return end


def is_flat(step: Floats) -> bool:
    """Whether a column of `Minimum.steps` found next to no curvature."""
    return math.hypot(*step) > 0.99 * _LONGEST_STEP
