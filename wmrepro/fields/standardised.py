"""A field scaled to a given standard deviation at every point."""

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Bools, Floats, by_edge, shown
from wmrepro.fields.base import Field
from wmrepro.fields.markov import MarkovField, Seen, recipe_of
from wmrepro.fields.nothing import NoField
from wmrepro.graph import Locations
from wmrepro.markov.loadings import prior_variance
from wmrepro.markov.stack import Recipe


class Standardised(MarkovField):
    """sd(s) u(s) / sqrt(Var u(s)) for the field `base`; made by `field.standardised(sd)`.

    Where `sd` differs between edges the field jumps, and a site at a vertex keeps its edge.
    """

    base: Field
    sd: float | Floats

    def __init__(self, base: Field, sd: ArrayLike) -> None:
        if isinstance(base, NoField):
            raise ValueError("a field of zero variance cannot be standardised")
        deviations = by_edge(sd, "sd", base.graph.n_edges)
        if not 1e-140 < np.min(deviations) <= np.max(deviations) < 1e140:
            raise ValueError(f"sd = {shown(deviations)} is beyond the range of floating point")
        self._set(graph=base.graph, base=base, sd=deviations)

    def __repr__(self) -> str:
        return f"{self.base!r}.standardised({shown(self.sd)})"

    def jumps(self) -> Bools | None:
        return self.base.jumps()

    def _recipe(self, seen: Seen | None = None) -> Recipe | None:
        if seen and not seen.relative:
            seen = Seen(seen.sites, seen.noise / float(np.max(self.sd)) ** 2, relative=True)
        recipe = recipe_of(self.base, seen)
        return recipe and recipe.standardised(np.atleast_1d(self.sd))

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        rows = self._factors(sites)
        columns = rows if other is sites else self._factors(other)
        return self.base._covariance(sites, other) * np.outer(rows, columns)

    def _variance(self, sites: Locations) -> Floats:
        return self._deviations(sites) ** 2

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        return self._factors(sites)[:, np.newaxis] * self.base._sample(sites, size, rng)

    def _deviations(self, sites: Locations) -> Floats:
        return np.broadcast_to(self.sd, self.graph.n_edges)[sites.edge]

    def _factors(self, sites: Locations) -> Floats:
        stack = self.base._stack() if isinstance(self.base, MarkovField) else None
        variance = prior_variance(stack, sites) if stack else self.base._variance(sites)
        return self._deviations(sites) / np.sqrt(variance)
