"""Writing results: all or nothing, never over a file unasked, and with text kept as text."""

import argparse
import io
import re
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

from wmrepro._optional import optional

_RUNS_AS_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


class Terminated(BaseException):
    """SIGTERM, as an exception, so that files half written are removed on the way out."""


def add_output(parser: argparse.ArgumentParser, what: str) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="DIR", type=Path, help=f"write {what} into this folder")
    group.add_argument(
        "--overwrite", action="store_true", help="replace the files of an earlier run in DIR"
    )
    group.add_argument("--quiet", action="store_true", help="show no progress")
    return group


class Destination:
    """A folder for the files `names`, checked before any work is done."""

    def __init__(
        self, folder: Path, names: Sequence[str], overwrite: bool, inputs: Sequence[Path | None]
    ) -> None:
        self.folder, self._names, self._overwrite = folder, names, overwrite
        self._inputs = {path.resolve() for path in inputs if path is not None}
        self._check()
        with self._scratch():
            pass

    @contextmanager
    def files(self) -> Iterator[Path]:
        """A scratch folder, whose files move into place only if the block succeeds.

        They replace all of `names`, so that the results of two runs never mix.
        """
        with _terminable(), self._scratch() as scratch:
            staged = Path(scratch, "files")
            staged.mkdir()
            yield staged
            self._check()
            if not self.folder.exists():
                self.folder.parent.mkdir(parents=True, exist_ok=True)
                staged.rename(self.folder)
                return
            for name in self._names:
                if (staged / name).exists():
                    (staged / name).replace(self.folder / name)
                else:
                    (self.folder / name).unlink(missing_ok=True)

    def listing(self) -> str:
        names = [name for name in self._names if (self.folder / name).exists()]
        return f"Wrote to {self.folder}: {', '.join(names)}"

    def _scratch(self) -> TemporaryDirectory[str]:
        nearest = next(path for path in (self.folder, *self.folder.parents) if path.exists())
        if not nearest.is_dir():
            raise ValueError(f"--out must name a folder, but {nearest} is a file")
        try:
            return TemporaryDirectory(prefix=".wmrepro-", dir=nearest)
        except OSError as error:
            raise ValueError(f"cannot write into {nearest}: {error.strerror}") from None

    def _check(self) -> None:
        for path in (self.folder / name for name in self._names):
            if path.resolve() in self._inputs or path.is_dir():
                kind = "a folder" if path.is_dir() else "an input"
                raise ValueError(f"{path} is {kind}, and would be replaced; choose another --out")
            if path.exists() and not self._overwrite:
                raise ValueError(f"{path} exists; choose another --out, or add --overwrite")


def write_csv(table: Any, path: Path) -> None:
    """UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind not in "biufmM":
            safe[name] = column.astype(object).map(_as_text)
    safe.rename(columns=_as_text).to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")


def write_layer(table: Any, shapes: Any, crs: str | None, path: Path) -> None:
    """A GeoPackage, whose one layer has the file's name."""
    layer = optional("geopandas").GeoDataFrame(table, geometry=shapes, crs=crs)
    errors, content = optional("pyogrio.errors"), io.BytesIO()
    try:  # Pyogrio would read a path with "!" or ";" as a URL.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            layer.to_file(content, layer=path.stem, driver="GPKG")
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise OSError(f"cannot write {path.name}: {error}") from None
    path.write_bytes(content.getbuffer())


@contextmanager
def _terminable() -> Iterator[None]:
    """Only around writing: Python's handler would have to wait for a long compilation to end."""

    def stop(*_: Any) -> NoReturn:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and _RUNS_AS_FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
