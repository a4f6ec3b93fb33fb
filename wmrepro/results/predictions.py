"""Predictions at new sites: moments, intervals and probabilities, as arrays and as tables."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from wmrepro._arrays import Floats, Ints, Moments, parameter
from wmrepro._errors import InputError, Option, Row
from wmrepro._labels import Levels, spelled
from wmrepro._tables import Table, as_frame, as_pandas
from wmrepro.arguments import PerRow
from wmrepro.families.links import IDENTITY, Link
from wmrepro.formula.tables import columns_of
from wmrepro.graph import Locations
from wmrepro.graph.frames import located
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.results.extrapolation import Outside, extrapolated
from wmrepro.results.state import FittedState

Columns = dict[str, NDArray]  # By name, each (replicates, sites).


def link_for(state: FittedState, scale: str, noise: bool = False) -> Link:
    """Return the link through which a prediction on this scale passes."""
    family = state.model.family
    if scale not in ("predictor", "response"):
        raise ValueError(f'scale must be "predictor" or "response", not {scale!r}')
    if noise and not state.data.has_values:
        raise ValueError("a Cox process has no measurements, so noise= has no meaning")
    if noise and scale != "response" and family.link is not IDENTITY:
        raise ValueError(f'in the {family.name} family, noise=True needs scale="response"')
    return family.link if scale == "response" else IDENTITY


def moments(
    state: FittedState, targets: Targets, link: Link = IDENTITY, noise: bool = False
) -> Moments:
    """Return the mean and variance of mu under this link, or with `noise` of a new response."""
    centre, variance = state.posterior.predict(targets)
    transform = state.family.observed_moments if noise else link.moments
    first, second = transform((centre + targets.offset).ravel(), variance.ravel())
    return first.reshape(centre.shape), second.reshape(centre.shape)


def interval(
    state: FittedState, targets: Targets, link: Link, noise: bool, level: float
) -> tuple[Floats, Floats]:
    """Return the ends of an interval for what `moments` predicts."""
    outside, shape = tail(level), (*state.posterior.regression.replicate_shape, len(targets.sites))
    if average := state.uncertainty.average:
        ends = average.intervals(targets.sites, targets.covariates, noise, outside) + targets.offset
        return ends[0].reshape(shape), ends[1].reshape(shape)
    centre, variance = moments(state, targets)
    if state.widening:
        variance *= state.widening.factors(lambda fit: fit.predict(targets), variance, outside) ** 2
    if noise:
        normal, quantile = (centre.ravel(), variance.ravel()), state.family.quantile
        low, high = (quantile(p, *normal).reshape(shape) for p in (outside, 1 - outside))
        return low, high
    margin = -ndtri(outside) * np.sqrt(variance)
    return link.inverse(centre - margin), link.inverse(centre + margin)


def exceedance(centre: Floats, variance: Floats, threshold: float, link: Link) -> Floats:
    """Return the probability that a normal predictor puts mu above `threshold`."""
    excess = centre - link(parameter(threshold, "threshold", above=-math.inf))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(variance > 0, ndtr(excess / np.sqrt(variance)), 1.0 * (excess > 0))


def field_moments(state: FittedState, new: Locations) -> Moments:
    """Return the mean and variance of the fields alone."""
    posterior, n = state.posterior, len(new)
    nothing = [csr_array((n, effects.shape[1])) for effects in posterior.regression.effects]
    design = posterior.regression.design(np.zeros((n, len(state.data.names))), nothing)
    return posterior.krige(new, design)


def columns(
    state: FittedState,
    new: Locations,
    data: Table | None,
    level: float | None,
    threshold: float | None,
) -> tuple[Columns, list[Outside]]:
    """Return the columns of `Fit.predictions`, and the covariates that extrapolate."""
    X, data = state.data.as_arguments(data)
    targets, family = state.data.targets(new, X, data), state.family
    has_values = state.data.has_values
    centre, variance = (values.ravel() for values in moments(state, targets))
    mean, spread = family.link.moments(centre, variance)
    found: Columns = {"mean": mean, "sd": np.sqrt(spread)}
    if has_values:
        found["sd_with_noise"] = np.sqrt(family.observed_moments(centre, variance)[1])
    if family.link is not IDENTITY:
        found |= {"predictor": centre, "sd_of_predictor": np.sqrt(variance)}
    if threshold is not None:
        found["exceedance"] = exceedance(centre, variance, threshold, family.link)
    if level is not None:
        for suffix in ("", "_with_noise") if has_values else ("",):
            ends = interval(state, targets, family.link, bool(suffix), level)
            found[f"low{suffix}"], found[f"high{suffix}"] = ends
    outside = extrapolated(state, targets, data)
    anywhere = np.any([np.zeros(len(new), dtype=bool), *(one.sites for one in outside)], axis=0)
    found["extrapolates"] = np.tile(anywhere, state.n_replicates)
    return {name: x.reshape(state.n_replicates, len(new)) for name, x in found.items()}, outside


def along_edges(
    state: FittedState, sites: Locations, level: float | None, threshold: float | None
) -> tuple[Columns, list[Outside]]:
    """Return `columns` from the edges' attributes, with NaN where one has no usable value.

    If some covariate is no attribute at all, there is only the `field` and `sd_of_field`.
    """
    if (known := state.data.known_edges()) is None:
        mean, variance = map(np.atleast_2d, field_moments(state, sites))
        return {"field": mean, "sd_of_field": np.sqrt(variance)}, []
    found, outside = columns(state, sites[usable := known[sites.edge]], None, level, threshold)
    for name, values in found.items():
        found[name] = np.full((len(values), len(sites)), values.dtype != bool and np.nan)
        found[name][:, usable] = values
    return found, outside


def own_replicates(state: FittedState, labels: PerRow, data: Table | None, n: int) -> Ints | None:
    """Return the number of the replicate that each of n new rows names, if they name any."""
    if labels is None:
        return None
    if isinstance(labels, str):
        labels = columns_of(as_frame(data), n, [labels])[labels]
    name = getattr(labels := as_pandas(labels), "name", None)
    if not (column := state.replicate_column(np.arange(state.n_replicates))):
        raise InputError("this fit has no replicates, so leave out ", Option("replicate"))
    if np.shape(labels) != (n,):
        raise InputError(f"replicate must have a label for each of {n:,} sites", option="replicate")
    which = Levels(map(spelled, column["replicate"])).find(labels)
    if (unknown := np.flatnonzero(which < 0)).size:
        fault = f"{name or 'replicate'} is {spelled(np.asarray(labels)[unknown[0]])!r} "
        reason = ", but no measurement belongs to that replicate"
        raise InputError(fault, Row(unknown[0]), reason, column=name)
    return which


def table(
    state: FittedState, sites: Locations, found: Columns, outside: list[Outside], which: Ints | None
) -> pd.DataFrame:
    """Return a row for each site in each replicate, or only in the replicate `which` it names."""
    rows = np.arange(len(sites))
    if which is None:
        which, rows = np.indices((state.n_replicates, len(sites))).reshape(2, -1)
    chosen = {name: values[which, rows] for name, values in found.items()}
    frame = located(sites[rows], state.replicate_column(which) | chosen).set_axis(rows)
    frame.attrs["extrapolation"] = [(x.name, int(x.sites.sum()), x.span) for x in outside]
    return frame
