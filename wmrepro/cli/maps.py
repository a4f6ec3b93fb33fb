"""The maps of `wmrepro fit`: the mean, the standard deviation, and a level's exceedance."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import wmrepro as wm
from wmrepro._arrays import Floats
from wmrepro._optional import optional
from wmrepro.cli.inputs import Study
from wmrepro.cli.predictions import Predictions, summaries
from wmrepro.graph import Locations
from wmrepro.inference.fit import Fit

MAPPED_REPLICATES = 4
MAP_FILES = ("mean.png", "sd.png", "exceedance.png")
_STYLES = {"mean": ("Mean", "viridis"), "sd": ("Standard deviation", "plasma")}


def write_maps(
    fit: Fit, study: Study, predictions: Predictions | None, threshold: float | None, folder: Path
) -> None:
    """Where covariates are unknown along the edges, these show the field alone."""
    along, (response, label) = _AlongEdges(fit, threshold), _named(fit)
    points = None if along.in_full else predictions
    link = fit._model.family and fit._model.family.link
    for name, (title, colours) in _STYLES.items():
        style = {"title": f"{title} of {response}", "label": label, "cmap": colours}
        style |= {"norm": "log"} if link == "log" else {}
        alone = {"title": f"{title} of the field, without the covariates", "cmap": colours}
        alone["label"] = f"{link} {label}" if link else label
        panels = [partial(_at_points, points, name, style)] if points else []
        panels.append(partial(along.draw, name, style if along.in_full else alone))
        _write(fit, study, panels, folder / f"{name}.png")
    if threshold is not None and (along.in_full or points):
        what = response if fit.integration else f"the mean of {response}"
        title = f"Probability that {what} exceeds {threshold:g}" + _per_length(fit)
        limits = {"title": title, "label": "probability", "cmap": "coolwarm", "vmin": 0, "vmax": 1}
        draw: Any = partial(_at_points, points) if points else along.draw
        _write(fit, study, [partial(draw, "exceedance", limits)], folder / "exceedance.png")


def _named(fit: Fit) -> tuple[str, str]:
    """What is mapped, for a title and for the scale of colours."""
    if fit.integration:
        return "the intensity", "events" + (_per_length(fit) or " per unit length")
    response = str(fit.formula).partition("~")[0].strip()
    if fit._regression.extras.trials is not None:
        response += " per trial"
    return response, response


def _per_length(fit: Fit) -> str:
    unit = fit.field.graph.unit
    return f" per {unit}" if fit.integration and unit else ""


def _write(fit: Fit, study: Study, drawers: list[Any], path: Path) -> None:
    """Each of `drawers` fills one panel for each replicate."""
    labels = None if study.replicate is None else study.labels(study.replicate)
    figure, panels = _figure(min(fit.n_replicates, MAPPED_REPLICATES), len(drawers))
    for replicate, axes in enumerate(panels):
        sites, suffix = study.measurements.sites, ""
        if fit.replicates is not None:
            label = fit.replicates[replicate]
            sites = sites[labels == label]
            suffix = f"\n{study.replicate} {label} ({replicate + 1} of {fit.n_replicates})"
        for draw, ax in zip(drawers, axes, strict=True):
            draw(ax, replicate, suffix, sites)
    for column in panels.T:
        _share_colours(column)
    figure.savefig(path, dpi=150, bbox_inches="tight")


def _at_points(
    points: Predictions, name: str, style: Any, ax: Any, replicate: int, suffix: str, _: Locations
) -> None:
    mine, title = points.replicates == replicate, f"{style['title']} at the prediction points"
    values = points.table[name].to_numpy()[mine]
    wm.plot.data(points.sites[mine], values, ax, **style | {"title": title + suffix})


class _AlongEdges:
    """Predicts once for all maps, since `plot.field` asks each of them for the same sites."""

    def __init__(self, fit: Fit, threshold: float | None) -> None:
        self._fit, self._threshold, self._known = fit, threshold, fit._inputs.known_edges()
        self.in_full = self._known is not None
        self._values: dict[str, Floats] = {}

    def draw(
        self, name: str, style: Any, ax: Any, replicate: int, suffix: str, measured: Locations
    ) -> None:
        fit = self._fit
        tails = [t.example for t in fit._model.fields if isinstance(t.example, wm.Directional)]
        wm.plot.field(
            measured.graph,
            lambda sites: self._at(sites)[name][replicate],
            ax,
            arrows=bool(tails),
            weights=next((one.weights for one in tails if one.weights is not None), None),
            **style | {"title": style["title"] + suffix},
        )
        if len(measured) <= 2000:
            dots = {"color": "white", "linewidths": 0.6, "size": 9}
            if fit.integration:  # A larger dot would hide the peak that its events make.
                dots = {"color": "black", "linewidths": 0, "size": 1.5}
            wm.plot.data(measured, None, ax, network=False, **dots)
            place = {"loc": "upper right", "bbox_to_anchor": (1, -0.06), "frameon": False}
            what = "event" if fit.integration else "measurement"
            ax.legend([ax.collections[-1]], [what], fontsize="small", **place)

    def _at(self, sites: Locations) -> dict[str, Floats]:
        """NaN on the edges where an attribute is not known."""
        if self._values:
            return self._values
        if self._known is None:
            mean, variance = map(np.atleast_2d, self._fit.predict_field(sites))
            self._values = {"mean": mean, "sd": np.sqrt(variance)}
            return self._values
        usable = self._known[sites.edge]
        for name, values in summaries(self._fit, sites[usable], None, self._threshold).items():
            self._values[name] = np.full((len(values), len(sites)), np.nan)
            self._values[name][:, usable] = values
        return self._values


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
