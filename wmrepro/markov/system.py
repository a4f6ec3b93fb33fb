"""The Gaussian distribution of the vertex unknowns, given observations, in one precision."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wmrepro._arrays import Bools, Floats, Ints
from wmrepro.graph import Locations
from wmrepro.markov import assembly, factor
from wmrepro.markov.arithmetic import Arithmetic, ladder
from wmrepro.markov.network import Network, point_work
from wmrepro.markov.primitives import Numbers
from wmrepro.markov.state_space import state_space_model
from wmrepro.markov.sweep import sweep
from wmrepro.markov.threads import run_all
from wmrepro.markov.track import Track, lay_out


class Data(NamedTuple):
    """Observations with the noise variance `noise`, in the engine's units.

    The sweep takes `columns` (n, k) at `sites`. Direct observations at the chains' ends are not
    among them: they pin the unknowns `pins` to the rows of `pinned_values`.
    """

    sites: Locations | None
    track: Track
    columns: Floats
    noise: float
    pins: Ints
    pinned_values: Floats
    is_pin: Bools | None = None  # Which of the caller's observations are pins, if any are.


_NO_PINS, _NO_COLUMNS = np.empty(0, dtype=np.int64), np.empty((0, 0))


def no_data(network: Network, width: int = 0) -> Data:
    columns = np.empty((0, width)) if width else _NO_COLUMNS
    return Data(None, network.empty_track, columns, 1.0, _NO_PINS, columns)


def observed(network: Network, sites: Locations, columns: Floats, noise: float) -> Data:
    chains = network.chains
    pins, pinned_values, is_pin = _NO_PINS, columns[:0], None
    if noise == 0.0:
        unknown = np.where(sites.vertex >= 0, network.value_unknown[sites.vertex], -1)
        if (unknown >= 0).any():
            is_pin = unknown >= 0
            pins, pinned_values, columns = unknown[is_pin], columns[is_pin], columns[~is_pin]
            sites = sites._cached(("inside chains", chains.merged), lambda: sites[unknown < 0])
    track = sites._cached(("track", chains.merged), lambda: lay_out(chains, sites))
    return Data(sites, track, np.ascontiguousarray(columns), noise, pins, pinned_values, is_pin)


def precisions_to_try(
    network: Network, kappa: float, data: Data, what: str, points: int = 0
) -> Iterator[Arithmetic]:
    """The ladder, for a job that visits the observations and as many further `points`."""

    def cause() -> str:
        chains = network.chains
        chain = int(np.argmin(chains.lengths))
        edge = int(np.argmax(chains.rank == chains.starts[chain]))
        text = (
            f"at alpha = {network.alpha}, kappa times the shortest distance between junctions is "
            f"{kappa * chains.lengths[chain]:.3g}"
        )
        if chains.merged:
            text += f" (at edge {edge})"
        if len(data.columns):
            point = int(np.argmin(data.track.gaps))
            text += (
                f"; kappa times the shortest gap before a site is "
                f"{kappa * data.track.gaps[point]:.3g}, with a relative noise variance of "
                f"{data.noise:.3g}"
            )
        return text

    work = network.work + (len(data.columns) + points) * point_work(network.alpha)
    return ladder(work, what, cause)


class Swept(NamedTuple):
    """What `sweep` gives for all chains; `products` and `exposure` have a row for each piece."""

    blocks: Numbers
    loads: Numbers
    products: Numbers
    exposure: Floats
    log_determinant: float
    total_loss: float
    worst_loss: float


def sweep_chains(
    arithmetic: Arithmetic, network: Network, kappa: float, data: Data, regressors: int
) -> Swept:
    track, alpha, width = data.track, network.alpha, data.columns.shape[1]
    blocks = arithmetic.empty(len(track.last_gaps), 2 * alpha, 2 * alpha)
    loads = arithmetic.zeros(len(track.last_gaps), 2 * alpha, width)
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
    return Swept(blocks, loads, products, exposure, sum(determinants), sum(losses), max(worst))


class VertexSystem:
    """Sweep the chains, assemble the unknowns' precision matrix and factor it.

    `log_determinant` sums those of the sweep and of the matrix. `error` estimates its absolute
    rounding error, and `variance_error` the relative error of any variance. All three are useless,
    and not finite, if the precision was too low for the factorisation to finish.
    """

    def __init__(
        self,
        arithmetic: Arithmetic,
        network: Network,
        kappa: float,
        data: Data,
        regressors: int = 0,
    ) -> None:
        self.arithmetic, self.network, self.kappa, self.data = arithmetic, network, kappa, data
        size, width = network.size, data.columns.shape[1]
        swept = sweep_chains(arithmetic, network, kappa, data, regressors)
        self._products, self._exposure = swept.products, swept.exposure
        self.worst_loss = swept.worst_loss

        self.values = arithmetic.zeros(len(network.pattern.rows))
        self._magnitudes = np.zeros(size)
        arithmetic.run(
            assembly.assemble,
            network.block_terms,
            network.state_terms,
            network.open_ends,
            state_space_model(network.alpha, arithmetic).end_term,
            swept.blocks.reshape(-1),
            self.values,
            self._magnitudes,
        )
        if width:
            self._loads = network.to_unknowns(arithmetic, swept.loads)
        pinned = self._pin() if len(data.pins) else network.unpinned
        matrix_determinant, self.condition = arithmetic.run(
            factor.factorise,
            network.pattern,
            self.values,
            pinned,
            self._magnitudes,
            arithmetic.zeros(size),
            np.empty((size, 4)),
        )
        self.log_determinant = swept.log_determinant + matrix_determinant
        failed = self.log_determinant - self.log_determinant  # NaN unless it is finite.
        self.error = arithmetic.epsilon * (swept.total_loss + self.condition) + failed
        self.variance_error = arithmetic.epsilon * (self.worst_loss + self.condition) + failed

    def _pin(self) -> Bools:
        network, data = self.network, self.data
        pinned = np.zeros(network.size, dtype=bool)
        pinned[data.pins] = True
        known = self.arithmetic.zeros(*self._loads.shape)
        known[data.pins] = self.arithmetic.numbers(data.pinned_values)
        self.arithmetic.run(
            assembly.pin,
            network.pattern,
            self.values,
            pinned,
            known,
            self._loads,
            self._products[0],
        )
        return pinned

    def fit_data(self) -> None:
        """Solve for the data, once, which sets these attributes.

        `mean` (size, k) is that of the unknowns and `products` (k, 1 + p) is Y' S^-1 Y as
        `add_products` lays it out. For each column, `square_error` estimates the rounding error
        of its square, `energy` is sum_i A_ii mean_i^2 and `exposure` is as in `sweep`.
        """
        arithmetic, pattern = self.arithmetic, self.network.pattern
        self.mean, cancelled = self._loads, np.empty(self._loads.shape[1])
        arithmetic.run(factor.solve_forward, pattern, self.values, self.mean)
        arithmetic.run(
            assembly.complete_square, pattern, self.values, self.mean, self._products, cancelled
        )
        arithmetic.run(factor.solve_backward, pattern, self.values, self.mean, False)
        if len(self.data.pins):
            self.mean[self.data.pins] = arithmetic.numbers(self.data.pinned_values)
        self.products = arithmetic.floats(self._products[0])
        squares = abs(self.products[:, 0])
        with np.errstate(all="ignore"):
            self.energy = self._magnitudes @ np.square(arithmetic.floats(self.mean))
            self.exposure = self._exposure.sum(axis=0)
            self.square_error = arithmetic.epsilon * (
                cancelled
                + self.energy
                + 2 * np.sqrt(self.exposure * squares)
                + self.worst_loss * squares
            )

    def colour(self, white: Floats) -> Numbers:
        """Turn (size, k) white noise into deviations of the unknowns from their mean."""
        deviations = self.arithmetic.numbers(white)
        self.arithmetic.run(
            factor.solve_backward, self.network.pattern, self.values, deviations, True
        )
        return deviations

    def end_covariances(self) -> Numbers:
        """(chains, 2 alpha, 2 alpha) matrices whose symmetric parts are the ends' covariances."""
        arithmetic, network = self.arithmetic, self.network
        pattern, terms, alpha = network.pattern, network.block_terms, network.alpha
        inverse = arithmetic.empty(len(self.values))
        work = arithmetic.zeros(2, network.size)
        arithmetic.run(factor.invert_selected, pattern, self.values, inverse, work[0], work[1])
        # The terms cover one triangle, so those off the diagonal count twice.
        multiplicity = np.full(len(self.values), 2, dtype=np.int8)
        multiplicity[pattern.starts[:-1]] = 1
        terms = terms._replace(weight=terms.weight * multiplicity[terms.shared])
        blocks = arithmetic.zeros(len(network.chains.lengths), 2 * alpha, 2 * alpha)
        arithmetic.run(
            assembly.transfer, terms, inverse.reshape(-1, 1), blocks.reshape(-1, 1), False
        )
        return blocks
