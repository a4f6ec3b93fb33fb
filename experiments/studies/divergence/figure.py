"""Figure 6: the divergence between two fields that differ in one parameter (Proposition 2)."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from experiments.studies.command import figure_arguments
from experiments.studies.divergence.criteria import Divergence, read
from experiments.studies.marks import BARS, THEORY, of_alpha, sites_axis
from experiments.style import new_figure, save_figure


def draw(cases: Sequence[Divergence]) -> Figure:
    figure = new_figure(2.5)
    axes = dict(zip(("kappa", "tau", "alpha"), figure.subplots(1, 3), strict=True))
    for case in cases:
        ax, marks = axes[case.change], of_alpha(case.alpha)
        marks["label"] = f"true {marks['label']}"
        ax.errorbar(case.sizes, case.mean, BARS * case.error, linestyle="", **marks)
        ax.plot(case.sizes[: len(case.exact)], case.exact, color=marks["color"])
        if case.change == "kappa":
            ax.axhline(case.limit, **THEORY)
        elif case.change == "tau":
            ax.plot(case.sizes, case.per_site * case.sizes, **THEORY)
        else:
            ax.plot(case.sizes, case.mean, ":", color=marks["color"], linewidth=0.8)
    for letter, (change, ax) in zip("abc", axes.items(), strict=True):
        ax.set_title(rf"({letter}) Only $\{change}$ differs")
        ax.set_yscale("linear" if change == "kappa" else "log")
        sites_axis(ax, cases[0].sizes)
    axes["kappa"].set(ylabel="Kullback–Leibler divergence", ylim=(0, None))
    axes["tau"].legend(loc="upper left")
    return figure


def main() -> None:
    args = figure_arguments(__doc__)
    cases = read(args.runs)
    kappa, tau = cases[:2]
    caption = (
        f"Marks are mean log-likelihood ratios of {len(kappa.ratios)} paths, with 95% Monte Carlo "
        rf"intervals, and solid lines are exact. (a) With $\kappa={kappa.other:g}$ in place of "
        f"{kappa.true:g}, the divergence levels off at that of the whole paths (dashed). (b) With "
        rf"$\tau={tau.other:g}$ in place of {tau.true:g}, it is proportional to $n$ (dashed), "
        r"whatever $\alpha$. (c) With $\alpha=1$ and 2 exchanged, it grows faster."
    )
    title = "Figure 6. Which fields can be told apart (Proposition 2)"
    save_figure(args.figure, draw(cases), title=title, caption=caption)


if __name__ == "__main__":
    main()
