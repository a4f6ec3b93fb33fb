"""Finding the files of the traffic data, which belong to others and are not shipped."""

import hashlib
import os
from pathlib import Path

from wmrepro._optional import optional

BASE_URL = (
    "https://raw.githubusercontent.com/davidbolin/MetricGraph/"
    "bde8b5ad3cbbfaf217f884a6a2844479098c5cb0/examples/data.pems/"
)
SHA256 = {
    "E.csv": "84bf1157fff15e19bc5846e400a1dca1fba6e5fde93c1341a4e0b45b80c7027a",
    "PtE.csv": "f1fdcecf5c4ec320c3bf30c20e3f781f122e8f13baff4493c9ac5d636fe569e7",
    "Y.csv": "003c5deab8f551daff6dd8cbf7246076e97c55ef6468cfb5b53aa1e7cfc9d18d",
    "lines.dbf": "86fc74ff189e4454c36cb0e527fd67730592728200d37a723dada7ea25834d1d",
    "lines.shp": "7d8fa52bcb44775a77522bc1aa24312ec5fa37e3decc82e3f54c3b7204388a9c",
    "lines.shx": "40ec05c612b6906c374b4d8f34b47674e5d171a55a156c02648982223c312111",
}
TIMEOUT_SECONDS = 20


class DataUnavailableError(OSError):
    """The data are neither on this machine nor to be downloaded."""


def locate() -> Path:
    """The folder that holds all the files with the right checksums, after any download."""
    if named := os.environ.get("WMREPRO_DATA"):
        folder = Path(named).expanduser()
        if missing := _missing(folder):
            raise _unavailable(f"WMREPRO_DATA names {folder}, which lacks {', '.join(missing)}")
        return folder

    folder = Path(optional("pooch").os_cache("wmrepro")) / "traffic"
    for name in _missing(folder):
        if os.environ.get("WMREPRO_OFFLINE", "").lower() not in ("", "0", "false", "no"):
            raise _unavailable("WMREPRO_DATA is not set, and WMREPRO_OFFLINE forbids a download")
        _download(name, folder)
    return folder


def _missing(folder: Path) -> list[str]:
    """The files that `folder` lacks. One that is there with other contents is an error."""
    missing = []
    for name, expected in SHA256.items():
        path = folder / name
        if not path.is_file():
            missing.append(name)
        elif (found := hashlib.sha256(path.read_bytes()).hexdigest()) != expected:
            raise ValueError(
                f"{path} has the wrong checksum: its sha256 is {found}, not {expected}; "
                f"replace it with {BASE_URL}{name}"
            )
    return missing


def _download(name: str, folder: Path) -> None:
    pooch, url = optional("pooch"), BASE_URL + name
    try:
        pooch.retrieve(
            url,
            known_hash=f"sha256:{SHA256[name]}",
            fname=name,
            path=folder,
            downloader=pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS),
        )
    except OSError as error:  # The errors of `requests` are among these.
        raise _unavailable(f"downloading {name} failed ({type(error).__name__})") from error
    except ValueError as error:
        raise ValueError(f"{url} has the wrong checksum: {error}") from None


def _unavailable(reason: str) -> DataUnavailableError:
    return DataUnavailableError(
        f"The traffic data are not available: {reason}. To supply them, put "
        f"{', '.join(SHA256)} from {BASE_URL} in a folder and name it in WMREPRO_DATA, "
        "or allow the download by running online with WMREPRO_DATA and WMREPRO_OFFLINE unset."
    )
