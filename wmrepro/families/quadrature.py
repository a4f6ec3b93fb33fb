"""Integrals over one predictor each, by the trapezoid rule.

The integrands are analytic in a strip and decay fast, so the error falls exponentially as the step
shrinks. The steps and the ranges below keep it near 1e-11 of the integral.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._errors import AccuracyError
from wmrepro.families.densities import Density, Rescaled, taken
from wmrepro.numerics.threads import run_all

LEAST_VARIANCE = 1e-12
_STEP_IN_DEVIATIONS, _LONGEST_STEP = 0.8, 0.35
DROP = 26.0  # of the log integrand, from its peak to the ends of the range
_REACH = math.sqrt(2 * DROP)
_CELLS = 2**16  # in one piece of work, which then stays in the cache
_NEWTON_STEPS = 300


class Tilted(NamedTuple):
    """A density times a normal one: its log integral, and the mean of the predictor under it.

    A normal factor with this `slope` at the mean, and this `precision`, would give the same mean
    and variance as the density does. A density whose precision changes fast with the predictor may
    give the `skew`, which is roughly the derivative of its logarithm.
    """

    log_mass: Floats
    mean: Floats
    slope: Floats
    precision: Floats
    skew: Floats | None = None


def tilted(density: Density, centre: Floats, variance: Floats, start: Floats) -> Tilted:
    """Integrate each density against a normal one. The search for its peak begins at `start`.

    Unless the density has a `tilted` of its own, it must be log-concave, and the predictor must be
    of order 1.
    """
    inner, unit = density if isinstance(density, Rescaled) else (density, 1.0)
    if own := getattr(inner, "tilted", None):
        log_mass, mean, slope, precision, skew = own(unit * centre, unit**2 * variance)
        scaled = mean / unit, slope * unit, precision * unit**2
        return Tilted(log_mass + math.log(unit), *scaled, None if skew is None else skew * unit)
    weight = 1 / np.maximum(variance, LEAST_VARIANCE)
    peak, deviation, top = _peak(density, centre, weight, start)
    low, high = (_end(density, centre, weight, peak + x * deviation, top, x) for x in _PROBES)
    found = np.empty((4, len(centre)))

    def integrate(piece: tuple[Ints | slice, int]) -> None:
        rows, size = piece
        step = (high[rows] - low[rows]) / (size - 1)
        ranks = np.arange(size) - (size - 1) / 2
        middle = (low[rows] + high[rows]) / 2
        shifts = np.multiply.outer(ranks, step)
        mass, slope = taken(density, rows).logpdf_and_gradient(shifts + middle)
        shifts += middle - centre[rows]
        mass -= shifts * shifts * (weight[rows] / 2) + top[rows]
        np.exp(mass, out=mass)
        powers = np.vander(ranks, 3, increasing=True).T
        (total, first, second), (pull, turn) = powers @ mass, powers[:2] @ (mass * slope)
        mean, pull = first / total, pull / total
        # By Stein's identity, which loses no digits where the density adds little precision.
        precision = (pull * mean - turn / total) / ((second / total - mean * mean) * step)
        log_mass = top[rows] + np.log(total * step * np.sqrt(weight[rows] / (2 * math.pi)))
        found[:, rows] = log_mass, middle + step * mean, pull, precision

    run_all(integrate, list(pieces((high - low) / step_for(deviation))), len(centre) > _CELLS / 8)
    return Tilted(*found)


def normal_rules(
    centre: Floats, sd: Floats, curvature: Floats | float = 0.0
) -> Iterator[tuple[Ints | slice, Floats, Floats]]:
    """Yield rules for the normal mean of a bounded function: rows, (rows, k) nodes, (k,) weights.

    The function must change little over a distance of 1 / sqrt(`curvature`).
    """
    sd = np.maximum(sd, math.sqrt(LEAST_VARIANCE))
    for rows, size in pieces(2 * _REACH * sd / step_for(1 / np.sqrt(sd**-2 + curvature))):
        z = np.linspace(-_REACH, _REACH, size)
        weights = np.exp(-z * z / 2)
        yield rows, centre[rows, None] + sd[rows, None] * z, weights / weights.sum()


_PROBES = (-0.9 * _REACH, 0.9 * _REACH)


def _peak(
    density: Density, centre: Floats, weight: Floats, eta: Floats
) -> tuple[Floats, Floats, Floats]:
    """Find roughly the log integrand's peak, the width that its curvature gives, and its value."""
    for _ in range(_NEWTON_STEPS):
        value, slope = density.logpdf_and_gradient(eta)
        deviation = 1 / np.sqrt(density.curvature(eta)[0] + weight)
        move = (slope - weight * (eta - centre)) * deviation**2
        if (np.abs(move) < 0.3 * np.minimum(deviation, 1.0)).all():
            return eta, deviation, value - weight * (eta - centre) ** 2 / 2
        eta = eta + np.copysign(np.log1p(np.abs(move)), move)
    raise AccuracyError("an observation lies too far from its prediction to be integrated")


def _end(
    density: Density, centre: Floats, weight: Floats, probe: Floats, top: Floats, side: float
) -> Floats:
    """Find where the integrand becomes negligible: a concave function lies below its tangent."""
    value, slope = density.logpdf_and_gradient(probe)
    excess = value - weight * (probe - centre) ** 2 / 2 - top + DROP
    fall = np.abs(slope - weight * (probe - centre))
    root = np.sqrt(np.maximum(fall**2 + 2 * weight * excess, 0.0))
    return probe + math.copysign(2, side) * excess / (fall + root)


def step_for(deviation: Floats | float) -> Floats:
    """Return the step for an integrand whose peak has this width."""
    return 1 / np.hypot(1 / (_STEP_IN_DEVIATIONS * deviation), 1 / _LONGEST_STEP)


def pieces(steps: Floats) -> Iterator[tuple[Ints | slice, int]]:
    """Yield rows that need about as many steps, with a number of nodes that is enough for them."""
    if len(steps) * (most := math.ceil(steps.max(initial=0.0)) + 1) <= _CELLS / 8:
        yield slice(None), most
        return
    classes = np.ceil(4 * np.log2(steps + 1)).astype(np.int64)
    for one in np.flatnonzero(np.bincount(classes)):
        rows, size = np.flatnonzero(classes == one), math.ceil(2 ** (one / 4))
        for start in range(0, len(rows), count := max(1, _CELLS // size)):
            yield rows[start : start + count], size
