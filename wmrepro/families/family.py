"""What a family supplies, and what follows from that for a normal predictor."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.families.densities import Density, taken
from wmrepro.families.quadrature import normal_rules, tilted

_BISECTIONS, _SHARP = 64, 100.0


class Family(ABC):
    """The defaults are those of counts with a log link.

    `trials` is 1 unless a family says otherwise. `sigma` is the dispersion, if there is a
    `least_sigma`. The methods take vectors with an entry for each observation.
    """

    name: str
    link = "log"
    least_sigma: float | None = None
    variance: str  # As a summary shows it, where it has a sigma.
    discrete = True

    @abstractmethod
    def density(self, y: Floats, trials: Floats, sigma: float) -> Density:
        """The log density, with all its constants."""

    @abstractmethod
    def law(self, mean: Floats, trials: Floats, sigma: float) -> Any:
        """SciPy's distribution, with this mean for one trial."""

    def variance_coefficients(self, sigma: float) -> tuple[float, float]:
        """a and b in the variance a mu + b mu^2 of one trial."""
        return 1.0, sigma**2

    def check(self, y: Floats, trials: Floats, sites: Ints) -> None:
        """Refuse values that the family cannot take. `sites` numbers them for the message."""
        self._refuse((y < 0) | (y != np.floor(y)), y, sites, "a whole number from 0 up")

    def guess(self, y: Floats, trials: Floats, offset: Floats) -> Floats:
        """A finite predictor between that of each value alone and that of all together."""
        relative = np.exp(np.maximum(offset - offset.max(), -600.0))
        rate = relative * max(y.sum(), 0.5) / (trials @ relative)
        return np.log(rate) + np.log((y + 1) / (trials * rate + 1))

    def open_sides(self, y: Floats, trials: Floats) -> Floats:
        """-1 or 1 where the density rises without end as the predictor falls or rises; else 0."""
        return -1.0 * (y == 0)

    def to_mean(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def to_predictor(self, mean: float) -> float:
        if mean <= 0:
            raise ValueError(f"the threshold must be greater than 0, not {mean:g}")
        return float(np.log(mean))

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of mu, for a normal predictor."""
        mean = self.to_mean(centre + variance / 2)
        return mean, self.to_mean(2 * (centre + variance)) * -np.expm1(-variance)

    def mean_slope(self, mean: Floats, variance: Floats) -> Floats:
        """The mean derivative of mu by the predictor, from the `moments` of mu."""
        return mean

    def observed_moments(
        self, centre: Floats, variance: Floats, trials: Floats | float, sigma: float
    ) -> tuple[Floats, Floats]:
        """The same of an observation."""
        (mean, spread), (a, b) = self.moments(centre, variance), self.variance_coefficients(sigma)
        within = a * mean + (b * (mean**2 + spread) if b else 0.0)
        return trials * mean, trials * within + trials**2 * spread

    def log_predictive(
        self, y: Floats, centre: Floats, variance: Floats, trials: Floats, sigma: float
    ) -> Floats:
        """The log density of an observation, for a normal predictor."""
        return tilted(self.density(y, trials, sigma), centre, variance, centre).log_mass

    def scores(self, y: Floats, mean: Floats, trials: Floats) -> dict[str, float]:
        """Those of predicted means that only this family has."""
        return {}

    def quantile(self, p: float, centre: Floats, variance: Floats, sigma: float) -> Floats:
        """Of one trial, for a normal predictor."""
        from scipy.special import ndtri

        ones, sd = np.ones(len(centre)), np.sqrt(variance)
        low, high = (
            self.law(self.to_mean(centre + sd * ndtri(q)), ones, sigma).ppf(q)
            for q in (p / 2, (1 + p) / 2)
        )
        low = low - 1 if self.discrete else np.maximum(low, 1e-300)
        for _ in range(_BISECTIONS):
            middle = np.floor((low + high) / 2) if self.discrete else np.sqrt(low * high)
            if not len(rows := np.flatnonzero((low < middle) & (middle < high))):
                break
            enough = self.below(middle[rows], centre[rows], sd[rows], ones[rows], sigma) >= p
            high[rows[enough]], low[rows[~enough]] = middle[rows[enough]], middle[rows[~enough]]
        return high

    def below(self, y: Floats, centre: Floats, sd: Floats, trials: Floats, sigma: float) -> Floats:
        """The probability of at most `y`, for a normal predictor.

        Given the predictor, it falls at a rate that has the shape of the density of y + 1. Where
        that is the narrower of the two, the integral is taken by parts.
        """
        from scipy.special import ndtr

        ones, peak = np.ones(len(y)), y + self.discrete
        density, total = self.density(peak, ones, sigma), np.empty(len(y))
        bend = density.bend(np.log(peak))[0]
        sharp = (bend > _SHARP) & (bend * sd**2 > 1)
        eta = np.log(peak[sharp]) + np.linspace(-9, 9, 41)[:, np.newaxis] / np.sqrt(bend[sharp])
        fall = np.exp((logs := taken(density, sharp).at(eta)[0]) - logs.max(axis=0))
        total[sharp] = (fall * ndtr((eta - centre[sharp]) / sd[sharp])).sum(0) / fall.sum(0)
        rest = np.flatnonzero(~sharp)
        for rows, eta, weights in normal_rules(centre[rest], sd[rest], bend[rest]):
            law = self.law(self.to_mean(eta), ones[:1], sigma)
            total[rest[rows]] = law.cdf(y[rest[rows], np.newaxis]) @ weights
        return total

    def _refuse(self, bad: Bools, y: Floats, sites: Ints, allowed: str) -> None:
        if bad.any():
            raise ValueError(
                f"the response is {y[bad][0]:.15g} at site {sites[bad][0]}, but in the "
                f"{self.name} family it must be {allowed}"
            )
