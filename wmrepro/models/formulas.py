"""`wm.fit`: the model that a formula names."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from wmrepro.data.measurements.observations import Given
from wmrepro.families import FAMILIES
from wmrepro.graph import Locations
from wmrepro.inference.likelihood.exact import Progress
from wmrepro.inference.likelihood.pseudo_observations import APPROXIMATIONS
from wmrepro.inference.search.constraints import Bounds
from wmrepro.models.competitors import GraphLaplacian, IsotropicExponential
from wmrepro.models.whittle_matern import WhittleMatern
from wmrepro.pipeline import fit_model
from wmrepro.results.fit import Fit
from wmrepro.results.outcome import Options

FIELD_CLASSES = {
    "matern": WhittleMatern,
    "laplacian": GraphLaplacian,
    "isotropic": IsotropicExponential,
}
FAMILY_ARGUMENTS = {
    "weights": "gaussian",
    "errors": "gaussian",
    "trials": "binomial",
    "exposure": "cox",
}


def fit(
    formula: str,
    sites: Locations,
    table: Any = None,
    *,
    family: str = "gaussian",
    weights: ArrayLike | str | None = None,
    errors: ArrayLike | str | None = None,
    trials: ArrayLike | str | None = None,
    exposure: ArrayLike | str | None = None,
    replicate: ArrayLike | str | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    reml: bool = False,
    approximation: str = "ep",
    progress: Progress | None = None,
) -> Fit:
    """Fit a formula such as "speed ~ lanes + matern(alpha=1) + random(day)" by maximum likelihood.

    Parameters
    ----------
    formula : covariates, offset(x), random(group), and fields; with no field it gets matern().
    table : one row a site. A column that it lacks is looked up in `graph.table`.
    family : "gaussian", "poisson", "negative_binomial", "binomial" or "gamma"; or "cox", for which
        the sites are events and the formula has no left side.
    weights, errors : give each Gaussian row the noise variance sigma^2 / weight + error^2.
    trials : of each binomial row, if that is not 1.
    exposure : for each edge, a known factor of a Cox process's intensity. 0 leaves an edge out.
    replicate : labels, each of which has its own, independent fields.
    fixed, bounds : values, and (low, high), by names such as "matern.kappa" and "sigma".
    reml : maximise the restricted likelihood.
    approximation : "ep" for expectation propagation, or "laplace". A Gaussian fit needs none.
    progress : called with the number of likelihood evaluations so far.

    Those from `weights` to `replicate` are arrays, or the names of columns.
    """
    if not isinstance(formula, str):
        raise TypeError(
            f'the first argument must be a formula such as "y ~ x", not {formula!r:.60}'
        )
    _require_among("family", family, FAMILIES)
    _require_among("approximation", approximation, APPROXIMATIONS)
    own: dict[str, Any] = {
        "weights": weights,
        "errors": errors,
        "trials": trials,
        "exposure": exposure,
    }
    require_suited(family, own)
    given = Given(sites, formula, None, table, replicate, **own, family=FAMILIES[family])
    return fit_model(given, Options(fixed, bounds, reml, progress, approximation), FIELD_CLASSES)


def require_suited(family: str, arguments: Mapping[str, Any]) -> None:
    """Of the arguments that only one family takes."""
    for name, value in arguments.items():
        if value is not None and family != (owner := FAMILY_ARGUMENTS[name]):
            advice = "; the exposure of a count is written as offset(log(exposure))"
            raise ValueError(
                f"{name}= is for the {owner} family, not for {family}"
                + advice * (family in ("poisson", "negative_binomial"))
            )


def _require_among(name: str, value: Any, known: Mapping[str, Any]) -> None:
    if not isinstance(value, str) or value not in known:
        *first, last = (f'"{one}"' for one in known)
        raise ValueError(f"{name} must be {', '.join(first)} or {last}, not {value!r}")
