"""Figure 3: a graph of three parallel edges, and the same edges taken apart."""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.drawings.shapes import arc, graph_of
from experiments.style import BLUE, GREEN, VERMILION, new_figure, save_figure
from wmrepro import plot
from wmrepro._arrays import Floats

WINDOW = (-1.45, 1.45, -1.2, 1.3)


def draw() -> Figure:
    figure = new_figure(2.3, width=5.4)
    joined, apart = figure.subplots(1, 2)
    curves = [arc((0, 0), (1, 0.7 * side), 180, 0) for side in (1, 0, -1)]
    moved = [
        np.add(curve, (0, 0.35 * side)) for curve, side in zip(curves, (1, 0, -1), strict=True)
    ]
    _panel(joined, curves, r"(a) The graph $\Gamma$")
    _panel(apart, moved, "(b) Its split")
    _label_ends(joined, curves[0], "$v_1$", "$v_2$")
    for number, curve in enumerate(moved, 1):
        _label_ends(apart, curve, rf"$\underline{{e}}_{number}$", rf"$\overline{{e}}_{number}$")
    return figure


def _panel(ax: Any, curves: list[Floats], title: str) -> None:
    for number, (curve, color) in enumerate(zip(curves, (BLUE, VERMILION, GREEN), strict=True), 1):
        plot.graph(graph_of([curve]), ax, window=WINDOW, color=color, linewidth=1.5, vertices=True)
        middle = curve[len(curve) // 2]
        ax.plot(*middle, marker=">", color=color, markersize=6)
        ax.annotate(
            f"$e_{number}$", middle, (0, 6), textcoords="offset points", ha="center", size=11
        )
    ax.set_title(title)
    ax.set_axis_off()


def _label_ends(ax: Any, curve: Floats, first: str, last: str) -> None:
    for text, point, shift in ((first, curve[0], -11), (last, curve[-1], 11)):
        ax.annotate(
            text, point, (shift, 0), textcoords="offset points", ha="center", va="center", size=11
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outputs", nargs="+")
    caption = (
        "The paper builds a field on a graph from independent processes on its edges. "
        r"(a) In this graph, three edges run from the vertex $v_1$ to the vertex $v_2$. (b) When "
        r"the graph is split, each edge $e$ has its own start $\underline{e}$ and end "
        r"$\overline{e}$, and carries an independent Gaussian process, which the paper calls "
        "boundaryless. Theorem 4 says that these processes become the Whittle–Matérn field on "
        "the graph when they are conditioned on the Kirchhoff conditions at both vertices. For a "
        "field with one derivative, those conditions say that the edges agree in value at a "
        "vertex, and that their outward derivatives sum to zero."
    )
    title = "Figure 3. A graph and its split"
    save_figure(parser.parse_args().outputs, draw(), title=title, caption=caption)


if __name__ == "__main__":
    main()
