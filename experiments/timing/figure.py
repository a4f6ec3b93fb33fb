"""Figure 2: the time of one log-likelihood against the number of observations."""

import argparse
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.style import BLUE, GREEN, GREY, VERMILION, new_figure, save_figure
from experiments.timing.curve import RISK, Curve
from experiments.timing.summary import FLOAT64_NOTE, LABELS, SLOPE_NOTE, Timings

DENSE_FACTOR = 0.1
LOOKS: dict[str, dict] = {
    "dense": {"color": VERMILION, "marker": "o"},
    "conditional": {"color": GREEN, "marker": "s"},
    "float64": {"color": GREY, "marker": "s", "markerfacecolor": "white", "linestyle": "--"},
    "bridge": {"color": BLUE, "marker": "^"},
}
NAMES = LABELS | {"float64": f"{LABELS['float64']} (a cost, not an answer)"}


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
        label = NAMES[name] if factor == 1 else rf"{NAMES[name]} ($\times$ {factor} in panel a)"
        draw_curve(ax, name, Curve(sizes[shown], factor * times[shown]), label=label)
    ax.set(title="(a) The paper's range", ylabel="Time (ms)", xlim=(0, None), ylim=(0, None))


def all_sizes(ax: Axes, timings: Timings) -> None:
    slopes = timings.slopes()
    for name in LOOKS:
        curve, slope = timings.curves[name], slopes[name]
        label = f"{slope.value:.2f} [{slope.low:.2f}, {slope.high:.2f}]"
        draw_curve(ax, name, curve, markevery=list(curve.sizes >= slope.sizes[0]), label=label)
    ax.set(title="(b) All sizes, with slopes over the marked points", ylabel="Time (ms)")
    ax.set(xscale="log", yscale="log")
    ax.set_ylim(bottom=ax.get_ylim()[0] / 3)  # Room for the legend under the lowest curve.
    ax.legend(loc="lower right", labelspacing=0.2, borderaxespad=0.1)


def precisions(ax: Axes, timings: Timings) -> None:
    shares = timings.precision_shares("conditional")
    colors = [(GREEN, alpha) for alpha in np.linspace(0.15, 0.9, len(shares))]
    sizes = timings.curves["conditional"].sizes
    ax.stackplot(sizes, *shares.values(), labels=shares, colors=colors, linewidth=0)
    ax.set(title="(c) Precision that the extended graph needs", ylabel="Share of designs")
    ax.set(xscale="log", xlim=(sizes[0], sizes[-1]), ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="center right", frameon=True, framealpha=1, edgecolor="none")


def float64_errors(ax: Axes, timings: Timings) -> None:
    sizes = timings.curves["conditional"].sizes
    left, right = sizes[0] ** 0.65 * sizes[-1] ** 0.35, sizes[-1]  # The room for labels.
    for n, errors in sorted(timings.float64_errors().items(), reverse=True):
        wrong = [error for error in errors if error > 0]
        ax.plot([n] * len(wrong), wrong, ".", color=GREY, alpha=0.6, markeredgewidth=0)
        if (broken := timings.designs - len(errors)) and left < n <= right:
            share, right = f"{broken / timings.designs:.0%}", n * (sizes[0] / sizes[-1]) ** 0.1
            ax.text(n, 0.93, share, transform=ax.get_xaxis_transform(), ha="center", size=8)
    if ax.texts:
        ax.text(0.02, 0.93, "Breaks down in", transform=ax.transAxes, size=8)
    if not any(map(any, timings.float64_errors().values())):
        ax.set_ylim(1e-15, 1)  # A log axis cannot scale itself to no dots.
    ax.set(title="(d) Its error in float64 only", ylabel="Error of the log-likelihood")
    ax.set(xscale="log", yscale="log")
    ax.set_xlim(sizes[0] / 1.2, 1.5 * sizes[-1])
    ax.margins(y=0.2)


def draw(timings: Timings) -> Figure:
    figure = new_figure(5.2)
    axes = figure.subplots(2, 2, height_ratios=(3, 2)).ravel()
    for ax, panel in zip(axes, (paper_range, all_sizes, precisions, float64_errors), strict=True):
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
        f"{timings.conditions()} (a) Means with {1 - RISK:.0%} confidence bands. As in the paper, "
        f"the dense times are multiplied by {DENSE_FACTOR}. (b) The same, unscaled. {SLOPE_NOTE} "
        "(c) Close sites give the extended graph very short edges, and it then takes more digits "
        "to stay exact. (d) Each dot is a design that takes them, evaluated without them: the "
        "absolute error against the library's value. "
        f"{FLOAT64_NOTE}"
    )
    title = "Figure 2. Cost of the likelihood"
    save_figure(
        args.outputs, draw(timings), title=title, caption=caption, synthetic=timings.synthetic
    )


if __name__ == "__main__":
    main()
