"""Figure 2: the time of one log-likelihood against the number of observations."""

import argparse

from matplotlib.figure import Figure

from experiments.style import BLUE, GREEN, MARKERS, VERMILION, new_figure, save_figure
from experiments.timing.summary import METHODS, Timings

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
        far.loglog(sizes, 1000 * times.mean(axis=1), marker, color=color)
        far.loglog(fitted, 1000 * line, color=color)
        far.annotate(
            f"{label}\nslope {slope:.2f}",
            (fitted[-1], 1000 * line[-1]),
            (5, 0),
            textcoords="offset points",
            va="center",
            color=color,
            size=8,
        )
    near.set(title="(a) The paper's range", ylabel="Time (ms)", ylim=(0, None))
    far.set(title="(b) Larger data sets", ylabel="Time (ms)")
    near.legend(loc="upper left")
    for ax in (near, far):
        ax.set_xlabel("Observations $n$")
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
        "means, with a line fitted to each method's last decade of $n$. Close sites give the "
        "extended graph very short edges, and it then takes more digits to stay exact. That is why "
        "its times jump between repetitions and grow faster than $n$."
    )
    title = "Figure 2. Cost of the likelihood"
    save_figure(
        args.outputs, draw(timings), title=title, caption=caption, synthetic=timings.synthetic
    )


if __name__ == "__main__":
    main()
