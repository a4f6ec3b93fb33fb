"""Predictions at new sites: moments, intervals and probabilities, as arrays and as tables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from wmrepro._arrays import Bools, Floats, Ints, Moments, Seed, parameter
from wmrepro._errors import warn
from wmrepro._tables import Table, as_frame, as_rows
from wmrepro.arguments import PerRow
from wmrepro.families.links import IDENTITY, Link
from wmrepro.fields.base import count_of_draws
from wmrepro.graph import Locations
from wmrepro.graph.frames import located
from wmrepro.graph.marks import SHARED, without_mark
from wmrepro.inference.posterior.parts import drawn, predicted
from wmrepro.inference.posterior.predictor import Targets
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.results.checks import inflated
from wmrepro.results.checks.scale import on_the_response_scale, on_the_threshold
from wmrepro.results.extrapolation import Outside, extrapolated
from wmrepro.results.periods import period_columns
from wmrepro.results.state import FittedState
from wmrepro.results.targets import (
    checked_targets,
    replicate_labels,
    replicate_names,
    warn_of_variance,
)
from wmrepro.results.totals import total_columns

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
    for message in on_the_response_scale(state) if scale == "response" else ():
        warn(message)
    return family.link if scale == "response" else IDENTITY


def moments(
    state: FittedState, targets: Targets, link: Link = IDENTITY, noise: bool = False
) -> Moments:
    """Return the mean and variance of mu under this link, or with `noise` of a new response."""
    centre, variance = predicted(state.posterior, targets)
    transform = state.family.observed_moments if noise else link.moments
    first, second = transform(centre.ravel(), variance.ravel())
    return first.reshape(centre.shape), second.reshape(centre.shape)


def interval(
    state: FittedState,
    targets: Targets,
    link: Link,
    noise: bool,
    level: float,
    known: Moments | None = None,
) -> tuple[Floats, Floats]:
    """Return the ends of an interval for what `moments` predicts, which may be `known` already."""
    new, covariates, offset, _, own, _ = targets
    outside, shape = tail(level), (*state.posterior.shape(own), len(new))
    if average := state.uncertainty.average:
        new, shared = without_mark(new, SHARED)
        own = own if shared is None else shared
        ends = average.intervals(new, covariates, own, noise, outside) + offset
        return link.inverse(ends[0]).reshape(shape), link.inverse(ends[1]).reshape(shape)
    centre, variance = known or moments(state, targets)
    if state.widening:
        factors = state.widening.factors(lambda fit: predicted(fit, targets), variance, outside)
        variance = variance * factors**2
    if noise:
        normal, quantile = (centre.ravel(), variance.ravel()), state.family.quantile
        low, high = (quantile(p, *normal).reshape(shape) for p in (outside, 1 - outside))
        return low, high
    margin = -ndtri(outside) * np.sqrt(variance)
    return link.inverse(centre - margin), link.inverse(centre + margin)


def exceedance(state: FittedState, centre: Floats, variance: Floats, threshold: float) -> Floats:
    """Return the probability that a normal predictor puts mu above `threshold`."""
    threshold = parameter(threshold, "threshold", above=-math.inf)
    excess = centre - state.family.link(threshold)
    for message in on_the_threshold(state, threshold):
        warn(message)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(variance > 0, ndtr(excess / np.sqrt(variance)), 1.0 * (excess > 0))


def draws(state: FittedState, targets: Targets, size: int | None, rng: Seed) -> Floats:
    """Return joint draws of the predictor, with a first axis of `size` if that is given."""
    shape = *state.posterior.shape(targets.replicate), len(targets.sites)
    count = count_of_draws(size, math.prod(shape))
    found = drawn(state.posterior, targets, count, np.random.default_rng(rng))
    found = found.reshape(count, *shape)
    return found[0] if size is None else found


def expected_counts(
    state: FittedState,
    level: float | None,
    size: int = 2,
    rng: Seed = 0,
    data: Table | None = None,
    of: str = "edges",
) -> pd.DataFrame:
    """Return the table of `Fit.expected_counts`, and warn of edges with an inflated variance.

    Without a `level` it has no intervals, which take nearly all of the time.
    """
    graph, periods, own = state.model.graph, None, None
    if data is not None and not state.data.has_values:
        periods, column = as_rows(data), state.data.arguments.replicate_column or "replicate"
        anywhere = state.data.sites[np.zeros(len(periods), dtype=np.int64)]
        replicate = column if state.posterior.shape(None) else None
        own = checked_targets(state, anywhere, None, periods, replicate).replicate
    posterior, widening = state.posterior, state.widening
    counts = state.data.expected_counts(posterior, widening, level, size, rng, periods, own, of)
    middles = graph.locations(np.arange(graph.n_edges), graph.lengths / 2)
    outside = np.flatnonzero(warn_of_variance(state, middles))
    if of == "junctions":
        outside = np.intersect1d(graph.edges[outside], counts.index.get_level_values("vertex"))
    counts.attrs["extrapolates"] = outside.tolist()
    return counts


def field_moments(state: FittedState, new: Locations, own: Ints | None = None) -> Moments:
    """Return the mean and variance of the fields alone."""
    posterior, n = state.posterior, len(new)
    nothing = [csr_array((n, effects.shape[1])) for effects in posterior.regression.effects]
    design = posterior.regression.design(np.zeros((n, len(state.data.names))), nothing)
    return posterior.krige(new, design, own)


def columns(
    state: FittedState,
    targets: Targets,
    data: Table | None,
    level: float | None,
    threshold: float | None,
) -> tuple[Columns, list[Outside]]:
    """Return the columns of `Fit.predictions`, and the covariates that extrapolate."""
    new, family, has_values = targets.sites, state.family, state.data.has_values
    centre, variance = map(np.ravel, known := moments(state, targets))
    mean, spread = family.link.moments(centre, variance)
    found: Columns = {"mean": mean * family.mean_over_mu()}
    if family.mu_name == "median":
        found["median"] = family.link.inverse(centre)
    found["sd"] = np.sqrt(spread)
    if has_values:
        found["sd_with_noise"] = np.sqrt(family.observed_moments(centre, variance)[1])
    if family.link is not IDENTITY:
        found |= {"predictor": centre, "sd_of_predictor": np.sqrt(variance)}
    if threshold is not None:
        found["exceedance"] = exceedance(state, centre, variance, threshold)
    if level is not None:
        for suffix in ("", "_with_noise") if has_values else ("",):
            ends = interval(state, targets, family.link, bool(suffix), level, known)
            found[f"low{suffix}"], found[f"high{suffix}"] = ends
    outside = extrapolated(state, targets, data)
    anywhere = np.any([inflated(state, new), *(one.sites for one in outside)], axis=0)
    count = math.prod(state.posterior.shape(targets.replicate))
    found["extrapolates"] = np.tile(anywhere, count)
    return {name: x.reshape(count, len(new)) for name, x in found.items()}, outside


def spread_over(found: Columns, usable: Bools | Ints, n: int) -> Columns:
    """Return the columns of some of n sites for all of them, with NaN or False for the others."""
    whole = {}
    for name, values in found.items():
        whole[name] = np.full((len(values), n), values.dtype != bool and np.nan)
        whole[name][:, usable] = values
    return whole


def table(
    sites: Locations, rows: Ints, labels: Mapping[str, Any], found: Columns, outside: list[Outside]
) -> pd.DataFrame:
    """Return a table for these `rows` of the sites. A label whose name is taken gets a prefix."""
    frame = located(sites, {}).iloc[rows]
    taken = {"length", "geometry", *frame, *found}
    labels = {f"input_{name}" if name in taken else name: x for name, x in labels.items()}
    for name, values in (labels | {name: x.ravel() for name, x in found.items()}).items():
        frame.insert(len(frame.columns) - ("geometry" in frame), name, values)
    frame.attrs["extrapolation"] = [(x.name, int(x.sites.sum()), x.span) for x in outside]
    return frame


def at_sites(
    state: FittedState,
    new: Locations,
    data: Table | None,
    level: float | None,
    threshold: float | None,
    replicate: PerRow,
) -> pd.DataFrame:
    """Return the table of `Fit.predictions`, with each row's replicate, levels and times."""
    X, covariates = state.data.as_arguments(data)
    targets = checked_targets(state, new, X, covariates, replicate)
    count = math.prod(state.posterior.shape(numbers := targets.replicate))
    which, rows = np.indices((count, len(new))).reshape(2, -1)
    labels = state.replicate_column(which)
    if numbers is not None:
        given = replicate_labels(replicate, data, len(new))
        labels["replicate"] = replicate_names(state, numbers, given)
    if (names := period_columns(state)) and data is not None:
        labels |= {name: x.array[rows] for name, x in as_frame(data).filter(names).items()}
    found, outside = columns(state, targets, covariates, level, threshold)
    found |= total_columns(state, new, found, level) | {"extrapolates": found.pop("extrapolates")}
    frame = table(new, rows, labels, found, outside)
    frame.attrs |= {} if new.pieces is None else {"spans": True}
    index = data.index if isinstance(data, pd.DataFrame | pd.Series) else np.arange(len(new))
    return frame.set_axis(index[rows])
