"""The Gaussian distribution of the vertex unknowns, given observations, by one route."""

import math
from functools import cached_property

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.markov.blocks import sweep_chains
from wmrepro.markov.data import Data
from wmrepro.markov.routes import Route
from wmrepro.markov.stack import Stack
from wmrepro.markov.vertices import assembly
from wmrepro.markov.vertices.pins import Pinning, Quadratic
from wmrepro.numerics import factor
from wmrepro.numerics.inverse import selected_inverse
from wmrepro.numerics.primitives import Numbers


class VertexSystem:
    """Sweep the chains, assemble the unknowns' precision matrix and factor it.

    `log_determinant` sums those of the sweep and of the matrix. `error` estimates its absolute
    rounding error, and `variance_error` the relative error of any variance. All three are useless,
    and not finite, if the precision was too low for the factorisation to finish.
    """

    def __init__(self, route: Route, stack: Stack, data: Data, regressors: int = 0) -> None:
        arithmetic, network = route.arithmetic, stack.network
        self.route, self.arithmetic, self.stack, self.data = route, arithmetic, stack, data
        size, width = network.size, data.columns.shape[1]
        self.loadings = data.loadings(data.sites, route.loadings)
        self.loading_error = self.loadings.error
        swept = sweep_chains(route, stack, data, self.loadings, regressors)
        self._products, self._exposure = swept.products, swept.exposure
        self.worst_loss, self._sweep_epsilon = swept.worst_loss, swept.epsilon

        self.values = arithmetic.zeros(len(network.pattern.rows))
        self._magnitudes = np.zeros(size)
        arithmetic.run(
            assembly.assemble,
            network.terms,
            swept.blocks,
            swept.coarseness,
            self.values,
            self._magnitudes,
        )
        if width:
            self._loads = network.to_unknowns(arithmetic, swept.loads)
        self._pinning = self._pin()
        matrix_determinant, self.condition = arithmetic.run(
            factor.factorise,
            network.pattern,
            self.values,
            self._pinning.pinned if self._pinning else network.unpinned,
            self._magnitudes,
            arithmetic.zeros(size),
            np.empty((size, 4)),
        )
        self.log_determinant = swept.log_determinant + matrix_determinant
        if self._pinning:
            self.log_determinant += self._pinning.log_determinant
            self.condition += self._pinning.growth
        failed = self.log_determinant - self.log_determinant  # NaN unless it is finite.
        matrix_error = arithmetic.epsilon * self.condition + failed
        self.error = swept.epsilon * swept.total_loss + matrix_error
        self.variance_error = swept.epsilon * swept.worst_loss + matrix_error
        if self.loading_error:
            # Where components cancel in a sum, the loadings' errors do not.
            cancelling = math.sqrt(swept.worst_loss) if len(stack.alphas) > 1 else 1.0
            self.variance_error += self.loading_error * cancelling
            average = swept.total_loss / max(data.size, 1) if len(stack.alphas) > 1 else 1.0
            self.error += self.loading_error * data.size * math.sqrt(max(average, 1.0))

    def _pin(self) -> Pinning | None:
        if (pinned := self.data.pinned) is None:
            return None
        loadings = self.data.loadings(pinned.sites, self.route.loadings)
        self.loading_error = max(self.loading_error, loadings.error)
        return Pinning(
            self.arithmetic,
            self.stack.network.pattern,
            pinned.pins,
            loadings.rows(self.arithmetic),
            pinned.columns,
            Quadratic(self.values, self._magnitudes, self._loads, self._products[0]),
        )

    def fit_data(self) -> None:
        """Solve for the data, once, which sets these attributes.

        `mean` (size, k) is that of the unknowns and `products` (k, 1 + p) is Y' S^-1 Y as
        `add_products` lays it out. For each column, `square_errors` estimates the rounding error
        of its square, `energy` is sum_i A_ii mean_i^2 and `exposure` is as in `sweep`. `leverage`
        is by how many standard deviations a relative error in the loadings moves the residuals.
        """
        arithmetic, pattern, data = self.arithmetic, self.stack.network.pattern, self.data
        self.mean = self._loads
        arithmetic.run(factor.solve_forward, pattern, self.values, self.mean)
        cancelled = np.empty(self.mean.shape[1])
        arithmetic.run(
            assembly.complete_square, pattern, self.values, self.mean, self._products, cancelled
        )
        arithmetic.run(factor.solve_backward, pattern, self.values, self.mean, False)
        if pinning := self._pinning:
            self.mean[pinning.pinned] = pinning.known[pinning.pinned]
        self.products = arithmetic.floats(self._products[0])
        mean = arithmetic.floats(self.mean)
        self.energy = np.einsum("i,ik,ik->k", self._magnitudes, mean, mean).tolist()
        if pinning:
            pinning.restore(self.mean)
        self.exposure = self._exposure.tolist()
        self.leverage = [0.0] * len(self.energy)
        if self.loading_error:
            reach = np.add(self.exposure, self.energy)
            if data.least_noise:
                sizes = np.einsum("nk,nk->k", data.columns, data.columns)
                reach = np.minimum(reach, sizes / data.least_noise)
            self.leverage = np.sqrt(reach).tolist()
        squares = abs(self.products[:, 0]).tolist()
        self.square_errors = [
            arithmetic.epsilon * energy
            + self._sweep_epsilon
            * (size + 2 * (exposure * square) ** 0.5 + self.worst_loss * square)
            + self.loading_error * leverage * square**0.5
            for energy, exposure, leverage, square, size in zip(
                self.energy, self.exposure, self.leverage, squares, cancelled.tolist(), strict=True
            )
        ]

    def colour(self, white: Floats) -> Numbers:
        """Turn (size, k) white noise into deviations of the unknowns from their mean."""
        deviations = self.arithmetic.numbers(white)
        self.arithmetic.run(
            factor.solve_backward, self.stack.network.pattern, self.values, deviations, True
        )
        if self._pinning:
            self._pinning.restore(deviations)
        return deviations

    @cached_property
    def end_covariances(self) -> Numbers:
        """(chains, 2 d, 2 d) matrices whose symmetric parts are the ends' covariances."""
        arithmetic, network = self.arithmetic, self.stack.network
        inverse = selected_inverse(arithmetic, network.pattern, self.values)
        if self._pinning:
            self._pinning.restore_inverse(inverse)
        blocks = arithmetic.zeros(len(network.all_chains), 2 * network.states, 2 * network.states)
        arithmetic.run(assembly.distribute, network.terms, inverse, blocks)
        return blocks
