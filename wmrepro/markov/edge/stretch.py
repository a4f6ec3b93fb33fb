"""What a kernel is given of some consecutive chains, and how it reads that in each chain's units.

The unknowns at the vertices measure length in one reference 1 / kappa for each component. A chain
whose kappa is rho times that runs the same filter as any other: on the end states times
rho^(alpha - 1/2 - j), and with the loading times rho^(1/2 - alpha).
"""

from typing import NamedTuple

from wmrepro._arrays import Floats, Ints
from wmrepro.markov.edge.local import offset, order
from wmrepro.markov.edge.state_space import Model, discretise
from wmrepro.numerics.primitives import Numbers, number, sqrt, step


class Stretch(NamedTuple):
    """m chains and their n points, for C components. One row may stand for all m, or all n.

    A point sees the sum of the components' values times its `loadings`. Its row in the arrays of n
    rows is its place in `gaps` less `starts[0]`.
    """

    starts: Ints  # (m + 1,) into `gaps`
    gaps: Floats
    last_gaps: Floats  # (m,)
    remainders: Floats  # (n + m,) as in `Track`, or empty
    kappas: Floats  # (m, C)
    reference_kappas: Floats  # (C,)
    loadings: Numbers  # (n, C)
    noise: Floats  # (n,) variances
    columns: Floats  # (n, k)


@step
def enter(model: Model, stretch: Stretch, chain: int, rates: Numbers, units: Numbers) -> None:
    """Fill each component's kappa, and what takes the end states to the chain's units."""
    layout, row = model.layout, chain if len(stretch.kappas) > 1 else 0
    for c in range(len(rates)):
        rates[c] = number(rates, stretch.kappas[row, c])
        if len(units) > 0:
            unit = ratio = number(rates, 1.0)
            if stretch.kappas[row, c] != stretch.reference_kappas[c]:
                ratio = rates[c] / number(rates, stretch.reference_kappas[c])
                unit = sqrt(ratio)
            for j in range(order(layout, c) - 1, -1, -1):
                i = offset(layout, c) + j
                units[i] = units[len(units) // 2 + i] = unit
                unit *= ratio


@step
def read_point(model: Model, stretch: Stretch, row: int, units: Numbers, loading: Numbers) -> float:
    """Fill a point's loading in the chain's units, and return its noise."""
    for c in range(len(loading)):
        loading[c] = stretch.loadings[row if len(stretch.loadings) > 1 else 0, c]
        if len(stretch.kappas) > 1 or stretch.kappas[0, c] != stretch.reference_kappas[c]:
            loading[c] = loading[c] / units[offset(model.layout, c)]
    return stretch.noise[row if len(stretch.noise) > 1 else 0]


@step
def cross(
    model: Model,
    stretch: Stretch,
    chain: int,
    point: int,
    rates: Numbers,
    transition: Numbers,
    innovation: Numbers,
) -> None:
    """Fill the transition and the innovation covariance of all components, for one gap.

    That is the gap before `point`, or the chain's last gap if the point lies beyond the chain.
    """
    last = point == stretch.starts[chain + 1]
    gap = number(rates, stretch.last_gaps[chain] if last else stretch.gaps[point])
    if len(stretch.remainders) > 0:
        gap = gap + stretch.remainders[point - stretch.starts[0] + chain]
    for c in range(len(rates)):
        discretise(model, c, rates[c] * gap, transition, innovation)
