"""Run the sweep over all chains: in pieces, on threads, and in one or two precisions."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.markov.data import Data, Loadings, rows
from wmrepro.markov.edge.stretch import Stretch
from wmrepro.markov.edge.sweep import Factors, sweep
from wmrepro.markov.routes import Route, short_chains
from wmrepro.markov.stack import Stack
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.primitives import Numbers
from wmrepro.numerics.threads import run_all


class Swept(NamedTuple):
    """What `sweep` gives for all chains; `products` has a row for each piece.

    `epsilon` is that of the coarsest precision used, and `coarseness` is each chain's epsilon over
    that of the arrays.
    """

    blocks: Numbers
    loads: Numbers
    products: Numbers
    exposure: Floats
    log_determinant: float
    total_loss: float
    worst_loss: float
    epsilon: float
    coarseness: Floats


def sweep_chains(
    route: Route, stack: Stack, data: Data, loadings: Loadings, regressors: int
) -> Swept:
    arithmetic, job = route.arithmetic, (stack, data, loadings, regressors)
    if not route.mixed:
        return _sweep_some(arithmetic, *job, stack.network.all_chains)
    short = short_chains(stack, data)
    fine, coarse = _sweep_some(arithmetic, *job, short), _sweep_some(FLOAT64, *job, ~short)
    fine.blocks[~short] = arithmetic.numbers(coarse.blocks[~short])
    fine.loads[~short] = arithmetic.numbers(coarse.loads[~short])
    return Swept(
        fine.blocks,
        fine.loads,
        np.concatenate([fine.products, arithmetic.numbers(coarse.products)]),
        fine.exposure + coarse.exposure,
        fine.log_determinant + coarse.log_determinant,
        fine.total_loss + coarse.total_loss,
        max(fine.worst_loss, coarse.worst_loss),
        coarse.epsilon,
        np.where(short, 1.0, coarse.epsilon / fine.epsilon),
    )


def _sweep_some(
    arithmetic: Arithmetic,
    stack: Stack,
    data: Data,
    loadings: Loadings,
    regressors: int,
    chosen: Bools,
) -> Swept:
    track, network, width = data.track, stack.network, data.columns.shape[1]
    size = network.states
    blocks = arithmetic.empty(len(chosen), 2 * size, 2 * size)
    loads = arithmetic.zeros(len(chosen), 2 * size, width)

    def run(piece: tuple[int, int]) -> tuple[float, float, float, Numbers, Floats]:
        first, stop = piece
        starts = track.starts[first : stop + 1]
        # Sums of their own keep the threads off each other's cache lines.
        own_products, own_exposure = arithmetic.zeros(width, 1 + regressors), np.zeros(width)
        source = track.source[starts[0] : starts[-1]]
        stretch = Stretch(
            starts,
            track.gaps,
            track.last_gaps[first:stop],
            stack.kappas_of(first, stop),
            stack.reference_kappas,
            loadings.rows(arithmetic, source),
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
            Factors(blocks[first:stop], loads[first:stop], own_products, own_exposure),
            arithmetic.empty(size + 1, width),
        )
        return determinant, loss, worst, own_products, own_exposure

    results = run_all(run, track.pieces, arithmetic.compiled)
    determinants, losses, worst, products, exposures = zip(*results, strict=True)
    return Swept(
        blocks,
        loads,
        np.array(products) if len(products) > 1 else products[0][np.newaxis],
        sum(exposures[1:], exposures[0]),
        sum(determinants),
        sum(losses),
        max(worst),
        arithmetic.epsilon,
        network.ones,
    )
