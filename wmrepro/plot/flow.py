"""A flow on a map: arrows for its direction, and widths for its weights."""

from typing import Any

import numpy as np

from wmrepro._arrays import Floats, Ints
from wmrepro.graph.flow import checked_weights
from wmrepro.graph.locations import require_geometry
from wmrepro.plot.view import View

_CELLS = 22  # Along the window's longer side. Each has at most one arrow.
_SHORTEST = 0.012  # of that side, for an edge with an arrow


def widths(view: View, weights: Any, edges: Ints) -> Floats:
    """Factors for the line widths of these edges. They grow as the root of the weight."""
    roots = np.sqrt(checked_weights(view.graph, weights))
    return 0.5 + 2.0 * roots[edges] / (roots[view.segments.line].max() or 1.0)


def draw_arrows(view: View, ax: Any) -> None:
    """On the longest edges in view that have a flow, at the middle of what is shown of each."""
    graph, segments = view.graph, view.segments
    sizes = np.bincount(segments.line, view.sizes(), graph.n_edges)
    if graph._undirected is not None:
        sizes[graph._undirected] = 0.0
    edges = np.argsort(-sizes, kind="stable")[: np.sum(sizes >= min(_SHORTEST, sizes.max() / 2))]
    edges = edges[sizes[edges] > 0]
    middles = np.bincount(segments.line, view.sizes() * (segments.begin + segments.end) / 2)
    middle, geometry = middles[edges] / sizes[edges], require_geometry(graph, "draw a map")
    reach = np.minimum(_SHORTEST / 2 / sizes[edges], 0.25)
    before, at, after = (
        view.place(geometry.interpolate(edges, np.clip(middle + side * reach, 0, 1)))
        for side in (-1, 0, 1)
    )
    scale = np.array([1.0, view.aspect])
    cells = np.floor((at - view.low) * scale * _CELLS / ((view.high - view.low) * scale).max())
    kept = np.unique(cells, axis=0, return_index=True)[1]
    kept = kept[view.holds(at[kept]) & (after != before).any(axis=1)[kept]]
    heading = (after - before)[kept] * scale
    heading /= np.hypot(*heading.T)[:, np.newaxis]
    head = {"width": 0.01, "headwidth": 6.5, "headlength": 8, "headaxislength": 6}
    size = {"units": "inches", "scale_units": "inches", "scale": 12.5, "pivot": "middle"}
    rim = {"edgecolor": "white", "linewidth": 0.3}
    ax.quiver(*at[kept].T, *heading.T, color="0.1", zorder=2.4, **head, **size, **rim)
