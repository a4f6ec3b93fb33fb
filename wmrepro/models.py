"""The public models: each field, with the method that fits it to data."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.fields.isotropic import IsotropicExponentialField
from wmrepro.fields.laplacian import GraphLaplacianField
from wmrepro.fields.whittle_matern import WhittleMaternField, checked_alpha
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.extended import extend
from wmrepro.graph.locations import require_on
from wmrepro.inference.family import Family, VertexFamily
from wmrepro.inference.fit import Fit
from wmrepro.inference.likelihood import Progress
from wmrepro.inference.search.space import Bounds


class WhittleMatern(WhittleMaternField):
    """The solution u of (kappa^2 - Laplacian)^(alpha / 2) (tau u) = white noise on a graph.

    `boundary` is "kirchhoff", or "stationary" for leaves that act as if they went on for ever.
    """

    @classmethod
    def fit(
        cls,
        sites: Locations,
        y: ArrayLike | str,
        alpha: float | None = 2,
        boundary: str = "kirchhoff",
        X: ArrayLike | None = None,
        *,
        data: Any = None,
        replicate: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress | None = None,
    ) -> Fit:
        """Fit y = X beta + u(sites) + noise by maximum likelihood.

        Parameters
        ----------
        y : (n,) or (replicates, n), with NaN for a missing value; or a formula such as "y ~ x".
        alpha : the smoothness, above 1/2. None estimates it, by dense algebra.
        X : (n, p) covariates. None means a mean of zero, so there is no intercept unless given.
        data : the table that a formula refers to, with one row a site.
        replicate : a label for each site. Each label has its own, independent field.
        fixed : values for any of kappa, tau and sigma. {"sigma": 0} gives direct observations.
        bounds : (low, high) for any estimated parameter. None leaves an end open.
        reml : maximise the restricted likelihood.
        progress : called with the number of likelihood evaluations so far.
        """
        graph = _graph_of(sites)
        alpha = None if alpha is None else checked_alpha(alpha)
        family = Family("Whittle-Matern", partial(cls, graph, boundary=boundary), alpha)
        return Fit(family, sites, y, X, data, replicate, fixed, bounds, reml, progress)


class GraphLaplacian(GraphLaplacianField):
    """A Gaussian vector with precision tau^2 (kappa^2 I + L)^alpha, for alpha 1 or 2.

    L is the Laplacian of the graph cut at `sites`, with weights 1 / length or, if not `weighted`,
    from the 0/1 adjacency matrix. The model exists only at those sites and the graph's vertices.
    """

    @classmethod
    def fit(
        cls,
        sites: Locations,
        y: ArrayLike | str,
        alpha: int = 2,
        weighted: bool = True,
        X: ArrayLike | None = None,
        *,
        data: Any = None,
        replicate: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress | None = None,
    ) -> Fit:
        """As `WhittleMatern.fit`. Every site becomes a vertex, also where y is missing."""
        build = partial(cls, _graph_of(sites), weighted=weighted, sites=sites)
        length = float(extend(sites).graph.lengths.mean())
        family = VertexFamily(
            "graph Laplacian",
            build,
            build(1, 1, alpha).alpha,
            length,
            1 / length if weighted else 1,
        )
        return Fit(family, sites, y, X, data, replicate, fixed, bounds, reml, progress)


class IsotropicExponential(IsotropicExponentialField):
    """Covariance exp(-kappa d) / (2 kappa tau^2), where d is the resistance between two points."""

    @classmethod
    def fit(
        cls,
        sites: Locations,
        y: ArrayLike | str,
        X: ArrayLike | None = None,
        *,
        data: Any = None,
        replicate: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress | None = None,
    ) -> Fit:
        """As `WhittleMatern.fit`, by dense algebra."""
        family = Family("isotropic exponential", partial(cls._without_alpha, _graph_of(sites)), 1.0)
        return Fit(family, sites, y, X, data, replicate, fixed, bounds, reml, progress)

    @classmethod
    def _without_alpha(
        cls, graph: MetricGraph, kappa: float, tau: float, alpha: float
    ) -> "IsotropicExponential":
        return cls(graph, kappa, tau)


def _graph_of(sites: Locations) -> MetricGraph:
    require_on(getattr(sites, "graph", None), sites)  # type: ignore[arg-type]
    return sites.graph
