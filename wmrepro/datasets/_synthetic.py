"""An invented highway network with simulated speeds."""

from itertools import pairwise, product

import numpy as np

from wmrepro._arrays import Floats, Seed, read_only
from wmrepro.datasets._traffic import TrafficData, joined_at_tips
from wmrepro.graph import Geometry, MetricGraph

SIDE = 5  # interchanges along each side of the grid
SPACING = 5.0  # km between them
SENSORS, DAYS, FOLDS = 325, 26, 5


def synthetic_traffic(rng: Seed = 0) -> TrafficData:
    """Simulate data of the same shape as `wm.datasets.traffic`, with no download.

    The network is a distorted grid of divided highways, with plane coordinates in km. A sensor's
    usual speed is 50 mph, plus a Whittle-Matérn field with alpha = 2, kappa = 0.5 per km and tau =
    0.1, plus noise with a standard deviation of 5 mph. Each day adds noise of 7 mph, and no speed
    is below 3 mph.

    Args:
        rng: A seed or a NumPy generator.

    Returns:
        A `TrafficData` with 325 sensors and 26 days.
    """
    from wmrepro.fields.whittle_matern import WhittleMaternField

    generator = np.random.default_rng(rng)
    graph = _highways(generator)
    edge = generator.choice(graph.n_edges, SENSORS, p=graph.lengths / graph.lengths.sum())
    sites = graph.locations(edge, generator.uniform(size=SENSORS) * graph.lengths[edge])
    folds = generator.permutation(np.arange(SENSORS) % FOLDS + 1)
    usual = generator.normal(50, 5, SENSORS)
    daily = generator.normal(0, 7, (DAYS, SENSORS))
    usual += WhittleMaternField(graph, kappa=0.5, tau=0.1, alpha=2).sample(sites, rng=generator)
    speeds = np.maximum(usual + daily, 3.0).round(1)
    credit = "Synthetic: an invented network with simulated speeds, made by wmrepro."
    return TrafficData(graph, sites, read_only(speeds), read_only(folds), credit, True)


def _highways(rng: np.random.Generator) -> MetricGraph:
    """Two carriageways between neighbouring interchanges, and one out to each border point."""
    size = SIDE + 2
    grid = np.stack(np.meshgrid(np.arange(size), np.arange(size), indexing="ij"), axis=-1)
    places = SPACING * (grid + rng.uniform(-0.25, 0.25, grid.shape))

    lines: list[Floats] = []
    for across, along in product(range(1, SIDE + 1), range(SIDE + 1)):
        for start, stop in (places[across, along : along + 2], places[along : along + 2, across]):
            bend = rng.uniform(-0.08, 0.08)
            for side in (0.0,) if along in (0, SIDE) else (-0.015, 0.015):
                lines += _cut(_arc(start, stop, bend + side), rng)

    geometry = Geometry.from_polylines(lines)
    return joined_at_tips(geometry, geometry.lengths, "km")


def _arc(start: Floats, stop: Floats, bend: float) -> Floats:
    """A parabola that leaves the chord by `bend` times its length."""
    t = np.linspace(0, 1, 41)[:, None]
    normal = (stop - start)[::-1] * [-1, 1]
    return (1 - t) * start + t * stop + 4 * bend * t * (1 - t) * normal


def _cut(line: Floats, rng: np.random.Generator) -> list[Floats]:
    """Up to six pieces, as map data would store the line."""
    cuts = np.sort(rng.choice(np.arange(1, len(line) - 1), rng.integers(6), replace=False))
    return [line[first : last + 1] for first, last in pairwise([0, *cuts, len(line) - 1])]
