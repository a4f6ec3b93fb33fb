"""The likelihood, kriging, draws and covariances, where the data or the targets are spans."""

import math

import numpy as np
from scipy.sparse import csr_array

from wmrepro._arrays import Floats, Moments
from wmrepro._gaussian import Evidence, Noise, Summands
from wmrepro.graph import Locations
from wmrepro.graph.locations import concatenate, with_pieces
from wmrepro.graph.pieces import Pieces
from wmrepro.markov import likelihood
from wmrepro.markov.spans.layout import layout_of
from wmrepro.markov.spans.system import Factor, System
from wmrepro.markov.stack import Stack

_TOLERANCE = 2e-8  # As for kriging at points.
_BATCH_NUMBERS = 2**23


class SpanKriging:
    """A field given (n, k) `columns` at `sites`, where n and k may be 0; a `Conditioned`."""

    def __init__(self, stack: Stack, sites: Locations, columns: Floats, sigma: Noise) -> None:
        self._stack, self._sites, self._columns, self._sigma = stack, sites, columns, sigma

    def evidence(self, regressors: int) -> Evidence:
        system, n = _system(self._stack, self._sites), len(self._sites)
        tolerance = likelihood.TOLERANCE * max(2, n / 5)
        posterior, prior = system.posterior(self._sigma, tolerance), system.prior(tolerance)
        determinant = posterior.log_determinant - prior.log_determinant
        determinant += 2 * n * math.log(self._stack.scale)
        columns, solved = self._columns, self._solved(posterior)
        squares = np.einsum("nk,nk->k", columns, solved)
        return Evidence(determinant, squares, columns[:, :regressors].T @ solved)

    def solve(self) -> Floats:
        """Return S^-1 columns."""
        return self._solved(self._posterior(_system(self._stack, self._sites)))

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        posterior = self._posterior(_system(self._stack, self._sites))
        variance = self._stack.scale**2 / posterior.precisions()
        return self._columns - variance[:, np.newaxis] * self._solved(posterior), variance

    def predict(self, new: Locations) -> Moments:
        return self._moments(new, None, True)

    def mean(self, new: Locations) -> Floats:
        return self._moments(new, None, False)[0]

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        new, half = summands.sites, None if summands.lengths is None else summands.lengths / 2
        if half is not None:
            start = np.maximum(new.distance - half, 0.0)
            end = np.minimum(new.distance + half, new.graph.lengths[new.edge])
            new = with_pieces(new, Pieces.each(new.edge, start, end))
        return self._moments(new, summands.matrix(), with_variances)

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        """Move a joint prior draw by the kriging of its own misfit to the data."""
        system, (n, k) = _system(self._stack, self._sites, new), self._columns.shape
        draws, unknowns = np.empty((len(new), k, size)), system.layout.size
        for first in range(0, size, step := max(1, _BATCH_NUMBERS // (unknowns * max(k, 1)))):
            width = k * (count := min(step, size - first))
            prior = system.rows @ system.prior(_TOLERANCE).colour(
                rng.standard_normal((unknowns, width))
            )
            prior *= self._stack.scale
            if n:
                noise = np.reshape(self._sigma, (-1, 1)) * rng.standard_normal((n, width))
                misfit = np.repeat(self._columns, count, axis=1) - prior[:n] - noise
                prior += system.rows @ _given(self._posterior(system), misfit)
            draws[:, :, first : first + count] = prior[n:].reshape(len(new), k, count)
        return draws

    def _posterior(self, system: System) -> Factor:
        tolerance = likelihood.TOLERANCE * max(2, len(self._sites) / 5)
        has_targets = system.layout.rows.shape[0] > system.layout.n
        return system.posterior(self._sigma, _TOLERANCE if has_targets else tolerance)

    def _solved(self, posterior: Factor) -> Floats:
        multipliers = _given(posterior, self._columns)[posterior.layout.multipliers]
        return multipliers / -(self._stack.scale**2)

    def _moments(self, new: Locations, weights: csr_array | None, with_variances: bool) -> Moments:
        system = _system(self._stack, self._sites, new)
        posterior, rows = self._posterior(system), system.rows[len(self._sites) :]
        rows = rows if weights is None else weights @ rows
        variances = posterior.variances(rows) if with_variances else np.zeros(rows.shape[0])
        return rows @ _given(posterior, self._columns), variances * self._stack.scale**2


def covariance(stack: Stack, sites: Locations, other: Locations) -> Floats:
    """Return the dense matrix, which takes a sparse solve for each of the `other` rows."""
    key, n = id(other), len(sites)

    def joined() -> tuple[Locations, Locations, Locations]:
        return other, sites[:0], sites if other is sites else concatenate(sites, other)

    system = _system(stack, *sites._recent("joined", key, joined, keep=2)[1:])
    prior, left, right = system.prior(_TOLERANCE), system.rows[:n], system.rows[-len(other) :]
    found, step = np.empty((n, len(other))), max(1, _BATCH_NUMBERS // system.layout.size)
    for first in range(0, len(other), step):
        loads = right[first : first + step].T.toarray(order="C")
        found[:, first : first + step] = left @ prior.solve(loads)
    return stack.scale**2 * ((found + found.T) / 2 if other is sites else found)


def _system(stack: Stack, sites: Locations, targets: Locations | None = None) -> System:
    """The last one is kept with its layout, since an approximate likelihood takes many passes."""
    layout = layout_of(stack, sites, targets)
    return layout.nodes._recent("system", id(stack), lambda: System(stack, layout), keep=1)


def _given(posterior: Factor, columns: Floats) -> Floats:
    """Return the means of the unknowns, and minus S^-1 columns at the multipliers."""
    loads = np.zeros((posterior.layout.size, columns.shape[1]))
    loads[posterior.layout.multipliers] = columns
    return posterior.solve(loads) if columns.size else loads
