"""The graph, the true parameters and the nested sites that the simulations share."""

import numpy as np

import wmrepro as wm

# Edges 0 to 3 form a path from leaf to leaf. The rest add a triangle, a parallel edge and a loop.
GRAPH = wm.MetricGraph(
    [(0, 1), (1, 2), (2, 3), (3, 4), (2, 5), (1, 5), (1, 5), (3, 3)], [1, 1, 1, 1, 1, 1, 2, 2]
)
LENGTH = int(GRAPH.lengths.sum())
KAPPA, TAU = 2.0, 0.5


def field(alpha: float, kappa: float = KAPPA, tau: float = TAU) -> wm.WhittleMatern:
    return wm.WhittleMatern(GRAPH, kappa, tau, alpha)


def sites(n: int) -> wm.Locations:
    """n equally spaced sites, in an order that makes each smaller design a leading part.

    With the edges laid end to end, they lie at 1/3 plus the multiples of LENGTH / n. So the sites
    beside a vertex are one or two thirds of a spacing away from it, whatever n.
    """
    per_unit, rest = divmod(n, LENGTH)
    if rest or per_unit < 1 or per_unit & (per_unit - 1):
        raise ValueError(f"a design has {LENGTH} times a power of two sites, not {n}")
    steps = np.arange(LENGTH, dtype=float)
    while len(steps) < n:
        steps = np.append(steps, steps + LENGTH / (2 * len(steps)))
    position = (steps + 1 / 3) % LENGTH
    starts = np.cumsum(GRAPH.lengths) - GRAPH.lengths
    edge = np.searchsorted(starts, position) - 1
    return GRAPH.locations(edge, position - starts[edge])
