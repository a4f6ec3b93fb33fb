"""Run the sweep over the chains, in pieces and on threads."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.markov.data import Data, Loadings, rows
from wmrepro.markov.edge.sweep import Factors, sweep
from wmrepro.markov.stack import Stack
from wmrepro.numerics.arithmetic import Arithmetic
from wmrepro.numerics.primitives import Numbers
from wmrepro.numerics.threads import run_all


class Swept(NamedTuple):
    """What `sweep` gives for all chains. The `factors` have products for each piece."""

    factors: Factors
    log_determinant: float
    total_loss: float
    worst_loss: float


def sweep_chains(
    arithmetic: Arithmetic,
    stack: Stack,
    data: Data,
    loadings: Loadings,
    regressors: int,
    chosen: Bools,
) -> Swept:
    track, network, width = data.track, stack.network, data.columns.shape[1]
    shape = len(chosen), 2 * network.states
    soft, roots = (arithmetic.empty(*shape, network.states) for _ in range(2))
    loads = arithmetic.zeros(*shape, width)

    def run(piece: tuple[int, int]) -> tuple[float, float, float, Numbers, Floats]:
        first, stop = piece
        starts = track.starts[first : stop + 1]
        # Sums of their own keep the threads off each other's cache lines.
        own_products, own_exposure = arithmetic.zeros(width, 1 + regressors), np.zeros(width)
        source = track.source[starts[0] : starts[-1]]
        loaded = loadings.rows(arithmetic, source)
        stretch = stack.stretch(
            arithmetic,
            track,
            first,
            stop,
            loaded,
            rows(data.noise, source),
            data.columns.take(source, axis=0),
        )
        determinant, loss, worst = arithmetic.run(
            sweep,
            stack.model(arithmetic),
            stretch,
            data.least_noise,
            network.end_terms[first:stop],
            chosen[first:stop],
            Factors(
                soft[first:stop], roots[first:stop], loads[first:stop], own_products, own_exposure
            ),
            arithmetic.empty(network.states + 1, width),
        )
        return determinant, loss, worst, own_products, own_exposure

    results = run_all(run, track.pieces, arithmetic.compiled)
    determinants, losses, worst, products, exposures = zip(*results, strict=True)
    together = np.array(products) if len(products) > 1 else products[0][np.newaxis]
    factors = Factors(soft, roots, loads, together, sum(exposures[1:], exposures[0]))
    return Swept(factors, sum(determinants), sum(losses), max(worst))
