"""Successes among trials. With one trial, that is presence and absence."""

import numpy as np
from scipy.special import betaln

from wmrepro._arrays import Bools, Floats, Ints, Moments
from wmrepro._errors import InputError, Message, Option, Row
from wmrepro.families.base import Column
from wmrepro.families.densities import Density, Logistic
from wmrepro.families.latent import Distribution, LatentFamily, frozen
from wmrepro.families.links import LOGIT


class Binomial(LatentFamily):
    """Here mu is the probability of a success, and a prediction is for one trial."""

    name, link, is_discrete = "binomial", LOGIT, True
    columns = {"trials": Column("number of trials", "the binomial numbers of trials (default: 1)")}
    total_column = "trials"
    trials: Floats | float = 1.0

    def check(self, y: Floats, sites: Ints) -> None:
        self._refuse((y < 0) | (y != np.floor(y)), y, sites, "a count of successes, not a share")
        if (bad := (trials := self._trials(y)) != np.floor(trials)).any():
            found = f"the number of trials is {trials[bad][0]:.15g} "
            raise InputError(found, Row(sites[bad][0]), ", but must be whole", option="trials")
        if (bad := y > trials).any():
            given = f"the {trials[bad][0]:.15g} trials"
            single = Message("1 without ", Option("trials"))
            self._refuse(bad, y, sites, "at most ", given if (trials != 1).any() else single)

    def density(self, y: Floats) -> Density:
        failures = self.trials - y
        return Logistic(-np.log1p(self.trials) - betaln(y + 1, failures + 1), y, failures, 0.0)

    def distribution(self, mu: Floats) -> Distribution:
        return frozen("binom", np.asarray(self.trials, dtype=np.int64), mu)

    def variance_coefficients(self) -> tuple[float, float]:
        return 1.0, -1.0

    def initial_predictor(self, y: Floats, offset: Floats) -> Floats:
        share = (y.sum() + 0.5) / (self._trials(y).sum() + 1)
        return np.log((y + 2 * share) / (self.trials - y + 2 * (1 - share)))

    def largest_curvature(self, y: Floats) -> Floats:
        return self._trials(y) / 4

    def open_sides(self, y: Floats) -> Floats:
        return 1.0 * (y == self.trials) - (y == 0)

    def uninformative(self, y: Floats) -> Bools | bool:
        return (y == 0) & (self.trials == 0)

    def per_unit(self, y: Floats) -> tuple[Floats, str]:
        return y / self.trials, " per trial" * bool(self.row_values)

    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        (mean, spread), trials = self.link.moments(centre, variance), self.trials
        return trials * mean, trials * (mean - (mean**2 + spread)) + trials**2 * spread

    def quantile(self, p: float, centre: Floats, variance: Floats) -> Floats:
        return np.where(1 - self.link.moments(centre, variance)[0] < p, 1.0, 0.0)

    def scores(self, y: Floats, mean: Floats, variance: Floats, logpdf: Floats) -> dict[str, float]:
        trials, share = self._trials(y), mean / self.trials
        brier = float((y @ (1 - share) ** 2 + (trials - y) @ share**2) / trials.sum())
        return super().scores(y, mean, variance, logpdf) | {"Brier": brier}

    def _trials(self, y: Floats) -> Floats:
        return np.broadcast_to(self.trials, y.shape)
