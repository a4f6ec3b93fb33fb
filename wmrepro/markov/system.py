"""The Gaussian distribution of the vertex unknowns, given observations, by one route."""

from functools import cached_property

import numpy as np

from wmrepro._arrays import Bools, Floats
from wmrepro.markov.blocks import sweep_chains
from wmrepro.markov.data import Data
from wmrepro.markov.edge.state_space import state_space_model
from wmrepro.markov.routes import Route
from wmrepro.markov.vertices import assembly
from wmrepro.markov.vertices.network import Network
from wmrepro.numerics import factor
from wmrepro.numerics.primitives import Numbers


class VertexSystem:
    """Sweep the chains, assemble the unknowns' precision matrix and factor it.

    `log_determinant` sums those of the sweep and of the matrix. `error` estimates its absolute
    rounding error, and `variance_error` the relative error of any variance. All three are useless,
    and not finite, if the precision was too low for the factorisation to finish.
    """

    def __init__(
        self,
        route: Route,
        network: Network,
        kappa: float,
        data: Data,
        regressors: int = 0,
    ) -> None:
        arithmetic = route.arithmetic
        self.arithmetic, self.network, self.kappa, self.data = arithmetic, network, kappa, data
        size, width = network.size, data.columns.shape[1]
        swept = sweep_chains(route, network, kappa, data, regressors)
        self._products, self._exposure = swept.products, swept.exposure
        self.worst_loss, self._sweep_epsilon = swept.worst_loss, swept.epsilon

        self.values = arithmetic.zeros(len(network.pattern.rows))
        self._magnitudes = np.zeros(size)
        arithmetic.run(
            assembly.assemble,
            network.block_terms,
            network.state_terms,
            network.term_starts,
            network.open_ends,
            state_space_model(network.alpha, arithmetic).end_term,
            swept.blocks.reshape(-1),
            swept.coarseness,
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
        matrix_error = arithmetic.epsilon * self.condition + failed
        self.error = swept.epsilon * swept.total_loss + matrix_error
        self.variance_error = swept.epsilon * swept.worst_loss + matrix_error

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
        `add_products` lays it out. For each column, `square_errors` estimates the rounding error
        of its square, `energy` is sum_i A_ii mean_i^2 and `exposure` is as in `sweep`.
        """
        arithmetic, pattern = self.arithmetic, self.network.pattern
        self.mean = self._loads
        arithmetic.run(factor.solve_forward, pattern, self.values, self.mean)
        cancelled = np.empty(self.mean.shape[1])
        arithmetic.run(
            assembly.complete_square, pattern, self.values, self.mean, self._products, cancelled
        )
        arithmetic.run(factor.solve_backward, pattern, self.values, self.mean, False)
        if len(self.data.pins):
            self.mean[self.data.pins] = arithmetic.numbers(self.data.pinned_values)
        self.products = arithmetic.floats(self._products[0])
        mean = arithmetic.floats(self.mean)
        self.energy = np.einsum("i,ik,ik->k", self._magnitudes, mean, mean).tolist()
        self.exposure = self._exposure.sum(axis=0).tolist()
        squares = abs(self.products[:, 0]).tolist()
        self.square_errors = [
            arithmetic.epsilon * energy
            + self._sweep_epsilon
            * (size + 2 * (exposure * square) ** 0.5 + self.worst_loss * square)
            for energy, exposure, square, size in zip(
                self.energy, self.exposure, squares, cancelled.tolist(), strict=True
            )
        ]

    def colour(self, white: Floats) -> Numbers:
        """Turn (size, k) white noise into deviations of the unknowns from their mean."""
        deviations = self.arithmetic.numbers(white)
        self.arithmetic.run(
            factor.solve_backward, self.network.pattern, self.values, deviations, True
        )
        return deviations

    @cached_property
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
