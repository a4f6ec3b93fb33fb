"""Weighted sums of a fit's predictor, or of its response's mean, at some sites."""

from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.data.measurements.observations import Targets
from wmrepro.families import Family
from wmrepro.graph import Locations
from wmrepro.inference.estimation import Estimation

_BATCH_NUMBERS = 2**22


class Sums(NamedTuple):
    """`weights` is sparse, (len(sites), groups). Without a `family` the predictor is summed."""

    found: Estimation
    family: Family | None
    sites: Locations
    targets: Targets
    weights: Any

    def moments(self) -> Floats:
        """(2, replicates, groups): the means, and the variances of the linear parts.

        Such a part is the regression on the predictor. It is uncorrelated with the `remainder`.
        """
        found, (covariates, _, levels) = self.found, self.targets
        _, mean, slope = self._linearised()
        variance = np.empty((len(mean), self.weights.shape[1]))
        design = found.design_for(covariates, levels)
        for block, kriger in zip(found.regression.blocks, found.krigers, strict=True):
            weights = self.weights.multiply(slope[block.replicates[0], :, np.newaxis]).tocsc()
            total = kriger.variance_of_sums(self.sites, design, weights)
            for term, codes in zip(found.model.intercepts, levels, strict=True):
                total += found.values[term.size_name] ** 2 * _squared_shares(weights, codes)
            variance[block.replicates] = total
        return np.array([mean @ self.weights, variance])

    def remainder(self, size: int, rng: np.random.Generator) -> Floats:
        """(2, replicates, groups): its variance from `size` draws, and the error of that."""
        assert self.family is not None
        (centre, mean, slope), (covariates, offset, levels) = self._linearised(), self.targets
        powers = np.zeros((2, len(mean), self.weights.shape[1]))
        for start in range(0, size, most := max(1, _BATCH_NUMBERS // mean.size)):
            count = min(most, size - start)
            drawn = self.found.sample(self.sites, covariates, levels, count, rng) + offset
            rest = self.family.to_mean(drawn) - mean - slope * (drawn - centre)
            sums = (rest.reshape(-1, len(self.sites)) @ self.weights).reshape(count, len(mean), -1)
            powers += (sums**2).sum(axis=0) / size, (sums**4).sum(axis=0) / size
        return np.array([powers[0], np.sqrt(np.maximum(powers[1] - powers[0] ** 2, 0) / size)])

    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        """(replicates, sites) the predictor's mean, and the mean and mean slope of the summand."""
        covariates, offset, levels = self.targets
        centre, spread = map(np.atleast_2d, self.found.predict(self.sites, covariates, levels))
        centre += offset
        if self.family is None:
            return centre, centre, np.broadcast_to(1.0, centre.shape)
        mean, variance = (
            x.reshape(centre.shape) for x in self.family.moments(centre.ravel(), spread.ravel())
        )
        return centre, mean, self.family.mean_slope(mean, variance)


def _squared_shares(weights: Any, codes: Any) -> Floats:
    """For each group, the sum over the new levels of the square of each one's total weight."""
    from scipy.sparse import csr_array

    rows = np.flatnonzero(codes < 0)
    shape = (1 - codes.min(initial=0), len(codes))
    shares = csr_array((np.ones(len(rows)), (-codes[rows], rows)), shape) @ weights
    return shares.multiply(shares).sum(axis=0)
