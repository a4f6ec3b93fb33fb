"""Writing results: all or nothing, and never over a file unasked."""

import argparse
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn

from wmrepro._progress import paused


class Terminated(BaseException):
    """SIGTERM, as an exception, so that files half written are removed on the way out."""


class Destination:
    """The folder --out for the files `names`, checked before any work is done."""

    @classmethod
    def of(cls, arguments: argparse.Namespace, names: Sequence[str]) -> "Destination | None":
        return None if arguments.out is None else cls(arguments, names)

    def __init__(self, arguments: argparse.Namespace, names: Sequence[str]) -> None:
        self.folder, self._names, self._overwrite = arguments.out, names, arguments.overwrite
        inputs = (getattr(arguments, name, None) for name in ("network", "data", "fit", "predict"))
        self._inputs = {path.resolve() for path in inputs if path is not None}
        self._check()
        with self._scratch():
            pass

    @contextmanager
    def files(self) -> Iterator[Path]:
        """Yield a scratch folder, whose files move into place and are listed if the block succeeds.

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
            else:
                for name in self._names:
                    if (staged / name).exists():
                        (staged / name).replace(self.folder / name)
                    else:
                        (self.folder / name).unlink(missing_ok=True)
        names = [name for name in self._names if (self.folder / name).exists()]
        with paused():
            print(f"Wrote to {self.folder}: {', '.join(names)}")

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


@contextmanager
def _terminable() -> Iterator[None]:
    """Catch SIGTERM. This is only for writing, as a handler would wait for a compilation to end."""

    def stop(*_: object) -> NoReturn:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
