"""The figure that shows whether a fit describes its data."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr, ndtri

from wmrepro._arrays import Floats, Seed
from wmrepro._errors import warn
from wmrepro._limits import signs
from wmrepro._optional import optional
from wmrepro._progress import staged
from wmrepro.arguments import PerRow
from wmrepro.families.links import IDENTITY
from wmrepro.graph import Locations
from wmrepro.graph.locations import first_at_same_point
from wmrepro.inference.regression.blocks import entries
from wmrepro.plot import maps
from wmrepro.plot.view import LIMITS, LITERAL
from wmrepro.results.fit import Fit, state_of
from wmrepro.results.series.times import time_of
from wmrepro.results.smooths import smooths_of
from wmrepro.results.state import FittedState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DOTS, _MOST_QUANTILES = 20_000, 2_000
_LAYOUTS = {4: [[0, 1], [2, 3]], 5: [[0, 1, 2], [3, 4, 2]]}  # Of five panels, the map is the third.
_BLUE, _ORANGE = "#0072B2", "#D55E00"
_GUIDE: dict[str, Any] = {"color": "0.3", "linewidth": 0.8, "zorder": 1}


@staged("drawing diagnostics")
def diagnostics(
    fit: Fit, figure: Figure | None = None, *, rng: Seed = 0, time: PerRow = None
) -> Figure:
    """Draw the figure that shows whether a fit describes its data.

    Its panels show the observed against the predicted values, a normal quantile plot of the
    residuals, a map of the residuals if the graph has coordinates, and the variogram. A fit with a
    time also gets the autocorrelation. The numbers are those of `Fit.observations`, `Fit.variogram`
    and `Fit.autocorrelation`.

    Args:
        fit: The `Fit` to check.
        figure: An empty Matplotlib figure to draw on. By default a new one is made.
        rng: A seed or a NumPy generator, for the simulated bands and any randomised residuals.
        time: The time of each row, as for `Fit.autocorrelation`. It adds that panel for a fit that
            has no term in time.

    Returns:
        The figure.
    """
    state = state_of(fit)
    has_times = time is not None or (state.data.has_values and time_of(state))
    lags = fit.autocorrelation(time, rng=rng) if has_times else pd.DataFrame()
    if time is not None and lags.empty:
        warn("There is no autocorrelation, since too few sites were observed at several times.")
    found, variogram = state.data.residuals(state.posterior, rng), fit.variogram(rng=rng)
    seen, _, rows = entries(found.observed, found.replicate)
    observed, predicted, residual = (x.ravel()[seen] for x in found[2:5])
    if not len(known := np.flatnonzero(~np.isnan(residual))):
        raise ValueError("no observation can be predicted from the others")
    shown = np.random.default_rng(0).permutation(known)[:_MOST_DOTS]
    some = f" ({len(shown):,} of {len(known):,})" * (len(shown) < len(known))

    sides = np.asarray(state.data.family.sides)[rows] if state.n_censored else np.zeros(len(rows))
    panels: list[Any] = [
        lambda ax: _against(ax, state, observed[shown], predicted[shown], sides[shown], some),
        lambda ax: _quantiles(ax, state, residual[known]),
    ]
    if fit.graph.geometry is not None:
        panels.append(lambda ax: _map(ax, found.sites[rows[known]], residual[known]))
    if len(variogram):
        panels.append(lambda ax: _variogram(ax, state, variogram))
    if len(lags):
        panels.append(lambda ax: _autocorrelation(ax, state, lags))
    figure = figure or optional("matplotlib.pyplot", "plot").figure()
    layout = np.array(_LAYOUTS.get(len(panels), [range(len(panels))]))
    shape, right = layout.shape, 0.9 if len(panels) == 5 else 0.3
    width, height = 5.8 * shape[1] + 0.1 + right, 4.4 * shape[0] + 0.6
    figure.set_size_inches(width, height)
    margins = {"left": 1.25 / width, "right": 1 - right / width, "wspace": 0.3, "hspace": 0.28}
    margins |= {"bottom": 0.6 / height, "top": 1 - 0.95 / height}
    cells = figure.add_gridspec(*shape, **margins)
    for number, draw in enumerate(panels):
        down, across = np.nonzero(layout == number)
        draw(figure.add_subplot(cells[down[0] : down[-1] + 1, across[0]]))
    title = textwrap.fill(fit.formula or f"{fit.model} fit", int(9 * width))
    figure.suptitle(title, **LITERAL)
    return figure


def _against(
    ax: Axes, state: FittedState, observed: Floats, predicted: Floats, sides: Floats, some: str
) -> None:
    name, family = state.response or f"events by {_cell(state)}", state.model.family
    low, high = min(observed.min(), predicted.min()), max(observed.max(), predicted.max())
    ax.scatter(predicted[sides == 0], observed[sides == 0], **(style := _dots(len(observed))))
    for sign, (marker, label) in LIMITS.items():
        if (at := signs(sides) == sign).any():
            style |= {"marker": marker, "label": label, "color": _ORANGE}
            ax.scatter(predicted[at], observed[at], **style | {"s": 2 * style["s"]})
            ax.legend(fontsize="small", loc="upper left", framealpha=0.7, edgecolor="none")
    ax.plot(*[[predicted.min(), predicted.max()]] * 2, **_GUIDE)
    if family.is_discrete and len(observed) >= 100:
        tenths = np.array_split(np.argsort(predicted), 10)  # Small counts alone show little.
        means = ([values[rows].mean() for rows in tenths] for values in (predicted, observed))
        ax.plot(*means, "s", color=_ORANGE, markersize=4, label="mean of each tenth", zorder=3)
        ax.legend(fontsize="small", loc="best", framealpha=0.7)
    if family.link is not IDENTITY and high > 100 * max(low, family.is_discrete):
        linear = 1 if family.is_discrete else 10 ** np.floor(np.log10(np.median(predicted) / 10))
        has_zeros = family.is_discrete or low <= 0
        scale = {"value": "symlog", "linthresh": linear} if has_zeros else {"value": "log"}
        ax.set_xscale(**scale)
        ax.set_yscale(**scale)
    title = "Leave-one-out predictions"
    if not state.data.has_values:
        title = "Expected, given all the events"
    ax.set_title(title + some)
    ax.set_xlabel(f"predicted {name}", **LITERAL)
    ax.set_ylabel(f"observed {name}", **LITERAL)


def _quantiles(ax: Axes, state: FittedState, residual: Floats) -> None:
    """Many residuals are thinned, but not in the tails. The band takes them as independent."""
    n, rank = len(residual), np.arange(1, len(residual) + 1)
    if n > _MOST_QUANTILES:
        even = ndtr(np.linspace(-1, 1, _MOST_QUANTILES) * ndtri(0.5 / n))
        rank = np.unique(np.ceil(n * even).astype(np.int64).clip(1, n))
    normal = ndtri((rank - 0.5) / n)
    band = (ndtri(betaincinv(rank, n + 1 - rank, p)) for p in (0.025, 0.975))
    ax.fill_between(normal, *band, color="0.88", linewidth=0, label="pointwise 95% band")
    ax.plot(normal[[0, -1]], normal[[0, -1]], **_GUIDE)
    ax.scatter(normal, np.sort(residual)[rank - 1], **_dots(len(rank)))
    kind = "Standardised residuals" if state.model.family.is_exact else "Quantile residuals"
    kind += ", drawn at random where censored" * bool(state.n_censored)
    ax.set(title=kind + f" by {_cell(state)}" * (not state.data.has_values))
    ax.set(xlabel="standard normal quantile", ylabel="residual")
    ax.legend(frameon=False, fontsize="small", loc="upper left")


def _map(ax: Axes, sites: Locations, residual: Floats) -> None:
    """Many residuals at one site average about 0, so repeated sites show their size instead."""
    first, site, counts = np.unique(first_at_same_point(sites), False, True, True)
    mean, square = (np.bincount(site, values) / counts for values in (residual, residual**2))
    shown = np.random.default_rng(0).permutation(len(first))[:_MOST_DOTS]
    order = shown[np.argsort(square[shown])]  # The largest lie on top.
    sizes = np.clip(3000 / len(order), 0.5, 20) + 2.5 * np.clip(square[order] - 1, 0, 16)
    limit = min(max(3.0, math.ceil(np.abs(mean).max())), 5.0)
    title, values = "Residuals on the network", mean
    style: dict[str, Any] = {"label": "residual", "centred": True, "vmax": limit}
    if counts.mean() >= 2:
        title, values = "Size of each site's residuals", np.sqrt(square)
        style = {"label": "root mean square; 1 if the model holds", "cmap": maps.DIVERGING}
        style |= {"vmin": 0, "vmax": 2}
        sizes *= np.clip(np.sqrt(counts[order] / 5), 0.5, 2)
    title += f" ({len(shown):,} of {len(first):,})" * (len(shown) < len(first))
    style |= {"s": sizes} if sites.pieces is None else {}
    maps.data(sites[first[order]], values[order], ax, title=title, **style)


def _variogram(ax: Axes, state: FittedState, table: pd.DataFrame) -> None:
    kinds = [(table, "data", _BLUE, "o")]
    if "connected" in table:
        kinds = [
            (table[table["connected"]], "connected by flow", _BLUE, "o"),
            (table[~table["connected"]], "not connected", _ORANGE, "s"),
        ]
    for part, label, colour, marker in (kind for kind in kinds if len(kind[0])):
        distance, area = part["distance"], 12 + 50 * part["pairs"] / table["pairs"].max()
        ax.fill_between(distance, part["low"], part["high"], color=colour, alpha=0.13, linewidth=0)
        ax.plot(distance, part["fitted"], color=colour, marker="_" if len(part) == 1 else "")
        ax.scatter(
            distance, part["semivariance"], area, colour, marker=marker, label=label, zorder=3
        )
    ax.plot([], [], color="0.3", label="fitted model, with a 95% band")
    link, unit = state.model.family.link, state.model.graph.unit
    title = "Variogram" + _adjustments(state)
    ax.set_title(title + " (a sample of pairs)" * (not table.attrs["all_pairs"]))
    ax.set_xlabel("distance along the network" + f" ({unit})" * bool(unit), **LITERAL)
    ax.set_ylabel("semivariance" + f", on the {link.name} scale" * (link is not IDENTITY))
    ax.set(xlim=(0, None), ylim=(0, 1.2 * ax.get_ylim()[1]))
    ax.legend(frameon=False, fontsize="small", loc="upper left")


def _autocorrelation(ax: Axes, state: FittedState, table: pd.DataFrame) -> None:
    lag, unit = table["lag"], " (days)" * table.attrs["is_dated"]
    if unit and lag.max() <= 2:
        lag, unit = 24 * lag, " (hours)"
    ax.axhline(0, **_GUIDE)
    if len(table) == 1:
        ax.vlines(lag, table["low"], table["high"], color=_BLUE, alpha=0.13, linewidth=20)
    ax.fill_between(lag, table["low"], table["high"], color=_BLUE, alpha=0.13, linewidth=0)
    area = 12 + 30 * table["pairs"] / table["pairs"].max()
    ax.scatter(lag, table["correlation"], area, _BLUE, label="data", zorder=3)
    marker, label = "_" * (len(table) == 1), "fitted model, with a 95% band"
    ax.plot(lag, table["fitted"], color=_BLUE, marker=marker, label=label)
    title = "Autocorrelation" + _adjustments(state)
    ax.set_title(title + " (some sites)" * (not table.attrs["all_pairs"]))
    low, high = ax.get_ylim()
    ax.set(xlabel=f"lag in time{unit}", ylabel="correlation at a site, about its own mean")
    ax.set(xlim=(0, None), ylim=(low, high + 0.2 * (high - low)))
    ax.legend(frameon=False, fontsize="small", loc="upper right")


def _cell(state: FittedState) -> str:
    """Return what has a residual in a fit of events."""
    return "edge" if state.data.arguments.junctions is None else "edge or junction"


def _adjustments(state: FittedState) -> str:
    has_any = set(state.data.names) - {"Intercept"} or smooths_of(state.posterior)
    drawn = " (limits imputed)" * bool(state.n_censored)
    return ", covariates removed" * bool(has_any) + drawn


def _dots(count: int) -> dict[str, Any]:
    size, opacity = np.clip(4000 / count, 3, 18), np.clip(20 / math.sqrt(count), 0.25, 0.85)
    return {"s": size, "alpha": opacity, "color": _BLUE, "linewidths": 0, "zorder": 2}
