"""Weighted sums of a fit's predictor, or of the mean of its response, at some sites."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from wmrepro._arrays import Floats
from wmrepro.families.links import Link
from wmrepro.inference.posterior.predictor import Posterior, Targets

_BATCH_NUMBERS = 2**22


class Sums(NamedTuple):
    """Sums of mu under a `link`, with (sites, groups) `weights`.

    Each sum is split into its regression on the predictor, whose variance is exact, and a
    remainder that is uncorrelated with it.
    """

    posterior: Posterior
    link: Link
    targets: Targets
    weights: csc_array

    def moments(self) -> Floats:
        """Return (2, replicates, groups): the means, and the variances of the linear parts."""
        posterior, (_, mean, slope) = self.posterior, self._linearised()
        variance = np.empty((len(mean), self.weights.shape[1]))
        design = posterior.design_for(self.targets)
        for block, kriger in zip(posterior.regression.blocks, posterior.krigers, strict=True):
            weights = self.weights.multiply(slope[block.replicates[0], :, np.newaxis]).tocsc()
            total = kriger.variance_of_sums(self.targets.sites, design, weights)
            for term, basis in zip(posterior.model.basis_terms, self.targets.bases, strict=True):
                total += term.sd(posterior.values) ** 2 * (basis.unseen.T @ weights).power(2).sum(0)
            variance[block.replicates] = total
        return np.array([mean @ self.weights, variance])

    def remainder(self, size: int, rng: np.random.Generator) -> Floats:
        """Return (2, replicates, groups): the remainder's variance from draws, and its error."""
        centre, mean, slope = self._linearised()
        powers = np.zeros((2, len(mean), self.weights.shape[1]))
        for start in range(0, size, most := max(1, _BATCH_NUMBERS // mean.size)):
            drawn = self.posterior.sample(self.targets, count := min(most, size - start), rng)
            rest = self.link.inverse(drawn) - mean - slope * (drawn - centre)
            sums = (rest.reshape(-1, mean.shape[1]) @ self.weights).reshape(count, len(mean), -1)
            powers += (sums**2).sum(axis=0) / size, (sums**4).sum(axis=0) / size
        return np.array([powers[0], np.sqrt(np.maximum(powers[1] - powers[0] ** 2, 0) / size)])

    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        """Return the (replicates, sites) means of the predictor, of mu and of its derivative."""
        centre, spread = map(np.atleast_2d, self.posterior.predict(self.targets))
        centre += self.targets.offset
        moments = self.link.moments(centre.ravel(), spread.ravel())
        mean, variance = (values.reshape(centre.shape) for values in moments)
        return centre, mean, self.link.mean_derivative(mean, variance)
