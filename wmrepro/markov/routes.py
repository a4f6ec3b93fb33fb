"""The routes to an answer, from the fastest to the most precise.

A caller takes them in turn until its error estimate meets its tolerance. They run one algorithm:
nothing is added to the model and no edge is dropped.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools
from wmrepro._errors import AccuracyError
from wmrepro.markov.data import Data
from wmrepro.markov.stack import Stack
from wmrepro.markov.vertices.network import point_work
from wmrepro.numerics.arithmetic import DOUBLE_DOUBLE, FLOAT64, INTERPRETED, QUAD_DOUBLE, Arithmetic

# Multiply-adds that the interpreted precisions may be asked for: about a minute's worth.
INTERPRETED_WORK_LIMIT = 1e8
# Below this many, interpreting takes less time than compiling one more precision would.
QUAD_DOUBLE_FROM = 2e5
# The same, in points and chains, for any further precision of a field that is not plain.
WIDER_COMPILED_FROM = 40
# From this alpha on, a kernel takes a minute to compile, which pays only for that much work.
LARGE_ALPHA, LARGE_ALPHA_COMPILED_FROM = 7, 1e7
# Observations from which it pays to leave the long chains, which hold most of them, in float64.
MIXED_FROM = 20_000


class Route(NamedTuple):
    """A precision. If `mixed`, only the `short_chains` are swept in it, and the rest in float64.

    The factors that standardise a field are floats, unless a precision is given for `loadings`.
    """

    arithmetic: Arithmetic
    mixed: bool = False
    loadings: Arithmetic | None = None


def routes(stack: Stack, data: Data, what: str, points: int = 0) -> Iterator[Route]:
    """For a job that visits the observations and as many further `points`.

    A caller that is content with none of them gets an `AccuracyError`.
    """
    points, large = points + len(data.columns), max(stack.alphas) >= LARGE_ALPHA
    work = stack.network.work + points * point_work(stack.network.states)
    tiny = not (stack.is_plain or large) and points + len(stack.chains.ends) < WIDER_COMPILED_FROM
    if tiny or not FLOAT64.compiled:  # With NUMBA_DISABLE_JIT there are no sums of floats.
        yield Route(FLOAT64)
    elif not large or work > LARGE_ALPHA_COMPILED_FROM:
        yield Route(FLOAT64)
        if len(data.columns) >= MIXED_FROM:
            yield Route(DOUBLE_DOUBLE, mixed=True)
        yield Route(DOUBLE_DOUBLE)
        if stack.scalings:
            yield Route(DOUBLE_DOUBLE, loadings=DOUBLE_DOUBLE)
        if work > QUAD_DOUBLE_FROM:
            yield Route(QUAD_DOUBLE, loadings=QUAD_DOUBLE)
    if work > INTERPRETED_WORK_LIMIT:
        problem = "needs more than 60 digits, which is too slow at this size"
    else:
        yield from (Route(arithmetic, loadings=arithmetic) for arithmetic in INTERPRETED)
        problem = "cannot be computed accurately with 300 digits"
    raise AccuracyError(f"{what} {problem}: {_extremes(stack, data)}")


def short_chains(stack: Stack, data: Data) -> Bools:
    """The chains without observations, and the shortest ones that hold a tenth of them."""
    counts, by_length = np.diff(data.track.starts), np.argsort(stack.chains.lengths)
    chosen = counts == 0
    chosen[by_length[np.cumsum(counts[by_length]) <= len(data.columns) / 10]] = True
    return chosen


def _extremes(stack: Stack, data: Data) -> str:
    """What makes a problem ill-conditioned, in the caller's terms."""
    chains, kappas = stack.chains, stack.kappas.min(axis=1)
    chain = int(np.argmin(spans := kappas * chains.lengths))
    text = f"at alpha = {' + '.join(map(str, stack.alphas))}, kappa times the shortest "
    if stack.extended:
        return text + f"edge of the extended graph is {spans[chain]:.3g}"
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
