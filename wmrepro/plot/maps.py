"""Maps of a graph, of data on it and of a function along it, on Matplotlib axes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wmrepro._arrays import Floats, as_floats
from wmrepro._optional import optional
from wmrepro.graph import Locations, MetricGraph
from wmrepro.graph.frames import drawn_lines
from wmrepro.graph.geometry import Segments
from wmrepro.graph.locations import require_geometry, require_sites
from wmrepro.plot.flow import draw_arrows, widths
from wmrepro.plot.view import LITERAL, View, corners

DIVERGING = "coolwarm"  # Its middle shows on white.
UNOBSERVED = "0.88"  # The edges behind spans.
_MISSING = "0.75"
_POINTS_IN_A_PATH = 6000
_MAX_VECTOR_PIECES = 20_000


def graph(
    graph: MetricGraph,
    ax: Any = None,
    *,
    window: Sequence[float] | None = None,
    title: str | None = None,
    color: Any = "0.6",
    linewidth: float | None = None,
    vertices: bool = False,
    arrows: bool = False,
    weights: Any = None,
    **style: Any,
) -> Any:
    """Draw the edges of a graph, which must have coordinates.

    Args:
        graph: The `MetricGraph`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        window: The part to show, as (xmin, xmax, ymin, ymax) in the graph's coordinates.
        title: The title, which is shown as it is and never read as mathtext.
        color: The colour of the edges.
        linewidth: Their width in points. By default it suits the network.
        vertices: Whether to draw a dot at each vertex.
        arrows: Whether to show the edges' directions.
        weights: Weights as for `wm.Directional`. An edge's width grows with the root of its weight.
        **style: Further keywords for Matplotlib's `LineCollection`.

    Returns:
        The axes.
    """
    view = View(graph, window)
    ax = view.axes(ax, title)
    if arrows:
        draw_arrows(view, ax)
    _draw_edges(view, ax, color, linewidth, style, weights)
    if vertices:
        tips = require_geometry(graph, "draw a map").tips.reshape(-1, 2)
        points = view.place(tips[np.unique(graph.ends, return_index=True)[1]])
        points = points[view.holds(points)]
        ax.scatter(*points.T, s=_dot_area(len(points)) / 2, color="0.15", linewidths=0, zorder=2.5)
    return ax


def data(
    sites: Locations,
    values: ArrayLike | None = None,
    ax: Any = None,
    *,
    window: Sequence[float] | None = None,
    title: str | None = None,
    label: str | None = None,
    colorbar: bool = True,
    network: bool = True,
    cmap: Any = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    centred: bool = False,
    size: float | None = None,
    **style: Any,
) -> Any:
    """Draw sites as dots, or spans as lines, coloured by their values.

    Args:
        sites: The n `Locations` or `Spans`.
        values: One number for each site, where NaN is drawn in grey. By default all have one
            colour.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        window: The part to show, as (xmin, xmax, ymin, ymax) in the graph's coordinates.
        title: The title, which is shown as it is and never read as mathtext.
        label: The label of the colour bar, which is shown in the same way.
        colorbar: Whether to add a colour bar.
        network: Whether to draw the edges too. Turn it off for dots on top of `wm.plot.field`.
        cmap: A Matplotlib colour map, or its name.
        vmin: The value at the low end of the colours. The default is the smallest value.
        vmax: The value at the high end of the colours. The default is the largest value.
        centred: Whether to use diverging colours with zero in the middle, as for residuals.
        size: The area of a dot, or the width of a span's line. By default it suits the data.
        **style: Further keywords for Matplotlib's `scatter`, or for spans its `LineCollection`.

    Returns:
        The axes. The artist that carries the colours is `ax.collections[-1]`.
    """
    require_sites(sites)
    view = View(sites.graph, window)
    if sites.pieces is not None and len(sites):
        given = None if values is None else _one_each(values, len(sites), "values")
        ax = view.axes(ax, title)
        if network:
            _draw_edges(view, ax, UNOBSERVED, None, {})
        style = {"cmap": _colours(cmap, centred)} | style if given is not None else style
        lines = draw_spans(view, ax, segments_of(sites), given, size, style)
        if given is not None:
            lines.set_clim(*_limits(given, vmin, vmax, centred))
            lines.autoscale_None()
            if colorbar:
                add_colorbar(lines, ax, label)
        return ax
    points = view.place(sites.coordinates())
    shown = view.holds(points)
    defaults: dict[str, Any]
    if values is None:
        defaults = {} if "c" in style else {"color": "#0072B2"}
    else:
        colours = _one_each(values, len(sites), "values")[shown]
        defaults = {"c": colours, "cmap": _colours(cmap, centred)}
        defaults["vmin"], defaults["vmax"] = _limits(colours, vmin, vmax, centred)
        defaults["plotnonfinite"] = True
    count = int(shown.sum())
    defaults |= {
        "s": _dot_area(count) if size is None else size,
        "edgecolors": "0.15",
        "linewidths": 0.3 if count <= 2000 else 0.0,
        "zorder": 3,
        "rasterized": count > _MAX_VECTOR_PIECES,
    }
    ax = view.axes(ax, title)
    if network:
        _draw_edges(view, ax, "0.6", None, {})
    dots = ax.scatter(*points[shown].T, **_merged(defaults, style))
    if colorbar and values is not None:
        add_colorbar(dots, ax, label)
    return ax


def field(
    graph: MetricGraph,
    values_at: Callable[[Locations], ArrayLike],
    ax: Any = None,
    *,
    window: Sequence[float] | None = None,
    title: str | None = None,
    label: str | None = None,
    colorbar: bool = True,
    cmap: Any = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    centred: bool = False,
    linewidth: float | None = None,
    resolution: int = 600,
    arrows: bool = False,
    weights: Any = None,
    **style: Any,
) -> Any:
    """Colour the edges by a function of position, such as a fit's prediction.

    Args:
        graph: The `MetricGraph`, which must have coordinates.
        values_at: A function from `Locations` to one value for each, such as
            `lambda new: fit.predict(new)[0]`. It is called once, with the middles of all the pieces
            in the window, so it may draw a random sample.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        window: The part to show, as (xmin, xmax, ymin, ymax) in the graph's coordinates.
        title: The title, which is shown as it is and never read as mathtext.
        label: The label of the colour bar, which is shown in the same way.
        colorbar: Whether to add a colour bar.
        cmap: A Matplotlib colour map, or its name.
        vmin: The value at the low end of the colours. The default is the smallest value.
        vmax: The value at the high end of the colours. The default is the largest value.
        centred: Whether to use diverging colours with zero in the middle, as for residuals.
        linewidth: The width of the edges in points. By default it suits the network.
        resolution: The edges are cut into pieces no longer than the window's longer side divided by
            this number.
        arrows: Whether to show the edges' directions.
        weights: Weights as for `wm.Directional`. An edge's width grows with the root of its weight.
        **style: Further keywords for Matplotlib's `LineCollection`.

    Returns:
        The axes. The artist that carries the colours is `ax.collections[-1]`.

    Examples:
        >>> roads = wm.datasets.synthetic_traffic()
        >>> fit = wm.fit("speed ~ matern()", roads.sites, {"speed": roads.speeds[0]})
        >>> ax = wm.plot.field(roads.graph, lambda new: fit.predict(new)[0], label="mph")
        >>> ax.figure.savefig("speed.png")
    """
    if not callable(values_at):
        raise TypeError("values_at must be a function from Locations to one value for each site")
    view = View(graph, window)
    (edge, start, step, _, _), middles = view.pieces(resolution)
    values = _one_each(values_at(middles), len(middles), "the result of values_at")
    width = view.line_width(2.5) if linewidth is None else linewidth
    defaults = {
        "array": np.ma.masked_invalid(values),
        "cmap": _colours(cmap, centred),
        "linewidths": width if weights is None else width * widths(view, weights, edge),
        "capstyle": "round",
        "zorder": 2,
        "rasterized": len(edge) > _MAX_VECTOR_PIECES,
    }
    lines = _lines(np.stack([start, start + step], axis=1), _merged(defaults, style))
    lines.set_clim(*_limits(values, vmin, vmax, centred))
    lines.autoscale_None()
    ax = view.axes(ax, title)
    if arrows:
        draw_arrows(view, ax)
    ax.add_collection(lines, autolim=False)
    if colorbar:
        add_colorbar(lines, ax, label)
    return ax


def outline(window: Sequence[float], ax: Any, label: str | None = None) -> Any:
    """Mark the window of a detailed map on an overview map.

    Args:
        window: The rectangle, as (xmin, xmax, ymin, ymax) in the graph's coordinates.
        ax: The Matplotlib axes of the overview.
        label: Text to put above the rectangle's upper left corner.

    Returns:
        The axes.
    """
    low, high = corners(window)
    rectangle = optional("matplotlib.patches", "plot").Rectangle
    ax.add_patch(rectangle(low, *(high - low), fill=False, color="0.1", linewidth=0.8, zorder=4))
    if label is not None:
        corner = (low[0], high[1])
        ax.annotate(str(label), corner, (0, 2), textcoords="offset points", va="bottom", **LITERAL)
    return ax


def segments_of(spans: Locations) -> Segments:
    """Return the straight pieces of spans, where `line` is the position of the span."""
    row, lines = drawn_lines(spans)
    return lines.segments._replace(line=row[lines.segments.line])


def draw_spans(
    view: View, ax: Any, segments: Segments, values: Floats | None, width: float | None, style: Any
) -> Any:
    """Draw lines in the colours of their `values`, the later ones on top, and return the artist."""
    start = view.place(segments.start)
    defaults: dict[str, Any]
    defaults = {"colors": "#0072B2"} if values is None else {"array": values[segments.line]}
    defaults |= {"linewidths": view.line_width(2.5) if width is None else width}
    defaults |= {"capstyle": "round", "zorder": 3, "rasterized": len(start) > _MAX_VECTOR_PIECES}
    lines = _lines(np.stack([start, start + segments.step], axis=1), _merged(defaults, style))
    return ax.add_collection(lines, autolim=False)


def _draw_edges(
    view: View, ax: Any, color: Any, width: float | None, style: Any, weights: Any = None
) -> None:
    defaults: dict[str, Any] = {
        "colors": color,
        "linewidths": view.line_width(1.0) if width is None else width,
        "capstyle": "round",
        "joinstyle": "round",
        "snap": False,
        "zorder": 1,
        "rasterized": len(view.segments.line) > _MAX_VECTOR_PIECES,
    }
    if weights is None:  # Matplotlib's cost is for each path, so many strokes share one.
        points, chunk = view.strokes(), _POINTS_IN_A_PATH
        paths: Any = [points[at : at + chunk + 1] for at in range(0, len(points) - 1, chunk)]
    else:
        edge, start, step, _, _ = view.segments
        paths = np.stack([start, start + step], axis=1)
        defaults["linewidths"] *= 1.5 * widths(view, weights, edge)
    ax.add_collection(_lines(paths, _merged(defaults, style)), autolim=False)


def _lines(paths: Any, style: dict[str, Any]) -> Any:
    return optional("matplotlib.collections", "plot").LineCollection(paths, **style)


def _merged(defaults: dict[str, Any], style: dict[str, Any]) -> dict[str, Any]:
    """The caller's keywords over the defaults, whichever of Matplotlib's aliases they use."""
    aliases = {"lw": "linewidths", "linewidth": "linewidths", "edgecolor": "edgecolors"}
    return defaults | {aliases.get(name, name): value for name, value in style.items()}


def _one_each(values: Any, count: int, name: str) -> Floats:
    numbers = as_floats(values, name)
    if numbers.shape != (count,):
        raise ValueError(f"{name} must have shape ({count},), one a site, not {numbers.shape}")
    return numbers


def _limits(values: Floats, vmin: Any, vmax: Any, centred: bool) -> tuple[Any, Any]:
    if not centred:
        return vmin, vmax
    given = [abs(limit) for limit in (vmin, vmax) if limit is not None]
    largest = max(given or [np.abs(values[np.isfinite(values)]).max(initial=0.0)]) or 1.0
    return -largest, largest


def _colours(cmap: Any, centred: bool) -> Any:
    cmap = DIVERGING if centred and cmap == "viridis" else cmap
    return optional("matplotlib", "plot").colormaps.get_cmap(cmap).with_extremes(bad=_MISSING)


def _dot_area(count: int) -> float:
    return float(np.clip(6000 / max(count, 1), 1.0, 30.0))


def add_colorbar(artist: Any, ax: Any, label: str | None, **options: Any) -> None:
    bar = ax.figure.colorbar(artist, ax=ax, fraction=0.046, pad=0.03, **options)
    if hasattr(bar.formatter, "set_useOffset"):
        bar.formatter.set_useOffset(False)
    if label is not None:
        bar.set_label(str(label), **LITERAL)
