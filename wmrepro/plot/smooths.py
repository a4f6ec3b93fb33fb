"""The figure of a smooth: its curve, its band, and where it was observed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from wmrepro._arrays import Floats
from wmrepro._optional import optional
from wmrepro.families.links import IDENTITY
from wmrepro.formula.values import is_dated, typed
from wmrepro.inference.uncertainty.intervals import tail
from wmrepro.plot.view import LITERAL
from wmrepro.results import smooths
from wmrepro.results.fit import Fit, state_of
from wmrepro.results.state import FittedState
from wmrepro.terms.smooth import Smooth

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _MOST_TICKS = 400, 1_000
_BLUE = "#0072B2"


def smooth(
    fit: Fit, term: str | None = None, ax: Axes | None = None, *, level: float = 0.95
) -> Axes:
    """Draw a fitted smooth, with a pointwise confidence band and a rug of the observed values.

    The curve is what the smooth adds to the linear predictor. It averages 0 over the observations.

    Args:
        fit: A `Fit` whose formula has a term `s()`.
        term: The smooth, such as "s(x)", or its argument "x". A fit with only one smooth needs
            none.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        level: The level of the band, which treats the variance parameters as known.

    Returns:
        The axes.
    """
    state, z = state_of(fit), -ndtri(tail(level))
    chosen, posterior, design = _chosen(state, term), state.posterior, state.data.design
    assert design
    x = chosen.origin + chosen.length * np.linspace(0, 1, _POINTS)
    mean, variance = smooths.curve(posterior, design, chosen, x)
    margin, points = z * np.sqrt(variance), chosen.points
    rug = chosen.origin + chosen.length * points[:: 1 + len(points) // _MOST_TICKS]

    ax = ax or optional("matplotlib.pyplot", "plot").figure(layout="constrained").subplots()
    x, rug = (_as_dates(one) if _is_of_dates(state, chosen) else one for one in (x, rug))
    band: dict[str, Any] = {"color": _BLUE, "alpha": 0.2, "linewidth": 0}
    ax.fill_between(x, mean - margin, mean + margin, label=f"{100 * level:g}% band", **band)
    ax.plot(x, mean, color=_BLUE, label=chosen.label)
    ax.vlines(rug, 0, 0.03, color="0.2", linewidth=0.6, transform=ax.get_xaxis_transform())
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    if x.dtype.kind == "M":
        dates = optional("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    what = state.response or "the intensity"
    what = what if (link := state.family.link) is IDENTITY else f"the {link.name} of {what}"
    freedom = smooths.degrees_of_freedom(posterior)[chosen]
    ax.set_title(f"{chosen.label}, with {freedom:.1f} effective degrees of freedom", **LITERAL)
    ax.set_xlabel(chosen.argument.written, **LITERAL)
    ax.set_ylabel(f"effect on {what}, with its {100 * level:g}% band", **LITERAL)
    return ax


def _chosen(state: FittedState, name: str | None) -> Smooth:
    if not (known := smooths.smooths_of(state.posterior)):
        raise ValueError("this fit has no smooth; add one to its formula, as in y ~ s(x)")
    found = [one for one in known if name == one.label]
    found = found or [one for one in known if name in (None, one.argument.written)]
    if len(found) != 1:
        listed = ", ".join(repr(one.label) for one in known)
        raise ValueError(f"term must be one of the fit's smooths, {listed}, not {name!r}")
    return found[0]


def _is_of_dates(state: FittedState, term: Smooth) -> bool:
    column = state.data.covariates_seen()[1][term.argument.columns[0]]
    return term.argument.is_column and is_dated(typed(column.iloc[:1]))


def _as_dates(days: Floats) -> Any:
    return np.round(86_400 * days).astype(np.int64).astype("datetime64[s]")
