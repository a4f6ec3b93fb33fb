"""The container: a zip file of one JSON document, and the arrays that it refers to."""

import io
import json
import os
import secrets
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wmrepro._arrays import require_memory
from wmrepro._version import __version__
from wmrepro.results.storage.values import decoded, encoded

FORMAT, VERSION = "wmrepro-fit", 3
_DOCUMENT = "fit.json"


def write(content: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """The file appears whole or not at all, and an earlier one stays until then.

    The content may name an earlier `version`, whose meaning it has.
    """
    target, arrays = Path(os.path.realpath(path)), dict[str, Any]()

    def keep(array: Any) -> str:
        arrays[name := f"arrays/{len(arrays)}.npy"] = array
        return name

    head = {"format": FORMAT, "version": VERSION, "wmrepro": __version__}
    text = json.dumps(head | encoded(content, keep), indent=1, allow_nan=False)
    scratch = target.with_name(f".wmrepro-{secrets.token_hex(8)}")
    try:
        with scratch.open("xb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_DOCUMENT, text)
                for name, array in arrays.items():
                    with archive.open(name, "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if scratch.exists():
            scratch.unlink()


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{path} is not a saved fit, as from fit.save or wmrepro fit --out")
        with unless_damaged(path):
            archive = zipfile.ZipFile(file)
        size = sum(member.file_size for member in archive.infolist())
        require_memory(size // 4, f"the fit in {path}", "open it on a larger machine")
        with unless_damaged(path):
            document = json.loads(archive.read(_DOCUMENT))
            if document["format"] != FORMAT or not document["version"] >= 1:
                raise ValueError("it names another format")
        if document["version"] > VERSION:
            raise ValueError(
                f"{path} has the format version {document['version']}, from wmrepro "
                f"{document.get('wmrepro')}, but this release reads versions up to {VERSION}; "
                "upgrade wmrepro"
            )
        with unless_damaged(path):  # Reading a member whole compares its checksum.
            return decoded(
                document, lambda name: np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            )


@contextmanager
def unless_damaged(path: str | os.PathLike[str]) -> Iterator[None]:
    """Damage can show as an error of any kind, from zip, JSON, NumPy or a constructor."""
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        reason = f"{error.args[0]} is missing" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"{path} is damaged, or is not a saved fit: {reason}") from error
