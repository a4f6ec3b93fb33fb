"""Figure 5: the kriging mean in the two enlarged areas, and its standard deviation."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import wmrepro as wm
from experiments.data import load, response
from experiments.drawings.areas import areas, speed_limits
from experiments.drawings.carriageways import POINTERS, draw_sensors, keep_right
from experiments.style import new_figure, save_figure
from wmrepro import plot
from wmrepro.datasets import TrafficData

LINE_WIDTH = 1.3  # In points.
SHIFT = 0.003  # As a share of a panel's width, which makes it about half of the line width.


def draw(data: TrafficData, field: wm.WhittleMatern, sigma: float) -> Figure:
    posterior = field.condition(data.sites, response(data), sigma)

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
        roads: dict = view | {"linewidth": LINE_WIDTH}
        plot.field(data.graph, mean, left, title=f"Area {name}: kriging mean", **roads, **limits)
        means.append(left.collections[-1])
        keep_right(means[-1], left, SHIFT)
        draw_sensors(data.sites, speeds, left, length=8, network=False, **view, **limits)
        title = f"Area {name}: kriging standard deviation"
        plot.field(data.graph, deviation, right, title=title, cmap="plasma", **roads)
        deviations.append(right.collections[-1])
        keep_right(deviations[-1], right, SHIFT)
        draw_sensors(data.sites, None, right, length=6, network=False, color="white", **view)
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
    parser.add_argument("outputs", nargs="+")
    args = parser.parse_args()
    data = args.data
    fit = wm.WhittleMatern.fit(data.sites, response(data), alpha=2)
    estimates = {"kappa": fit.field.kappa, "tau": fit.field.tau, "sigma": fit.sigma}
    values = ", ".join(rf"$\{name}={value:.3g}$" for name, value in estimates.items())
    caption = (
        "The maps show the speeds that kriging predicts in areas A and B of Figure 1. The model "
        rf"is the Whittle–Matérn field with smoothness $\alpha=2$, at the maximum-likelihood "
        f"estimates {values}. On the left, the roads are coloured by the kriging mean, with the "
        f"overall mean of {data.speeds.mean():.1f} mph added back, and the sensors by their "
        "observed mean speeds. On the right, the roads are coloured by the kriging standard "
        "deviation of the field, which leaves out the measurement noise, and the sensors are "
        f"white. {POINTERS} The roads are also moved slightly to their right, so that both "
        f"carriageways show. {data.credit}"
    )
    save_figure(
        args.outputs,
        draw(data, fit.field, fit.sigma),
        title="Figure 5. Traffic speeds predicted by kriging",
        caption=caption,
        synthetic=data.synthetic,
    )


if __name__ == "__main__":
    main()
