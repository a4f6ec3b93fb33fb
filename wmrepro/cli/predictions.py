"""The predictions of `wmrepro fit`, as a table and as a layer of points."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._labels import Levels, spelled
from wmrepro._optional import optional
from wmrepro.cli.output import write_csv, write_layer
from wmrepro.graph import Locations
from wmrepro.inference.fit import Fit
from wmrepro.inference.prediction import exceedance

_RESERVED = ("fid", "geom", "geometry")


class Predictions(NamedTuple):
    """`table` has one row for each of `sites`; `replicates` numbers each row's replicate."""

    table: Any
    sites: Locations
    replicates: Any


def predict(
    fit: Fit,
    targets: Any,
    replicate: str | None,
    first_edge: int,
    level: float | None,
    threshold: float | None,
) -> Predictions:
    """Each target for the replicate that its row names, or else for every replicate.

    A `level` adds intervals.
    """
    found = summaries(fit, targets.sites, targets.table, threshold)
    if fit.replicates is not None and replicate in targets.table:
        rows = np.arange(len(targets))
        labels = targets.table[replicate]
        which = Levels(map(spelled, fit.replicates)).find(labels)
        if (unknown := np.flatnonzero(which < 0)).size:
            raise ValueError(
                f"{replicate} is {spelled(labels.iloc[unknown[0]])!r} at site {unknown[0]}, "
                "but no measurement belongs to that replicate"
            )
    else:
        which, rows = np.divmod(np.arange(found["mean"].size), len(targets))
    sites = targets.sites[rows]
    results: dict[str, Any] = {"row": targets.rows[rows]}
    if fit.replicates is not None:
        results["replicate"] = fit.replicates[which]
    results |= positions(sites, first_edge)
    results |= {name: values[which, rows] for name, values in found.items()}
    if level is not None:
        for suffix, noise in [("", False), ("_with_noise", True)][: 1 if fit.integration else 2]:
            ends = fit.predict_interval(
                targets.sites, data=targets.table, noise=noise, level=level, scale="response"
            )
            for name, end in zip(("low", "high"), ends, strict=True):
                results[name + suffix] = np.atleast_2d(end)[which, rows]
    return Predictions(with_columns(results, targets.table.iloc[rows]), sites, which)


def write_predictions(predictions: Predictions, folder: Path) -> None:
    table, geometry = predictions.table, predictions.sites.graph.geometry
    write_csv(table, folder / "predictions.csv")
    if geometry is not None:
        points = optional("geopandas").points_from_xy(table["x"], table["y"])
        write_layer(table, points, geometry.crs, folder / "predictions.gpkg")


def with_columns(results: dict[str, Any], table: Any) -> Any:
    """A DataFrame of the results, and then of the user's `table`, under names that are free."""
    results, taken = dict(results), {*results, *_RESERVED}
    for label, column in table.items():
        name = str(label)
        while name.lower() in taken:
            name = f"input_{name}"
        taken.add(name.lower())
        results[name] = (column.astype("string") if column.dtype.kind in "mc" else column).array
    return optional("pandas").DataFrame(results)


def positions(sites: Locations, first_edge: int) -> dict[str, Any]:
    source = sites.graph.source
    edge, distance = (sites.edge, sites.distance) if source is None else source.positions(sites)
    if source is None or source.ids is None:
        edge = edge + first_edge
    columns = {"edge": edge, "distance": distance}
    if sites.graph.geometry is not None:
        columns["x"], columns["y"] = sites.coordinates().T
    return columns


def summaries(fit: Fit, sites: Locations, data: Any, threshold: float | None) -> dict[str, Floats]:
    """By the name of their column, each (replicates, len(sites))."""
    centre, spread = fit.predict(sites, data=data)
    if (family := fit._model.family) is None:
        found = {"mean": centre, "sd": spread, "sd_with_noise": spread + fit.sigma**2}
    else:
        predictor = centre.ravel(), spread.ravel()
        found = dict(zip(("mean", "sd"), family.moments(*predictor), strict=True))
        if not fit.integration:
            found["sd_with_noise"] = family.observed_moments(*predictor, 1.0, fit.sigma)[1]
        found |= {"predictor": centre, "sd_of_predictor": spread}
    found = {name: np.sqrt(x) if name.startswith("sd") else x for name, x in found.items()}
    if threshold is not None:
        found["exceedance"] = exceedance(centre, spread, threshold, family)
    return {name: x.reshape(fit.n_replicates, len(sites)) for name, x in found.items()}
