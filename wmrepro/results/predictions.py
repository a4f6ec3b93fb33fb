"""A fit's estimates and predictions, as labelled tables."""

from functools import partial
from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.families import Family
from wmrepro.graph import Locations
from wmrepro.graph.frames import located
from wmrepro.inference.posterior.kriging import exceedance
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.results.extrapolation import anywhere, extrapolated
from wmrepro.results.state import FittedState


def predict(
    state: FittedState,
    new: Locations,
    X: Any,
    data: Any,
    noise: bool = False,
    scale: str = "predictor",
) -> tuple[Floats, Floats]:
    family = family_for(state, scale, noise)
    targets = state.data.targets(new, X, data, state.names)
    mean, variance = state.estimation.predict(new, targets.covariates, targets.levels)
    mean += targets.offset
    if not family:
        return mean, variance + noise * state.estimation.sigma**2
    moments: Any = family.moments
    if noise:
        moments = partial(family.observed_moments, trials=1.0, sigma=state.estimation.sigma)
    first, second = moments(mean.ravel(), variance.ravel())
    return first.reshape(mean.shape), second.reshape(mean.shape)


def interval(
    state: FittedState, new: Locations, X: Any, data: Any, noise: bool, level: float, scale: str
) -> tuple[Floats, Floats]:
    from scipy.special import ndtri

    outside, family = tail(level), family_for(state, scale, noise)
    if average := state.uncertainty.average:
        targets = state.data.targets(new, X, data, state.names)
        ends = average.intervals(new, targets.covariates, noise, outside) + targets.offset
        low, high = ends.reshape(2, *state.regression.replicate_shape, len(new))
        return low, high
    mean, variance = predict(state, new, X, data=data, noise=noise and not family)
    if state.widening:
        covariates, _, levels = state.data.targets(new, X, data, state.names)
        variance *= (
            state.widening.factors(
                lambda one: one.predict(new, covariates, levels), variance, outside
            )
            ** 2
        )
    if family and noise:
        low, high = (
            family.quantile(p, mean.ravel(), variance.ravel(), state.estimation.sigma).reshape(
                mean.shape
            )
            for p in (outside, 1 - outside)
        )
        return low, high
    margin = -ndtri(outside) * np.sqrt(variance)
    low, high = mean - margin, mean + margin
    return (family.to_mean(low), family.to_mean(high)) if family else (low, high)


def family_for(state: FittedState, scale: str, noise: bool) -> Family | None:
    """The one through which a prediction passes, if any."""
    if scale not in ("predictor", "response"):
        raise ValueError(f'scale must be "predictor" or "response", not {scale!r}')
    if noise and state.integration:
        raise ValueError("a Cox process has no measurements, so noise= has no meaning")
    if noise and state.model.family and scale != "response":
        raise ValueError(
            f'in the {state.model.family.name} family, noise=True needs scale="response"'
        )
    return state.model.family if scale == "response" else None


def predicted(
    state: FittedState,
    new: Locations,
    data: Any,
    level: float | None = None,
    threshold: float | None = None,
) -> dict[str, Any]:
    """By the name of their column, each (replicates, len(new)). `data` is as for `Fit.sample`."""
    X, data = state.data.as_arguments(data)
    centre, spread = predict(state, new, X, data)
    found: dict[str, Any] = _moments(state, centre.ravel(), spread.ravel())
    if threshold is not None:
        found["exceedance"] = exceedance(centre, spread, threshold, state.model.family)
    if level is not None:
        for suffix in ("",) if state.integration else ("", "_with_noise"):
            found[f"low{suffix}"], found[f"high{suffix}"] = interval(
                state, new, X, data=data, noise=bool(suffix), level=level, scale="response"
            )
    outside = anywhere(extrapolated(state, new, X, data), len(new))
    found["extrapolates"] = np.tile(outside, state.n_replicates)
    return {name: x.reshape(state.n_replicates, len(new)) for name, x in found.items()}


def long_table(
    state: FittedState, sites: Locations, columns: dict[str, Any], which: Ints, rows: Ints
) -> Any:
    """The entries (`which`, `rows`) of arrays over replicates and `sites`."""
    chosen = {name: values[which, rows] for name, values in columns.items()}
    return located(sites[rows], replicate_column(state, which) | chosen)


def replicate_column(state: FittedState, which: Ints) -> dict[str, Any]:
    """Nothing for a single realisation."""
    if not state.regression.replicate_shape:
        return {}
    return {
        "replicate": which if state.regression.labels is None else state.regression.labels[which]
    }


def _moments(state: FittedState, centre: Floats, spread: Floats) -> dict[str, Floats]:
    if (family := state.model.family) is None:
        found = {"mean": centre, "sd": spread, "sd_with_noise": spread + state.estimation.sigma**2}
    else:
        found = dict(zip(("mean", "sd"), family.moments(centre, spread), strict=True))
        if not state.integration:
            found["sd_with_noise"] = family.observed_moments(
                centre, spread, 1.0, state.estimation.sigma
            )[1]
        found |= {"predictor": centre, "sd_of_predictor": spread}
    return {name: np.sqrt(x) if name.startswith("sd") else x for name, x in found.items()}
