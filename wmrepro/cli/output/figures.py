"""The figures of `fit` that are no maps: the diagnostics and the smooths."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import wmrepro as wm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WORK_FOR_RESIDUALS = 3e7


def new_figure() -> Figure:
    from matplotlib.figure import Figure

    return Figure()


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=130, pil_kwargs={"compress_level": 2})


def write_diagnostics(fit: wm.Fit, time: pd.Series | None, path: Path) -> None:
    direct = fit.approximation is None and fit.sigma == 0 and (fit.sites.vertex >= 0).sum()
    if direct * (fit.n_observations + fit.graph.n_edges) > _MOST_WORK_FOR_RESIDUALS:
        raise ValueError(
            f"each of the {direct:,} direct observations at a vertex takes a solve of its own; "
            "wm.plot.diagnostics draws it from the saved fit"
        )
    save(wm.plot.diagnostics(fit, new_figure(), time=time), path)


def write_smooths(fit: wm.Fit, terms: list[str], level: float, path: Path) -> None:
    figure, columns = new_figure(), min(len(terms), 2)
    figure.set_size_inches(7 * columns, 4.4 * (rows := math.ceil(len(terms) / columns)))
    figure.set_layout_engine("constrained")
    for place, term in enumerate(terms, 1):
        wm.plot.smooth(fit, term, figure.add_subplot(rows, columns, place), level=level)
    save(figure, path)
