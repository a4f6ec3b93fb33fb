"""Figure 5: the kriging mean in the two enlarged areas, and its standard deviation."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import wmrepro as wm
from experiments.data import load, response
from experiments.drawings.areas import areas, speed_limits
from experiments.style import new_figure, save_figure
from experiments.table1.compute import Results, Row
from experiments.table1.models import Model
from wmrepro import plot
from wmrepro.datasets import TrafficData


def draw(data: TrafficData, estimates: Row) -> Figure:
    field = wm.WhittleMatern(data.graph, estimates["kappa"], estimates["tau"], alpha=2)
    posterior = field.condition(data.sites, response(data), estimates["sigma"])

    def mean(new: wm.Locations) -> np.ndarray:
        return posterior.predict(new)[0] + data.speeds.mean()

    def deviation(new: wm.Locations) -> np.ndarray:
        return np.sqrt(posterior.predict(new)[1])

    figure = new_figure(5.5)
    axes = figure.subplots(2, 2, sharey="row", height_ratios=[0.625, 0.75])
    speeds, limits = data.speeds.mean(axis=0), speed_limits(data)
    means, deviations = [], []
    for (left, right), (name, window) in zip(axes, areas(data).items(), strict=True):
        view: dict = {"window": window, "colorbar": False}
        plot.field(data.graph, mean, left, title=f"{name}: mean", linewidth=1.3, **view, **limits)
        means.append(left.collections[-1])
        plot.data(data.sites, speeds, left, network=False, size=18, **view, **limits)
        title = f"{name}: standard deviation"
        plot.field(data.graph, deviation, right, title=title, linewidth=1.3, cmap="plasma", **view)
        deviations.append(right.collections[-1])
        plot.data(data.sites, None, right, network=False, size=9, color="white", **view)
        right.set_ylabel("")

    spread = np.array([lines.get_clim() for lines in deviations])
    for lines in deviations:
        lines.set_clim(spread.min(), spread.max())
    labels = ("Speed (mph)", "Standard deviation (mph)")
    for column, lines, label in zip(axes.T, (means[0], deviations[0]), labels, strict=True):
        column[0].set_xlabel("")
        figure.colorbar(lines, ax=column, location="bottom", label=label, pad=0.02, aspect=30)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=load)
    parser.add_argument("results", type=Results)
    parser.add_argument("outputs", nargs="+")
    args = parser.parse_args()
    data, estimates = args.data, args.results.row(Model("matern", 2))
    values = ", ".join(rf"$\{name}={estimates[name]:.3g}$" for name in ("kappa", "tau", "sigma"))
    caption = (
        rf"Areas A and B of Figure 1 under the Whittle–Matérn model with $\alpha=2$, at its exact "
        f"estimates {values}. Left: the kriging mean plus the overall mean of "
        f"{data.speeds.mean():.1f} mph, with the sensors' mean speeds as dots. Right: the kriging "
        f"standard deviation of the field, without the noise, with the sensors in white. "
        f"{data.credit}"
    )
    save_figure(
        args.outputs,
        draw(data, estimates),
        title="Figure 5. Kriging",
        caption=caption,
        synthetic=data.synthetic,
    )


if __name__ == "__main__":
    main()
