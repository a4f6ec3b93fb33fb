"""A table from a file of any supported format."""

import os
import warnings
from pathlib import Path
from typing import Any

from wmrepro._optional import optional
from wmrepro.tables.delimited import HeaderTest, read_csv
from wmrepro.tables.table import Table

_TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat", ".edges", ".edgelist", ".gz", "")
_PARQUET = (".parquet", ".geoparquet", ".pq")
_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".ods")


def existing(path: str | os.PathLike[str]) -> Path:
    """A file or folder on this machine. GDAL would also take a URL, and fetch it."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the path of a file, not a {type(path).__name__}")
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {os.fspath(path)}")
    return file


def read_table(
    path: Path,
    *,
    kind: str,
    layer: str | None,
    is_header: HeaderTest,
    expected: str,
    encoding: str | None,
    decimal: str | None,
) -> Table:
    """Of several layers, the one whose shapes are of this `kind`, "line" or "point", is read."""
    suffix = path.suffix.lower()
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    if suffix in _WORKBOOKS:
        raise ValueError(f"{path.name} is a workbook; save the sheet as CSV")
    plain = suffix in _TEXT and not path.is_dir()
    if layer is not None and (plain or suffix in _PARQUET):
        raise ValueError(f"{path.name} has no layers, so layer= does not apply")
    if plain:
        return read_csv(path, is_header, expected, encoding, decimal)
    table = _read_parquet(path) if suffix in _PARQUET else _read_layer(path, kind, layer, encoding)
    if not len(table):
        raise ValueError(f"{table.name} has no rows")
    table.decimal = decimal
    return table


def _read_parquet(path: Path) -> Table:
    arrow, parquet = optional("pyarrow"), optional("pyarrow.parquet")
    try:
        has_shapes = b"geo" in (parquet.ParquetDataset(path).schema.metadata or {})
        frame = optional("geopandas" if has_shapes else "pandas").read_parquet(path)
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise ValueError(f"{path.name} cannot be read as Parquet: {error}") from None
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return Table.from_frame(frame.reset_index(named) if named else frame, path.name, from_file=True)


def _read_layer(path: Path, kind: str, layer: str | None, encoding: str | None) -> Table:
    pyogrio, errors = optional("pyogrio"), optional("pyogrio.errors")
    optional("geopandas")
    failures = (errors.DataSourceError, errors.DataLayerError, UnicodeError, LookupError)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured .M. geometry types")
            layers = dict(pyogrio.list_layers(path).tolist())
            chosen = _choose(layers, kind, layer, path.name)
            # A line of one point is no geometry to GEOS; it then counts as an empty row.
            frame = pyogrio.read_dataframe(path, chosen, encoding=encoding, on_invalid="ignore")
    except failures as error:
        reason = " ".join(str(error).split()).partition("; It might help")[0]
        if path.suffix.lower() == ".shp" and not path.with_suffix(".shx").exists():
            reason = "its .shx file is missing; keep the .shp, .shx, .dbf and .prj files together"
        raise ValueError(f"{path.name} cannot be read: {reason}") from None
    name = path.name if len(layers) == 1 else f"{path.name}, layer {chosen}"
    return Table.from_frame(frame, name, from_file=True)


def _choose(layers: dict[str, Any], kind: str, layer: str | None, name: str) -> str:
    listing = ", ".join(f"{key!r} ({shape or 'no geometry'})" for key, shape in layers.items())
    if layer is not None:
        found = [key for key in layers if key.casefold() == str(layer).casefold()]
        if not found:
            raise ValueError(f"{name} has no layer {layer!r}; it has {listing}")
        return layer if layer in found else found[0]
    suitable = [key for key, shape in layers.items() if kind in str(shape).lower()]
    suitable += [key for key, shape in layers.items() if shape == "Unknown"]
    if len(suitable := suitable or list(layers)) != 1:
        raise ValueError(f"{name} has the layers {listing or 'none'}; choose one with layer=")
    return suitable[0]
