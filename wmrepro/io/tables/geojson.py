"""Features in JSON as their file has them. GDAL may sort, skip or reinterpret them in silence."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wmrepro._optional import optional

Reader = Callable[[bytes], pd.DataFrame]  # Lets GDAL read a document. The index holds its ids.
_POSITION = "position of the feature in its file"


class _Object(NamedTuple):
    """What matters here of a JSON object. `parts` counts those of a multi-part line.

    `key` is the id by which GDAL may sort a feature: its own, or else one among its properties.
    """

    type: Any
    id: Any
    key: Any
    parts: int
    features: Any


def _outline(members: dict[str, Any]) -> _Object:
    kind, lines, own = members.get("type"), members.get("coordinates"), members.get("id")
    parts = getattr(members.get("geometry"), "parts", 0)
    if kind == "MultiLineString" and isinstance(lines, list):
        parts = sum(map(bool, lines))
    key = own if isinstance(own, int) else getattr(members.get("properties"), "id", None)
    return _Object(kind, own, key, parts, members.get("features"))


def as_collection(sequence: bytes) -> bytes:
    """Turn a GeoJSON text sequence, which has one feature a record, into one document."""
    records = sequence.split(b"\x1e" if b"\x1e" in sequence else b"\n")
    features = b",".join(record for record in records if record.strip())
    return b'{"type": "FeatureCollection", "features": [' + features + b"]}"


def in_file_order(document: bytes, read: Reader) -> pd.DataFrame:
    """Read a copy of GeoJSON or Esri JSON with numbered features, and sort by that number."""
    content = _parsed(document)
    for position, feature in enumerate(content["features"]):
        if isinstance(feature, dict):
            member = (
                "attributes" if "attributes" in feature and "fields" in content else "properties"
            )
            own = feature.get(member)
            feature[member] = (own if isinstance(own, dict) else {}) | {_POSITION: position}
    if isinstance(content.get("fields"), list):
        content["fields"].append({"name": _POSITION, "type": "esriFieldTypeInteger"})
    frame = read(json.dumps(content, ensure_ascii=False).encode("utf-8", "surrogateescape"))
    return frame.sort_values(_POSITION).drop(columns=_POSITION) if _POSITION in frame else frame


def as_written(
    frame: pd.DataFrame, document: bytes, read: Reader, name: str, notes: list[str]
) -> pd.DataFrame:
    """Give what GDAL read of GeoJSON the file's order and ids, and a row for every feature."""
    try:
        features = _parsed(document, _outline).features
    except (ValueError, AttributeError, RecursionError):
        notes.append(f"{name} is not strict JSON, so features may have been skipped or reordered")
        return frame
    if not isinstance(features, list):
        return frame
    rows = [row for row, item in enumerate(features) if getattr(item, "type", None) == "Feature"]
    keys = [features[row].key for row in rows]
    if any(isinstance(key, int) for key in keys) and keys != frame.index.tolist():
        frame = in_file_order(document, read)
    if len(rows) != len(frame):
        if skipped := len(features) - len(frame):
            notes.append(f"malformed features skipped in {name}: {skipped:,}")
        return frame
    ids = [features[row].id for row in rows]
    if "id" not in frame and any(value is not None for value in ids):
        frame["id"] = pd.array(ids) if {*map(type, ids)} == {int, type(None)} else ids
    parts = optional("shapely").get_num_geometries(np.asarray(frame.geometry.array))
    if (lost := np.flatnonzero(parts < [features[row].parts for row in rows])).size:
        notes.append(
            f"features of {name} with a malformed part, which was skipped: {len(lost):,}, "
            f"the first in row {rows[lost[0]]} (from 0)"
        )
    if missing := sorted(set(range(len(features))) - set(rows)):
        notes.append(
            f'features of {name} that lack "type": "Feature", and count as empty rows: '
            f"{len(missing):,}, the first in row {missing[0]} (from 0)"
        )
        whole = {column: "Int64" for column, kind in frame.dtypes.items() if kind.kind == "i"}
        gdal_ids = pd.Series(frame.index, rows, dtype="Int64").reindex(range(len(features)))
        frame = frame.astype(whole).set_axis(rows).reindex(gdal_ids.index).set_axis(gdal_ids)
    return frame


def _parsed(document: bytes, hook: Any = None) -> Any:
    text = document.decode("utf-8-sig", "surrogateescape")
    return json.loads(text, object_hook=hook, strict=False)
