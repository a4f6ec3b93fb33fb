"""Machine code on disk, in files that are named by a checksum of all that it was made from."""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

_SEAL = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """The folder that the user names, or else the package's own and then the user's cache."""
    if named := os.environ.get("WMREPRO_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(named) / "wmrepro-kernels"]
    found = [Path(__file__).parent / "__pycache__" / "kernels"]
    with suppress(RuntimeError):  # The user has no home.
        found.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "wmrepro")
    return found


def read(name: str) -> bytes | None:
    """Return the code, unless it is missing or damaged."""
    for folder in folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if content[:_SEAL] == _seal(name, content[_SEAL:]):
                return content[_SEAL:]
    return None


def write(name: str, code: bytes) -> bool:
    """Keep the code in the first folder that takes it, and return whether any did."""
    for folder in folders():
        partial = folder / f"{uuid.uuid4().hex}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_seal(name, code) + code)
            partial.replace(folder / name)
        except OSError:
            with suppress(OSError):
                partial.unlink()
        else:
            return True
    return False


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()
