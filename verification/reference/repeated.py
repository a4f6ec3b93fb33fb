"""Fields that are repeated over levels and times or have a slope, straight from the definition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from mpmath import mp, mpf

from verification.reference import models
from verification.reference.cholesky import Rows, factor, whiten
from verification.reference.models import ModelProblem
from verification.reference.problem import Answer
from verification.reference.solve import DETERMINED

DIGITS = 60  # The sites and the times of these problems lie well apart.


class Repeat(NamedTuple):
    """With `by`, each time is a level. A `time_kappa` gives a correlation in time."""

    by: bool = False
    slope: bool = False
    time_kappa: float | None = None
    time_alpha: int = 1


@dataclass(frozen=True)
class RepeatedProblem(ModelProblem):
    """Each part has one of the `repeats`. Any `series` has an sd, and is the same at all sites.

    `times` and `slopes` have a value for each site, and then for each target.
    """

    repeats: Sequence[Repeat] = ()
    series: tuple[float, Repeat] | None = None
    times: Sequence[float] = ()
    slopes: Sequence[float] = ()


def with_data(problem: RepeatedProblem, innovations: Sequence[float]) -> RepeatedProblem:
    """Set y to the observations that have these standardised innovations."""
    lower = _factored(replace(problem, y=()))[1]
    return replace(
        problem, y=tuple(float(mp.fdot(zip(x, innovations, strict=False))) for x in lower)
    )


def solve_repeated(problem: RepeatedProblem) -> Answer:
    n, (joint, lower) = len(problem.sites), _factored(replace(problem, y=()))
    with mp.workdps(DIGITS):
        residual = whiten(lower, [mpf(value) for value in problem.y])
        deviance = n * mp.log(2 * mp.pi) + mp.fdot(residual, residual)
        deviance += 2 * mp.fsum(mp.log(row[-1]) for row in lower)
        weights = [whiten(lower, row) for row in joint[n:]]
        mean = np.array([mp.fdot(row, residual) for row in weights], dtype=float)
        left = [joint[i][i] - mp.fdot(row, row) for i, row in enumerate(weights, n)]
    prior, variance = np.array([row[n:] for row in joint[n:]], float), np.array(left, float)
    variance[variance < DETERMINED * prior.diagonal()] = 0.0
    return Answer(-float(deviance) / 2, mean, variance, prior)


@lru_cache(maxsize=1)
def _factored(problem: RepeatedProblem) -> tuple[Rows, Rows]:
    """The covariance of the observations and the targets, and the factor of the observations'."""
    rows = [*problem.sites, *problem.targets]
    sites = list(dict.fromkeys(rows))
    place = [sites.index(site) for site in rows]
    with mp.workdps(DIGITS):
        terms = [
            (models.covariance(replace(problem, parts=[part]), sites), repeat)
            for part, repeat in zip(problem.parts, problem.repeats, strict=True)
        ]
        if problem.series:
            sd, repeat = problem.series
            terms.append(([[mpf(sd) ** 2] * len(sites)] * len(sites), repeat))
        joint = [[mpf(0)] * len(rows) for _ in rows]
        for in_space, repeat in terms:
            distinct = set(times := problem.times)
            rho = {(s, t): _correlation(repeat, s, t) for s in distinct for t in distinct}
            slopes = problem.slopes if repeat.slope else [1] * len(rows)
            for i, row in enumerate(joint):
                for j in range(i + 1):
                    factors = rho[times[i], times[j]] * slopes[i] * slopes[j]
                    row[j] = joint[j][i] = row[j] + in_space[place[i]][place[j]] * factors
        for i, deviation in enumerate(problem.noise):
            joint[i][i] += mpf(deviation) ** 2
        return joint, factor(joint[: len(problem.sites)])


def _correlation(repeat: Repeat, one: float, other: float) -> mpf:
    x = mpf(repeat.time_kappa or 0) * abs(mpf(one) - mpf(other))
    return (one == other or not repeat.by) * mp.exp(-x) * (1 + x if repeat.time_alpha == 2 else 1)
