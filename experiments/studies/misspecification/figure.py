"""Figure 8: the worst errors of kriging with wrong parameters (Proposition 4)."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.studies.command import figure_arguments
from experiments.studies.marks import THEORY, of_alpha, sites_axis
from experiments.studies.misspecification.criteria import Case, lattice_loss, read
from experiments.style import new_figure, save_figure


def constants(ax: Axes, cases: Sequence[Case]) -> None:
    for case in cases:
        marks, ratios = of_alpha(case.alpha), case.ratios["scale"]
        color, printed = marks["color"], rf"printed, $\alpha={case.alpha}$"
        ax.plot(case.sizes, ratios[:, 0], **marks)
        ax.fill_between(case.sizes, *ratios.T, color=color, alpha=0.15, linewidth=0)
        ax.axhline(case.printed_c, color=color, linestyle=":", linewidth=0.8)
        ax.text(case.sizes[0], 1.08 * case.printed_c, printed, color=color, size=8)
    ax.axhline(cases[0].c, **THEORY)
    ax.text(cases[0].sizes[0], 1.1 * cases[0].c, r"$(\tau / \tilde\tau)^2$", size=8)
    ax.set(title="(c) The constant $c$", ylabel="Presumed over true error")
    ax.set_yscale("log", base=2)
    ax.margins(y=0.12)
    ax.yaxis.set_major_formatter("{x:g}")


def draw(cases: Sequence[Case]) -> Figure:
    figure = new_figure(2.6)
    right, wrong, constant = figure.subplots(1, 3)
    wrong.sharey(right)
    for case in cases:
        marks, excess = of_alpha(case.alpha), case.deviation("loss", 1)
        marks["label"] = f"true {marks['label']}"
        theory = THEORY | {"color": marks["color"]}
        if case.wrong == "alpha":
            wrong.plot(case.sizes, excess, **marks)
            wrong.axhline(lattice_loss(case.alpha, case.wrong_alpha) - 1, **theory)
        elif case.wrong == "kappa and tau":
            right.plot(case.sizes, excess, **marks)
            right.plot(case.sizes, case.bounds(case.sizes)["loss"], **theory)
    constants(constant, [case for case in cases if case.wrong == "kappa and tau"])
    right.set(title=r"(a) Wrong $\kappa$ and $\tau$", yscale="log")
    right.set_ylabel("Worst ratio of errors, less 1")
    wrong.set_title(r"(b) Wrong $\alpha$")
    wrong.legend(loc="lower left")
    for ax in (right, wrong, constant):
        sites_axis(ax, cases[0].sizes)
    return figure


def main() -> None:
    args = figure_arguments(__doc__)
    cases = read(args.runs)
    both = next(case for case in cases if case.wrong == "kappa and tau")
    caption = (
        "Exact ratios of mean squared errors, at their worst over all linear combinations of "
        f"{both.run['refinement'] - 1}$n$ targets. (a) The wrong predictor against the right one "
        rf"({both.label}), with upper bounds dashed. (b) The same with $\alpha=1$ and 2 exchanged; "
        "the dashed lines are the limits for a single midpoint. (c) For the parameters of (a), the "
        "right predictor's error under the wrong field, over that under the true one. Marks are "
        "the least ratio, and the shading reaches the greatest."
    )
    title = "Figure 8. Kriging with wrong parameters (Proposition 4)"
    save_figure(args.figure, draw(cases), title=title, caption=caption)


if __name__ == "__main__":
    main()
