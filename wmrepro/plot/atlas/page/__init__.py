"""map.html: the maps, notes, ranking and summary in one file, drawn by BokehJS with no network.

All that comes from the user's files travels as JSON, and the scripts show it only as text.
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
import pandas as pd
from matplotlib import colormaps
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats
from wmrepro._optional import optional
from wmrepro.graph.snapping import map_unit
from wmrepro.graph.units import quantity
from wmrepro.plot.atlas.content import JUNCTIONS, Dots, Layer
from wmrepro.plot.atlas.events import RateUnit, junction_ranking, ranking
from wmrepro.plot.atlas.images import MARK
from wmrepro.plot.atlas.layers import Atlas
from wmrepro.plot.atlas.spans import ZERO, Strokes
from wmrepro.plot.atlas.ticks import ticks
from wmrepro.plot.flow import widths
from wmrepro.results.checks import inflated

_HERE = Path(__file__).parent
_PARTS = ("map.js", "page.js", "page.css", "page.html")
_RANKED = ("edge", "name", "outside", "rate", "low", "high", "events", "size")
_OF_JUNCTIONS = ("vertex", "arms", "name", "outside", "expected", "low", "high", "events", "degree")


def _library() -> Path:
    """Find Bokeh's script without importing Bokeh, which would take as long as a small fit."""
    spec = find_spec("bokeh")
    origin = (spec and spec.origin) or optional("bokeh", "plot").__file__
    return Path(origin).parent / "server" / "static" / "js" / "bokeh.min.js"


def write(
    atlas: Atlas,
    report: str,
    edges: pd.DataFrame | None,
    junctions: pd.DataFrame | None,
    path: Path,
) -> None:
    """Write the page. `edges` and `junctions` are tables of `Fit.expected_counts`, to be ranked."""
    library, drawing, controls, style, frame = (
        file.read_text(encoding="utf-8") for file in (_library(), *(_HERE / x for x in _PARTS))
    )
    scripts = [library, drawing + controls]
    digests = (base64.b64encode(hashlib.sha256(one.encode()).digest()).decode() for one in scripts)
    content = _content(atlas) | {"report": _wrapped(report), "rankings": _rankings(atlas, edges)}
    content["junctionRankings"] = _junction_rankings(atlas, junctions)
    text = Template(frame).substitute(
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests),
        content=json.dumps(content, allow_nan=False).replace("<", "\\u003c"),
        style=style,
        library=scripts[0],
        script=scripts[1],
    )
    path.write_text(text, encoding="utf-8", newline="\n")


def _content(atlas: Atlas) -> dict[str, Any]:
    state, graph, view = atlas.state, atlas.graph, atlas.view
    (edge, start, step, _, _), source = atlas.pieces, graph.source
    along, arrays, known = atlas.along, list[str](), dict[bytes, int]()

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

    def dots(found: Dots | None) -> dict[str, Any] | None:
        if found is None or not len(found.sites):
            return None
        x, y = (packed(one) for one in plane(view.place(found.sites.coordinates()) - view.low).T)
        rest = {"value": packed(found.values, "<f8"), "outside": packed(found.outside, "<u1")}
        rest |= {"edge": packed(found.sites.edge, "<u4"), "count": packed(found.counts, "<u4")}
        return {"x": x, "y": y, "side": packed(found.sides)} | rest

    def strokes(found: Strokes | None) -> dict[str, Any] | None:
        if found is None:
            return None
        line, start, step, _, _ = found.segments
        ends = np.hstack([plane(view.place(start) + way - view.low) for way in (0, step)])
        columns = dict(zip(("x0", "y0", "x1", "y1"), map(packed, ends.T), strict=True))
        columns |= {"value": packed(found.values[line]), "side": packed(found.sides[line])}
        columns |= {"edge": packed(found.edge[line], "<u4")}
        columns |= {"outside": packed(found.outside[line], "<u1")}
        return {"noun": found.noun, "columns": columns}

    def junctions(layer: Layer) -> dict[str, Any] | None:
        if layer.file != JUNCTIONS or layer.predicted is None:
            return None
        return {
            "area": packed(layer.point_areas()),
            "vertex": packed(layer.predicted.sites.vertex, "<u4"),
        }

    def plane(offsets: Floats) -> Floats:
        """Stretch offsets from the view's corner, so that east and north have one scale."""
        return offsets * (1, view.aspect)

    layers = [
        {
            "title": one.title,
            "frame": one.frame,
            "label": one.label,
            "palette": one.cmap,
            "logarithmic": one.logarithmic,
            "limits": one.limits,
            "ticks": list(ticks(*one.limits, one.logarithmic).items()),
            "along": packed(along[one.column][one.frame] if one.column else None),
            "outside": packed(along["extrapolates"][one.frame] if one.column else None, "<u1"),
            "predicted": dots(one.predicted),
            "measured": dots(one.measured),
            "noun": one.noun,
            "spans": strokes(one.strokes),
            "pointNoun": one.point_noun,
            "junctions": junctions(one),
        }
        for one in atlas.layers
    ]
    ends = np.hstack([plane(start - view.low), plane(start + step - view.low)])
    middles = graph.locations(np.arange(graph.n_edges), graph.lengths / 2)
    names = middles.edge if source is None else source.positions(middles)[0]
    has_ids = source is not None and source.edge_id
    return {
        "title": state.formula or f"{state.model.title} fit",
        "notes": list(state.notes),
        "omitted": atlas.notes,
        "frames": atlas.frames.titles,
        "palettes": {name: _palette(name) for name in sorted({one.cmap for one in atlas.layers})},
        "edgeName": (source and source.edge_id) or "edge",
        "names": {"text": list(map(str, names))} if has_ids else packed(names, "<u4"),
        "vertices": list(map(str, graph.vertex_ids)) if atlas.layers[0].file == JUNCTIONS else [],
        "axes": view.labels(),
        "low": view.low.tolist(),
        "aspect": view.aspect,
        "size": plane(view.high - view.low).tolist(),
        "ruler": _ruler(atlas),
        "rateUnit": atlas.rate_unit.name,
        "width": 1.3 * view.line_width(3.0),
        "arrows": atlas.arrows,
        "weights": atlas.weights,
        "widths": packed(widths(view, atlas.weights, edge) if atlas.weights else None),
        "mark": MARK,
        "zero": ZERO,
        "ends": [packed(column) for column in ends.T],
        "edge": packed(edge, "<u4"),
        "stretch": packed(atlas.stretches, "<u4"),
        "layers": layers,
        "arrays": arrays,
    }


def _ruler(atlas: Atlas) -> list[tuple[float, str]]:
    """Return the units for a scale bar, the larger first, each with its size as drawn."""
    view, graph = atlas.view, atlas.graph
    assert graph.geometry is not None
    factor, own = map_unit(graph)
    drawn = np.hypot(*(view.segments.step * (1, view.aspect)).T).sum()
    size = float(drawn / (factor * graph.geometry.lengths.sum())) if drawn else 0.0
    if own is None or not size:
        return []
    larger = RateUnit.of(own)
    return [(size * larger.factor, larger.name), (size, own)]


def _rankings(atlas: Atlas, counts: pd.DataFrame | None) -> list[Any]:
    """Return each frame's edges with the highest rates, as a list of rows."""
    if counts is None:
        return []
    counts, graph, found = counts.reset_index(), atlas.graph, []
    counts["outside"] = inflated(atlas.state, graph.locations(counts["edge"], counts["length"] / 2))
    for rows in atlas.frames.rows_of_counts(counts):
        top = ranking(graph, counts.iloc[rows])
        top["size"] = [quantity(float(f"{length:.3g}"), graph.unit) for length in top["length"]]
        found.append(_records(top.filter(_RANKED)))
    return found


def _junction_rankings(atlas: Atlas, counts: pd.DataFrame | None) -> list[Any]:
    """Return each frame's junctions with the largest expected counts, as a list of rows."""
    if counts is None:
        return []
    outside, counts = counts.attrs.get("extrapolates", []), counts.reset_index()
    counts["outside"] = counts["vertex"].isin(outside)
    each = (counts.iloc[rows] for rows in atlas.frames.rows_of_counts(counts))
    return [_records(junction_ranking(atlas.graph, one).filter(_OF_JUNCTIONS)) for one in each]


def _records(table: pd.DataFrame) -> list[Any]:
    numbers = table.select_dtypes(float)
    finite = numbers.astype(object).where(np.isfinite(numbers), None)
    return table.assign(**{str(name): x for name, x in finite.items()}).to_dict("records")


def _wrapped(report: str) -> str:
    """Wrap the text to the width of the summary's table."""
    lines = report.splitlines()
    width = max([80, *(len(line) for line in lines if set(line) == {"="})])
    return "\n".join(textwrap.fill(line, width, subsequent_indent=" " * 6) for line in lines)


def _palette(name: str) -> list[str]:
    colours = colormaps[name](np.linspace(0, 1, 128), bytes=True)
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue, _ in colours.tolist()]
