"""The Gaussian distribution of the vertex unknowns, given observations, by one route."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from wmrepro._arrays import Floats
from wmrepro.markov.blocks import sweep_chains
from wmrepro.markov.data import Data
from wmrepro.markov.routes import Route, stiffness
from wmrepro.markov.stack import Stack
from wmrepro.markov.vertices import assembly
from wmrepro.markov.vertices.pins import Pinning, Quadratic
from wmrepro.numerics import factor, supernodes
from wmrepro.numerics.arithmetic import FLOAT64
from wmrepro.numerics.inverse import selected_inverse
from wmrepro.numerics.primitives import Numbers

_NOTHING = np.empty(0)


class VertexSystem:
    """Sweep the chains, assemble the unknowns' precision matrix and factor it.

    `log_determinant` sums those of the sweep and of the matrix. `error` estimates its absolute
    rounding error, and `variance_error` the relative error of any variance. All three are useless,
    and not finite, if the precision was too low for the factorisation to finish.
    """

    # Set with `end_covariances`. Below a confluence, an end state is a mixture of unknowns. If it
    # is observed directly, its variance of 0 is a sum in which variances of up to this size cancel.
    cancelled_variance = 0.0

    def __init__(self, route: Route, stack: Stack, data: Data, regressors: int = 0) -> None:
        arithmetic, network = route.arithmetic, stack.network
        self.route, self.arithmetic, self.stack, self.data = route, arithmetic, stack, data
        size, width = network.size, data.columns.shape[1]
        self.loadings = data.loadings(data.sites, route.loadings)
        self.loading_error = self.loadings.error
        self._coarse = coarse = FLOAT64 if route.mixed else arithmetic
        swept = sweep_chains(coarse, stack, data, self.loadings, regressors, network.all_chains)
        self._factors, self.worst_loss = swept.factors, swept.worst_loss

        self.values, self.magnitudes = arithmetic.zeros(len(network.pattern.rows)), np.zeros(size)
        for blocks in self._blocks():
            arithmetic.run(assembly.assemble, blocks, network.terms, self.values, self.magnitudes)
        if width:
            self._loads = network.to_unknowns(coarse, swept.factors.loads)
        self.pinning = self._pin()
        pinned = self.pinning.pinned if self.pinning else network.unpinned
        # Stacks without multipliers keep to our kernels, so that their digits depend on no BLAS.
        self._by_blas = bool(stack.multipliers) and arithmetic is FLOAT64 and not self.pinning
        self._by_blas = self._by_blas and supernodes.are_wide(network.pattern)
        matrix = factor.Matrix(self.values, self.magnitudes, pinned)
        matrix_determinant, self.condition = (
            supernodes.factorise(network.pattern, self.values, self.magnitudes)
            if self._by_blas
            else factor.factorise(arithmetic, network.pattern, matrix, route.stiff)
        )
        self.log_determinant = swept.log_determinant + matrix_determinant
        if self.pinning:
            self.log_determinant += self.pinning.log_determinant
            self.condition += self.pinning.growth
        failed = self.log_determinant - self.log_determinant  # NaN unless it is finite.
        self.matrix_error = matrix_error = (
            arithmetic.epsilon * self.condition + route.allowance + failed
        )
        self.error = coarse.epsilon * swept.total_loss + matrix_error
        self.variance_error = coarse.epsilon * swept.worst_loss + matrix_error
        if self.loading_error:
            # Where components cancel in a sum, the loadings' errors do not.
            cancelling = math.sqrt(swept.worst_loss) if len(stack.alphas) > 1 else 1.0
            self.variance_error += self.loading_error * cancelling
            average = swept.total_loss / max(data.size, 1) if len(stack.alphas) > 1 else 1.0
            self.error += self.loading_error * data.size * math.sqrt(max(average, 1.0))

    def _blocks(self) -> Iterator[assembly.Blocks]:
        """A mixed route sweeps again where even the rounding of a root would be too much."""
        route, stack, data, (soft, roots, *_) = self.route, self.stack, self.data, self._factors
        if not route.mixed:
            yield assembly.Blocks(soft, roots, stack.network.all_chains, _NOTHING)
            return
        exposed = np.diff(data.track.starts) / max(data.least_noise, 1e-200)
        again = (stiffness(stack) > route.stiffest) & (exposed < route.stiff)
        # A root's rounding moves the log determinant by the root of its condition c, in epsilons,
        # and that is at most c / t + t for any t. The allowance is for this t.
        ratio, share = FLOAT64.epsilon / self.arithmetic.epsilon, FLOAT64.epsilon / route.allowance
        yield assembly.Blocks(soft, roots, ~again, exposed, ratio, route.stiff, min(share, 1.0))
        if again.any():
            fine = sweep_chains(self.arithmetic, stack, data, self.loadings, 0, again).factors
            yield assembly.Blocks(fine.soft, fine.roots, again, _NOTHING)

    def _pin(self) -> Pinning | None:
        if (pinned := self.data.pinned) is None:
            return None
        loadings = self.data.loadings(pinned.sites, self.route.loadings)
        self.loading_error = max(self.loading_error, loadings.error)
        self._loads = self.arithmetic.converted(self._loads, self._coarse)
        return Pinning(
            self.arithmetic,
            self.stack.network.pattern,
            pinned.pins,
            loadings.rows(self.arithmetic),
            pinned.columns,
            Quadratic(self.values, self.magnitudes, self._loads),
        )

    def fit_data(self, for_products: bool = False) -> None:
        """Solve for the data, once, which sets these attributes. The products need fewer digits.

        `mean` (size, k) is that of the unknowns and `products` (k, 1 + p) is Y' S^-1 Y as
        `add_products` lays it out. For each column, `square_errors` estimates the rounding error
        of its square, `energy` is sum_i A_ii mean_i^2 and `exposure` is as in `sweep`. `leverage`
        is by how many standard deviations a relative error in the loadings moves the residuals.
        """
        network, pinning, coarse = self.stack.network, self.pinning, self._coarse
        solver = coarse if for_products and not pinning else self.arithmetic
        self.mean = self._loads if pinning else solver.converted(self._loads, coarse)
        values = solver.converted(self.values, self.arithmetic)
        solver.run(factor.solve_forward, network.pattern, values, self.mean)
        solver.run(factor.solve_backward, network.pattern, values, self.mean, False)
        if pinning:
            self.mean[pinning.pinned] = pinning.known[pinning.pinned]
        mean = solver.floats(self.mean)
        self.energy = np.einsum("i,ik,ik->k", self.magnitudes, mean, mean).tolist()
        if pinning:
            pinning.restore(self.mean)

        ends = network.to_end_states(coarse, coarse.converted(self.mean, solver))
        products = coarse.zeros(*self._factors.products.shape[1:])
        cancelled, work = np.zeros(mean.shape[1]), coarse.empty(1, mean.shape[1])
        coarse.run(
            assembly.add_energies, self._factors, ends, coarse.epsilon, work, products, cancelled
        )
        if pinning:
            cancelled *= 1 + pinning.growth
        self.products, self.exposure = coarse.floats(products), self._factors.exposure.tolist()
        self.leverage = self._leverage() if self.loading_error else [0.0] * len(self.energy)
        squares = abs(self.products[:, 0]).tolist()
        self.square_errors = [
            self.arithmetic.epsilon * energy * self.matrix_error
            + coarse.epsilon * (size + 2 * (exposure * square) ** 0.5 + self.worst_loss * square)
            + self.loading_error * leverage * square**0.5
            for energy, exposure, leverage, square, size in zip(
                self.energy, self.exposure, self.leverage, squares, cancelled.tolist(), strict=True
            )
        ]

    def _leverage(self) -> list[float]:
        data, reach = self.data, np.add(self.exposure, self.energy)
        if data.least_noise:
            squares = np.einsum("nk,nk->k", data.columns, data.columns)
            reach = np.minimum(reach, squares / data.least_noise)
        return np.sqrt(reach).tolist()

    def colour(self, white: Floats) -> Numbers:
        """Turn (size, k) white noise into deviations of the unknowns from their mean."""
        deviations = self.arithmetic.numbers(white)
        self.arithmetic.run(
            factor.solve_backward, self.stack.network.pattern, self.values, deviations, True
        )
        if self.pinning:
            self.pinning.restore(deviations)
        return deviations

    @cached_property
    def end_covariances(self) -> Numbers:
        """(chains, 2 d, 2 d) matrices whose symmetric parts are the ends' covariances."""
        arithmetic, network = self.arithmetic, self.stack.network
        invert = (
            supernodes.selected_inverse if self._by_blas else partial(selected_inverse, arithmetic)
        )
        inverse = invert(network.pattern, self.values)
        if self.pinning:
            self.pinning.restore_inverse(inverse)
            if self.stack.closed:
                self.cancelled_variance = float(np.abs(arithmetic.floats(inverse)).max())
        blocks = arithmetic.zeros(len(network.all_chains), 2 * network.states, 2 * network.states)
        arithmetic.run(assembly.distribute, network.terms, inverse, blocks)
        return blocks
