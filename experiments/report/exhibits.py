"""A finished figure or table, read back with its title and caption."""

import base64
from pathlib import Path
from typing import Any

from PIL import Image

FOLDED_FROM_ROWS = 30


def exhibit(path: Path) -> dict[str, Any]:
    """A figure from its PNG file, or a table from its Markdown file."""
    if path.suffix == ".png":
        with Image.open(path) as image:
            text, width = image.info, image.width / image.info["dpi"][0]
        return {
            "name": path.stem,
            "title": text["Title"],
            "caption": text["Description"],
            "inches": round(width, 2),
            "png": base64.b64encode(path.read_bytes()).decode(),
        }
    heading, _, body = path.read_text(encoding="utf-8").partition("\n")
    return {
        "name": path.stem,
        "title": heading.lstrip("# "),
        "markdown": body,
        "long": body.count("\n|") > FOLDED_FROM_ROWS,
    }
