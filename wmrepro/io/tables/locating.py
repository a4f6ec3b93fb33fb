"""From a path to the one table that is meant: in a file, a folder or an archive."""

import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import MappingProxyType

from wmrepro._errors import InputError, Option
from wmrepro.io.tables.layers import list_layers
from wmrepro.io.tables.request import CHOOSE_LAYER, File
from wmrepro.io.tables.text import COMPRESSED, read_bytes

_SUFFIXES = {
    "text": ".csv .tsv .tab .txt .dat .rdb .edges .edgelist",
    "workbook": ".xlsx .xlsm .xlsb .xls .ods",
    "parquet": ".parquet .geoparquet .pq",
    "graphml": ".graphml .xml",
    "layer": ".shp .gpkg .geojson .json .geojsonl .geojsons .fgb .gdb .kml .gml .sqlite .mif",
}
FORMATS = MappingProxyType(
    {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
)
"""A read-only dict from each known suffix of a file, such as ".gpkg", to its format.

The formats are "text", "workbook", "parquet", "graphml" and "layer", which is a GIS layer.
"""
_URL_MARKS = re.compile(r"[!;?#:\t\r\n]")  # Pyogrio reads a path as a URL.
_IN_SSN = {"line": "edges", "point": "sites"}


def format_of(path: Path) -> str | None:
    """By the suffix, under any such as ".gz". None where that does not tell."""
    inner = Path(path.stem) if path.suffix.lower() in COMPRESSED else path
    return FORMATS.get(inner.suffix.lower())


@contextmanager
def located(path: str | os.PathLike[str], kind: str, layer: str | None) -> Iterator[File]:
    """Of several layers, that whose shapes are of this `kind`: "line", "point" or "table".

    Whatever had to be unpacked or copied is there until the block ends.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the path of a file, not a {type(path).__name__}")
    given = Path(path).expanduser()
    if not given.exists():  # GDAL would also take a URL, and fetch it.
        raise FileNotFoundError(f"there is no file {os.fspath(path)}")
    with ExitStack() as scratch:
        yield _choose(given, _members(given, scratch), kind, layer, scratch)


def _folder(scratch: ExitStack) -> Path:
    """A new temporary folder, which lasts as long as `scratch`."""
    return Path(scratch.enter_context(TemporaryDirectory(prefix="wmrepro-")))


def _members(given: Path, scratch: ExitStack) -> dict[str, Path]:
    """The files that may hold a table, by the name that `layer=` knows them by."""
    root = given
    if given.suffix.lower() == ".zip" and given.is_file():
        try:
            with zipfile.ZipFile(given) as archive:
                for member in archive.infolist():  # Some programs on Windows write backslashes.
                    member.filename = member.filename.replace("\\", "/")
                archive.extractall(members=archive.infolist(), path=(root := _folder(scratch)))
        except NotImplementedError:  # GDAL knows more kinds of compression.
            return {given.stem: given}
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise ValueError(f"{given.name} cannot be unpacked: {error}") from None
    elif not given.is_dir() or format_of(given):
        return {given.stem: given}
    paths = sorted(_walk(root))
    if not paths:  # GDAL may still know the format, or else says why not.
        return {given.stem: given}
    stems = [path.stem for path in paths]
    return {
        path.stem if stems.count(path.stem) == 1 else path.relative_to(root).as_posix(): path
        for path in paths
    }


def _walk(folder: Path) -> Iterator[Path]:
    for path in folder.iterdir():
        if not path.name.startswith((".", "__MACOSX", "~$")) and path.suffix.lower() != ".xml":
            if format_of(path):
                yield path
            elif path.is_dir() and not path.is_symlink():
                yield from _walk(path)


def _choose(
    given: Path, members: dict[str, Path], kind: str, layer: str | None, scratch: ExitStack
) -> File:
    options: dict[str, tuple[File, str | None]] = {}
    unreadable: dict[str, ValueError] = {}
    for label, path in members.items():
        name = given.name if len(members) == 1 else f"{given.name}, layer {label}"
        try:
            file, layers = _opened(path, name, scratch)
        except ValueError as error:
            unreadable[label] = error
            continue
        if len(members) == 1 and file.format != "layer":
            named = path != given and str(layer).casefold() == label.casefold()
            if layer is not None and not named and file.format in ("text", "parquet"):
                raise InputError(f"{name} has no layers, so ", Option("layer"), " does not apply")
            return file._replace(layer=None if named else layer)
        for inner, shape in (layers or {label: None}).items():
            key = label if len(layers) < 2 and len(members) > 1 else inner
            options[f"{label}/{key}" if key in options else key] = (
                file._replace(layer=inner if layers else None),
                shape,
            )
    in_ssn = any(".ssn" in str(path).lower() for path in (given.name, *members.values()))
    if layer is None and in_ssn and _IN_SSN.get(kind) in (*options, *unreadable):
        layer = _IN_SSN[kind]
    for label, fault in unreadable.items():
        # Such a file matters if it could be the one that is meant. Most JSON files are not maps.
        is_candidate = layer is None and members[label].suffix.lower() != ".json"
        if is_candidate or not options or label.casefold() == str(layer).casefold():
            raise fault
    shapes = {key: shape for key, (_, shape) in options.items()}
    key = _suitable(shapes, kind, layer, given.name)
    name = given.name if len(options) == 1 else f"{given.name}, layer {key}"
    return options[key][0]._replace(name=name)


def _opened(path: Path, name: str, scratch: ExitStack) -> tuple[File, dict[str, str | None]]:
    """The file where its reader can open it, and the shapes of its layers."""
    known, packed = format_of(path), path.suffix.lower() in COMPRESSED and path.is_file()
    if known is None and path.is_file() and (packed or not path.suffix):
        known = "text"
    if packed and known not in ("text", "graphml"):
        unpacked = _folder(scratch) / _URL_MARKS.sub("_", path.stem)
        unpacked.write_bytes(read_bytes(path))
        path = unpacked
    if known not in ("layer", None):
        return File(path, name, known), {}
    readable = _renamed(path, scratch) if _URL_MARKS.search(str(path)[len(path.anchor) :]) else path
    try:
        return File(readable, name, "layer"), list_layers(readable, name)
    except ValueError:
        if known is None and path.is_file() and path.suffix.lower() not in (".zip", ".shx", ".prj"):
            return File(path, name, "text"), {}
        raise


def _renamed(path: Path, scratch: ExitStack) -> Path:
    """A copy under a harmless path, with the files that belong to it, as a Shapefile's do."""
    folder = _folder(scratch)
    for other in path.parent.iterdir():
        if other == path or (other.is_file() and other.stem == path.stem):
            copy = shutil.copytree if other.is_dir() else shutil.copyfile
            copy(other, folder / _URL_MARKS.sub("_", other.name))
    return folder / _URL_MARKS.sub("_", path.name)


def _suitable(layers: dict[str, str | None], kind: str, layer: str | None, name: str) -> str:
    listing = ", ".join(f"{key!r} ({shape or 'no geometry'})" for key, shape in layers.items())
    if layer is not None:
        found = [key for key in layers if key.casefold() == str(layer).casefold()]
        if not found:
            raise InputError(f"{name} has no layer {layer!r}; it has {listing}", option="layer")
        return layer if layer in found else found[0]
    suitable = [key for key, shape in layers.items() if kind in str(shape).lower()]
    suitable += [key for key, shape in layers.items() if shape == "Unknown"]
    suitable = suitable or [key for key, shape in layers.items() if shape is None] or list(layers)
    if len(suitable) != 1:
        raise InputError(f"{name} has the layers {listing or 'none'}", CHOOSE_LAYER)
    return suitable[0]
