"""map.html: the maps and the summary in one file, drawn by BokehJS with no network.

All that comes from the user's files travels as JSON, and `page.js` shows it only as text.
"""

import base64
import hashlib
import json
import textwrap
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib import colormaps
from numpy.typing import ArrayLike

from wmrepro._optional import optional
from wmrepro.graph import Locations
from wmrepro.plot.atlas.images import MARK
from wmrepro.plot.atlas.layers import Atlas, Dots

_HERE = Path(__file__).parent


def _library() -> Path:
    """Find Bokeh's script without importing Bokeh, which would take as long as a small fit."""
    spec = find_spec("bokeh")
    origin = (spec and spec.origin) or optional("bokeh", "plot").__file__
    return Path(origin).parent / "server" / "static" / "js" / "bokeh.min.js"


def write(atlas: Atlas, report: str, path: Path) -> None:
    scripts = [file.read_text(encoding="utf-8") for file in (_library(), _HERE / "page.js")]
    digests = (base64.b64encode(hashlib.sha256(one.encode()).digest()).decode() for one in scripts)
    content = json.dumps(_content(atlas) | {"report": _wrapped(report)}, allow_nan=False)
    text = Template((_HERE / "page.html").read_text(encoding="utf-8")).substitute(
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests),
        content=content.replace("<", "\\u003c"),
        library=scripts[0],
        script=scripts[1],
    )
    path.write_text(text, encoding="utf-8", newline="\n")


def _content(atlas: Atlas) -> dict[str, Any]:
    state, source, view = atlas.state, atlas.graph.source, atlas.view
    (_, start, step, _, _) = atlas.pieces
    along, arrays, known = atlas.along(atlas.middles), list[str](), dict[bytes, int]()

    def packed(values: ArrayLike | None, kind: str = "<f4") -> list[Any] | None:
        """Return the type of the values and their place in `arrays`, which has no duplicates."""
        if values is None:
            return None
        with np.errstate(over="ignore"):
            raw = np.ascontiguousarray(values, dtype=kind).tobytes()
        if raw not in known:
            known[raw] = len(arrays)
            arrays.append(base64.b64encode(raw).decode())
        return [kind[1:], known[raw]]

    def edges(sites: Locations) -> Any:
        names = sites.edge if source is None else source.positions(sites)[0]
        return (
            {"text": list(map(str, names))} if source and source.edge_id else packed(names, "<u4")
        )

    def dots(found: Dots | None) -> dict[str, Any] | None:
        if found is None or not len(found.sites):
            return None
        x, y = (packed(one, "<f8") for one in view.place(found.sites.coordinates()).T)
        rest = {"value": packed(found.values, "<f8"), "outside": packed(found.outside, "<u1")}
        return {"x": x, "y": y, "edge": edges(found.sites)} | rest

    layers = [
        {
            "title": ", ".join(one.title.splitlines()),
            "label": one.label,
            "palette": _palette(one.cmap),
            "logarithmic": one.logarithmic,
            "limits": one.limits,
            "along": packed(along[one.column][one.replicate] if one.column else None),
            "predicted": dots(one.predicted),
            "measured": dots(one.measured),
        }
        for one in sorted(atlas.layers, key=lambda layer: layer.replicate)
    ]
    ends = np.hstack([start, start + step]) - np.tile(view.low, 2)
    return {
        "title": state.formula or f"{state.model.title} fit",
        "noun": "measurement" if state.data.has_values else "event",
        "edgeName": (source and source.edge_id) or "edge",
        "axes": view.labels(),
        "low": view.low.tolist(),
        "aspect": view.aspect,
        "width": 1.3 * view.line_width(3.0),
        "mark": MARK,
        "ends": [packed(column) for column in ends.T],
        "edge": edges(atlas.middles),
        "outside": packed(along["extrapolates"][0] if "extrapolates" in along else None, "<u1"),
        "layers": layers,
        "arrays": arrays,
    }


def _wrapped(report: str) -> str:
    """Wrap the text to the width of the summary's table."""
    lines = report.splitlines()
    width = max([80, *(len(line) for line in lines if set(line) == {"="})])
    return "\n".join(textwrap.fill(line, width, subsequent_indent=" " * 6) for line in lines)


def _palette(name: str) -> list[str]:
    colours = colormaps[name](np.linspace(0, 1, 128), bytes=True)
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue, _ in colours.tolist()]
