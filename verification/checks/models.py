"""Gaussian models for Sections 5 and 6, in numbers and in symbols, with their true answers."""

from typing import NamedTuple

import numpy as np
import sympy as sp
from mpmath import mpf

from verification import assembly, matrices, precise
from verification.arithmetic import Matrix, Scalar, dot
from verification.findings import Finding
from verification.matrices import symmetric
from verification.measure import prove
from verification.paper.constrained import Starred
from verification.precise import Array
from verification.reference import Problem

# The numbers of constraints, variables and observations.
K, M, N = sp.symbols("k m n", integer=True, positive=True)
symbol = sp.MatrixSymbol


class Model(NamedTuple):
    """U ~ N(mean, precision^-1) with k U = b, and y ~ N(design U, noise)."""

    mean: Array
    precision: Array
    k: Array
    b: Array
    design: Array
    noise: Array
    y: Array

    def starred(self) -> Starred:
        t_c, t_u = assembly.change_of_basis(self.k)
        rows = t_u @ self.precision
        return Starred(
            *(t_c, t_u, rows @ t_c.T, rows @ t_u.T),
            *(self.design @ t_c.T, self.design @ t_u.T, t_c @ self.mean, t_u @ self.mean),
            *(precise.inverse(self.k @ t_c.T) @ self.b, self.noise, self.y),
        )

    def conditioned(self) -> tuple[mpf, Array, Array]:
        """The log density of y given the constraints, and U's mean and covariance given both."""
        gain, covariance = precise.condition(precise.inverse(self.precision), self.k)
        mean = self.mean + gain @ (self.b - self.k @ self.mean)
        cross, residual = self.design @ covariance, self.y - self.design @ mean
        total = cross @ self.design.T + self.noise
        gain = cross.T @ precise.inverse(total)
        return (
            precise.log_density(residual, total),
            mean + gain @ residual,
            covariance - gain @ cross,
        )


def generic(*, b: tuple[float, float]) -> Model:
    """The test model: six variables with a nonzero mean, two constraints, three observations."""
    index = np.arange(6)
    return Model(
        mean=precise.array((index - 2) / 4),
        precision=precise.array(0.5 ** abs(index - index[:, None]) + np.diag(index)),
        k=precise.array([[1, -1, 0, 2, 0, 0], [0, 1, 1, 0, 0, -3]]),
        b=precise.array(b),
        design=precise.array([[1, 0, 2, 0, 0, 1], [0, 1, 0, -1, 1, 0], [1, 1, 0, 0, 0, 2]]),
        noise=precise.array([[2, 1, 0], [1, 2, 0.5], [0, 0.5, 1]]),
        y=precise.array([0.5, -1, 2]),
    )


def on_graph(problem: Problem) -> Model:
    """Section 5.2.2: the end states, seen through the bridges."""
    k, sites = assembly.constraint_matrix(problem), problem.sites
    return Model(
        mean=precise.zeros(k.shape[1]),
        precision=precise.block_diagonal(assembly.edge_precisions(problem)),
        k=k,
        b=precise.zeros(len(k)),
        design=assembly.interpolants(problem, sites),
        noise=assembly.bridges(problem, sites) + precise.eye(len(sites)) * problem.sigma**2,
        y=precise.array(problem.y),
    )


def any_size() -> Starred:
    """With K constrained and M free variables."""
    return Starred(
        *(
            symbol("T_c", K, K + M),
            symbol("T_u", M, K + M),
            symbol("Q_uc", M, K),
            symmetric("Q", M),
        ),
        *(symbol("B_c", N, K), symbol("B_u", N, M), symbol("mu_c", K, 1), symbol("mu_u", M, 1)),
        *(symbol("b", K, 1), symmetric("Sigma", N), symbol("y", N, 1)),
    )


def regression(own: Matrix, slope: Matrix, rest: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """The blocks xx, zx and zz of a joint precision. Every positive definite matrix is one.

    x has the precision `own`, and given x, z has the mean `slope` x and the precision `rest`.
    """
    return own + slope.T @ rest @ slope, -rest @ slope, rest


def log_normal(residual: Matrix, precision: Matrix, log_determinant: Scalar = None) -> Scalar:
    """The log density in symbols. The precision's log determinant may be given."""
    if log_determinant is None:
        log_determinant = matrices.log_determinant(precision)
    constant = residual.rows * sp.log(2 * sp.pi)
    return (log_determinant - dot(residual, precision @ residual) - constant) / 2


class Posterior(NamedTuple):
    """`proof` shows that log p(y | u) + log p(u) - log p(u | y) is free of u, for this last law.

    That makes it the true posterior, and the sum the log density of y.
    """

    mean: Matrix
    precision: Matrix
    log_density: Scalar
    proof: Finding


def by_bayes(
    mean: Matrix, q: Matrix, design: Matrix, y: Matrix, weights: Matrix, log_weights: Scalar
) -> Posterior:
    """Where y has the mean `design` u and the precision `weights`, with that log determinant."""
    precision = q + design.T @ weights @ design
    centre = matrices.inverse(precision) @ (q @ mean + design.T @ weights @ y)

    def log_density(u: Matrix) -> Scalar:
        joint = log_normal(y - design @ u, weights, log_weights) + log_normal(u - mean, q)
        return joint - log_normal(u - centre, precision)

    at_zero, anywhere = map(log_density, (sp.ZeroMatrix(q.rows, 1), symbol("u", q.rows, 1)))
    return Posterior(centre, precision, at_zero, prove("Bayes' rule", at_zero, anywhere))


def constrained_by_bayes(model: Starred) -> Posterior:
    """For the free part, whose law before the data is that of equation (48)."""
    mean = model.mean_u + matrices.inverse(model.q_uu) @ model.q_uc @ (model.mean_c - model.b)
    weights = matrices.inverse(model.noise), -matrices.log_determinant(model.noise)
    return by_bayes(mean, model.q_uu, model.design_u, model.y - model.design_c @ model.b, *weights)


def noisy_by_bayes() -> tuple[tuple[Matrix, Matrix, Matrix, Scalar], Posterior]:
    """Q, A, y and sigma for a centred vector that is seen with independent noise."""
    q, a, y = symmetric("Q", M), symbol("A", N, M), symbol("y", N, 1)
    sigma = sp.Symbol("sigma", positive=True)
    weights = sp.Identity(N) / sigma**2, -2 * N * sp.log(sigma)
    return (q, a, y, sigma), by_bayes(sp.ZeroMatrix(M, 1), q, a, y, *weights)
