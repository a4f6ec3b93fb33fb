"""The maps of `wmrepro fit`: the mean and the standard deviation."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wmrepro as wm
from wmrepro._arrays import Bools, Floats
from wmrepro._optional import optional
from wmrepro.cli.inputs import Study
from wmrepro.cli.predictions import Predictions
from wmrepro.graph import Locations
from wmrepro.inference.fit import Fit

MAPPED_REPLICATES = 4
_STYLES = {"mean": ("Mean", "viridis"), "sd": ("Standard deviation", "plasma")}


def write_maps(fit: Fit, study: Study, predictions: Predictions | None, folder: Path) -> None:
    """Where covariates are unknown along the edges, these show the field alone."""
    known = fit._inputs.known_edges()
    has_covariates = known is None
    points = predictions if has_covariates else None
    response = str(fit.formula).partition("~")[0].strip()
    along = _AlongEdges(fit.predict_field if known is None else partial(_in_full, fit, known))
    labels = None if study.replicate is None else study.labels(study.replicate)
    tails = [t.example for t in fit._model.fields if isinstance(t.example, wm.Directional)]
    count = min(fit.n_replicates, MAPPED_REPLICATES)
    for name, (title, colours) in _STYLES.items():
        figure, panels = _figure(count, 1 + (points is not None))
        for replicate, axes in enumerate(panels):
            sites, suffix = study.measurements.sites, ""
            if fit.replicates is not None:
                label = fit.replicates[replicate]
                sites = sites[labels == label]
                suffix = f"\n{study.replicate} {label} ({replicate + 1} of {fit.n_replicates})"
            if points is not None:
                mine = points.replicates == replicate
                wm.plot.data(
                    points.sites[mine],
                    points.table[name].to_numpy()[mine],
                    axes[0],
                    title=f"{title} of {response} at the prediction points{suffix}",
                    label=response,
                    cmap=colours,
                )
            what = "the field, without the covariates" if has_covariates else response
            wm.plot.field(
                study.graph,
                along.reader(name, replicate),
                axes[-1],
                title=f"{title} of {what}{suffix}",
                label=response,
                cmap=colours,
                arrows=bool(tails),
                weights=next((one.weights for one in tails if one.weights is not None), None),
            )
            if len(sites) <= 2000:
                style = {"color": "white", "linewidths": 0.6, "size": 9}
                wm.plot.data(sites, None, axes[-1], network=False, **style)
                dots = axes[-1].collections[-1]
                place = {"loc": "upper right", "bbox_to_anchor": (1, -0.06), "frameon": False}
                axes[-1].legend([dots], ["measurement"], fontsize="small", **place)
        for column in panels.T:
            _share_colours(column)
        figure.savefig(folder / f"{name}.png", dpi=150, bbox_inches="tight")


def _in_full(fit: Fit, known: Bools, sites: Locations) -> Floats:
    """The mean and the variance, with NaN on the edges that are not `known`."""
    moments, usable = np.full((2, fit.n_replicates, len(sites)), np.nan), known[sites.edge]
    moments[:, :, usable] = np.reshape(fit.predict(sites[usable]), (2, fit.n_replicates, -1))
    return moments


class _AlongEdges:
    """Predicts once for all maps, since `plot.field` asks each of them for the same sites."""

    def __init__(self, predict: Any) -> None:
        self._predict = predict
        self._values: dict[str, Floats] = {}

    def reader(self, name: str, replicate: int) -> Any:
        def values_at(sites: Locations) -> Floats:
            if not self._values:
                mean, variance = map(np.atleast_2d, self._predict(sites))
                self._values = {"mean": mean, "sd": np.sqrt(variance)}
            return self._values[name][replicate]

        return values_at


def _share_colours(panels: Any) -> None:
    coloured = [art for ax in panels for art in ax.collections if np.size(art.get_array()) > 1]
    limits = [limit for art in coloured for limit in art.get_clim()]
    for art in coloured:
        art.set_clim(min(limits), max(limits))


def _figure(replicates: int, each: int) -> tuple[Any, Any]:
    """A figure, and its axes with one row of `each` for every replicate."""
    columns = min(replicates * each, 2)
    rows = math.ceil(replicates * each / columns)
    figure = optional("matplotlib.figure", "plot").Figure(
        figsize=(7.5 * columns, 6 * rows), layout="compressed"
    )
    axes = [figure.add_subplot(rows, columns, 1 + index) for index in range(replicates * each)]
    return figure, np.reshape(axes, (replicates, each))
