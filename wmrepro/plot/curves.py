"""The figure of some sites' series, with their bands, their observations and any forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wmrepro._labels import spelled
from wmrepro._optional import optional
from wmrepro._progress import staged
from wmrepro._tables import Table
from wmrepro.plot.view import LIMITS, LITERAL
from wmrepro.results.fit import Fit, state_of
from wmrepro.results.series.filled import examples, filled_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_LEAST_FORECAST = 0.1  # A forecast with a smaller share of the times gets a panel of its own.
_BLUE, _ORANGE = "#0072B2", "#D55E00"


@staged("drawing series")
def series(
    source: Fit | pd.DataFrame,
    site: Any = None,
    figure: Figure | None = None,
    *,
    ahead: int = 0,
    step: float | None = None,
    data: Table | None = None,
    level: float = 0.95,
) -> Figure:
    """Draw some sites' series in time, with their intervals, observations and any forecast.

    Args:
        source: A `Fit`, or rows of the table from `Fit.series`. A table is drawn as it is, so
            `site`, `ahead`, `step`, `data` and `level` are only for a fit.
        site: The sites to draw, as for `Fit.series`. A fit without `site`, or a table of over 12
            series, shows four examples, from the fullest series to a sparse one.
        figure: An empty Matplotlib figure to draw on. By default a new one is made.
        ahead: The number of steps to forecast.
        step: The interval between the times, as for `Fit.series`.
        data: Covariates at further times, as for `Fit.series`.
        level: The level of the intervals.

    Returns:
        The figure, which has a panel for each series.
    """
    if not isinstance(table := source, pd.DataFrame):
        table = filled_series(state_of(source), site, ahead, step, data, level, site is None)
    elif "time" not in table.attrs:
        raise ValueError("the table must be one that fit.series() returned, or some of its rows")
    elif site is not None or ahead or step is not None or data is not None:
        raise ValueError("a table is drawn as it is; give the sites and the times to fit.series()")
    if table.empty:
        raise ValueError("there is no series to draw")
    if len(sites := table.index.unique()) > _MOST_PANELS:
        counts = table["observed"].groupby(level=0).count()
        sites = counts.index[examples(counts.to_numpy())]
    closer = 0 < table["forecast"].mean() < _LEAST_FORECAST
    figure = figure or optional("matplotlib.pyplot", "plot").figure()
    figure.set_size_inches(11 + 2 * closer, 0.9 + 2.2 * len(sites))
    figure.set_layout_engine("constrained")
    widths = [3, 1][: 1 + closer]
    grid = figure.subplots(
        len(sites), len(widths), sharex="col", squeeze=False, width_ratios=widths
    )
    for row, axes in zip(sites, grid, strict=True):
        _draw(axes[0], rows := table.loc[[row]])
        axes[0].set_title(_name(rows), loc="left", fontsize="medium", **LITERAL)
        axes[0].set_ylabel(table.attrs["response"], **LITERAL)
        if closer:
            _draw(axes[1], rows.tail(3 * rows["forecast"].sum() + 1))
            axes[1].set_title("The end, enlarged", loc="left", fontsize="medium")
    for ax in grid[-1]:
        _label_times(ax, table)
    key = {y: x for ax in grid[:, 0] for x, y in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(key.values(), key, loc="outside upper center", ncols=len(key), frameon=False)
    return figure


def _draw(ax: Axes, rows: pd.DataFrame) -> None:
    times, percent = rows[rows.attrs["time"]], f"{100 * rows.attrs['level']:g}%"
    times = (times.dt.tz_localize(None) if times.dtype.kind == "M" else times).to_numpy()
    mu = "median" if "median" in rows else "mean"
    for suffix, opacity, what in (("_with_noise", 0.15, "a measurement"), ("", 0.3, f"the {mu}")):
        style: dict[str, Any] = {"alpha": opacity, "label": f"{percent} interval of {what}"}
        ends = rows[f"low{suffix}"], rows[f"high{suffix}"]
        ax.fill_between(times, *ends, color=_BLUE, linewidth=0, **style)
    is_known = np.pad(rows["mean"].notna(), 1)
    alone = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]  # A line would not show these.
    ax.vlines(times[alone], rows["low"][alone], rows["high"][alone], color=_BLUE, alpha=0.5)
    ax.plot(times, rows[mu], color=_BLUE, linewidth=1, label=mu)
    size = np.clip(60 / np.sqrt(rows["observed"].count() + 1), 1.5, 4)
    flags = rows["censored"] if "censored" in rows else pd.Series("", rows.index)
    exact = rows["observed"].where(flags == "")
    ax.plot(times, exact, "o", color="0.1", ms=size, mew=0, label="observed")
    for sign, (marker, label) in LIMITS.items():
        if (at := (flags == sign).to_numpy()).any():
            style = {"color": _ORANGE, "ms": 1.4 * size, "mew": 0, "label": label}
            ax.plot(times[at], rows["observed"][at], marker, **style)
    if (ahead := np.flatnonzero(rows["forecast"])).size:
        start = times[max(ahead[0] - 1, 0)]
        ax.axvspan(start, times[-1], color=_ORANGE, alpha=0.1, lw=0, zorder=0, label="forecast")
    ax.margins(x=0.01)


def _name(rows: pd.DataFrame) -> str:
    names = [f"{name} {spelled(rows[name].iloc[0])}" for name in rows.attrs["labels"]]
    place = f"edge {rows['edge'].iloc[0]}, at {rows['distance'].iloc[0]:,.6g}"
    return f"{', '.join(names) or place} ({rows['observed'].count():,} observed)"


def _label_times(ax: Axes, table: pd.DataFrame) -> None:
    ax.set_xlabel(name := table.attrs["time"], **LITERAL)
    if table[name].dtype.kind == "M":
        dates = optional("matplotlib.dates", "plot")
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
