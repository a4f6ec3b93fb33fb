"""Weighted sums of a fit's predictor, or of the mean of its response, at some sites."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._gaussian import Summands
from wmrepro.families.links import IDENTITY, Link
from wmrepro.inference.posterior.predictor import Posterior, Targets

_BATCH_NUMBERS = 2**22


class Sums(NamedTuple):
    """Sums of mu under a `link`, whose `summands` are at the sites of the `targets`.

    Each sum is split into its regression on the predictor, whose variance is exact, and a
    remainder that is uncorrelated with it.
    """

    posterior: Posterior
    link: Link
    targets: Targets
    summands: Summands

    def moments(self) -> Floats:
        """Return (2, replicates, groups): the means, and the variances of the linear parts."""
        posterior, targets, summands = self.posterior, self.targets, self.summands
        if self.link is IDENTITY:
            return np.array(posterior.sums(targets, summands))
        (_, mean, slopes), variances = self._linearised(), []
        for number, slope in enumerate(slopes):
            own = np.full(len(slope), number) if posterior.shape(None) else None
            linear = summands._replace(weights=summands.weights * slope)
            variances.append(posterior.sums(targets._replace(replicate=own), linear)[1][0])
        return np.array([mean @ summands.matrix().T, variances])

    def remainder(self, size: int, rng: np.random.Generator) -> Floats:
        """Return (2, replicates, groups): the remainder's variance from draws, and its error."""
        centre, mean, slope = self._linearised()
        weights = self.summands.matrix().T
        powers = np.zeros((2, len(mean), weights.shape[1]))
        for start in range(0, size, most := max(1, _BATCH_NUMBERS // mean.size)):
            drawn = self.posterior.sample(self.targets, count := min(most, size - start), rng)
            rest = self.link.inverse(drawn) - mean - slope * (drawn - centre)
            sums = (rest.reshape(-1, mean.shape[1]) @ weights).reshape(count, len(mean), -1)
            powers += (sums**2).sum(axis=0) / size, (sums**4).sum(axis=0) / size
        return np.array([powers[0], np.sqrt(np.maximum(powers[1] - powers[0] ** 2, 0) / size)])

    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        """Return the (replicates, sites) means of the predictor, of mu and of its derivative."""
        centre, spread = map(np.atleast_2d, self.posterior.predict(self.targets))
        centre += self.targets.offset
        moments = self.link.moments(centre.ravel(), spread.ravel())
        mean, variance = (values.reshape(centre.shape) for values in moments)
        return centre, mean, self.link.mean_derivative(mean, variance)
