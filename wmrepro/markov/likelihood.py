"""The likelihood of Proposition 8, as the ratio of two Gaussian integrals over the vertices."""

import math

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Evidence
from wmrepro.markov.data import Data, no_data
from wmrepro.markov.routes import routes
from wmrepro.markov.system import VertexSystem
from wmrepro.markov.vertices.network import Network
from wmrepro.numerics.threads import run_all

# The estimated error of a log-likelihood l of n values is at most this times max(1, |l|, n / 10).
TOLERANCE = 5e-11
_THREADED_WORK = 2e6


def evidence(network: Network, kappa: float, scale: float, data: Data, regressors: int) -> Evidence:
    """Recompute the less accurate integral more precisely, until the tolerance is met."""
    n = len(data.columns) + len(data.pins)
    given = (no_data(network), data)
    options = [routes(network, kappa, side, "the likelihood") for side in given]

    def integrate(side: int) -> VertexSystem:
        while True:
            system = VertexSystem(next(options[side]), network, kappa, given[side], regressors)
            if system.variance_error < 0.01:  # An estimate holds to first order only.
                if side:
                    system.fit_data()
                return system

    prior, posterior = run_all(integrate, (0, 1), network.work > _THREADED_WORK)
    while True:
        unit = 1 / scale / scale
        if not math.isfinite(unit * sum(posterior.exposure)):
            raise AccuracyError("y is too large, for a field of this scale, to be squared")
        products = posterior.products * unit
        result = Evidence(
            posterior.log_determinant - prior.log_determinant + 2 * n * math.log(scale),
            products[:, 0],
            _cross_products(products, regressors),
        )
        errors = [error * unit for error in posterior.square_errors]
        if _accurate(result, n, prior.error + posterior.error, errors):
            return result
        if _accurate(result, n, 2 * posterior.error, [2 * error for error in errors]):
            prior = integrate(0)
        else:
            posterior = integrate(1)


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
