"""The paper's field, and its term in a formula."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.data.measurements.observations import Given
from wmrepro.fields.whittle_matern import WhittleMaternField
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.search.constraints import Bounds
from wmrepro.pipeline import fit_model
from wmrepro.results.fit import Fit
from wmrepro.results.outcome import Method, Options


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
        data: Any = None,
        replicate: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        reml: bool = False,
        progress: Progress | None = None,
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
        fixed : values for any of kappa, tau and sigma. {"sigma": 0} gives direct observations.
        bounds : (low, high) for any estimated parameter. None leaves an end open.
        reml : maximise the restricted likelihood.
        progress : called with the number of likelihood evaluations so far.
        tolerance : as for the field. Without it, a fractional or free alpha takes dense algebra.
        """
        method = Method("matern", {"alpha": alpha, "boundary": boundary, "tolerance": tolerance})
        given = Given(sites, y, X, data, replicate, weights, errors)
        return fit_model(given, Options(fixed, bounds, reml, progress), {method.label: cls}, method)
