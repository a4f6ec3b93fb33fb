"""Mixtures of Student's t distributions."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from wmrepro._arrays import Floats


class StudentMixture(NamedTuple):
    """k mixtures with the same (g,) `weights`, which sum to 1; the other arrays are (g, k)."""

    weights: Floats
    centres: Floats
    scales: Floats
    freedom: int

    def below(self, values: Floats | float) -> Floats:
        """The probability that each mixture gives to less than its value."""
        return self.weights @ stdtr(self.freedom, (values - self.centres) / self.scales)

    def negated(self) -> "StudentMixture":
        return self._replace(centres=-self.centres)

    def interval(self, tail: float) -> tuple[Floats, Floats]:
        """The ends that leave the probability `tail` on either side."""
        return self._quantile(tail), -self.negated()._quantile(tail)

    def _quantile(self, probability: float) -> Floats:
        """By Newton's method, with bisection wherever that would leave the bracket."""
        standard = stdtrit(self.freedom, probability)
        each, mean = self.centres + self.scales * standard, self.weights @ self.centres
        spread = np.sqrt(self.weights @ (self.scales**2 + (self.centres - mean) ** 2))
        low, high = each.min(axis=0), each.max(axis=0)
        values = np.clip(mean + spread * standard, low, high)
        pending = np.arange(len(values))
        while pending.size:
            part = self._replace(centres=self.centres[:, pending], scales=self.scales[:, pending])
            at = values[pending]
            excess = part.below(at) - probability
            short = excess < 0
            low[pending[short]], high[pending[~short]] = at[short], at[~short]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                newton = at - excess / part._density(at)
            middle = (low[pending] + high[pending]) / 2
            inside = (low[pending] < newton) & (newton < high[pending])
            new = np.where(inside, newton, middle)
            moving = (abs(excess) > 1e-9 * probability) & (low[pending] < new)
            moving &= new < high[pending]
            values[pending[moving]] = new[moving]
            # About this excess is left after Newton's step, so a last one need not be checked.
            left = abs(excess * (new - at)) / part.scales.min(axis=0)
            pending = pending[moving & ~(inside & (left < 2e-8 * probability))]
        return values

    def _density(self, values: Floats) -> Floats:
        freedom, standard = self.freedom, (values - self.centres) / self.scales
        constant = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
        shape = (1 + standard**2 / freedom) ** (-(freedom + 1) / 2)
        return constant / math.sqrt(math.pi * freedom) * (self.weights @ (shape / self.scales))
