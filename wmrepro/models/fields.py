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
    """The Gaussian Whittle-Matérn field on a metric graph.

    It is the solution u of (kappa^2 - Laplacian)^(alpha / 2) (tau u) = white noise, and has all the
    methods of a `Field`. For a whole alpha, its computations are exact and take time linear in the
    number of sites. Any other alpha takes dense algebra, for up to 20,000 sites, unless you give a
    `tolerance`. The field keeps its arguments as attributes.

    Args:
        graph: The `MetricGraph` on which the field lives.
        kappa: The rate at which the correlation decays, per unit of length. A larger kappa means a
            shorter range. For a whole alpha, it may have one value for each edge.
        tau: The inverse scale. The field's standard deviation is proportional to 1 / tau.
        alpha: The smoothness, above 1/2 and at most 32. With 1 the field is continuous but rough,
            and with 2 it is once differentiable.
        boundary: The condition at dead ends. With "kirchhoff" the variance rises towards a dead
            end. With "stationary" the field behaves as if the edge went on for ever.
        tolerance: For a fractional alpha, the accuracy of an approximation by a short sum of Markov
            fields, from 1e-8 to 0.1. For observations with noise, that sum takes linear time. With
            None, the field is exact.

    Attributes:
        practical_range: The distance sqrt(8 alpha - 4) / kappa, at which the correlation on a line
            is about 0.14.

    Examples:
        Three edges meet at vertex 0. The variance is lowest there, and highest at a dead end.

        >>> star = wm.MetricGraph([(0, 1), (0, 2), (0, 3)], [10.0, 10.0, 10.0])
        >>> field = wm.WhittleMatern(star, kappa=1.0, tau=0.5, alpha=2)
        >>> field.variance(star.locations(0, [0.0, 5.0, 10.0])).round(2)
        array([0.67, 1.  , 2.  ])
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
        """Fit y = X beta + field + noise by maximum likelihood.

        This estimates kappa, tau, the noise's standard deviation sigma, and the coefficients beta.
        Unlike `wm.fit`, it takes arrays as well as a formula, but it fits only this one field to a
        Gaussian response.

        Args:
            sites: The n `Locations` that were observed.
            y: The response, of shape (n,) or (replicates, n), with NaN for a missing value. It may
                instead be a formula such as `"y ~ x"`, whose columns are in `data`.
            alpha: The smoothness, above 1/2. None estimates it.
            boundary: "kirchhoff" or "stationary", as for `wm.WhittleMatern`.
            X: The covariates, of shape (n, p). There is no intercept unless X has a constant
                column, and None means a mean of zero.
            data: The table that a formula refers to, with one row for each site.
            replicate: A label for each site. Each label has an independent field, as in `wm.fit`.
            weights: Precision weights, as for `wm.fit`.
            errors: Known standard errors of the responses, as for `wm.fit`.
            censored: `"<"` or `">"` where the response is only a limit, as for `wm.fit`.
            fixed: A dict of values for any of "kappa", "tau" and "sigma". `{"sigma": 0}` says that
                the field is observed without noise.
            bounds: A dict of (low, high) limits for estimated parameters. None leaves an end open.
            reml: Whether to maximise the restricted likelihood.
            progress: How to report progress, as for `wm.fit`.
            tolerance: As for `wm.WhittleMatern`. Without it, a fractional or estimated alpha takes
                dense algebra.

        Returns:
            A `Fit`.

        Examples:
            >>> roads = wm.datasets.synthetic_traffic()
            >>> y = roads.speeds.mean(axis=0)
            >>> fit = wm.WhittleMatern.fit(roads.sites, y - y.mean(), alpha=2)
            >>> print(f"The range is {fit.field.practical_range:.0f} km.")
            The range is 9 km.
        """
        columns = {"weights": weights, "errors": errors, "censored": censored}
        given = FitArguments(sites, y, X, data, replicate, columns, fixed, bounds, reml, progress)
        return _fit(cls, given, "matern", alpha=alpha, boundary=boundary, tolerance=tolerance)


class GraphLaplacian(GraphLaplacianField):
    """The Matérn model on the vertices of a graph, with which the paper compares its field.

    It is a Gaussian vector with the precision matrix tau^2 (kappa^2 I + L)^alpha, where L is the
    Laplacian matrix of the graph after it is cut at `sites`. It has the methods of a `Field`, but
    exists only at those sites and at the graph's vertices. It keeps its arguments as attributes.

    Args:
        graph: The `MetricGraph`.
        kappa: A positive number. A larger kappa means a shorter range.
        tau: The inverse scale. The standard deviation is proportional to 1 / tau.
        alpha: The smoothness, 1 or 2.
        weighted: Whether each edge has the weight 1 / length in L. Otherwise L comes from the
            adjacency matrix of zeros and ones.
        sites: The `Locations` that become vertices too. By default there are none.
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
        """Estimate kappa, tau, sigma and beta by maximum likelihood.

        Every site becomes a vertex, even where y is missing. To predict at a place, include it
        among the sites with NaN as its y, which changes the model.

        Args:
            sites: The n `Locations`.
            y: The response or a formula, as for `wm.WhittleMatern.fit`.
            alpha: The smoothness, 1 or 2.
            weighted: Whether each edge has the weight 1 / length.
            X: The covariates, of shape (n, p). None means a mean of zero.
            data: The table that a formula refers to, with one row for each site.
            replicate: A label for each site, as for `wm.fit`.
            weights: Precision weights, as for `wm.fit`.
            errors: Known standard errors of the responses, as for `wm.fit`.
            censored: Flags for responses that are only limits, as for `wm.fit`.
            fixed: A dict of values for any of "kappa", "tau" and "sigma".
            bounds: A dict of (low, high) limits for estimated parameters.
            reml: Whether to maximise the restricted likelihood.
            progress: How to report progress, as for `wm.fit`.

        Returns:
            A `Fit`.
        """
        columns = {"weights": weights, "errors": errors, "censored": censored}
        given = FitArguments(sites, y, X, data, replicate, columns, fixed, bounds, reml, progress)
        return _fit(cls, given, "laplacian", alpha=alpha, weighted=weighted)


class IsotropicExponential(IsotropicExponentialField):
    """A field whose covariance is exponential in the resistance distance.

    The covariance is exp(-kappa d) / (2 kappa tau^2), where d is the electrical resistance between
    two points if each edge's resistance is its length. It has the methods of a `Field`, whose time
    grows with the cube of the number of sites. It keeps its arguments as attributes.

    Args:
        graph: The `MetricGraph`.
        kappa: The rate at which the correlation decays, per unit of length.
        tau: The inverse scale. The standard deviation is proportional to 1 / tau.
    """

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
        """Estimate kappa, tau, sigma and beta by maximum likelihood, with dense algebra.

        Args:
            sites: The n `Locations` that were observed.
            y: The response or a formula, as for `wm.WhittleMatern.fit`.
            X: The covariates, of shape (n, p). None means a mean of zero.
            data: The table that a formula refers to, with one row for each site.
            replicate: A label for each site, as for `wm.fit`.
            weights: Precision weights, as for `wm.fit`.
            errors: Known standard errors of the responses, as for `wm.fit`.
            censored: Flags for responses that are only limits, as for `wm.fit`.
            fixed: A dict of values for any of "kappa", "tau" and "sigma".
            bounds: A dict of (low, high) limits for estimated parameters.
            reml: Whether to maximise the restricted likelihood.
            progress: How to report progress, as for `wm.fit`.

        Returns:
            A `Fit`.
        """
        columns = {"weights": weights, "errors": errors, "censored": censored}
        given = FitArguments(sites, y, X, data, replicate, columns, fixed, bounds, reml, progress)
        return _fit(cls, given, "isotropic")


def _fit(cls: type, arguments: FitArguments, label: str, **settings: object) -> Fit:
    from wmrepro.pipeline import fit_model  # It loads pandas, which a field alone does not need.

    return fit_model(arguments._replace(own_field=OwnField(label, settings)), {label: cls})
