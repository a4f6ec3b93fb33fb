"""The predictions of `wmrepro fit`, as a table and as a layer of points."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wmrepro._arrays import Floats
from wmrepro._labels import Levels, spelled
from wmrepro._optional import optional
from wmrepro.cli.output import write_csv
from wmrepro.graph import Locations
from wmrepro.inference.fit import Fit

_RESERVED = ("fid", "geom", "geometry")


class Predictions(NamedTuple):
    """`table` has one row for each of `sites`; `replicates` numbers each row's replicate."""

    table: Any
    sites: Locations
    replicates: Any


def predict(
    fit: Fit, targets: Any, replicate: str | None, first_edge: int, level: float | None
) -> Predictions:
    """Each target for the replicate that its row names, or else for every replicate.

    A `level` adds intervals.
    """
    mean, variance = map(np.atleast_2d, fit.predict(targets.sites, data=targets.table))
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
        which, rows = np.divmod(np.arange(mean.size), len(targets))
    sites = targets.sites[rows]
    results: dict[str, Any] = {"row": targets.rows[rows]}
    if fit.replicates is not None:
        results["replicate"] = fit.replicates[which]
    results |= _positions(sites, first_edge)
    results |= _moments(mean[which, rows], variance[which, rows], fit.sigma)
    if level is not None:
        for suffix, noise in (("", False), ("_with_noise", True)):
            ends = fit.predict_interval(targets.sites, data=targets.table, noise=noise, level=level)
            for name, end in zip(("low", "high"), ends, strict=True):
                results[name + suffix] = np.atleast_2d(end)[which, rows]

    taken = {*results, *_RESERVED}
    for name, column in targets.table.iloc[rows].items():
        while name.lower() in taken:
            name = f"input_{name}"
        taken.add(name.lower())
        results[name] = (column.astype("string") if column.dtype.kind in "mc" else column).array
    return Predictions(optional("pandas").DataFrame(results), sites, which)


def write_predictions(predictions: Predictions, folder: Path) -> None:
    table, geometry = predictions.table, predictions.sites.graph.geometry
    write_csv(table, folder / "predictions.csv")
    if geometry is not None:
        geopandas = optional("geopandas")
        points = geopandas.points_from_xy(table["x"], table["y"])
        layer = geopandas.GeoDataFrame(table, geometry=points, crs=geometry.crs)
        errors, content = optional("pyogrio.errors"), io.BytesIO()
        try:  # Pyogrio would read a path with "!" or ";" as a URL.
            layer.to_file(content, layer="predictions", driver="GPKG")
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise OSError(f"cannot write predictions.gpkg: {error}") from None
        (folder / "predictions.gpkg").write_bytes(content.getbuffer())


def _positions(sites: Locations, first_edge: int) -> dict[str, Any]:
    source = sites.graph.source
    edge, distance = (sites.edge, sites.distance) if source is None else source.positions(sites)
    if source is None or source.ids is None:
        edge = edge + first_edge
    columns = {"edge": edge, "distance": distance}
    if sites.graph.geometry is not None:
        columns["x"], columns["y"] = sites.coordinates().T
    return columns


def _moments(mean: Floats, variance: Floats, sigma: float) -> dict[str, Floats]:
    return {"mean": mean, "sd": np.sqrt(variance), "sd_with_noise": np.sqrt(variance + sigma**2)}
