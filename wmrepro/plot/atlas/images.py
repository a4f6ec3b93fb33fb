"""The maps as pictures: the mean, the standard deviation, and a level's exceedance."""

import math
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from wmrepro._arrays import Floats, Ints
from wmrepro._limits import signs
from wmrepro.graph import Locations
from wmrepro.plot import maps
from wmrepro.plot.atlas.content import Dots, Layer
from wmrepro.plot.atlas.events import ring_key
from wmrepro.plot.atlas.frames import PICTURED
from wmrepro.plot.atlas.layers import RESOLUTION, Atlas
from wmrepro.plot.atlas.spans import LIMITED, ZERO, Strokes
from wmrepro.plot.atlas.ticks import ticks
from wmrepro.plot.view import LIMITS, LITERAL
from wmrepro.results.periods import evenly

MARK = "#F6C4F2"  # Behind what extrapolates. None of the scales has this colour.

# In inches. A layout engine would take longer than a small fit.
_LARGEST, _BEFORE, _AFTER, _BAR = np.array([6.0, 5.4]), np.array([1.25, 1.15]), (1.45, 0.75), 0.18
_LEAST_WIDTH, _LETTERS_AN_INCH, _LETTERS_IN_A_KEY = 4.5, 10, 65
_LARGEST_RING = 900  # In square points.

Style = dict[str, Any]  # Keywords for Matplotlib.
Clip = Callable[[Floats], Floats]


def write_images(atlas: Atlas, folder: Path) -> None:
    extent = (atlas.view.high - atlas.view.low) * (1, atlas.view.aspect)
    size = extent * (_LARGEST / extent).min()
    cell = np.maximum(size, (_LEAST_WIDTH, 2.0)) + _BEFORE + _AFTER
    for name in dict.fromkeys(layer.file for layer in atlas.layers):
        layers = [layer for layer in atlas.layers if layer.file == name]
        frames = np.unique([layer.frame for layer in layers])
        layers = [one for one in layers if one.frame in frames[evenly(len(frames), PICTURED)]]
        columns = 3 if len(layers) == 3 else min(len(layers), 2)
        rows = math.ceil(len(layers) / columns)
        whole = np.tile(cell * (columns, rows), 2)
        figure = Figure(figsize=tuple(whole[:2]))
        for place, layer in enumerate(layers):
            corner = cell * (place % columns, rows - 1 - place // columns) + _BEFORE
            corner[0] += (cell - _BEFORE - _AFTER - size)[0] / 2
            ax = figure.add_axes(tuple([*corner, *size] / whole))
            beside = [corner[0] + size[0] + _BAR, corner[1], _BAR, max(size[1], 2.0)]
            width = int(_LETTERS_AN_INCH * (cell[0] - 1))
            lines = filter(None, (layer.title, atlas.frames.titles[layer.frame]))
            title = "\n".join(textwrap.fill(line, width) for line in lines)
            _draw(atlas, layer._replace(title=title), ax, figure.add_axes(tuple(beside / whole)))
        figure.savefig(folder / f"{name}.png", dpi=150, pil_kwargs={"compress_level": 2})


def _draw(atlas: Atlas, layer: Layer, ax: Axes, beside: Axes) -> None:
    (low, high), key = layer.limits, dict[str, Any]()
    colours: Style = {"cmap": layer.cmap, "vmin": low, "vmax": high, "colorbar": False}
    colours |= {"norm": "log"} if layer.logarithmic else {}
    drawn: list[Floats] = []

    def clipped(values: Floats) -> Floats:
        drawn.append(values[values > 0] if layer.logarithmic else values)
        return np.clip(values, low, high)

    def at(sites: Locations) -> Floats:
        if atlas.along["extrapolates"][layer.frame].any():
            key["extrapolates; left out of the scale"] = _casing(atlas, layer.frame, ax)
        drawn.append(values := atlas.along[str(layer.column)][layer.frame, atlas.stretch_of(sites)])
        return np.clip(values, low, high)

    flow: Style = {"arrows": atlas.arrows, "weights": atlas.weights}
    if layer.column:
        maps.field(atlas.graph, at, ax, title=layer.title, **flow, **colours)
    else:
        flow |= {"color": maps.UNOBSERVED} if layer.strokes else {}
        maps.graph(atlas.graph, ax, title=layer.title, **flow)
    if layer.strokes:
        key |= _spans(atlas, layer, layer.strokes, ax, clipped)
    if (points := layer.predicted) is not None and not layer.column:
        size = float(np.clip(4000 / len(points.sites), 1.5, 24 / layer.point_areas().max() ** 0.5))
        for marked in np.unique(outside := np.asarray(points.outside)):
            style: Style = {"marker": "^" if marked else "o"}
            if marked:
                behind: Style = {"color": MARK, "linewidths": 0, "size": 4.5 * size, "zorder": 0.5}
                maps.data(points.sites[outside], None, ax, network=False, **behind)
            areas = layer.point_areas()[outside == marked] if not marked else 1.5
            style |= {"network": False, "s": size * areas}
            values = clipped(np.asarray(points.values)[outside == marked])
            maps.data(points.sites[outside == marked], values, ax, **colours, **style)
            name = layer.point_noun + " that extrapolates" * bool(marked)
            key[name] = _symbol(style["marker"])
    if (measured := layer.measured) is not None and len(measured.sites):
        key |= _measurements(layer, measured, ax, colours, clipped)

    scale = (LogNorm if layer.logarithmic else Normalize)(low, high)
    below, above = any((x < low).any() for x in drawn), any((x > high).any() for x in drawn)
    mappable = ScalarMappable(scale, layer.cmap)
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    maps.add_colorbar(mappable, ax, layer.label, cax=beside, extend=extend)
    marks = ticks(low, high, layer.logarithmic)
    beside.set_yticks(list(marks), marks.values())
    beside.minorticks_off()
    if atlas.arrows:
        wider = f"; wider with more {atlas.weights}" if atlas.weights else ""
        key[f"flow{wider}"] = Line2D([], [], color="0.1", marker=">", markersize=4, linewidth=0.8)
    if key:
        under = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
        place: Style = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        place["ncols"] = len(key) if len("".join(key)) < _LETTERS_IN_A_KEY else -(-len(key) // 2)
        legend = ax.legend(key.values(), key, fontsize="small", frameon=False, **place)
        for text in legend.get_texts():
            text.set(**LITERAL)


def _measurements(
    layer: Layer, dots: Dots, ax: Axes, colours: Style, clipped: Clip
) -> dict[str, Artist]:
    if dots.counts is not None:
        return _events(dots.sites, dots.counts, ax)
    style: Style = {"marker": "D", "network": False, "zorder": 3.5}
    if dots.values is None:
        maps.data(dots.sites, None, ax, color="white", linewidths=0.6, size=7, **style)
        return {layer.noun: _symbol("D")}
    size, key = float(np.clip(4000 / len(dots.sites), 1.5, 26)), dict[str, Artist]()
    style |= {"edgecolors": "black", "linewidths": 0.6} if len(dots.sites) <= 500 else {}
    flags = signs(np.zeros(len(dots.sites)) if dots.sides is None else dots.sides)
    for sign, (marker, label) in {"": ("D", layer.noun), **LIMITS}.items():
        if (at := flags == sign).any():
            style |= {"marker": marker, "size": size * (1.6 if sign else 1)}
            maps.data(dots.sites[at], clipped(dots.values[at]), ax, **style, **colours)
            key[f"measured {label}" if sign else label] = _symbol(marker)
    return key


def _spans(
    atlas: Atlas, layer: Layer, strokes: Strokes, ax: Axes, clipped: Clip
) -> dict[str, Artist]:
    segments, width = strokes.segments, atlas.view.line_width(2.5)
    zero = (strokes.values == 0) & layer.logarithmic
    key: dict[str, Artist] = {strokes.noun: Line2D([], [], color="0.15", linewidth=2)}
    for name, marked, colour, wide in (
        ("with a value of 0", zero, ZERO, 0.6 * width),
        ("that extrapolates; left out of the scale", strokes.outside, MARK, 2.4 * width + 3),
        ("whose value is only a limit", strokes.sides != 0, LIMITED, 2.4 * width + 2),
    ):
        if marked.any():
            style: Style = {"colors": colour, "zorder": 2}
            maps.draw_spans(atlas.view, ax, segments.take(marked[segments.line]), None, wide, style)
            key[f"span {name}"] = Line2D([], [], color=colour, linewidth=max(min(wide, 6), 1))
    scale = (LogNorm if layer.logarithmic else Normalize)(*layer.limits)
    style, shown = {"cmap": layer.cmap, "norm": scale}, segments.take(~zero[segments.line])
    maps.draw_spans(atlas.view, ax, shown, clipped(strokes.values), max(1.5 * width, 1.2), style)
    return key


def _events(sites: Locations, counts: Ints, ax: Axes) -> dict[str, Artist]:
    """Draw a ring whose area grows with the count. A disc would hide the peak that events make."""
    area = min(float(np.clip(3000 / len(sites), 0.5, 9)), _LARGEST_RING / counts.max())
    width = min(0.6, math.sqrt(area) / 4)
    ring: Style = {"color": "none", "edgecolors": "black", "linewidths": width}
    rim = [withStroke(linewidth=2.2 * width, foreground="white")] * (len(sites) <= 2000)
    maps.data(sites, None, ax, network=False, s=area * counts, path_effects=rim, **ring)
    return {name: _symbol("o", math.sqrt(area * count)) for count, name in ring_key(counts).items()}


def _casing(atlas: Atlas, frame: int, ax: Axes) -> Line2D:
    """Draw a wide, pale line under the pieces that extrapolate."""
    (_, start, step, _, _), middles = atlas.view.pieces(RESOLUTION)
    outside = atlas.along["extrapolates"][frame, atlas.stretch_of(middles)]
    ends = np.stack([start, start + step, start * np.nan], axis=1)[outside].reshape(-1, 2)
    width = (3.4 if atlas.weights else 2.4) * atlas.view.line_width(2.5) + 3
    return ax.plot(*ends.T, color=MARK, linewidth=width, solid_capstyle="round", zorder=1.5)[0]


def _symbol(marker: str, size: float = 5) -> Line2D:
    style: Style = {"markerfacecolor": "white", "markeredgecolor": "0.15", "markersize": size}
    return Line2D([], [], ls="", marker=marker, **style)
