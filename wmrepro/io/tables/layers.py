"""A table from a layer of any format that GDAL reads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wmrepro._errors import InputError, Message, Option
from wmrepro._numbers import may_be_rounded
from wmrepro._optional import optional
from wmrepro._tables import as_pandas
from wmrepro.io.tables import geojson
from wmrepro.io.tables.request import File, Request
from wmrepro.io.tables.table import Table

_UTF8_FORMATS = ".gpkg .sqlite .geojson .json .geojsonl .geojsons .fgb .gdb .kml .kmz .gml"
_OPEN_OPTIONS = {"GeoJSON": {"DATE_AS_STRING": "YES"}}  # GDAL takes 03/06/21 for a day in 2003.


def list_layers(path: Path, name: str) -> dict[str, str | None]:
    """The kind of shapes in each."""
    with _explained(path, name):
        return dict(optional("pyogrio").list_layers(path).tolist())


def read_layer(file: File, request: Request) -> Table:
    """In a format that prescribes UTF-8, an encoding serves only a file that breaks that rule."""
    with _explained(file.path, file.name) as remarks:
        found = None
        if request.encoding and file.path.suffix.lower() in _UTF8_FORMATS.split():
            with suppress(UnicodeError):
                found = _read(file, request, None)
        frame, notes = found or _read(file, request, request.encoding)
    table = Table.from_frame(frame, file.name, from_file=True)
    for note in (*notes, *dict.fromkeys(f"in {file.name}: {r.message}" for r in remarks)):
        table.warn(note)
    return table


def _read(file: File, request: Request, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the layer's rows, and notes on what could not be read."""
    info = optional("pyogrio").read_info(file.path, file.layer, encoding=encoding)
    request.admit(info["features"], file.name)
    driver, notes = info["driver"], list[str]()
    document = file.path.read_bytes() if "JSON" in driver else b""
    if driver == "GeoJSONSeq" and any(kind.startswith("datetime") for kind in info["dtypes"]):
        driver, document = "GeoJSON", geojson.as_collection(document)  # Its driver can keep text.
    read = partial(_features, driver=driver, encoding=encoding)
    frame = read(file.path, layer=file.layer) if driver == info["driver"] else read(document)
    if driver == "GeoJSON":
        frame = geojson.as_written(frame, document, read, file.name, notes)
    elif driver == "ESRIJSON":
        frame = geojson.in_file_order(document, read)
    # GDAL keeps a primary key apart from the columns. For points, its own numbering is no news.
    key = info["fid_column"] or "fid"
    taken = {name.casefold() for name in frame.columns}
    if key.casefold() not in taken and (key != "fid" or request.kind == "line"):
        frame[key] = frame.index
    return frame, notes


def _features(source: Path | bytes, driver: str, **options: Any) -> pd.DataFrame:
    """Read with pyogrio, and then read again the columns whose values it has altered."""
    pyogrio, _ = optional("pyogrio"), optional("geopandas")
    options |= _OPEN_OPTIONS.get(driver, {})
    # A line of one point is no geometry to GEOS; it then counts as an empty row.
    frame = pyogrio.read_dataframe(source, on_invalid="ignore", fid_as_index=True, **options)
    for name, values in list(frame.items()):
        alone = options | {"columns": [name], "read_geometry": False}
        if may_be_rounded(values):  # Whole numbers become floats beside a null.
            alone |= {"ADJUST_TYPE": "YES"} if driver == "ESRI Shapefile" else {}
            frame[name] = as_pandas(pyogrio.read_arrow(source, **alone)[1][name]).array
        elif str(getattr(values.dtype, "tz", None)) == "UTC":  # So do times with several offsets.
            written = pd.Series(pyogrio.raw.read(source, datetime_as_string=True, **alone)[3][0])
            if written.str.contains(r":.*[+-](?!00:?(?:00)?$)", na=False).any():
                frame[name] = written.array
    return frame


@contextmanager
def _explained(path: Path, name: str) -> Iterator[list[Any]]:
    """Gathers the driver's warnings, and turns its failures into one `ValueError`."""
    errors = optional("pyogrio.errors")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", RuntimeWarning)
            yield remarks
    except InputError:
        raise
    except (errors.DataSourceError, errors.DataLayerError, ValueError, LookupError) as error:
        reason = " ".join(str(error).split()).partition("; It might help")[0]
        reason = reason.replace(str(path), name)
        if path.suffix.lower() == ".shp" and not path.with_suffix(".shx").exists():
            reason = "its .shx file is missing; keep the .shp, .shx, .dbf and .prj files together"
        elif isinstance(error, errors.CRSError):
            advice = "; correct or remove it (a Shapefile has it in the .prj file), and give "
            reason = Message(f"its CRS is malformed ({reason})", advice, Option("crs"))
        raise InputError(f"{name} cannot be read: ", reason) from None
