"""Figure 7: maximum-likelihood estimates as the sites fill the graph (Proposition 3)."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.studies.command import figure_arguments
from experiments.studies.estimation.criteria import COVERAGE, Estimates, read
from experiments.studies.marks import BARS, THEORY, of_alpha, sites_axis
from experiments.style import new_figure, save_figure

SHOWN_PATHS = 30


def paths(ax: Axes, study: Estimates) -> None:
    shown = 1 + study.tau_error[:SHOWN_PATHS].T
    ax.plot(study.sizes, shown, color=of_alpha(study.alpha)["color"], linewidth=0.5, alpha=0.6)
    ax.axhline(1, **THEORY)
    ax.set(title=rf"(a) Single paths, $\alpha={study.alpha:g}$", ylabel=r"$\hat\tau / \tau$")


def quantiles(ax: Axes, studies: Sequence[Estimates]) -> None:
    for study in studies:
        normal = [NormalDist().inv_cdf((rank + 0.5) / study.count) for rank in range(study.count)]
        marks = of_alpha(study.alpha)
        marks["label"] = rf"$\alpha={study.alpha:g}$, $n={study.sizes[-1]}$"
        ax.plot(normal, np.sort(study.z[:, -1]), linestyle="", markersize=1.5, **marks)
    ax.axline((0, 0), slope=1, **THEORY)
    ax.set(title="(d) Quantiles of $z$", xlabel="Normal quantile", ylabel="Simulated quantile")
    ax.legend(loc="upper left", markerscale=2, handletextpad=0, borderaxespad=0)


def draw(studies: Sequence[Estimates]) -> Figure:
    figure = new_figure(4.6)
    single, rmse, spread, normal, variance, coverage = figure.subplots(2, 3).flat
    paths(single, studies[-1])
    quantiles(normal, studies)
    for index, study in enumerate(studies):
        marks, beside = of_alpha(study.alpha), study.sizes * 1.12 ** (index - len(studies) // 2)
        for ax, (value, error) in {
            rmse: study.tau_rmse(),
            spread: study.kappa_spread(),
            variance: study.variance(),
            coverage: study.coverage(),
        }.items():
            places = study.sizes if ax is rmse else beside
            ax.errorbar(places, value, BARS * error, linewidth=0.8, **marks)
        spread.axhline(study.run["least_spread"], **THEORY | {"color": marks["color"]})
    sizes = np.unique(np.concatenate([study.sizes for study in studies]))
    rmse.plot(sizes, 1 / np.sqrt(2 * sizes), **THEORY, label="theory")
    rmse.set(title=r"(b) Error of $\hat\tau$", ylabel=r"RMSE of $\hat\tau / \tau$", yscale="log")
    rmse.legend(loc="upper right", borderaxespad=0)
    spread.set(title=r"(c) Spread of $\hat\kappa$", ylim=(0, None))
    spread.set_ylabel(r"Standard deviation of $\log\,\hat\kappa$")
    variance.axhline(1, **THEORY)
    variance.set(title="(e) Variance of $z$", ylabel="Variance")
    coverage.axhline(COVERAGE, **THEORY)
    coverage.set(
        title=rf"(f) {COVERAGE:.0%} interval for $\tau^2$", ylabel="Coverage", ylim=(None, 1)
    )
    for ax in (single, rmse, spread, variance, coverage):
        sites_axis(ax, studies[0].sizes)
    return figure


def main() -> None:
    args = figure_arguments(__doc__)
    studies = read(args.runs)
    run = studies[0].run
    caption = (
        r"The panels show maximum-likelihood estimates of $\tau$ and $\kappa$ as $n$ sites fill a "
        rf"small test graph. For each smoothness $\alpha$, {studies[0].count} fields with "
        rf"$\kappa={run['kappa']:g}$ and $\tau={run['tau']:g}$ are simulated and observed without "
        rf"noise, and $\kappa$ is estimated within [{run['bounds'][0]:g}, {run['bounds'][1]:g}]. "
        "Bars are 95% Monte Carlo intervals, and dashed lines show the theory. (a) Each line "
        rf"follows the estimate of $\tau$ for one of the first {SHOWN_PATHS} fields. (b) Its root "
        r"mean squared error (RMSE) is compared with $1/\sqrt{2n}$. (c) The spread of the estimate "
        r"of $\kappa$ is compared with the Cramér–Rao bound for a field that is observed "
        "everywhere, which is above zero. Proposition 3 says that "
        r"$z = \sqrt{n}(\hat\tau^2 - \tau^2) / \sqrt{2\tau^4}$ tends to a standard normal "
        "variable. This is checked by (d) its quantiles at the largest $n$, (e) its variance and "
        "(f) the coverage of the confidence interval that it gives. In (c), (e) and (f) the marks "
        "are shifted sideways to keep them apart."
    )
    title = "Figure 7. What can be estimated (Proposition 3)"
    save_figure(args.figure, draw(studies), title=title, caption=caption)


if __name__ == "__main__":
    main()
