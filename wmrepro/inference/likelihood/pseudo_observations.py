"""The Gaussian pseudo-observations that approximate likelihood terms, and their updates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.families.densities import Density, Exponential, taken
from wmrepro.families.quadrature import LEAST_VARIANCE, tilted

APPROXIMATIONS = {"ep": "expectation propagation", "laplace": "Laplace's method"}
# A flatter one is given this precision, by itself and for each unit of its slope. That moves no
# mean, and keeps the working response within reach of float64.
_LEAST_PRECISION, _LEAST_FOR_SLOPE = 1e-9, 1e-6
_REMEMBERED, _LEAST_DAMPING, _SHARE_OF_LIFT, _NEAR = 5, 0.1, 0.4, 0.01


class PseudoData(NamedTuple):
    """The terms exp(natural x - precision x^2 / 2), where x is the predictor less its `base`.

    Laplace's method took them at the predictor `point`, where log precision has the slope `skew`.
    """

    precision: Floats
    natural: Floats
    point: Floats
    skew: Floats | float = 0.0


class Marginals(NamedTuple):
    """The posterior mean and variance of each row's predictor, given all pseudo-observations.

    `slope` is the derivative of the row's own log term at the mean, and `cavity` is the variance
    without that term.
    """

    mean: Floats
    slope: Floats
    variance: Floats
    cavity: Floats


Update = tuple[PseudoData, float]


def matching(density: Density, point: Floats, base: Floats) -> PseudoData:
    """Return the terms that have the slope and the curvature of the log densities at `point`."""
    precision, skew = density.curvature(point)
    slope = density.logpdf_and_gradient(point)[1]
    return _with_slope(slope, precision, point, base)._replace(skew=skew)


def laplace(density: Density, old: PseudoData, q: Marginals, base: Floats) -> Update:
    """Take a Newton step. Also return what the densities add to the old terms' log integral.

    The log determinant is corrected to first order for the change in curvature.
    """
    change = (density.curvature(q.mean)[0] - old.precision) @ q.variance
    new = matching(density, _towards(old.point, q.mean), base)
    return new, float(density.logpdf_and_gradient(q.mean)[0].sum() - change / 2)


def ep(density: Density, old: PseudoData, q: Marginals, base: Floats) -> Update:
    """Update as `laplace` does, but to the moments that each density gives with its cavity."""
    cavity = np.maximum(q.cavity, LEAST_VARIANCE)
    found = tilted(density, q.mean - cavity * q.slope, cavity, q.mean)
    added = found.log_mass + (np.log1p(old.precision * cavity) + cavity * q.slope**2) / 2
    new = _with_slope(found.slope, found.precision, found.mean, base)
    return new if found.skew is None else _ahead(old, new, found.skew, q, base), float(added.sum())


def _ahead(
    old: PseudoData, new: PseudoData, skew: Floats, q: Marginals, base: Floats
) -> PseudoData:
    """Give each term the precision that it will have once the mean has followed its new slope.

    Many censored neighbours would otherwise swing between too much precision and too little. The
    fixed point is the same, since no slope changes there.
    """
    slope = new.natural - new.precision * (x := q.mean - base)
    move = (slope - q.slope) / np.maximum(new.precision, old.precision)
    precision = new.precision * np.exp(np.clip(skew * move, -1.0, 1.0))
    return new._replace(precision=precision, natural=slope + precision * x)


def continuum(density: Density, old: PseudoData, q: Marginals, base: Floats) -> Update:
    """Update as `ep` does, in its limit for ever finer nodes of a Cox process.

    There each term has the density's mean slope and curvature, which are those at a predictor
    higher by half its variance.
    """
    assert isinstance(density, Exponential)
    lift = q.variance / 2
    logpdf = density.logpdf_and_gradient(q.mean + lift)[0]
    added = logpdf.sum() + (old.precision - density.rise) @ lift
    # The mean will make up for part of a new lift, so the curvature takes only a share of it.
    before = np.log(old.precision / density.size) - density.shift
    newton = before + (density.rise - q.slope) / old.precision - 1
    point = _towards(before, newton + _SHARE_OF_LIFT * (q.mean + lift - newton))
    return matching(density, point, base + lift), float(added)


def propagate(
    density: Density, old: PseudoData, q: Marginals, base: Floats, in_continuum: Bools
) -> Update:
    """Update the rows that are `in_continuum` by that limit, and all others by `ep`."""
    if in_continuum.all() or not in_continuum.any():
        return (continuum if in_continuum.any() else ep)(density, old, q, base)
    table, added = np.empty((3, len(base))), 0.0
    for rule, rows in ((continuum, in_continuum), (ep, ~in_continuum)):
        earlier = PseudoData(old.precision[rows], old.natural[rows], old.point[rows])
        new, more = rule(
            taken(density, rows), earlier, Marginals(*(x[rows] for x in q)), base[rows]
        )
        table[:, rows], added = new[:3], added + more
    return PseudoData(*table), added


def mismatch(old: PseudoData, new: PseudoData, q: Marginals, base: Floats) -> Floats:
    """Return a vector whose squared length is of the size of the log-likelihood's error."""
    change, larger = new.precision - old.precision, np.maximum(new.precision, old.precision)
    slope = new.natural - old.natural - change * (q.mean - base)
    weight = np.minimum(1 / larger, np.maximum(q.variance, 1.0))
    return np.concatenate([slope / np.sqrt(larger), change * np.sqrt(weight / larger)])


class Mixer:
    """Damps an iteration that gets worse, and extrapolates a slow one by Anderson's method.

    During its first `patience` steps, it extrapolates only very near to the fixed point.
    """

    def __init__(self, patience: int = 0) -> None:
        self._patience = patience
        self._damping, self._error = 1.0, math.inf
        self._history: list[tuple[Sequence[Floats], Floats]] = []

    def next(self, old: PseudoData, new: PseudoData, residual: Floats) -> PseudoData:
        error, before = float(residual @ residual), self._error
        if error > 2 * before:
            self._damping, self._history = max(self._damping / 2, _LEAST_DAMPING), []
        self._error = error
        if error < 1e-3 * before and self._damping == 1:
            self._history = []
        moved: Sequence[Floats] = new[:2]
        if self._damping < 1:
            moved = [a + self._damping * (b - a) for a, b in zip(old[:2], moved, strict=True)]
        self._history = [*self._history[1 - _REMEMBERED :], (moved, residual)]
        reach, self._patience = _NEAR if self._patience > 0 else 1.0, self._patience - 1
        if len(self._history) > 1 and np.abs(residual).max() < reach:
            changes = [residual - earlier for _, earlier in self._history[:-1]]
            gram = [[one @ other for other in changes] for one in changes]
            shares = np.linalg.lstsq(gram, [one @ residual for one in changes], rcond=1e-12)[0]
            mixed = [(1 - shares.sum()) * part for part in moved]
            for share, (earlier, _) in zip(shares, self._history, strict=False):
                mixed[0] += share * earlier[0]
                mixed[1] += share * earlier[1]
            flat = np.flatnonzero(~(mixed[0] > moved[0] / 4))
            mixed[0][flat], mixed[1][flat], moved = moved[0][flat], moved[1][flat], mixed
        return new._replace(precision=moved[0], natural=moved[1])


def _towards(old: Floats, new: Floats) -> Floats:
    """A long step is cut short, since Newton's method would overshoot."""
    if (far := np.abs(move := new - old) > 1).any():
        new = new.copy()
        new[far] = old[far] + np.copysign(1 + np.log(np.abs(move[far])), move[far])
    return new


def _with_slope(slope: Floats, precision: Floats, point: Floats, base: Floats) -> PseudoData:
    least = np.maximum(_LEAST_FOR_SLOPE * np.abs(slope), _LEAST_PRECISION)
    precision = np.maximum(precision, least)
    return PseudoData(precision, slope + precision * (point - base), point)
