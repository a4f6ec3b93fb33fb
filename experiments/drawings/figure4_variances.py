"""Figure 4: marginal variances at alpha = 2, with and without the stationary boundary."""

import argparse

import numpy as np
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


def letters() -> wm.MetricGraph:
    """The word ROADS, which has leaves, junctions, cycles and rings."""
    bowl = np.vstack([(0, 2), arc((0.6, 1.5), (0.55, 0.5), 90, -90)])
    word: list[list[ArrayLike]] = [
        [[(0, 0), (0, 1)], [(0, 1), (0, 2)], bowl, [(0, 1), (0.6, 1)], [(0.6, 1), (1.2, 0)]],
        [arc((0.6, 1), (0.7, 1), 0, 360)],
        [
            [(-0.1, 0), (0.145, 0.7)],
            [(0.145, 0.7), (0.6, 2), (1.055, 0.7)],
            [(0.145, 0.7), (1.055, 0.7)],
            [(1.055, 0.7), (1.3, 0)],
        ],
        [np.vstack([(0, 0), (0, 2), arc((0.3, 1), (0.95, 1), 90, -90), (0, 0)])],
        [
            np.vstack(
                [arc((0.55, 1.5), (0.55, 0.5), 20, 270), arc((0.55, 0.5), (0.6, 0.5), 90, -160)]
            )
        ],
    ]
    return graph_of(
        [
            np.add(stroke, (ADVANCE * place, 0))
            for place, letter in enumerate(word)
            for stroke in letter
        ]
    )


def fields() -> dict[str, Field]:
    """By the title of each one's panel."""
    graph = letters()
    return {
        title: wm.WhittleMatern(graph, KAPPA, TAU, alpha=2, boundary=boundary)
        for boundary, title in BOUNDARIES.items()
    }


def draw(panels: dict[str, Field]) -> Figure:
    figure = new_figure(0.5 + 1.6 * len(panels), width=6.0)
    axes = figure.subplots(len(panels), 1, sharex=True)
    for ax, (title, field) in zip(axes, panels.items(), strict=True):
        plot.field(field.graph, field.variance, ax, title=title, colorbar=False, linewidth=4)
    lines = [ax.collections[-1] for ax in axes]
    limits = np.array([line.get_clim() for line in lines])
    for line in lines:
        line.set_clim(limits.min(), limits.max())
    for ax in axes[:-1]:
        ax.set(xlabel="", xticks=range(9))
    axes[0].set_title("Our own graph, not the authors' logo", loc="right", style="italic", size=8)
    figure.colorbar(lines[0], ax=axes, label="Marginal variance", pad=0.02, aspect=30)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outputs", nargs="+")
    caption = (
        rf"The field has $\alpha=2$, $\kappa={KAPPA:g}$ and $\tau^2 = 1/(4\kappa^3)$, so its "
        r"variance on an infinite line is 1. (The paper prints that value for $\tau$ itself, which "
        "changes only the scale.) The variance rises towards a dead end under the Kirchhoff "
        "conditions, but not under the stationary boundary condition, and it falls at a junction "
        "under both. The letters are this project's own graph, not the MetricGraph logo that the "
        "authors use."
    )
    title = "Figure 4. Marginal variances"
    save_figure(parser.parse_args().outputs, draw(fields()), title=title, caption=caption)


if __name__ == "__main__":
    main()
