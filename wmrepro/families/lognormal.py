"""Positive amounts whose logarithm is Gaussian."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro.families.base import Family
from wmrepro.families.gaussian import Gaussian
from wmrepro.families.latent import Distribution, frozen
from wmrepro.families.links import LOG


class Lognormal(Gaussian):
    """The noise acts on log y, so mu is the median of the response, and its mean is larger."""

    name, link, mu_name = "lognormal", LOG, "median"
    scores = Family.scores

    def check(self, y: Floats, sites: Ints) -> None:
        advice = (
            ". If the value was too small to be detected, write it as censored at its limit, such "
            "as <0.05. For true zeros, use the tweedie family"
        )
        self._refuse(y <= 0, y, sites, "greater than 0", advice)

    def to_normal(self, y: Floats) -> Floats:
        return np.log(y)

    def log_jacobian(self, y: Floats) -> Floats:
        return -np.log(y)

    def mean_over_mu(self) -> float:
        return math.exp(min(self.sigma**2 / 2, 700.0))

    def doubts(self, y: Floats) -> Iterator[str]:
        yield from ()

    def describe(self) -> dict[str, str]:
        return {"Family": self.name, "Link": "log of the median"}

    def distribution(self, mu: Floats) -> Distribution:
        return frozen("lognorm", self.noise(), scale=mu)

    def observed_moments(self, centre: Floats, variance: Floats) -> Moments:
        return self.link.moments(*super().observed_moments(centre, variance))

    def simulate(self, mu: Floats, rng: Generator) -> Floats:
        return self.link.inverse(super().simulate(np.log(mu), rng))
