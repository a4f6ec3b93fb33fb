"""Events drawn from a field or a fit."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, Ints, Seed, as_floats, require_memory
from wmrepro._errors import InputError, Option
from wmrepro._tables import Table, as_rows
from wmrepro.data.events.process import Events
from wmrepro.fields.base import Field
from wmrepro.fields.ranges import shortest_range
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.cells import middles, parts_for
from wmrepro.graph.geometry import expand
from wmrepro.results.fit import Fit, state_of
from wmrepro.results.predictions import draws
from wmrepro.results.state import FittedState
from wmrepro.results.targets import checked_targets

_PARTS_IN_A_RANGE, _MOST_PARTS = 50, 5_000_000


def simulate_events(
    source: Field | Fit,
    mean: ArrayLike = 0.0,
    *,
    spacing: float | None = None,
    rng: Seed = None,
    data: Table | None = None,
) -> Locations:
    """Simulate the events of a log-Gaussian Cox process.

    The intensity per unit of length is exp(`mean` + one draw from `source`).

    Args:
        source: A `Field`, or a `Fit` of the "cox" family without replicates. A fit's linear
            predictor is drawn given its data.
        mean: What is added to the logarithm of the intensity, as a number or one for each edge. At
            a fit's junctions it acts as an offset does.
        spacing: The edges are cut into pieces of at most this length. The draw is exact at their
            middles, and is held constant on each piece. The default is a fiftieth of the field's
            range, or longer if that would make over five million pieces.
        rng: A seed or a NumPy generator.
        data: The period to simulate, as in `{"month": 13}`. A fit with periods needs it.

    Returns:
        The `Locations` of the events. If the fit has junctions, the events at those come last.

    Examples:
        The mean intensity is a little over 4 events per unit of length.

        >>> street = wm.MetricGraph([(0, 1)], [50.0])
        >>> field = wm.WhittleMatern(street, kappa=1.0, tau=2.0)
        >>> len(wm.simulate_events(field, mean=np.log(4), rng=0))
        235
    """
    if not isinstance(source, Field | Fit):
        raise TypeError(f"source must be a field or a fit, not a {type(source).__name__}")
    if isinstance(source, Fit) and (source.family != "cox" or source.n_replicates > 1):
        raise ValueError('events come from a fit with family="cox" and no replicates')
    period = _period(source, data)
    field = source.field if isinstance(source, Fit) else source
    graph, generator = field.graph, np.random.default_rng(rng)
    means = _by_edge(graph, mean)
    if spacing is None:
        length = float(graph.lengths.sum())
        spacing = max(min(shortest_range(field), length) / _PARTS_IN_A_RANGE, length / _MOST_PARTS)
    parts = parts_for(graph, spacing) * (means > -np.inf)
    if isinstance(source, Fit):
        return _from_fit(state_of(source), parts, means, period, generator)
    sites, lengths = middles(graph, parts)
    drawn = np.ravel(source.sample(sites, rng=generator))
    return scattered(sites, lengths, means[sites.edge] + drawn, generator)


def _from_fit(
    state: FittedState,
    parts: Ints,
    means: Floats,
    period: pd.DataFrame | None,
    rng: np.random.Generator,
) -> Locations:
    """Draw the predictor on so many `parts` of each street and at the junctions, all at once."""
    data = state.data
    assert isinstance(data, Events)
    places, graph = data.places, data.graph
    edge, rank = expand(parts * places.has_street)
    lengths = places.lengths[edge] / parts[edge]
    sites = Locations(graph, edge, places.start[edge] + (rank + 0.5) * lengths)
    table = None if period is None else period.loc[[0] * len(sites)].reset_index(drop=True)
    targets = checked_targets(state, sites, None, table)
    if places.radius is not None:
        targets = data.in_periods(sites, pd.DataFrame(index=[0]) if period is None else period)
    on_streets, at_junctions = np.split(draws(state, targets, None, rng).ravel(), [len(sites)])
    events = scattered(sites, lengths, means[edge] + on_streets, rng)
    factors = np.bincount(places.arm_junction, np.exp(means[places.arm_edge]))
    expected = factors / np.bincount(places.arm_junction) * np.exp(np.minimum(at_junctions, 100.0))
    return events._followed_by(places.sites[_repeated(expected, rng)])


def _repeated(expected: Floats, rng: np.random.Generator) -> Ints:
    """Repeat each position a Poisson number of times."""
    total = expected.sum()
    require_memory(8 * int(total), f"about {total:.3g} events", "lower the mean")
    return np.repeat(np.arange(len(expected)), rng.poisson(expected))


def scattered(
    sites: Locations, lengths: Floats, log_intensity: Floats, rng: np.random.Generator
) -> Locations:
    """Draw a Poisson process on parts of these `lengths`, whose middles are the `sites`."""
    part = _repeated(lengths * np.exp(np.minimum(log_intensity, 100.0)), rng)
    edge = sites.edge[part]
    distance = sites.distance[part] + lengths[part] * rng.uniform(-0.5, 0.5, len(part))
    return Locations(sites.graph, edge, distance.clip(0.0, sites.graph.lengths[edge]))


def _period(source: Field | Fit, data: Table | None) -> pd.DataFrame | None:
    """Return the one row that names a period, if the source has periods."""
    if (columns := source.data if isinstance(source, Fit) else None) is None:
        if data is not None:
            raise InputError("the source has no periods, so leave out ", Option("data"))
        return None
    if data is None or len(period := as_rows(data)) != 1:
        names = " and ".join(columns)
        raise InputError("this fit has periods, so give ", Option("data"), f" one value of {names}")
    return period


def _by_edge(graph: MetricGraph, mean: ArrayLike) -> Floats:
    means = as_floats(mean, "mean")
    if means.shape not in ((), (graph.n_edges,)):
        raise ValueError(
            f"mean must be a number or have shape ({graph.n_edges},), not {means.shape}"
        )
    means = np.broadcast_to(means, graph.n_edges)
    if (bad := np.flatnonzero(~(means < np.inf))).size:
        raise ValueError(f"mean is {means[bad[0]]} on edge {bad[0]}")
    return means
