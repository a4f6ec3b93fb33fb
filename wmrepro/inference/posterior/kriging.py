"""Universal kriging: that of a field, with the uncertainty of the design's coefficients."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, parameter
from wmrepro._gaussian import Conditioned, Noise
from wmrepro.families import Family
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.products import batches


class Kriger:
    """Kriges (n, k) `residuals` and the (n, m) `design` alike.

    The coefficients have the covariance root root'. The design is taken in batches of the columns
    of design root, so that memory does not grow with m.
    """

    def __init__(
        self,
        field: Field,
        sites: Locations,
        noise: Noise,
        design: Any,
        residuals: Floats,
        root: Floats,
    ) -> None:
        self._field, self._sites, self._noise = field, sites, noise
        self._design, self._residuals, self._root = design, residuals, root
        self._first: tuple[slice, Floats, Conditioned] | None = None
        self._alone: Conditioned | None = None

    def predict(self, new: Locations, design: Any) -> tuple[Floats, Floats]:
        """The kriged residuals (len(new), k), and the variance, where the design is this."""
        k = self._residuals.shape[1]
        for batch, _, given in self._batches(new):
            if batch.start == 0:
                kriged, variance = given.predict(new)
                mean, kriged = kriged[:, :k], kriged[:, k:]
            else:
                kriged = given.mean(new)
            if kriged.size:
                unexplained = design @ self._root[:, batch] - kriged
                variance = variance + np.einsum("nm,nm->n", unexplained, unexplained)
        return mean, variance

    def sample(
        self, new: Locations, design: Any, white: Floats, rng: np.random.Generator
    ) -> Floats:
        """(len(new), k, size) draws, in which the coefficients move by root `white`."""
        self._alone = self._alone or self._field.conditioned(
            self._sites, self._residuals, self._noise
        )
        draws = self._alone.sample(new, white.shape[1], rng)
        for batch, unexplained in self._unexplained(new, design):
            draws += (unexplained @ white[batch])[:, np.newaxis]
        return draws

    def variance_of_sums(self, new: Locations, design: Any, weights: Any) -> Floats:
        """Of the sums over `new` that the sparse (len(new), groups) `weights` make."""
        of_field = self._field.variance_of_sums(self._sites, self._noise, new)
        groups = batches(weights.shape[1], self._sites, new, new)
        variance = np.concatenate([of_field(weights[:, some].toarray("C")) for some in groups])
        for _, unexplained in self._unexplained(new, design):
            variance += np.square(weights.T @ unexplained).sum(axis=1)
        return variance

    def leave_one_out(self, lengths_only: bool) -> tuple[Floats, Floats, Floats]:
        """Given the other sites: the residuals' errors, their variance, and design root's errors.

        With `lengths_only`, each row of the last is reduced to its length.
        """
        k, parts = self._residuals.shape[1], []
        for batch, columns, given in self._batches():
            mean, variance = given.leave_one_out()
            rest = columns - mean
            if batch.start == 0:
                errors, rest = rest[:, :k], rest[:, k:]
            parts.append(np.einsum("nm,nm->n", rest, rest) if lengths_only else rest)
        whole = np.sqrt(sum(parts))[:, np.newaxis] if lengths_only else np.hstack(parts)
        return errors, variance, whole

    def _unexplained(self, new: Locations, design: Any) -> Iterator[tuple[slice, Floats]]:
        """In batches, the columns of design root at `new`, less their kriged values."""
        k = self._residuals.shape[1]
        for batch, _, given in self._batches(new) if self._root.size else ():
            kriged = given.mean(new)[:, k * (batch.start == 0) :]
            yield batch, design @ self._root[:, batch] - kriged

    def _batches(self, *new: Locations) -> Iterator[tuple[slice, Floats, Conditioned]]:
        """The first has the residuals in front, and is kept."""
        for batch in batches(self._root.shape[1], self._sites, *new):
            if self._first and self._first[0] == batch:
                yield self._first
                continue
            columns = self._design @ self._root[:, batch]
            if batch.start == 0:
                columns = np.hstack([self._residuals, columns])
            found = batch, columns, self._field.conditioned(self._sites, columns, self._noise)
            if batch.start == 0:
                self._first = found
            yield found


def inverse_root(lower: Any) -> Floats:
    """R with R R' = (lower lower')^-1."""
    return np.linalg.inv(lower).T


def exceedance(mean: Floats, variance: Floats, threshold: float, family: Family | None) -> Floats:
    """The probability that a normal predictor puts the response's mean above `threshold`."""
    from scipy.special import ndtr

    threshold = parameter(threshold, "threshold", above=-math.inf)
    excess = mean - (family.to_predictor(threshold) if family else threshold)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(variance > 0, ndtr(excess / np.sqrt(variance)), 1.0 * (excess > 0))
