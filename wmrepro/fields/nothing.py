"""The field of zero variance, which a term of a model becomes if the data do not support it."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from wmrepro._arrays import Floats, Moments
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Conditioned, Evidence, Noise, Products, Solver, Summands
from wmrepro.fields.base import Field
from wmrepro.graph import Locations, MetricGraph


class NoField(Field):
    """Zero everywhere."""

    _takes_spans = True

    def __init__(self, graph: MetricGraph) -> None:
        self._set(graph=graph)

    def __repr__(self) -> str:
        return "NoField()"

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        return np.zeros((len(sites), len(other)))

    def _variance(self, sites: Locations) -> Floats:
        return np.zeros(len(sites))

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        return np.zeros((len(sites), size))

    def evidence(
        self, sites: Locations, columns: Floats, sigma: Noise, regressors: int = 0
    ) -> Evidence:
        variances = _variances(sigma, len(sites))
        solved = columns / variances[:, np.newaxis]
        squares = np.einsum("nk,nk->k", columns, solved)
        return Evidence(float(np.log(variances).sum()), squares, columns[:, :regressors].T @ solved)

    def conditioned(self, sites: Locations, columns: Floats, sigma: Noise) -> Conditioned:
        return _Unmoved(columns, _variances(sigma, len(sites)))

    def solver(self, sites: Locations, sigma: Noise) -> Solver | None:
        variances = _variances(sigma, len(sites))[:, np.newaxis]
        return lambda columns: columns / variances

    def sparse_products(
        self, sites: Locations, sigma: Noise, design: csr_array, tolerance: float
    ) -> Products | None:
        matrix = (design.T @ (diags_array(1 / _variances(sigma, len(sites))) @ design)).toarray()
        return Products(matrix, np.zeros(len(matrix)))

    def integrates(self, sites: Locations, sigma: Noise) -> bool:
        return True


class _Unmoved:
    """A `Conditioned`."""

    def __init__(self, columns: Floats, variances: Floats) -> None:
        self._width, self._variances = columns.shape[1], variances

    def predict(self, new: Locations) -> Moments:
        return self.mean(new), np.zeros(len(new))

    def mean(self, new: Locations) -> Floats:
        return np.zeros((len(new), self._width))

    def sample(self, new: Locations, size: int, rng: np.random.Generator) -> Floats:
        return np.zeros((len(new), self._width, size))

    def sums(self, summands: Summands, with_variances: bool = True) -> Moments:
        return np.zeros((summands.n_groups, self._width)), np.zeros(summands.n_groups)

    def leave_one_out(self, slack: float = 1.0) -> Moments:
        return np.zeros((len(self._variances), self._width)), self._variances


def _variances(sigma: Noise, n: int) -> Floats:
    if not (variances := np.broadcast_to(np.square(sigma), n)).all():
        raise AccuracyError("with no field, an observation without noise has no density")
    return variances
