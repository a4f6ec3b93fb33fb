"""Figure 2: the time of one log-likelihood against the number of observations."""

import argparse

from matplotlib.figure import Figure

from experiments.style import BLUE, GREEN, MARKERS, VERMILION, new_figure, save_figure
from experiments.timing.summary import METHODS, SLOPE_POINTS, Timings

DENSE_FACTOR = 0.1


def draw(timings: Timings) -> Figure:
    figure = new_figure(2.9)
    near, far = figure.subplots(1, 2)
    shared = len(timings.times("dense")[0])
    colors = (VERMILION, GREEN, BLUE)
    for (method, label), color, marker in zip(METHODS.items(), colors, MARKERS, strict=False):
        sizes, times = timings.times(method)
        factor = DENSE_FACTOR if method == "dense" else 1
        shown = 1000 * factor * times[:shared]
        name = label if factor == 1 else rf"{label} $\times$ {factor}"
        near.plot(sizes[:shared], shown.mean(axis=1), color=color, marker=marker, label=name)
        near.plot(sizes[:shared], shown, ".", color=color, markersize=2, alpha=0.5)

        fitted, line, slope = timings.power_law(method)
        name = f"{label}, slope {slope:.2f}"
        far.loglog(sizes, times.mean(axis=1), marker, color=color, label=name)
        far.loglog(fitted, line, color=color)
    near.set(title="(a) The paper's range", ylabel="Time (ms)", ylim=(0, None))
    far.set(title="(b) Larger data sets", ylabel="Time (s)")
    for ax, place in ((near, "upper left"), (far, "lower right")):
        ax.set_xlabel("Observations $n$")
        ax.legend(loc=place)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("timings", type=Timings)
    parser.add_argument("outputs", nargs="+")
    args = parser.parse_args()
    timings = args.timings
    repetitions = timings.times("dense")[1].shape[1]
    caption = (
        f"{timings.conditions()} (a) Means of {repetitions} repetitions, which the small dots "
        f"show. As in the paper, the dense times are multiplied by {DENSE_FACTOR}. (b) Unscaled "
        f"means, with a line fitted to each method's {SLOPE_POINTS} largest sizes."
    )
    title = "Figure 2. Cost of the likelihood"
    save_figure(
        args.outputs, draw(timings), title=title, caption=caption, synthetic=timings.synthetic
    )


if __name__ == "__main__":
    main()
