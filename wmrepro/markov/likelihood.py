"""The likelihood of Proposition 8, as the ratio of two Gaussian integrals over the vertices."""

import math
from functools import partial

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._gaussian import Evidence
from wmrepro.markov.network import Network
from wmrepro.markov.system import Data, VertexSystem, no_data, precisions_to_try
from wmrepro.markov.threads import run_all

# The estimated error of a log-likelihood l of n values is at most this times max(1, |l|, n / 10).
TOLERANCE = 2.5e-10
_THREADED_WORK = 2e6


def evidence(network: Network, kappa: float, scale: float, data: Data, regressors: int) -> Evidence:
    """Climb the ladder of precisions until the error estimate meets the tolerance."""
    n = len(data.columns) + len(data.pins)
    both = (no_data(network), data)
    for arithmetic in precisions_to_try(network, kappa, data, "the likelihood"):
        build = partial(VertexSystem, arithmetic, network, kappa, regressors=regressors)
        prior, posterior = run_all(
            build, both, arithmetic.compiled and network.work > _THREADED_WORK
        )
        # An estimate holds to first order only, so a large one means nothing.
        if not prior.variance_error + posterior.variance_error < 0.01:
            continue
        posterior.fit_data()
        products = posterior.products / scale / scale
        result = Evidence(
            posterior.log_determinant - prior.log_determinant + 2 * n * math.log(scale),
            products[:, 0],
            _cross_products(products, regressors),
        )
        square_errors = (posterior.square_error / scale / scale).tolist()
        if _accurate(result, n, prior.error + posterior.error, square_errors):
            break
    return result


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
