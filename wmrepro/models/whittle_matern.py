"""The paper's field, and its term in a formula."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.data.measurements.observations import Given
from wmrepro.fields.markov import checked_alpha
from wmrepro.fields.whittle_matern import WhittleMaternField, checked_tolerance
from wmrepro.formula.edges import EdgeDesign
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.search.constraints import Bounds
from wmrepro.models.single import fit_one, graph_of
from wmrepro.results.fit import Fit
from wmrepro.results.outcome import Method, Options
from wmrepro.terms.base import FieldTerm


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
        return fit_one(cls, method, given, Options(fixed, bounds, reml, progress))

    @classmethod
    def _term(
        cls, sites: Locations, alpha: float | None, boundary: str, tolerance: float | None
    ) -> FieldTerm:
        term = _term(partial(cls, graph_of(sites), boundary=boundary), alpha)
        term.approximate(checked_tolerance(tolerance))
        return term


def matern(
    sites: Locations,
    /,
    alpha: float | None = 2,
    boundary: str = "kirchhoff",
    standardised: bool | None = None,
    *,
    kappa: str | None = None,
    sd: str | None = None,
    tolerance: float | str | None = "auto",
) -> FieldTerm:
    """The term. `kappa` and `sd` are formulas for their logarithms, and `sd` standardises."""
    make = partial(WhittleMatern, sites.graph, boundary=boundary)
    term = _term(make, alpha, *scaling(sites, standardised, sd, kappa))
    term.automatic = tolerance == "auto"
    term.approximate(None if term.automatic else checked_tolerance(tolerance))
    if "kappa" in term.designs and term.is_fractional:
        raise ValueError("a kappa for each edge needs a whole alpha")
    return term


def scaling(
    sites: Locations, standardised: bool | None, sd: str | None, kappa: str | None = None
) -> tuple[bool, dict[str, EdgeDesign]]:
    """Whether a term with these arguments is standardised, and its designs."""
    if standardised not in (None, True, False):
        raise ValueError(f"standardised must be True or False, not {standardised!r}")
    if sd is not None and standardised is not None and not standardised:
        raise ValueError("sd= needs a standardised field")
    formulas = {name: text for name, text in (("kappa", kappa), ("sd", sd)) if text is not None}
    designs = {name: EdgeDesign(name, text, sites) for name, text in formulas.items()}
    return bool(standardised) or sd is not None, designs


def _term(make: Any, alpha: float | None, *more: Any) -> FieldTerm:
    return FieldTerm("Whittle-Matern", make, None if alpha is None else checked_alpha(alpha), *more)
