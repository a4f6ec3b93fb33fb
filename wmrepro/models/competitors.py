"""The models that the paper compares its field with."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.data.measurements.observations import Given
from wmrepro.fields.isotropic import IsotropicExponentialField
from wmrepro.fields.laplacian import GraphLaplacianField
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.search.constraints import Bounds
from wmrepro.pipeline import fit_model
from wmrepro.results.fit import Fit
from wmrepro.results.outcome import Method, Options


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
        return fit_model(given, Options(fixed, bounds, reml, progress), {method.label: cls}, method)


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
        return fit_model(
            given,
            Options(fixed, bounds, reml, progress),
            {"isotropic": cls},
            Method("isotropic", {}),
        )
