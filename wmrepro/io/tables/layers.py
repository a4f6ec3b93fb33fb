"""A table from a layer of any format that GDAL reads."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wmrepro._optional import optional
from wmrepro.io.tables.request import File, Request
from wmrepro.io.tables.table import Table


def list_layers(path: Path, name: str) -> dict[str, str | None]:
    """The kind of shapes in each."""
    with _explained(path, name):
        return dict(optional("pyogrio").list_layers(path).tolist())


def read_layer(file: File, request: Request) -> Table:
    pyogrio, _ = optional("pyogrio"), optional("geopandas")
    with _explained(file.path, file.name) as remarks:
        info = pyogrio.read_info(file.path, file.layer, encoding=request.encoding)
        request.admit(info["features"], file.name)
        # A line of one point is no geometry to GEOS; it then counts as an empty row.
        frame = pyogrio.read_dataframe(
            file.path, file.layer, encoding=request.encoding, on_invalid="ignore", fid_as_index=True
        )
    # GDAL keeps a primary key apart from the columns. For points, its own numbering is no news.
    key = info["fid_column"] or "fid"
    taken = {name.casefold() for name in frame.columns}
    if key.casefold() not in taken and (key != "fid" or request.kind == "line"):
        frame[key] = frame.index
    frame, notes = frame.reset_index(drop=True), list[str]()
    if info["driver"] == "GeoJSON":
        frame = _as_written(frame, file, notes)
    table = Table.from_frame(frame, file.name, from_file=True)
    for note in (*notes, *dict.fromkeys(f"in {file.name}: {r.message}" for r in remarks)):
        table.warn(note)
    return table


@contextmanager
def _explained(path: Path, name: str) -> Iterator[list[Any]]:
    """Gathers the driver's warnings, and turns its failures into one `ValueError`."""
    errors = optional("pyogrio.errors")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", RuntimeWarning)
            yield remarks
    except (errors.DataSourceError, errors.DataLayerError, UnicodeError, LookupError) as error:
        reason = " ".join(str(error).split()).partition("; It might help")[0]
        if path.suffix.lower() == ".shp" and not path.with_suffix(".shx").exists():
            reason = "its .shx file is missing; keep the .shp, .shx, .dbf and .prj files together"
        raise ValueError(f"{name} cannot be read: {reason.replace(str(path), name)}") from None


class _Object(NamedTuple):
    """What matters here of a JSON object. `parts` counts those of a multi-part line."""

    type: Any
    id: Any
    parts: int
    features: Any


def _outline(members: dict[str, Any]) -> _Object:
    kind, lines = members.get("type"), members.get("coordinates")
    parts = getattr(members.get("geometry"), "parts", 0)
    if kind == "MultiLineString" and isinstance(lines, list):
        parts = sum(map(bool, lines))
    return _Object(kind, members.get("id"), parts, members.get("features"))


def _as_written(frame: pd.DataFrame, file: File, notes: list[str]) -> pd.DataFrame:
    """GDAL passes over malformed features and parts of GeoJSON in silence, and drops their ids."""
    text = file.path.read_bytes().decode("utf-8-sig", "replace")
    try:
        features = json.loads(text, object_hook=_outline, strict=False).features
    except (ValueError, AttributeError, RecursionError):
        notes.append(f"{file.name} is not strict JSON, so features may have been skipped")
        return frame
    if not isinstance(features, list):
        return frame
    rows = [row for row, item in enumerate(features) if getattr(item, "type", None) == "Feature"]
    if len(rows) != len(frame):
        if skipped := len(features) - len(frame):
            notes.append(f"malformed features skipped in {file.name}: {skipped:,}")
        return frame
    ids = [features[row].id for row in rows]
    if "id" not in frame and any(value is not None for value in ids):
        frame["id"] = ids
    read = optional("shapely").get_num_geometries(np.asarray(frame.geometry.array))
    if (lost := np.flatnonzero(read < [features[row].parts for row in rows])).size:
        notes.append(
            f"features of {file.name} with a malformed part, which was skipped: {len(lost):,}, "
            f"the first in row {rows[lost[0]]} (from 0)"
        )
    if missing := sorted(set(range(len(features))) - set(rows)):
        notes.append(
            f'features of {file.name} that lack "type": "Feature", and count as empty rows: '
            f"{len(missing):,}, the first in row {missing[0]} (from 0)"
        )
        whole = {name: "Int64" for name, kind in frame.dtypes.items() if kind.kind == "i"}
        frame = frame.astype(whole).set_axis(rows).reindex(range(len(features)))
    return frame
