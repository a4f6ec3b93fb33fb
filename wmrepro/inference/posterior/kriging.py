"""Universal kriging: that of a field, with the uncertainty of the design's coefficients."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from wmrepro._arrays import Floats, Ints, Moments
from wmrepro._gaussian import Conditioned, Noise, Summands
from wmrepro.fields.base import Field
from wmrepro.graph import Locations
from wmrepro.graph.locations import place_columns
from wmrepro.graph.marks import marks_of, numbered
from wmrepro.inference.likelihood.products import batches
from wmrepro.inference.regression.base import Matrix


@dataclass(eq=False)
class Kriger:
    """Kriges (n, k) `residuals` and the (n, m) `design` alike.

    The coefficients have the covariance root root'. The design is taken in batches of the columns
    of design root, so that memory does not grow with m.
    """

    field: Field
    sites: Locations
    noise: Noise
    design: Matrix
    residuals: Floats
    root: Floats
    _first: tuple[slice, Floats, Conditioned] | None = None

    @cached_property
    def _alone(self) -> Conditioned:
        return self.field.conditioned(self.sites, self.residuals, self.noise)

    def predict(self, new: Locations, design: Matrix) -> Moments:
        """Return the (len(new), k) kriged residuals and their variance, for the design at `new`."""

        def krige(given: Conditioned, with_variances: bool) -> Moments:
            return given.predict(new) if with_variances else (given.mean(new), np.empty(0))

        return self._moments(design, new, krige)

    def predict_own(self, new: Locations, design: Matrix, column: Ints) -> Moments:
        """Predict each row from its own `column` of the residuals. Equal sites are kriged once."""
        place = numbered([*place_columns(new)[::-1], *marks_of(new).values()], len(new))
        points, k = new[np.unique(place, return_index=True)[1]], self.residuals.shape[1]

        def krige(given: Conditioned, is_first: bool) -> Moments:
            if not is_first:
                return given.mean(points)[place], np.empty(0)
            kriged, variance = given.predict(points)
            return np.column_stack([kriged[place, column], kriged[place, k:]]), variance[place]

        mean, variance = self._moments(design, new, krige, 1)
        return mean[:, 0], variance

    def field_variance(self, new: Locations) -> Floats:
        """Return the variance of the field alone to a few digits, with known coefficients."""
        return self.field.rough_variance(new, self.sites, self.noise)

    def sample(self, new: Locations, design: Matrix, white: Floats, rng: Generator) -> Floats:
        """Return (len(new), k, size) draws, in which the coefficients move by root `white`."""
        draws = self._alone.sample(new, white.shape[1], rng)
        for batch, unexplained in self._unexplained(new, design):
            draws += (unexplained @ white[batch])[:, np.newaxis]
        return draws

    def sums(self, summands: Summands, design: Matrix) -> Moments:
        """Return what `predict` does for sums, where each has a row of the summed `design`."""
        return self._moments(design, summands.sites, lambda given, full: given.sums(summands, full))

    def field_sums(self, summands: Summands) -> tuple[Floats, Floats, Floats]:
        """Return the sums' kriged residuals, the field's variance, and the kriged design root."""
        batches = self._batches(summands.sites)
        found = [given.sums(summands, batch.start == 0) for batch, _, given in batches]
        kriged, k = np.hstack([means for means, _ in found]), self.residuals.shape[1]
        return kriged[:, :k], found[0][1], kriged[:, k:]

    def leave_one_out(self, lengths_only: bool) -> tuple[Floats, Floats, Floats]:
        """Predict each site's residuals, and its row of design root, from all the other sites.

        Return the errors of the first, their variance, and the errors of the second. With
        `lengths_only`, each row of the last is reduced to its length.
        """
        k, parts = self.residuals.shape[1], []
        for batch, columns, given in self._batches():
            mean, variance = given.leave_one_out()
            rest = columns - mean
            if batch.start == 0:
                errors, rest = rest[:, :k], rest[:, k:]
            parts.append(np.einsum("nm,nm->n", rest, rest) if lengths_only else rest)
        whole = np.sqrt(sum(parts))[:, np.newaxis] if lengths_only else np.hstack(parts)
        return errors, variance, whole

    def _moments(
        self,
        design: Matrix,
        new: Locations,
        krige: Callable[[Conditioned, bool], Moments],
        k: int | None = None,
    ) -> Moments:
        """Add the coefficients' share to what `krige` gives, whose flag asks for variances.

        Its first result starts with `k` columns of residuals, by default all of them.
        """
        k = k or self.residuals.shape[1]
        for batch, _, given in self._batches(new):
            kriged, of_field = krige(given, batch.start == 0)
            if batch.start == 0:
                mean, kriged, variance = kriged[:, :k], kriged[:, k:], of_field
            if kriged.size:
                unexplained = design @ self.root[:, batch] - kriged
                variance = variance + np.einsum("nm,nm->n", unexplained, unexplained)
        return mean, variance

    def _unexplained(self, new: Locations, design: Matrix) -> Iterator[tuple[slice, Floats]]:
        """Yield in batches the columns of design root at `new`, less their kriged values."""
        k = self.residuals.shape[1]
        for batch, _, given in self._batches(new) if self.root.size else ():
            kriged = given.mean(new)[:, k * (batch.start == 0) :]
            yield batch, design @ self.root[:, batch] - kriged

    def _batches(self, *new: Locations) -> Iterator[tuple[slice, Floats, Conditioned]]:
        """Condition the field on each batch. The first has the residuals in front, and is kept."""
        for batch in batches(self.root.shape[1], self.sites, *new):
            if self._first and self._first[0] == batch:
                yield self._first
                continue
            columns = self.design @ self.root[:, batch]
            if batch.start == 0:
                columns = np.hstack([self.residuals, columns])
            found = batch, columns, self.field.conditioned(self.sites, columns, self.noise)
            if batch.start == 0:
                self._first = found
            yield found
