"""A span's mean times its length, such as a route's travel time from its pace."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from wmrepro._arrays import Floats
from wmrepro.graph import Locations
from wmrepro.results.state import FittedState


def total_columns(
    state: FittedState, new: Locations, found: dict[str, NDArray], level: float | None
) -> dict[str, Floats]:
    """Return the totals for the columns that were `found`. Counts are totals already."""
    family = state.family.uncensored
    if new.pieces is None or family.adds_up or family.link.name == "logit":
        return {}
    lengths = new.pieces.row_lengths
    names = ("mean", "sd", "low", "high", "low_with_noise", "high_with_noise")
    means = {name: found[name] for name in names if name in found}
    if level is not None and _weighs_by_length(state):
        low, high = (np.ravel(_on_the_link(state, found[end])) for end in ("low", "high"))
        normal = (low + high) / 2, ((high - low) / (2 * ndtri((1 + level) / 2))) ** 2
        weighted = type(family)(**vars(family) | {"weights": np.resize(lengths, len(low))})
        for name, p in (("low_with_noise", (1 - level) / 2), ("high_with_noise", (1 + level) / 2)):
            means[name] = weighted.quantile(p, *normal).reshape(found[name].shape)
    return {f"total_{name}".removesuffix("_mean"): lengths * x for name, x in means.items()}


def _on_the_link(state: FittedState, mu: Floats) -> Floats:
    return np.log(mu) if state.family.link.name == "log" else mu


def _weighs_by_length(state: FittedState) -> bool:
    """Say whether the fit's weights are its spans' lengths, and so known for a new span too."""
    data, weights = state.data, state.data.arguments.columns.get("weights")
    if weights is None or (pieces := data.sites.pieces) is None:
        return False
    ratios = np.asarray(weights) / pieces.row_lengths
    return bool(0.9 < np.median(ratios[data.observed]) < 1.1 and ratios[data.observed].std() < 0.2)
