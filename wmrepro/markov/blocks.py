"""Run the sweep over all chains: in pieces, on threads, and in one or two precisions."""

from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.markov.data import Data
from wmrepro.markov.edge.state_space import state_space_model
from wmrepro.markov.edge.sweep import sweep
from wmrepro.markov.routes import Route, short_chains
from wmrepro.markov.vertices.network import Network
from wmrepro.numerics.arithmetic import FLOAT64, Arithmetic
from wmrepro.numerics.primitives import Numbers
from wmrepro.numerics.threads import run_all


class Swept(NamedTuple):
    """What `sweep` gives for all chains; `products` and `exposure` have a row for each piece.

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
    route: Route, network: Network, kappa: float, data: Data, regressors: int
) -> Swept:
    arithmetic = route.arithmetic
    if not route.mixed:
        return _sweep_some(arithmetic, network, kappa, data, regressors, network.all_chains)
    short = short_chains(network, data)
    fine = _sweep_some(arithmetic, network, kappa, data, regressors, short)
    coarse = _sweep_some(FLOAT64, network, kappa, data, regressors, ~short)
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
    network: Network,
    kappa: float,
    data: Data,
    regressors: int,
    chosen: Bools,
) -> Swept:
    track, alpha, width = data.track, network.alpha, data.columns.shape[1]
    blocks = arithmetic.empty(len(chosen), 2 * alpha, 2 * alpha)
    loads = arithmetic.zeros(len(chosen), 2 * alpha, width)
    products = arithmetic.empty(len(track.pieces), width, 1 + regressors)
    exposure = np.empty((len(track.pieces), width))

    def run(piece: int) -> tuple[float, float, float]:
        first, stop = track.pieces[piece]
        starts = track.starts[first : stop + 1]
        # Sums of their own keep the threads off each other's cache lines.
        own_products, own_exposure = arithmetic.zeros(width, 1 + regressors), np.zeros(width)
        result = arithmetic.run(
            sweep,
            state_space_model(alpha, arithmetic),
            kappa,
            data.noise,
            starts,
            track.gaps,
            track.last_gaps[first:stop],
            chosen[first:stop],
            data.columns.take(track.source[starts[0] : starts[-1]], axis=0),
            blocks[first:stop],
            loads[first:stop],
            own_products,
            own_exposure,
            arithmetic.empty(alpha + 1, width),
        )
        products[piece], exposure[piece] = own_products, own_exposure
        return result

    results = run_all(run, range(len(track.pieces)), arithmetic.compiled)
    determinants, losses, worst = zip(*results, strict=True)
    return Swept(
        blocks,
        loads,
        products,
        exposure,
        sum(determinants),
        sum(losses),
        max(worst),
        arithmetic.epsilon,
        network.all_chains.astype(np.float64),
    )
