"""From the bytes of a text file to its text."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path

from wmrepro._errors import InputError, Option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
COMPRESSED = (".gz", ".bz2", ".xz")
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[bytes], bytes]]] = {
    "gzip": (rb"\x1f\x8b", gzip.decompress),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.decompress),
    "xz": (rb"\xfd7zXZ", lzma.decompress),
}
_OTHER_ARCHIVES = {
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "tar": rb"(?s).{256}\x00ustar",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is compressed."""
    raw = path.read_bytes()
    for kind, (start, decompress) in _COMPRESSIONS.items():
        if re.match(start, raw):
            try:
                raw = decompress(raw)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"{path.name} is a damaged {kind} file: {error}") from None
    for kind, start in _OTHER_ARCHIVES.items():
        if re.match(start, raw):
            raise ValueError(f"{path.name} is a {kind} archive; unpack it, and give its content")
    return raw


def read_text(path: Path, encoding: str | None) -> str:
    """A byte-order mark decides, and then `encoding`. A legacy code page is never guessed."""
    raw = read_bytes(path)
    if raw.startswith(_WORKBOOKS):
        raise ValueError(
            f"{path.name} is a workbook or an archive, not text; name it .xlsx or .zip"
        )
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    codec = marked or encoding or _unmarked(raw)
    try:
        text = raw.decode(codec)
    except LookupError:
        raise ValueError(f'the encoding {encoding!r} is not known; one is "cp1252"') from None
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(codec, "replace")
        line = len(re.findall(r"\r\n?|\n", before)) + 1
        raise InputError(
            f"line {line} of {path.name} is not {codec.upper()} text (it has the byte "
            f"0x{error.object[error.start]:02X}); save the file as UTF-8, or name its encoding: "
            "Excel in western Europe and the Americas writes ",
            Option("encoding", "cp1252"),
        ) from None
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError(f"{path.name} is not {codec.upper()} text; save it as CSV in UTF-8")
    return normalised(text)


def normalised(text: str) -> str:
    """Without invisible marks, and with one spelling of each accented letter."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))


def _unmarked(raw: bytes) -> str:
    """UTF-16 shows itself by a zero byte in most characters."""
    start = raw[:2000]
    for offset, codec in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return codec
    return "utf-8"
