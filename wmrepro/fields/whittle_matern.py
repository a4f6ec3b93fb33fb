"""The Whittle-Matérn field: the Markov engine for whole alpha, and dense algebra for the rest."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, parameter
from wmrepro._errors import AccuracyError
from wmrepro._gaussian import Conditioned, Evidence
from wmrepro.fields import fractional
from wmrepro.fields.dense import DenseField
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.extended import extend
from wmrepro.markov import likelihood, paper_objects
from wmrepro.markov.covariance import add_covariance
from wmrepro.markov.data import observed
from wmrepro.markov.kriging import Kriging
from wmrepro.markov.vertices.network import Network, network_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BOUNDARIES = ("kirchhoff", "stationary")
LARGEST_ALPHA = 32
FRACTIONAL_SITE_LIMIT = 20_000
_REMEMBERED_NUMBERS = 25_000_000  # Fractional covariances kept with their sites, up to four.


def checked_alpha(alpha: float) -> float:
    if (alpha := parameter(alpha, "alpha", above=0.5)) > LARGEST_ALPHA:
        raise ValueError(f"alpha must be at most {LARGEST_ALPHA}, not {alpha:g}")
    return alpha


class WhittleMaternField(DenseField):
    """The solution u of (kappa^2 - Laplacian)^(alpha / 2) (tau u) = white noise, alpha > 1/2.

    For whole alpha the cost is linear in the number of sites, plus one sparse factorisation over
    the junctions. For any other alpha it is cubic, up to `FRACTIONAL_SITE_LIMIT` sites.
    """

    kappa: float
    tau: float
    alpha: float
    boundary: str
    _scale: float

    def __init__(
        self,
        graph: MetricGraph,
        kappa: float,
        tau: float,
        alpha: float = 2,
        boundary: str = "kirchhoff",
    ) -> None:
        if not isinstance(graph, MetricGraph):
            raise TypeError(f"graph must be a MetricGraph, not a {type(graph).__name__}")
        kappa, tau = parameter(kappa, "kappa"), parameter(tau, "tau")
        alpha = checked_alpha(alpha)
        if boundary not in BOUNDARIES:
            raise ValueError(f"boundary must be 'kirchhoff' or 'stationary', not {boundary!r}")
        log_scale = (0.5 - alpha) * math.log(kappa) - math.log(tau)
        if abs(log_scale) > 340 or abs(log_scale + math.log(tau)) > 700:
            raise ValueError(
                f"kappa = {kappa:g} and tau = {tau:g} give a variance of about "
                f"1e{2 * log_scale / math.log(10):.0f}, beyond the range of floating point"
            )
        self._set(
            graph=graph,
            kappa=kappa,
            tau=tau,
            alpha=int(alpha) if alpha.is_integer() else alpha,
            boundary=boundary,
            _scale=kappa ** (0.5 - alpha) / tau,
        )

    @property
    def practical_range(self) -> float:
        """sqrt(8 nu) / kappa with nu = alpha - 1/2, where a line's correlation is near 0.14."""
        return math.sqrt(8 * self.alpha - 4) / self.kappa

    def log_likelihood(
        self, sites: Locations, y: ArrayLike, sigma: float = 0.0, method: str | None = None
    ) -> float:
        """The log density of y = u(sites) + noise of standard deviation `sigma`.

        `y` is (n,) or (replicates, n), with NaN for a missing value. `sigma=0` is direct. The
        methods are those of Section 5.3: "bridge", the default, is linear in n; "conditional"
        makes each site a vertex; "dense" factors the covariance matrix, and is the only one, and
        so the default, for fractional alpha.
        """
        methods: dict[str | None, Callable[[Locations, Floats, float], Evidence]] = {
            None: self.evidence,
            "bridge": self.evidence,
            "conditional": self._conditional_evidence,
            "dense": super().evidence,
        }
        if method not in methods:
            raise ValueError(f"method must be 'bridge', 'conditional' or 'dense', not {method!r}")
        if method in ("bridge", "conditional"):
            self._order(f"method {method!r}")
        return self._log_likelihood(methods[method], sites, y, sigma)

    def vertex_precision(self) -> "csr_array":
        """Corollary 3: the sparse precision of u at `graph.vertex_ids`, for alpha = 1."""
        if self.alpha != 1:
            raise ValueError(f"the vertex precision needs alpha = 1, not {self.alpha}")
        return paper_objects.vertex_precision(self.graph, self.kappa, self.tau, self._stationary)

    def edge_precision(self, length: float) -> Floats:
        """Proposition 7: the (2 alpha, 2 alpha) precision of the boundaryless edge process.

        The order is u(0), u'(0), ..., then u(length), u'(length), .... The stationary boundary
        adds r(0, 0)^-1 / 2 at a leaf, which this matrix does not include.
        """
        order = self._order("the edge precision")
        return paper_objects.edge_precision(
            parameter(length, "length"), self.kappa, self.tau, order
        )

    def constraint_matrix(self) -> "csr_array":
        """The sparse K of Section 5.1, whose columns follow `edge_precision`, edge after edge.

        It has full row rank. Leaves with the stationary boundary have no constraint.
        """
        order = self._order("the constraint matrix")
        return paper_objects.constraint_matrix(self.graph, order, self._stationary)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(kappa={self.kappa:.6g}, tau={self.tau:.6g}, "
            f"alpha={self.alpha:.6g}, boundary={self.boundary!r})"
        )

    @property
    def _stationary(self) -> bool:
        return self.boundary == "stationary"

    @property
    def _markov(self) -> bool:
        return isinstance(self.alpha, int)

    def _order(self, what: str) -> int:
        if not self._markov:
            raise ValueError(f"{what} needs a whole alpha, not {self.alpha}")
        return int(self.alpha)

    def _network(self) -> Network:
        return network_of(self.graph, int(self.alpha), self._stationary)

    def _noise(self, sigma: float) -> float:
        """The noise variance in the engine's units."""
        ratio = sigma / self._scale
        if sigma > 0 and not 1e-140 < ratio < 1e140:
            raise AccuracyError(f"sigma is {ratio:.3g} times the field's scale: out of range")
        return ratio * ratio

    def _covariance(self, sites: Locations, other: Locations) -> Floats:
        if self._markov:
            result = np.zeros((len(sites), len(other)))
            add_covariance(self._network(), self.kappa, sites, other, self._scale**2, result)
        else:
            result = self._scale**2 * self._fractional_covariance(sites, other)
        if other is sites:
            result += result.T
            result /= 2
        return result

    def _fractional_covariance(self, sites: Locations, other: Locations) -> Floats:
        """A fit changes tau and sigma more often than the rest, so recent matrices are kept."""
        if (n := min(len(sites), len(other))) > FRACTIONAL_SITE_LIMIT:
            raise ValueError(
                f"alpha = {self.alpha} needs dense algebra, which is limited to "
                f"{FRACTIONAL_SITE_LIMIT:,} sites, not {n:,}; a whole alpha has no such limit"
            )
        key = (self.kappa, self.alpha, self._stationary)
        if other is not sites or n * n > _REMEMBERED_NUMBERS:
            return fractional.covariance(sites, other, *key)
        recent: list[tuple[object, Floats]] = sites._cached("fractional covariances", list)
        matrix = dict(recent).get(key)
        if matrix is None:
            matrix = fractional.covariance(sites, sites, *key)
            recent[:] = [(key, matrix), *recent][: min(4, _REMEMBERED_NUMBERS // (n * n))]
        return matrix

    def _variance(self, sites: Locations) -> Floats:
        if self._markov:
            return Kriging.prior(self._network(), self.kappa, self._scale, sites).predict(sites)[1]
        return self._scale**2 * fractional.variance(sites, self.kappa, self.alpha, self._stationary)

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        if not self._markov:
            return super()._sample(sites, size, rng)
        prior = Kriging.prior(self._network(), self.kappa, self._scale, sites)
        return prior.sample(sites, size, rng)[:, 0]

    def evidence(
        self, sites: Locations, columns: Floats, sigma: float, regressors: int = 0
    ) -> Evidence:
        if not self._markov:
            return super().evidence(sites, columns, sigma, regressors)
        return self._sparse_evidence(self._network(), sites, columns, sigma, regressors)

    def _conditional_evidence(self, sites: Locations, columns: Floats, sigma: float) -> Evidence:
        """Theorem 4 on the extended graph: no edge is merged, and none has a site inside it."""
        graph, vertices, _ = extend(sites)
        network = network_of(graph, int(self.alpha), self._stationary, merged=False)
        return self._sparse_evidence(network, vertices, columns, sigma, 0)

    def _sparse_evidence(
        self, network: Network, sites: Locations, columns: Floats, sigma: float, regressors: int
    ) -> Evidence:
        data = observed(network, sites, columns, self._noise(sigma))
        return likelihood.evidence(network, self.kappa, self._scale, data, regressors)

    def conditioned(self, sites: Locations, columns: Floats, sigma: float) -> Conditioned:
        if not self._markov:
            return super().conditioned(sites, columns, sigma)
        return Kriging(self._network(), self.kappa, self._scale, sites, columns, self._noise(sigma))
