"""Kriging, exact sampling and leave-one-out prediction."""

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro._gaussian import Noise, Summands, noise_at
from wmrepro.graph import Locations
from wmrepro.graph.locations import with_pieces
from wmrepro.markov import likelihood
from wmrepro.markov.observations import copied, determined, observed
from wmrepro.markov.smoothing import Request, Smoother
from wmrepro.markov.spans.kriging import SpanKriging
from wmrepro.markov.stack import Stack
from wmrepro.markov.sums import Sums

# The estimated relative error of a variance, and that of a mean over its standard deviation.
TOLERANCE = 2e-8
# The same for the law of a draw. Telling it from the true law would take some 10^12 draws.
SAMPLING_TOLERANCE = 1e-6
# The same for a variance that is only compared with a threshold.
ROUGH_TOLERANCE = 1e-3


class Kriging:
    """A field given (n, k) `columns` at `sites`, where n and k may be 0; a `Conditioned`."""

    def __init__(self, stack: Stack, sites: Locations, columns: Floats, sigma: Noise) -> None:
        self._sites, self._columns, self._sigma = sites, columns, sigma
        self._stack, self._data = observed(
            stack, sites, columns, sigma if len(sites) else stack.scale
        )
        self._smoother = Smoother(self._stack, self._data)
        self._along = SpanKriging(stack, sites, columns, sigma)  # For targets that are spans.

    @classmethod
    def prior(cls, stack: Stack, like: Locations, width: int = 0) -> "Kriging":
        """The field given nothing, on the graph of `like`."""
        nowhere = like._cached("none", lambda: with_pieces(like[:0], None))
        return cls(stack, nowhere, np.empty((0, width)), 0.0)

    def predict(self, new: Locations) -> tuple[Floats, Floats]:
        if new.pieces is not None:
            return self._along.predict(new)
        return self._at(Request(new, with_variances=True), new)

    def rough_variance(self, new: Locations) -> Floats:
        """To a few digits, which seldom takes more than float64."""
        if new.pieces is not None:
            return self._along.predict(new)[1]
        return self._at(Request(new, with_variances=True), new, ROUGH_TOLERANCE)[1]

    def mean(self, new: Locations) -> Floats:
        return self._at(Request(new), new)[0] if new.pieces is None else self._along.mean(new)

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        if new.pieces is not None:
            return self._along.sample(new, size, rng)
        request = Request(new, draws=size, rng=rng)
        return self._at(request, new, SAMPLING_TOLERANCE)[0].reshape(len(new), -1, size)

    def sums(self, summands: Summands, with_variances: bool = True) -> tuple[Floats, Floats]:
        if summands.sites.pieces is not None:
            return self._along.sums(summands, with_variances)
        certain: Floats | float = 0.0
        if summands.lengths is None:
            known, values = self._known(summands.sites)
            if known.any():
                certain = summands.matrix()[:, known] @ values
                sites, group, weights, count, _ = summands
                summands = Summands(sites[~known], group[~known], weights[~known], count)
        sums = Sums(self._smoother, self._stack, self._data, summands)
        means, variances = sums.moments(with_variances)
        return means + certain, variances * self._stack.scale**2

    def solve(self) -> Floats:
        """S^-1 columns, as accurately as a likelihood needs it. No observation may be pinned."""
        tolerance = min(TOLERANCE, likelihood.TOLERANCE * max(2, len(self._sites) / 5))
        solved = self._smoother.solve(Request(None), tolerance)[0]
        solved *= -1 / self._stack.scale**2
        return solved

    def leave_one_out(self, slack: float = 1.0) -> tuple[Floats, Floats]:
        data, n, request = self._data, len(self._sites), Request(None, with_variances=True)
        solved, diagonal, _ = self._smoother.solve(request, slack * TOLERANCE)
        inside = data.columns - solved / diagonal[:, np.newaxis], -(self._stack.scale**2) / diagonal
        if data.pinned is None:
            return inside
        mean, variance, is_pin = np.empty(self._columns.shape), np.empty(n), data.pinned.chosen
        mean[~is_pin], variance[~is_pin] = inside
        for site in np.flatnonzero(is_pin):
            others = np.arange(n) != site
            rest = Kriging(
                self._stack,
                self._sites[others],
                self._columns[others],
                noise_at(self._sigma, others),
            )
            mean[[site]], variance[[site]] = rest.predict(self._sites[site])
        return mean, variance

    def _at(
        self, request: Request, new: Locations, tolerance: float = TOLERANCE
    ) -> tuple[Floats, Floats]:
        """Means or draws, and variances. At a direct observation they are known without work."""
        known, copied = self._known(new)
        if known.any():
            request = request._replace(targets=new[~known])
        values, variances, _ = self._smoother.solve(request, tolerance)
        variances *= self._stack.scale**2
        if not known.any():
            return values, variances
        all_values, all_variances = np.empty((len(new), values.shape[1])), np.zeros(len(new))
        all_values[known] = np.repeat(copied, max(request.draws, 1), axis=1)
        all_values[~known], all_variances[~known] = values, variances
        return all_values, all_variances

    def _known(self, new: Locations) -> tuple[Bools, Floats]:
        """Where direct observations at the same point give the field, and its values there."""
        if self._data.least_noise > 0.0:
            return np.zeros(0, dtype=bool), self._columns[:0]
        direct = np.flatnonzero(np.broadcast_to(self._sigma, len(self._sites)) == 0)
        known, values = copied(self._stack, self._sites[direct], self._columns[direct], new)
        if self._data.pinned and self._stack.jumps is not None:
            rest = np.flatnonzero(~known)
            mixed, mixtures = determined(self._stack, self._data.pinned, new[rest])
            known[rest[mixed]], values[rest[mixed]] = True, mixtures
        return known, values[known]
