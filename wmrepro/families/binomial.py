"""Successes among trials, with a logit link. With one trial, presence and absence."""

import math
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.families.densities import Density, Logistic
from wmrepro.families.family import Family
from wmrepro.families.quadrature import normal_rules


class Binomial(Family):
    name = "binomial"
    link = "logit"

    def density(self, y: Floats, trials: Floats, sigma: float) -> Density:
        from scipy.special import betaln

        return Logistic(-np.log1p(trials) - betaln(y + 1, trials - y + 1), y, trials - y, 0.0)

    def law(self, mean: Floats, trials: Floats, sigma: float) -> Any:
        from scipy import stats

        return stats.binom(trials, mean)

    def variance_coefficients(self, sigma: float) -> tuple[float, float]:
        return 1.0, -1.0

    def check(self, y: Floats, trials: Floats, sites: Ints) -> None:
        self._refuse((y < 0) | (y != np.floor(y)), y, sites, "a count of successes, not a share")
        if (bad := trials != np.floor(trials)).any():
            raise ValueError(
                f"the number of trials is {trials[bad][0]:.15g} at site {sites[bad][0]}, but must "
                "be whole"
            )
        if (bad := y > trials).any():
            given = (
                f"the {trials[bad][0]:.15g} trials" if (trials != 1).any() else "1 without trials="
            )
            self._refuse(bad, y, sites, f"at most {given}")

    def guess(self, y: Floats, trials: Floats, offset: Floats) -> Floats:
        share = (y.sum() + 0.5) / (trials.sum() + 1)
        return np.log((y + 2 * share) / (trials - y + 2 * (1 - share)))

    def open_sides(self, y: Floats, trials: Floats) -> Floats:
        return 1.0 * (y == trials) - (y == 0)

    def to_mean(self, eta: Floats) -> Floats:
        from scipy.special import expit

        return expit(eta)

    def to_predictor(self, mean: float) -> float:
        if not 0 < mean < 1:
            raise ValueError(f"the threshold is a probability between 0 and 1, not {mean:g}")
        return math.log(mean / (1 - mean))

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        mean, spread = np.empty((2, len(centre)))
        for rows, eta, weights in normal_rules(centre, np.sqrt(variance)):
            mean[rows] = (shares := self.to_mean(eta)) @ weights
            spread[rows] = (shares - mean[rows, None]) ** 2 @ weights
        return mean, spread

    def mean_slope(self, mean: Floats, variance: Floats) -> Floats:
        return mean * (1 - mean) - variance

    def below(self, y: Floats, centre: Floats, sd: Floats, trials: Floats, sigma: float) -> Floats:
        total = np.empty(len(y))
        for rows, eta, weights in normal_rules(centre, sd, trials / 4):
            law = self.law(self.to_mean(eta), trials[rows, np.newaxis], sigma)
            total[rows] = law.cdf(y[rows, np.newaxis]) @ weights
        return total

    def scores(self, y: Floats, mean: Floats, trials: Floats) -> dict[str, float]:
        share = mean / trials
        return {"Brier": float((y @ (1 - share) ** 2 + (trials - y) @ share**2) / trials.sum())}

    def quantile(self, p: float, centre: Floats, variance: Floats, sigma: float) -> Floats:
        return np.where(1 - self.moments(centre, variance)[0] < p, 1.0, 0.0)
