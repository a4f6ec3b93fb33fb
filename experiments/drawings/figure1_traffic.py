"""Figure 1: mean speeds on the network, with two areas enlarged."""

import argparse

from matplotlib.figure import Figure

from experiments.data import load
from experiments.drawings.areas import areas, speed_limits
from experiments.style import new_figure, save_figure
from wmrepro import plot
from wmrepro.datasets import TrafficData


def draw(data: TrafficData) -> Figure:
    figure = new_figure(4.0)
    axes = figure.subplot_mosaic([["A", "all"], ["B", "all"]], width_ratios=[1, 1.65])
    speeds, style = data.speeds.mean(axis=0), speed_limits(data)
    plot.data(data.sites, speeds, axes["all"], label="Mean speed (mph)", size=11, **style)
    for name, window in areas(data).items():
        plot.data(
            data.sites,
            speeds,
            axes[name],
            window=window,
            title=name,
            colorbar=False,
            size=20,
            **style,
        )
        plot.outline(window, axes["all"])
        corner = (window[1], window[3]) if name == "A" else (window[1], window[2])
        axes["all"].annotate(name, corner, (3, -3), textcoords="offset points")
    axes["A"].set_xlabel("")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=load)
    parser.add_argument("outputs", nargs="+")
    args = parser.parse_args()
    data = args.data
    days, sensors = data.speeds.shape
    when = "simulated days" if data.synthetic else "Mondays of 2017 at 17:30, around San Jose"
    caption = (
        f"The speed at each of {sensors} sensors, averaged over {days} {when}. The network has "
        f"{data.graph.n_edges} edges and is {data.graph.lengths.sum():.0f} km long. Areas A and B "
        f"are enlarged on the left. {data.credit}"
    )
    title = "Figure 1. Traffic speeds"
    save_figure(args.outputs, draw(data), title=title, caption=caption, synthetic=data.synthetic)


if __name__ == "__main__":
    main()
