"""The routes to an answer, from the fastest to the most precise.

A caller takes them in turn until its error estimate meets its tolerance. They run one algorithm:
nothing is added to the model and no edge is dropped.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro.markov.data import Data
from wmrepro.markov.edge.local import WIDE_FROM
from wmrepro.markov.stack import Stack
from wmrepro.markov.vertices.network import point_work
from wmrepro.numerics.arithmetic import DOUBLE_DOUBLE, FLOAT64, INTERPRETED, QUAD_DOUBLE, Arithmetic

# Multiply-adds that the interpreted precisions may be asked for: about a minute's worth.
INTERPRETED_WORK_LIMIT = 1e8
# Below this many, interpreting takes less time than compiling one more precision would.
QUAD_DOUBLE_FROM = 2e5
# The same, in points and chains, for any further precision of a field that is wide, or not plain.
WIDER_COMPILED_FROM = 40
# Multiply-adds from which float64 is skipped if it is likely to fail.
_COSTLY = 2e6
_PESSIMISM = 10  # The factor by which that guess of its error is too high, on a city's streets.


class Route(NamedTuple):
    """A precision. The factors that standardise a field are floats, unless `loadings` has one too.

    A mixed route sweeps in float64, and takes more digits only for terms of the matrix above
    `stiff`, and to sweep the chains above `stiffest`. For that it adds `allowance` to its error.
    """

    arithmetic: Arithmetic
    loadings: Arithmetic | None = None
    stiff: float = 0.0
    stiffest: float = 0.0
    allowance: float = 0.0

    @property
    def mixed(self) -> bool:
        return self.stiff > 0


def routes(
    stack: Stack, data: Data, what: str, tolerance: float, points: int = 0
) -> Iterator[Route]:
    """For a job that visits the observations and as many further `points`.

    The `tolerance` only guides the choice. A caller that is content with no route gets an
    `AccuracyError`.
    """
    points, network = points + len(data.columns), stack.network
    work, epsilon = network.work + points * point_work(network.states), FLOAT64.epsilon
    rare = not stack.is_plain or network.states >= WIDE_FROM
    tiny = rare and points + len(stack.chains.ends) < WIDER_COMPILED_FROM
    if tiny or not FLOAT64.compiled:  # With WMREPRO_INTERPRET there are no sums of floats.
        yield Route(FLOAT64)
    else:
        room, variance = tolerance / epsilon, _left(stack, data)
        if network.work < _COSTLY or variance * stiffness(stack).sum() < _PESSIMISM * room:
            yield Route(FLOAT64)
        for guess in dict.fromkeys([variance, 1.0]):
            stiff, stiffest = room / guess / network.size / 10, room * room / 500 / guess
            yield Route(DOUBLE_DOUBLE, None, stiff, stiffest, tolerance / 4)
        yield Route(DOUBLE_DOUBLE)
        if stack.scalings:
            yield Route(DOUBLE_DOUBLE, DOUBLE_DOUBLE)
        if work > QUAD_DOUBLE_FROM:
            yield Route(QUAD_DOUBLE, QUAD_DOUBLE)
    if work > INTERPRETED_WORK_LIMIT:
        problem = "needs more than 60 digits, which is too slow at this size"
    else:
        yield from (Route(arithmetic, loadings=arithmetic) for arithmetic in INTERPRETED)
        problem = "cannot be computed accurately with 300 digits"
    raise AccuracyError(f"{what} {problem}: {_extremes(stack, data)}")


def stiffness(stack: Stack) -> Floats:
    """Roughly the largest entry of each chain's block without data."""
    largest = np.ones(len(stack.chains.lengths))
    for alpha in set(stack.alphas):
        kappas = stack.kappas[:, np.equal(stack.alphas, alpha)].min(axis=1)
        constant = (2 * alpha - 1) * float(math.perm(2 * alpha - 2, alpha - 1)) ** 2
        with np.errstate(over="ignore", divide="ignore"):
            entries = constant / (kappas * stack.chains.lengths) ** (2 * alpha - 1)
        largest = np.maximum(largest, entries)
    return largest


def _left(stack: Stack, data: Data) -> float:
    """A guess at the variance that the data leave, by which rounding the matrix is multiplied.

    It is that on a line, with evenly spread sites.
    """
    if stack.network.work < _COSTLY or not (data.size and data.least_noise):
        return 1.0
    if len(stack.alphas) > 1:  # The data pin down the sum, and not its parts.
        return 0.01
    information = data.size * float(np.mean(1 / data.noise))
    noise = float((stack.kappas[:, 0] * stack.chains.lengths).sum()) / max(information, 1e-200)
    return min(noise, 1.0) ** (1 - 0.5 / stack.alphas[0])


def _extremes(stack: Stack, data: Data) -> str:
    """What makes a problem ill-conditioned, in the caller's terms."""
    chains, kappas = stack.chains, stack.kappas.min(axis=1)
    chain = int(np.argmin(spans := kappas * chains.lengths))
    text = f"at alpha = {' + '.join(map(str, stack.alphas))}, kappa times the shortest "
    edge = int(np.argmax(chains.rank == chains.starts[chain]))
    text += f"stretch between junctions is {spans[chain]:.3g}, at edge {edge}"
    if data.sites is not None and len(data.sites):
        point = int(np.argmin(data.track.gaps))
        site = data.track.source[point]
        edge, distance = data.sites.edge[site], data.sites.distance[site]
        gap = kappas[chains.chain[chains.rank[edge]] % len(kappas)] * data.track.gaps[point]
        noise = data.noise[site % len(data.noise)]
        text += (
            f"; the site at {distance} on edge {edge} is {gap:.3g} / kappa from its neighbour or "
            f"a junction, with a relative noise variance of {noise:.3g}"
        )
    return text
