"""Figure 4: marginal variances at alpha = 2, with and without the stationary boundary."""

import argparse

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import wmrepro as wm
from experiments.drawings.shapes import arc, graph_of
from experiments.style import new_figure, save_figure
from wmrepro import plot
from wmrepro.fields.base import Field

KAPPA = 4.0
TAU = (4 * KAPPA**3) ** -0.5
ADVANCE = 1.75  # from one letter to the next
BOUNDARIES = {"kirchhoff": "(a) Kirchhoff conditions", "stationary": "(b) Stationary boundary"}
SETTING = (
    "Colours show the variance of a Whittle–Matérn field at each point of a connected graph that "
    rf"spells ROADS. The field has $\alpha=2$, $\kappa={KAPPA:g}$ and $\tau^2 = 1/(4\kappa^3)$, so "
    "its variance on an infinite line would be 1, which is drawn in grey. (a) Under the Kirchhoff "
    "conditions, the variance rises towards a dead end and falls at a junction. (b) The stationary "
    "boundary condition removes the rise at dead ends, but not the fall at junctions."
)


def letters() -> wm.MetricGraph:
    """The word ROADS as one connected graph, with leaves, junctions and cycles.

    Each letter is cut into edges where the short links to its neighbours meet it.
    """
    bowl, ring, belly = ((0.6, 1.5), (0.55, 0.5)), ((0.6, 1), (0.7, 1)), ((0.3, 1), (0.95, 1))
    hook, tail = ((0.55, 1.5), (0.55, 0.5)), ((0.55, 0.5), (0.6, 0.5))
    bar_left, bar_right = (0.145, 0.7), (1.055, 0.7)
    to_bar = np.degrees(np.arcsin(bar_left[1] - 1))  # Where the O is level with the A's bar.
    word: list[list[ArrayLike]] = [
        [
            [(0, 0), (0, 1)],
            np.vstack([(0, 1), (0, 2), arc(*bowl, 90, 0)]),
            arc(*bowl, 0, -90),
            [(0, 1), (0.6, 1)],
            [(0.6, 1), (1.2, 0)],
        ],
        [arc(*ring, to_bar, 150), arc(*ring, 150, 360 + to_bar)],
        [
            [(-0.1, 0), bar_left],
            [bar_left, (0.6, 2), bar_right],
            [bar_left, bar_right],
            [bar_right, (1.3, 0)],
        ],
        [
            np.vstack([(0, 0.7), (0, 2), arc(*belly, 90, 30)]),
            np.vstack([arc(*belly, 30, -90), (0, 0), (0, 0.7)]),
        ],
        [arc(*hook, 20, 180), np.vstack([arc(*hook, 180, 270), arc(*tail, 90, -160)])],
    ]
    r, o, a, d, s = (
        [np.add(stroke, (ADVANCE * place, 0)) for stroke in letter]
        for place, letter in enumerate(word)
    )
    links = [(r[1][-1], o[0][-1]), (o[0][0], a[2][0]), (a[2][-1], d[0][0]), (d[0][-1], s[0][-1])]
    return graph_of([*r, *o, *a, *d, *s, *links])


def fields() -> dict[str, Field]:
    """By the title of each one's panel."""
    graph = letters()
    return {
        title: wm.WhittleMatern(graph, KAPPA, TAU, alpha=2, boundary=boundary)
        for boundary, title in BOUNDARIES.items()
    }


def draw(panels: dict[str, Field]) -> Figure:
    figure = new_figure(1.87 * len(panels), width=6.0)
    axes = figure.subplots(len(panels), 1, sharex=True)
    for ax, (title, field) in zip(axes, panels.items(), strict=True):
        style: dict = {"cmap": "coolwarm", "colorbar": False, "linewidth": 4}
        plot.graph(field.graph, ax, color="0.3", linewidth=4.8)
        plot.field(field.graph, field.variance, ax, title=title, **style)
    lines = [ax.collections[-1] for ax in axes]
    factor = np.exp(np.abs(np.log([line.get_clim() for line in lines])).max())
    for line in lines:
        line.set_norm(LogNorm(1 / factor, factor))  # Grey is 1, the variance on a line.
    for ax in axes[:-1]:
        ax.set(xlabel="", xticks=range(9))
    axes[0].set_title("Our own graph, not the authors' logo", loc="right", style="italic", size=8)
    ticks = [0.5, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2]
    bar = figure.colorbar(
        lines[0], ax=axes, ticks=ticks, format="{x:g}", pad=0.02, aspect=15 * len(panels)
    )
    bar.set_label("Marginal variance")
    bar.minorticks_off()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outputs", nargs="+")
    caption = (
        rf"{SETTING} The paper prints $1/(4\kappa^3)$ for $\tau$ itself, which changes only the "
        "scale. The graph is this project's own; the authors use the logo of their MetricGraph "
        "package."
    )
    title = "Figure 4. Marginal variances"
    save_figure(parser.parse_args().outputs, draw(fields()), title=title, caption=caption)


if __name__ == "__main__":
    main()
