"""Figure 1: mean speeds on the network, with two areas enlarged."""

import argparse

from matplotlib.figure import Figure

from experiments.data import load
from experiments.drawings.areas import areas, speed_limits
from experiments.drawings.carriageways import POINTERS, draw_sensors
from experiments.style import new_figure, save_figure
from wmrepro import plot
from wmrepro.datasets import TrafficData


def draw(data: TrafficData) -> Figure:
    figure = new_figure(3.9)
    axes = figure.subplot_mosaic([["A", "all"], ["B", "all"]], width_ratios=[1, 1.65])
    speeds, style = data.speeds.mean(axis=0), speed_limits(data)
    overview = {"title": "The whole network", "label": "Mean speed (mph)"}
    draw_sensors(data.sites, speeds, axes["all"], length=5, **overview, **style)
    for name, window in areas(data).items():
        view = {"window": window, "title": f"Area {name}", "colorbar": False}
        draw_sensors(data.sites, speeds, axes[name], length=7, **view, **style)
        plot.outline(window, axes["all"])
        corner, shift = (window[1::2], (3, -6)) if name == "A" else (window[::2], (0, -9))
        axes["all"].annotate(name, corner, shift, textcoords="offset points")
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
        f"Colours show the speed at each of {sensors} sensors, averaged over {days} {when}. The "
        f"road network has {data.graph.n_edges} edges and is {data.graph.lengths.sum():.0f} km "
        f"long. Areas A and B are enlarged on the left. {POINTERS} {data.credit}"
    )
    title = "Figure 1. Traffic speeds"
    save_figure(args.outputs, draw(data), title=title, caption=caption, synthetic=data.synthetic)


if __name__ == "__main__":
    main()
