"""Figure 2: the time of one log-likelihood against the number of observations."""

import argparse
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.style import BLACK, BLUE, GREEN, new_figure, save_figure
from experiments.timing.curve import RISK, Curve
from experiments.timing.summary import METHODS, METHODS_NOTE, SLOPE_NOTE, Timings

DENSE_FACTOR = 0.1
RED = "#D7191C"
# The paper draws the dense method in green, and the two sparse ones in red and black.
LOOKS: dict[str, dict] = {
    "dense": {"color": GREEN, "marker": "o"},
    "conditional": {"color": RED, "marker": "s"},
    "bridge": {"color": BLACK, "marker": "^"},
    "engine": {"color": BLUE, "marker": "D", "linestyle": "--"},
}


def draw_curve(ax: Axes, name: str, curve: Curve, **line: Any) -> None:
    low, high = curve.band()
    ax.fill_between(
        curve.sizes, 1000 * low, 1000 * high, color=LOOKS[name]["color"], alpha=0.2, linewidth=0
    )
    ax.plot(curve.sizes, 1000 * curve.means, **LOOKS[name] | line)


def paper_range(ax: Axes, timings: Timings) -> None:
    largest = timings.curves["dense"].sizes[-1]
    for name in LOOKS:
        sizes, times = timings.curves[name]
        factor, shown = DENSE_FACTOR if name == "dense" else 1, sizes <= largest
        label = METHODS[name] + (rf" ($\times$ {factor} in panel a)" if factor != 1 else "")
        draw_curve(ax, name, Curve(sizes[shown], factor * times[shown]), label=label)
    ax.set(
        title="(a) The paper's three methods, and our engine",
        ylabel="Time (ms)",
        xlim=(0, None),
        ylim=(0, None),
    )


def all_sizes(ax: Axes, timings: Timings) -> None:
    slopes = timings.slopes()
    for name in LOOKS:
        curve, slope = timings.curves[name], slopes[name]
        label = f"{slope.value:.2f} [{slope.low:.2f}, {slope.high:.2f}]"
        draw_curve(ax, name, curve, markevery=list(curve.sizes >= slope.sizes[0]), label=label)
    ax.set(title="(b) All sizes, with slopes over the marked points", ylabel="Time (ms)")
    ax.set(xscale="log", yscale="log")
    ax.set_ylim(bottom=ax.get_ylim()[0] / 10)  # Room for the legend under the lowest curve.
    ax.legend(
        title="slope [interval]",
        title_fontsize=8,
        loc="lower right",
        labelspacing=0.2,
        borderaxespad=0.1,
    )


def draw(timings: Timings) -> Figure:
    figure = new_figure(3.3)
    axes = figure.subplots(1, 2)
    for ax, panel in zip(axes, (paper_range, all_sizes), strict=True):
        panel(ax, timings)
        ax.set_xlabel("Observations $n$")
    figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=4, columnspacing=1.5)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("timings", type=Timings)
    parser.add_argument("outputs", nargs="+")
    args = parser.parse_args()
    timings = args.timings
    caption = (
        f"{timings.conditions()} {METHODS_NOTE} (a) The curves are means, with {1 - RISK:.0%} "
        f"confidence bands. As in the paper, the dense times are multiplied by {DENSE_FACTOR} and "
        "drawn in green, and its two sparse methods are red and black. (b) The same times are "
        f"shown unscaled, up to larger $n$. {SLOPE_NOTE}"
    )
    title = "Figure 2. Cost of the likelihood"
    save_figure(
        args.outputs, draw(timings), title=title, caption=caption, synthetic=timings.synthetic
    )


if __name__ == "__main__":
    main()
