"""The public fields that have a method `fit` of their own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from wmrepro._parameters import Bounds, Values
from wmrepro._progress import Progress
from wmrepro._tables import Table
from wmrepro.arguments import FitArguments, OwnField, PerRow
from wmrepro.fields.isotropic import IsotropicExponentialField
from wmrepro.fields.laplacian import GraphLaplacianField
from wmrepro.fields.whittle_matern import WhittleMaternField
from wmrepro.graph import Locations

if TYPE_CHECKING:
    from wmrepro.results.fit import Fit


class WhittleMatern(WhittleMaternField):
    """The solution u of (kappa^2 - Laplacian)^(alpha / 2) (tau u) = white noise on a graph.

    `boundary` is "kirchhoff", or "stationary" for leaves that act as if they went on for ever.
    For whole alpha, `kappa` may have a value for each edge. Any other alpha takes dense algebra,
    or with a `tolerance` a short sum of Markov fields, which is linear in noisy sites.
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
        data: Table | None = None,
        replicate: PerRow = None,
        weights: PerRow = None,
        errors: PerRow = None,
        censored: PerRow = None,
        fixed: Values | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress = None,
        tolerance: float | None = None,
    ) -> Fit:
        """Fit y = X beta + u(sites) + noise by maximum likelihood.

        Parameters
        ----------
        y : (n,) or (replicates, n), with NaN for a missing value; or a formula such as "y ~ x".
        alpha : the smoothness, above 1/2. None estimates it.
        X : (n, p) covariates. None means a mean of zero, so there is no intercept unless given.
        data : the table that a formula refers to, with one row a site.
        replicate : a label for each site. Each label has its own, independent field.
        weights, errors : give each site the noise variance sigma^2 / weight + error^2.
        censored : "<" or ">" where y is only a limit, and else empty.
        fixed : values for any of kappa, tau and sigma. {"sigma": 0} gives direct observations.
        bounds : (low, high) for any estimated parameter. None leaves an end open.
        reml : maximise the restricted likelihood.
        progress : False hides the line that a long fit shows in a terminal or a notebook, and True
            reports to a log too. A function is called instead, with the likelihoods so far.
        tolerance : as for the field. Without it, a fractional or free alpha takes dense algebra.
        """
        columns = {"weights": weights, "errors": errors, "censored": censored}
        given = FitArguments(sites, y, X, data, replicate, columns, fixed, bounds, reml, progress)
        return _fit(cls, given, "matern", alpha=alpha, boundary=boundary, tolerance=tolerance)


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
        data: Table | None = None,
        replicate: PerRow = None,
        weights: PerRow = None,
        errors: PerRow = None,
        censored: PerRow = None,
        fixed: Values | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress = None,
    ) -> Fit:
        """Fit as `WhittleMatern.fit` does. Every site becomes a vertex, even without a y."""
        columns = {"weights": weights, "errors": errors, "censored": censored}
        given = FitArguments(sites, y, X, data, replicate, columns, fixed, bounds, reml, progress)
        return _fit(cls, given, "laplacian", alpha=alpha, weighted=weighted)


class IsotropicExponential(IsotropicExponentialField):
    """Covariance exp(-kappa d) / (2 kappa tau^2), where d is the resistance between two points."""

    @classmethod
    def fit(
        cls,
        sites: Locations,
        y: ArrayLike | str,
        X: ArrayLike | None = None,
        *,
        data: Table | None = None,
        replicate: PerRow = None,
        weights: PerRow = None,
        errors: PerRow = None,
        censored: PerRow = None,
        fixed: Values | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress = None,
    ) -> Fit:
        """Fit as `WhittleMatern.fit` does, by dense algebra."""
        columns = {"weights": weights, "errors": errors, "censored": censored}
        given = FitArguments(sites, y, X, data, replicate, columns, fixed, bounds, reml, progress)
        return _fit(cls, given, "isotropic")


def _fit(cls: type, arguments: FitArguments, label: str, **settings: object) -> Fit:
    from wmrepro.pipeline import fit_model  # It loads pandas, which a field alone does not need.

    return fit_model(arguments._replace(own_field=OwnField(label, settings)), {label: cls})
