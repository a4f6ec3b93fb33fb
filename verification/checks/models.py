"""Inputs for Propositions 8 and 9, with their answers by plain Gaussian conditioning."""

import numpy as np
from mpmath import mpf

from verification import precise
from verification.paper import vertices as paper
from verification.paper.constrained import Model
from verification.precise import Array
from verification.reference import Problem


def generic(*, b: tuple[float, float]) -> Model:
    """Six variables with a nonzero mean, two constraints and three correlated observations."""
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


def on_graph(problem: Problem, noise_terms: int = 1) -> Model:
    """Section 5.2.2: the end states, seen through the bridges, with sigma^2 added so often."""
    design, bridges = paper.bridge_terms(problem, problem.sites)
    k = paper.constraint_matrix(problem)
    return Model(
        mean=precise.zeros(design.shape[1]),
        precision=precise.block_diagonal(paper.edge_precisions(problem)),
        k=k,
        b=precise.zeros(len(k)),
        design=design,
        noise=bridges + precise.eye(len(bridges)) * (noise_terms * problem.sigma**2),
        y=precise.array(problem.y),
    )


def conditioned(model: Model) -> tuple[mpf, Array, Array]:
    """The log density of y given the constraints, and U's mean and covariance given both."""
    gain, covariance = precise.condition(precise.inverse(model.precision), model.k)
    mean = model.mean + gain @ (model.b - model.k @ model.mean)
    cross, residual = model.design @ covariance, model.y - model.design @ mean
    total = cross @ model.design.T + model.noise
    gain = cross.T @ precise.inverse(total)
    return precise.log_density(residual, total), mean + gain @ residual, covariance - gain @ cross
