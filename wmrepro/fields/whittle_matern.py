"""The Whittle-Matérn field: the Markov engine for whole alpha, and dense algebra for the rest."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, by_edge, parameter, shown
from wmrepro.fields import fractional
from wmrepro.fields.dense import DenseField
from wmrepro.fields.markov import ComponentField, Seen, checked_alpha, scale_of
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.metric_graph import require_graph
from wmrepro.markov import paper_objects
from wmrepro.markov.kriging import Kriging
from wmrepro.markov.stack import Component, Recipe, Stack
from wmrepro.markov.vertices.kirchhoff import Kirchhoff

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BOUNDARIES = ("kirchhoff", "stationary")
FRACTIONAL_SITE_LIMIT = 20_000
TOLERANCES = (1e-8, 0.1)
_REMEMBERED_NUMBERS = 25_000_000  # Fractional covariances kept with their sites, up to four.


class WhittleMaternField(ComponentField):
    """The solution u of (kappa^2 - Laplacian)^(alpha / 2) (tau u) = white noise, alpha > 1/2.

    For whole alpha the cost is linear in the number of sites, plus one sparse factorisation over
    the junctions. For any other alpha it is cubic, up to `FRACTIONAL_SITE_LIMIT` sites, unless a
    `tolerance` allows a short sum of Markov fields in its place.
    """

    kappa: Any  # A float, or one for each edge.
    boundary: str
    tolerance: float | None
    _least_kappa: float

    def __init__(
        self,
        graph: MetricGraph,
        kappa: ArrayLike,
        tau: float,
        alpha: float = 2,
        boundary: str = "kirchhoff",
        tolerance: float | None = None,
    ) -> None:
        require_graph(graph)
        kappas, tau = by_edge(kappa, "kappa", graph.n_edges), parameter(tau, "tau")
        alpha = checked_alpha(alpha)
        if boundary not in BOUNDARIES:
            raise ValueError(f"boundary must be 'kirchhoff' or 'stationary', not {boundary!r}")
        if isinstance(kappas, float):
            least = largest = kappas
        elif alpha.is_integer():
            least, largest = float(kappas.min()), float(kappas.max())
        else:
            raise ValueError(f"a kappa for each edge needs a whole alpha, not {alpha:g}")
        scale_of(largest, tau, alpha)
        self._set(graph=graph, kappa=kappas, tau=tau, boundary=boundary, _least_kappa=least)
        self._set(alpha=int(alpha) if alpha.is_integer() else alpha)
        self._set(tolerance=checked_tolerance(tolerance), _scale=scale_of(least, tau, alpha))

    def log_likelihood(
        self, sites: Locations, y: ArrayLike, sigma: ArrayLike = 0.0, method: str | None = None
    ) -> float:
        """Return what `Field.log_likelihood` does, by a chosen method.

        Args:
            sites: The n `Locations` that were observed.
            y: The observations, of shape (n,) or (replicates, n), with NaN for a missing value.
            sigma: The standard deviation of the noise, as a number or one for each site. Where it
                is 0, the field is observed directly.
            method: "dense" factors the covariance matrix, and is the default for a fractional alpha
                without a `tolerance`. "bridge" and "conditional" both run the library's Markov
                algorithm, which is linear in n and is otherwise the default. For the three methods
                as the paper states them, use `wm.paper.log_likelihood`.

        Returns:
            The log-likelihood, summed over any replicates.
        """
        if method not in (None, "bridge", "conditional", "dense"):
            raise ValueError(f"method must be 'bridge', 'conditional' or 'dense', not {method!r}")
        if method == "conditional" or (method == "bridge" and not self.tolerance):
            self._order(f"method {method!r}")
        evidence = partial(DenseField.evidence, self) if method == "dense" else self.evidence
        return self._log_likelihood(evidence, sites, y, sigma)

    def vertex_precision(self) -> "csr_array":
        """Return the precision matrix of the field at the vertices (the paper's Corollary 3).

        It needs alpha = 1.

        Returns:
            A sparse square matrix, in the order of the graph's `vertex_ids`.
        """
        if self.alpha != 1:
            raise ValueError(f"the vertex precision needs alpha = 1, not {self.alpha}")
        return paper_objects.vertex_precision(self.graph, self.kappa, self.tau, self._stationary)

    def edge_precision(self, length: float) -> Floats:
        """Return the precision matrix of the boundaryless process on one edge (Proposition 7).

        It needs a whole alpha, and one kappa for all edges. The stationary boundary adds r(0, 0)^-1
        / 2 at a dead end, which this matrix does not include.

        Args:
            length: The length of the edge.

        Returns:
            A matrix of shape (2 alpha, 2 alpha). Its order is u(0), u'(0) and the higher
            derivatives, followed by the same at the other end.
        """
        order = self._order("the edge precision")
        return paper_objects.edge_precision(
            parameter(length, "length"), self._one_kappa("the edge precision"), self.tau, order
        )

    def constraint_matrix(self) -> "csr_array":
        """Return the matrix K of the Kirchhoff conditions (the paper's Section 5.1).

        It needs a whole alpha. Dead ends with the stationary boundary have no constraint.

        Returns:
            A sparse matrix of full row rank, with one row for each constraint. Its columns are in
            the order of `WhittleMatern.edge_precision`, edge after edge.
        """
        from wmrepro.paper.constraints import constraint_matrix  # It loads SciPy's solvers.

        if (order := self._order("the constraint matrix")) > 2:
            self._one_kappa("the constraint matrix, above alpha = 2,")
        return constraint_matrix(self.graph, order, self._stationary)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(kappa={shown(self.kappa)}, tau={self.tau:.6g}, "
            f"alpha={self.alpha:.6g}, boundary={self.boundary!r}"
            + (f", tolerance={self.tolerance:g})" if self.tolerance else ")")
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

    def _one_kappa(self, what: str) -> float:
        if isinstance(self.kappa, np.ndarray):
            raise ValueError(f"{what} needs one kappa for all edges")
        return self.kappa

    def _component(self) -> Component:
        kappas = self.kappa if isinstance(self.kappa, np.ndarray) else None
        rule = Kirchhoff(self._stationary)
        return Component(rule, int(self.alpha), self._least_kappa, self._scale, kappas)

    def _recipe(self, seen: Seen | None = None) -> Recipe | None:
        if self._markov:
            return Recipe((self._component(),))
        if not (seen and self.tolerance):
            return None
        field = self.kappa, self._scale, self.alpha, self._stationary
        return Recipe(fractional.components(seen, *field, self.tolerance))

    def _sample(self, sites: Locations, size: int, rng: np.random.Generator) -> Floats:
        if self._markov or not (recipe := self._recipe(Seen(sites, 0.0))):
            return super()._sample(sites, size, rng)
        draws = np.zeros((len(sites), size))
        for one in recipe.components:
            draws += Kriging.prior(Stack(self.graph, Recipe((one,))), sites, 1).sample(
                sites, size, rng
            )[:, 0]
        return draws

    def _unsymmetric_covariance(self, sites: Locations, other: Locations) -> Floats:
        if self._markov:
            return super()._unsymmetric_covariance(sites, other)
        return self._scale**2 * self._fractional_covariance(sites, other)

    def _fractional_covariance(self, sites: Locations, other: Locations) -> Floats:
        """A fit changes tau and sigma more often than the rest, so recent matrices are kept."""
        if (n := min(len(sites), len(other))) > FRACTIONAL_SITE_LIMIT:
            raise ValueError(
                f"alpha = {self.alpha} needs dense algebra, which is limited to "
                f"{FRACTIONAL_SITE_LIMIT:,} sites, not {n:,}; a whole alpha has no such limit, "
                "and nor have noisy data with a tolerance="
            )
        key = (self.kappa, self.alpha, self._stationary)
        if other is not sites or n * n > _REMEMBERED_NUMBERS:
            return fractional.covariance(sites, other, *key)
        keep = min(4, _REMEMBERED_NUMBERS // (n * n))
        return sites._recent(
            "fractional covariances", key, lambda: fractional.covariance(sites, sites, *key), keep
        )

    def _variance(self, sites: Locations) -> Floats:
        if self._markov:
            return super()._variance(sites)
        return self._scale**2 * fractional.variance(sites, self.kappa, self.alpha, self._stationary)


def checked_tolerance(tolerance: Any) -> float | None:
    if tolerance is None:
        return None
    if not TOLERANCES[0] <= (value := parameter(tolerance, "tolerance")) <= TOLERANCES[1]:
        raise ValueError(
            f"tolerance must lie between {TOLERANCES[0]:g} and {TOLERANCES[1]:g}, not {value:g}"
        )
    return value
