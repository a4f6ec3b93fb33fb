"""Residuals that are standard normal if the model holds."""

from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats, Ints, Seed
from wmrepro.data.events.counts import drawn_counts
from wmrepro.data.events.process import EventInputs
from wmrepro.data.measurements.cross_validation import left_out
from wmrepro.graph import Locations
from wmrepro.graph.frames import located
from wmrepro.inference.regression.base import entries
from wmrepro.inference.regression.latent import LatentRegression
from wmrepro.results.predictions import replicate_column
from wmrepro.results.state import FittedState

_SMALLEST = 1e-10  # Probabilities are integrated to a tenth of this.


class Residuals(NamedTuple):
    """The arrays are shaped like y, with NaN where there is none. Events are counted by edge."""

    sites: Locations
    observed: Floats
    predicted: Floats
    residual: Floats

    def entries(self, state: FittedState) -> tuple[Ints, Ints, Ints]:
        return entries(self.observed, None if state.integration else state.regression.replicate)

    def table(self, state: FittedState) -> Any:
        """Indexed by the site, or by the edge."""
        seen, which, rows = self.entries(state)
        columns = {name: getattr(self, name).ravel()[seen] for name in self._fields[1:]}
        return located(self.sites[rows], replicate_column(state, which) | columns).set_axis(rows)


def residuals(state: FittedState, rng: Seed) -> Residuals:
    found, regression, generator = state.estimation, state.regression, np.random.default_rng(rng)
    if isinstance(inputs := state.data, EventInputs):
        return _of_events(state, inputs, generator)
    y, (centre, spread) = regression.y.copy(), left_out(found)
    if not isinstance(regression, LatentRegression):
        return Residuals(state.data.sites, y, centre, (y - centre) / np.sqrt(spread))
    family, rows = regression.family, np.flatnonzero(~np.isnan(centre))
    given = centre[rows], spread[rows], regression.trials[rows], state.estimation.sigma
    predicted, residual = np.full((2, len(y)), np.nan)
    predicted[rows] = family.observed_moments(*given)[0]
    upper = family.below(y[rows], centre[rows], np.sqrt(spread[rows]), *given[2:])
    step = np.exp(family.log_predictive(y[rows], *given)) if family.discrete else 0.0
    residual[rows] = _normal(upper, step, generator)
    return Residuals(state.data.sites, y, predicted, residual)


def _of_events(state: FittedState, inputs: EventInputs, rng: np.random.Generator) -> Residuals:
    """Given one draw of the intensity from its posterior, the counts are independent Poisson."""
    from scipy.stats import poisson

    shape = (*state.regression.replicate_shape, state.model.graph.n_edges)
    counts, expected, drawn = drawn_counts(state.estimation, inputs, rng).reshape(3, *shape)
    residual = _normal(poisson.cdf(counts, drawn), poisson.pmf(counts, drawn), rng)
    unknown = np.where(inputs.exposure > 0, 0.0, np.nan)
    edges = state.model.graph.grid(state.model.graph.lengths.max())
    return Residuals(edges, counts + unknown, expected + unknown, residual + unknown)


def _normal(upper: Floats, step: Floats | float, rng: np.random.Generator) -> Floats:
    """The normal quantile of a uniform point on each step of a distribution function."""
    from scipy.special import ndtri

    return ndtri(np.clip(upper - step * rng.random(upper.shape), _SMALLEST, 1 - _SMALLEST))
