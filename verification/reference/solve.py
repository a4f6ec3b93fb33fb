"""Likelihood and kriging by plain Gaussian conditioning, in as many digits as a problem needs."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from mpmath import mp, mpf

from verification.reference import conditional, matern
from verification.reference.cholesky import Rows, factor, whiten
from verification.reference.problem import Answer, Problem, Site

DIGITS = 50
DETERMINED = 1e-28  # A share of a variance that the rounding of a flow's factors can leave.
Covariance = Callable[[Problem, Sequence[Site]], Rows]


def working_digits(problem: Problem) -> int:
    """`DIGITS`, plus an allowance for cancellation.

    For x = kappa times the smallest gap, the edge processes have variances up to x^-1 beside
    increments of variance x^(2 alpha - 1). That ratio can be lost twice: in forming the
    covariance, and in conditioning on it. Small noise cancels in the kriging variance too.
    """
    marks = [{0.0, length} for length in problem.lengths]
    for edge, distance in (*problem.sites, *problem.targets):
        marks[edge].add(distance)
    gap = min(b - a for on_edge in marks for a, b in pairwise(sorted(on_edge)))
    lost = 4 * problem.alpha * max(1.0, -math.log10(problem.kappa) - math.log10(gap))
    if problem.sigma > 0:
        variance = matern.scale(problem.alpha, problem.kappa, problem.tau)
        lost += max(0.0, float(mp.log10(variance)) - 2 * math.log10(problem.sigma))
    return DIGITS + math.ceil(lost)


def solve(
    problem: Problem, covariance: Covariance = conditional.covariance, digits: int | None = None
) -> Answer:
    """The exact answer, rounded to float64. The cost is cubic in edges and sites."""
    n = len(problem.sites)
    noise = problem.deviations()
    direct = [problem.point(site) for site, sd in zip(problem.sites, noise, strict=True) if sd == 0]
    if len(set(direct)) < len(direct):
        raise ValueError("two direct observations lie at one point")
    places = {
        Problem.point(problem, s) for s, sd in zip(problem.sites, noise, strict=True) if not sd
    }
    with mp.workdps(digits or working_digits(problem)):
        joint = covariance(problem, [*problem.sites, *problem.targets])
        for i in range(n):
            joint[i][i] += mpf(noise[i]) ** 2
        lower = factor(joint[:n])
        residual = whiten(lower, [mpf(value) for value in problem.y])
        log_likelihood = -(n * mp.log(2 * mp.pi) + mp.fdot(residual, residual)) / 2 - mp.fsum(
            mp.log(row[-1]) for row in lower
        )
        weights = [whiten(lower, row) for row in joint[n:]]
        mean = [mp.fdot(row, residual) for row in weights]
        variance = [joint[i][i] - mp.fdot(row, row) for i, row in enumerate(weights, n)]
        for i, target in enumerate(problem.targets):
            # A field that jumps at a vertex is not known on all sides from one.
            at_one = Problem.point(problem, target) in places
            if at_one and variance[i] < DETERMINED * joint[n + i][n + i]:
                variance[i] = 0
        prior = np.array([row[n:] for row in joint[n:]], dtype=float).reshape(len(mean), len(mean))
        return Answer(
            float(log_likelihood),
            np.array(mean, dtype=float),
            np.array(variance, dtype=float),
            prior,
        )
