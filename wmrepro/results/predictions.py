"""A fit's estimates and predictions, as labelled tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro._optional import optional
from wmrepro.graph import Locations
from wmrepro.graph.frames import located
from wmrepro.inference.posterior.kriging import exceedance
from wmrepro.inference.uncertainty.intervals import Estimate
from wmrepro.results.extrapolation import anywhere, extrapolated

if TYPE_CHECKING:
    from wmrepro.results.fit import Fit


def estimates(fit: Fit, level: float, profile: bool | None) -> Any:
    p_values, parameters = fit.p_values(), fit.parameters(level, profile)
    rows = [
        (name, "coefficient", *estimate, p_values[name], False, None)
        for name, estimate in fit.coefficients(level).items()
    ] + [
        (name, "parameter", *estimate, np.nan, name in fit.fixed, fit.at_bound.get(name))
        for name, estimate in parameters.items()
    ]
    columns = ["name", "kind", *Estimate._fields, "p_value", "fixed", "at_bound"]
    return optional("pandas").DataFrame(rows, columns=columns).set_index("name")


def predicted(
    fit: Fit, new: Locations, data: Any, level: float | None = None, threshold: float | None = None
) -> dict[str, Any]:
    """By the name of their column, each (replicates, len(new)). `data` is as for `Fit.sample`."""
    X, data = fit._inputs.as_arguments(data)
    centre, spread = fit.predict(new, X, data=data)
    found: dict[str, Any] = _moments(fit, centre.ravel(), spread.ravel())
    if threshold is not None:
        found["exceedance"] = exceedance(centre, spread, threshold, fit._model.family)
    if level is not None:
        for suffix in ("",) if fit.integration else ("", "_with_noise"):
            found[f"low{suffix}"], found[f"high{suffix}"] = fit.predict_interval(
                new, X, data=data, noise=bool(suffix), level=level, scale="response"
            )
    outside = anywhere(extrapolated(fit, new, X, data), len(new))
    found["extrapolates"] = np.tile(outside, fit.n_replicates)
    return {name: x.reshape(fit.n_replicates, len(new)) for name, x in found.items()}


def long_table(fit: Fit, sites: Locations, columns: dict[str, Any], which: Ints, rows: Ints) -> Any:
    """The entries (`which`, `rows`) of arrays over replicates and `sites`."""
    chosen = {name: values[which, rows] for name, values in columns.items()}
    return located(sites[rows], replicate_column(fit, which) | chosen)


def replicate_column(fit: Fit, which: Ints) -> dict[str, Any]:
    """Nothing for a single realisation."""
    if not fit._regression.replicate_shape:
        return {}
    return {"replicate": which if fit.replicates is None else fit.replicates[which]}


def _moments(fit: Fit, centre: Floats, spread: Floats) -> dict[str, Floats]:
    if (family := fit._model.family) is None:
        found = {"mean": centre, "sd": spread, "sd_with_noise": spread + fit.sigma**2}
    else:
        found = dict(zip(("mean", "sd"), family.moments(centre, spread), strict=True))
        if not fit.integration:
            found["sd_with_noise"] = family.observed_moments(centre, spread, 1.0, fit.sigma)[1]
        found |= {"predictor": centre, "sd_of_predictor": spread}
    return {name: np.sqrt(x) if name.startswith("sd") else x for name, x in found.items()}
