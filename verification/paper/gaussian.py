"""Sections 5.2.1 and 6: likelihood and kriging from a precision matrix.

The paper leaves out the constant -n log(2 pi) / 2 of a log-likelihood, and so do these.
"""

import sympy as sp

from verification.arithmetic import Matrix, Scalar, dot, inverse, log_determinant, size
from verification.errata.implementation import KRIGING_INVERSE, NOISE_SIGN
from verification.errata.reading import UndefinedError, printed
from verification.errata.slips import POSTERIOR_TILDE
from verification.paper import formula


@formula("corollary5")
def site_precision(q_ss: Matrix, q_vs: Matrix, q_vv: Matrix) -> Matrix:
    """Corollary 5."""
    return q_ss - q_vs.T @ inverse(q_vv) @ q_vs


@formula("section6.mean")
def posterior(q: Matrix, a: Matrix, y: Matrix, sigma: Scalar) -> tuple[Matrix, Matrix]:
    """The mean and precision that both sections give for noisy observations of vertices."""
    q_p = q + a.T @ a / sigma**2
    return inverse(q_p) @ a.T @ y / sigma**2, q_p


@formula("section5.extended")
def extended_likelihood(q: Matrix, a: Matrix, y: Matrix, sigma: Scalar) -> Scalar:
    mean, q_p = posterior(q, a, y, sigma)
    noise = size(y) * sp.log(sigma)
    return (
        log_determinant(q) / 2
        + (noise if printed(NOISE_SIGN) else -noise)
        - log_determinant(q_p) / 2
        - dot(y, y) / (2 * sigma**2)
        + dot(mean, q_p @ mean) / 2
    )


@formula("section5.bridge")
def bridge_likelihood(q_v: Matrix, b: Matrix, noise: Matrix, y: Matrix) -> Scalar:
    """With the edges' blocks gathered in `b` and `noise`."""
    if printed(POSTERIOR_TILDE):
        raise UndefinedError(
            "The printed form is not defined: it multiplies a matrix with a column for each "
            "vertex and each site by a vector with an entry for each vertex."
        )
    weights = inverse(noise)
    q_p = q_v + b.T @ weights @ b
    mean = inverse(q_p) @ b.T @ weights @ y
    determinants = log_determinant(q_v) - log_determinant(q_p) - log_determinant(noise)
    return (determinants + dot(mean, q_p @ mean) - dot(y, weights @ y)) / 2


@formula("section6.direct")
def direct_mean(q_vv: Matrix, q_vs: Matrix, y: Matrix) -> Matrix:
    """At the target and the original vertices."""
    return -inverse(q_vv) @ q_vs @ y


@formula("section6.direct")
def direct_variance(own: Matrix, column: Matrix, others: Matrix) -> Matrix:
    """A 1 by 1 matrix, from the three parts of the precision at those points."""
    return inverse(own - column.T @ inverse(others) @ column)


@formula("section6.noisy")
def noisy_variance(own: Matrix, column: Matrix, others: Matrix) -> Matrix:
    """The same from the parts of the posterior precision."""
    middle = others if printed(KRIGING_INVERSE) else inverse(others)
    return inverse(own - column.T @ middle @ column)
