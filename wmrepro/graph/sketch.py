"""A graph in a notebook: its main facts, and a small drawing."""

import numpy as np

from wmrepro._html import card
from wmrepro.graph import crs as reference
from wmrepro.graph import units
from wmrepro.graph.geometry import Geometry
from wmrepro.graph.metric_graph import MetricGraph

_PIXELS, _MOST_STROKES = 280, 20_000


def graph_card(graph: MetricGraph) -> str:
    drawn = graph.geometry
    facts = {
        "vertices": f"{graph.n_vertices:,}",
        "edges": f"{graph.n_edges:,}",
        "components": f"{graph.n_components:,}",
        "length": units.quantity(graph.lengths.sum(), graph.unit),
        "coordinates": "none" if drawn is None else reference.crs_name(drawn.crs),
        "attributes": ", ".join(graph._columns[:12]) + ", ..." * (len(graph._columns) > 12),
    }
    title = "MetricGraph" + (f" from {graph.source.name}" if graph.source else "")
    shown = {name: value for name, value in facts.items() if value}
    return card(title, shown, picture="" if drawn is None else _drawing(drawn))


def _drawing(geometry: Geometry) -> str:
    """Strokes between whole pixels, of which a large network gets an even choice."""
    points = geometry.flattened(geometry.points) * (1, -1)
    points -= points.min(axis=0)
    pixels = 2 + np.rint(points * (_PIXELS / (points.max() or 1.0))).astype(np.int64)
    first = np.delete(np.arange(len(pixels)), geometry.offsets[1:] - 1)
    strokes = np.hstack([pixels[first], pixels[first + 1]])
    strokes = strokes[np.unique(strokes @ (1 << np.arange(0, 40, 10)), return_index=True)[1]]
    chosen = strokes[:: -(-len(strokes) // _MOST_STROKES)].tolist()
    path, (width, height) = "".join(f"M{a} {b} {c} {d}" for a, b, c, d in chosen), pixels.max(0) + 2
    return (
        f'<svg width="{width}" height="{height}"><path d="{path}" fill="none" stroke="#0072B2" '
        'stroke-linecap="round"/></svg>'
    )
