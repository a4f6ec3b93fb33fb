"""The models that the paper compares its field with."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.data.measurements.observations import Given
from wmrepro.fields.isotropic import IsotropicExponentialField
from wmrepro.fields.laplacian import GraphLaplacianField
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.extended import extend
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.search.constraints import Bounds
from wmrepro.models.single import fit_one, graph_of
from wmrepro.results.fit import Fit
from wmrepro.results.outcome import Method, Options
from wmrepro.terms.base import FieldTerm, VertexTerm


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
        weights: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress | None = None,
    ) -> Fit:
        """As `WhittleMatern.fit`. Every site becomes a vertex, also where y is missing."""
        method = Method("laplacian", {"alpha": alpha, "weighted": weighted})
        given = Given(sites, y, X, data, replicate, weights, errors)
        return fit_one(cls, method, given, Options(fixed, bounds, reml, progress))

    @classmethod
    def _term(cls, sites: Locations, alpha: int, weighted: bool) -> FieldTerm:
        build = partial(cls, graph_of(sites), weighted=weighted, sites=sites)
        length = float(extend(sites).graph.lengths.mean())
        return VertexTerm("graph Laplacian", build, alpha, length, 1 / length if weighted else 1)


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
        weights: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress | None = None,
    ) -> Fit:
        """As `WhittleMatern.fit`, by dense algebra."""
        given = Given(sites, y, X, data, replicate, weights, errors)
        return fit_one(cls, Method("isotropic", {}), given, Options(fixed, bounds, reml, progress))

    @classmethod
    def _term(cls, sites: Locations) -> FieldTerm:
        return FieldTerm("isotropic exponential", partial(cls._without_alpha, graph_of(sites)), 1.0)

    @classmethod
    def _without_alpha(
        cls, graph: MetricGraph, kappa: float, tau: float, alpha: float
    ) -> "IsotropicExponential":
        return cls(graph, kappa, tau)
