"""The log probability that a response lies beyond a limit, as a function of the predictor.

`side` is -1 where the response is below the limit and 1 where it is above. Limits are on the
predictor's scale.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, gammainc, gammaincc, log_ndtr

from wmrepro._arrays import Floats
from wmrepro.families.densities import Density, Exponential, stirling_gap, taken
from wmrepro.families.quadrature import Tilted, tilted

_FAR = 100.0  # Standard deviations, beyond which a series replaces a difference.
_UNDERFLOW = 1e-280
_FLAT = 1e14  # A normal density with this variance is constant wherever a gamma one matters.


class NormalTail(NamedTuple):
    """The tail of the predictor plus normal noise, whose standard deviation is `noise`."""

    limit: Floats
    noise: Floats | float
    side: Floats

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        z = self.side * (eta - self.limit) / self.noise
        return log_ndtr(z), self.side * _normal_hazard(z)[0] / self.noise

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        hazard, gap = _normal_hazard(self.side * (eta - self.limit) / self.noise)
        bend = hazard * gap
        return bend / self.noise**2, self.side * ((1 - bend) / gap - gap) / self.noise

    def tilted(self, centre: Floats, variance: Floats) -> Tilted:
        sd = np.sqrt(variance + self.noise**2)
        hazard, gap = _normal_hazard(z := self.side * (centre - self.limit) / sd)
        slope, bend = self.side * hazard / sd, np.minimum(hazard * gap, 1.0)
        precision = bend / (self.noise**2 + variance * (1 - bend))
        return Tilted(log_ndtr(z), centre + variance * slope, slope, precision)


def _normal_hazard(z: Floats) -> tuple[Floats, Floats]:
    """Return the normal density over the distribution function, and that ratio plus z."""
    hazard = math.sqrt(2 / math.pi) / erfcx(z / -math.sqrt(2))
    gap = hazard + z
    if (far := z < -_FAR).any():
        r = z[far] ** -2
        gap[far] = (1 - r * (2 - r * (10 - 74 * r))) / -z[far]
    return hazard, gap


def _log_gamma(shape: float) -> Exponential:
    """Return the density of the logarithm of a gamma variable whose mean is 1."""
    return Exponential(float(stirling_gap(shape)), shape, shape, 0.0)


class _GammaProbability(NamedTuple):
    """The tail of a gamma response of this `shape`, without a rule of its own for integrals."""

    limit: Floats
    shape: float
    side: Floats

    def at_limit(self) -> Density:
        """Return the density of the response's logarithm at the limit."""
        return _log_gamma(self.shape)._replace(shift=-self.limit, sign=-1.0)

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        logarithm, hazard, _ = self._parts(eta)
        return logarithm, self.side * hazard

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        _, hazard, x = self._parts(eta)
        gap = np.maximum(hazard - self.side * (x - self.shape), x / (self.shape + 1 + x))
        return hazard * gap, self.side * (x / gap - hazard - gap)

    def _parts(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the log probability, the density over the probability, and the scaled limit."""
        x = self.shape * np.exp(np.clip(self.limit - eta, -600.0, 200.0))
        probability, is_below = np.empty(x.shape), self.side < 0
        probability[..., is_below] = gammainc(self.shape, x[..., is_below])
        probability[..., ~is_below] = gammaincc(self.shape, x[..., ~is_below])
        logarithm = np.log(np.maximum(probability, _UNDERFLOW))
        density = self.at_limit().logpdf_and_gradient(eta)[0]
        if (far := probability < _UNDERFLOW).any():  # Two terms of the asymptotic series suffice.
            fall = np.abs(x[far] - self.shape)
            hazard = np.exp(np.where(far, 0.0, density - logarithm))
            hazard[far] = fall + x[far] / fall
            logarithm[far] = density[far] - np.log(hazard[far])
            return logarithm, hazard, x
        return logarithm, np.exp(density - logarithm), x


class GammaTail(_GammaProbability):
    """The tail of a gamma response."""

    def tilted(self, centre: Floats, variance: Floats) -> Tilted:
        """Where the tail is a sharp step beside the normal density, integrate over the noise."""
        sharp = (self.shape > 2) & (self.shape * variance > 0.5)
        found, plain = np.empty((4, len(centre))), _GammaProbability(*self)
        if (rows := np.flatnonzero(~sharp)).size:
            found[:, rows] = tilted(taken(plain, rows), centre[rows], variance[rows], centre[rows])[
                :4
            ]
        if (rows := np.flatnonzero(sharp)).size:
            found[:, rows] = _over_the_noise(
                _GammaProbability(*taken(plain, rows)), centre[rows], variance[rows]
            )[:4]
        return Tilted(*found)


class _NoiseTimesTail(NamedTuple):
    """A function of log(y / mu): its gamma density times the normal tail of the predictor."""

    shape: float
    limit: Floats
    sd: Floats
    side: Floats

    def logpdf_and_gradient(self, eta: Floats) -> tuple[Floats, Floats]:
        first, second = (one.logpdf_and_gradient(eta) for one in self._factors())
        return first[0] + second[0], first[1] + second[1]

    def curvature(self, eta: Floats) -> tuple[Floats, Floats | float]:
        first, second = (one.curvature(eta)[0] for one in self._factors())
        return first + second, 0.0

    def _factors(self) -> tuple[Density, Density]:
        return _log_gamma(self.shape), NormalTail(self.limit, self.sd, self.side)


def _over_the_noise(tail: _GammaProbability, centre: Floats, variance: Floats) -> Tilted:
    product = _NoiseTimesTail(tail.shape, tail.limit - centre, np.sqrt(variance), tail.side)
    zeros = np.zeros(len(centre))
    log_mass = tilted(product, zeros, zeros + _FLAT, zeros).log_mass
    log_mass += math.log(2 * math.pi * _FLAT) / 2
    at_limit = tilted(tail.at_limit(), centre, variance, tail.limit)
    return from_mass(log_mass, at_limit, tail.side, centre, variance)


def from_mass(
    log_mass: Floats, at_limit: Tilted, side: Floats, centre: Floats, variance: Floats
) -> Tilted:
    """Complete a tail's integral from that of the density at the limit, which is its derivative."""
    hazard = np.exp(at_limit.log_mass - log_mass)
    bend, slope = hazard * (hazard - side * at_limit.slope), side * hazard
    precision = bend / np.maximum(1 - bend * variance, 1e-12)
    return Tilted(log_mass, centre + variance * slope, slope, precision)
