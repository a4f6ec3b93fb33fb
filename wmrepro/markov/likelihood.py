"""The likelihood of Proposition 8, as the ratio of Gaussian integrals over the vertices."""

import math
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Evidence
from wmrepro.markov.data import Data, no_data
from wmrepro.markov.routes import Route, routes
from wmrepro.markov.stack import Stack
from wmrepro.markov.system import VertexSystem
from wmrepro.numerics.threads import run_all

# The estimated error of a log-likelihood l of n values is at most this times max(1, |l|, n / 10).
TOLERANCE = 5e-11
_THREADED_WORK = 2e6


class _Integral(NamedTuple):
    """What is needed of a `VertexSystem` without data."""

    log_determinant: float
    error: float
    variance_error: float


def evidence(stack: Stack, data: Data, regressors: int) -> Evidence:
    """Recompute the least accurate integral more precisely, until the tolerance is met.

    The components are independent before the data, so each has an integral of its own.
    """
    n, scale = data.size, stack.scale
    jobs, offset, tolerance = [], 2 * n * math.log(scale), TOLERANCE * max(2, n / 5)
    for c, one in enumerate(stack.components):
        multiple, constant = one.rule.prior(one.alpha, stack.graph, stack.chains, stack.rates(c))
        offset -= constant
        if multiple:
            prior = stack.prior(c, one.alpha // multiple)
            jobs.append((prior, no_data(prior), multiple))
    options = [routes(*job[:2], "the likelihood", tolerance / 4 / job[2]) for job in jobs]
    options.append(routes(stack, data, "the likelihood", tolerance))

    def integrate(which: int) -> Any:
        system: Any
        for route in options[which]:
            if which < len(jobs):
                system = _prior(route, *jobs[which], data.sites)
            else:
                system = VertexSystem(route, stack, data, regressors)
            if system.variance_error < 0.01:  # An estimate holds to first order only.
                break
        if isinstance(system, VertexSystem):
            system.fit_data(for_products=True)
        return system

    *priors, posterior = run_all(
        integrate, range(len(options)), stack.network.work > _THREADED_WORK
    )
    while True:
        unit = 1 / scale / scale
        if not math.isfinite(unit * sum(posterior.exposure)):
            raise AccuracyError("y is too large, for a field of this scale, to be squared")
        products = posterior.products * unit
        determinant = posterior.log_determinant - sum(prior.log_determinant for prior in priors)
        result = Evidence(
            determinant + offset, products[:, 0], _cross_products(products, regressors)
        )
        errors = [error * unit for error in posterior.square_errors]
        prior_errors = [prior.error for prior in priors]
        if _accurate(result, n, sum(prior_errors) + posterior.error, errors):
            return result
        if priors and _accurate(result, n, 2 * posterior.error, [2 * error for error in errors]):
            worst = prior_errors.index(max(prior_errors))
            priors[worst] = integrate(worst)
        else:
            posterior = integrate(len(priors))


def _prior(route: Route, stack: Stack, nothing: Data, multiple: int, sites: Any) -> _Integral:
    """A fit often leaves a component's kappa as it was, so recent ones are kept with its sites."""

    def compute() -> _Integral:
        system = VertexSystem(route, stack, nothing)
        return _Integral(
            multiple * system.log_determinant, multiple * system.error, system.variance_error
        )

    key = (stack.chains.key, stack.components[0].key, multiple, route)
    return sites._recent("prior integrals", key, compute, keep=8)


def _cross_products(products: Floats, regressors: int) -> Floats:
    cross = products[:, 1:].T
    if regressors:
        among = cross[:, :regressors]
        among += among.T + np.diag(products[:regressors, 0])
    return cross


def _accurate(result: Evidence, n: int, determinant_error: float, errors: list[float]) -> bool:
    """Whether each column's likelihood is accurate, both as it is and at its best scale."""
    constant = n * math.log(2 * math.pi) + result.log_determinant
    for square, error in zip(result.squares.tolist(), errors, strict=True):
        pairs = [(constant + square, error)]
        if error != 0.0:
            if not 0.0 < square < math.inf:
                return False
            pairs.append((constant + n * (1 + math.log(square / n)), n * error / square))
        for deviance, deviance_error in pairs:
            if not determinant_error + deviance_error <= TOLERANCE * max(2, abs(deviance), n / 5):
                return False
    return True
