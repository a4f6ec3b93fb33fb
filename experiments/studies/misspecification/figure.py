"""Figure 8: the worst errors of kriging with wrong parameters (Proposition 4)."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.studies.command import figure_arguments
from experiments.studies.marks import THEORY, legend_entry, of_alpha, sites_axis
from experiments.studies.misspecification.criteria import Case, lattice_loss, read
from experiments.style import BLACK, new_figure, save_figure

PRINTED: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8}
BOUND: dict[str, Any] = {"linestyle": "-.", "linewidth": 0.8}
SHADE: dict[str, Any] = {"alpha": 0.15, "linewidth": 0}


def constants(ax: Axes, cases: Sequence[Case]) -> None:
    for case in cases:
        marks, ratios = of_alpha(case.alpha), case.ratios["scale"]
        color, printed = marks["color"], rf"printed, $\alpha={case.alpha}$"
        ax.plot(case.sizes, ratios[:, 0], **marks)
        ax.fill_between(case.sizes, *ratios.T, color=color, **SHADE)
        ax.axhline(case.printed_c, color=color, **PRINTED)
        ax.text(case.sizes[0], 1.08 * case.printed_c, printed, color=color, size=8)
    ax.axhline(cases[0].c, **THEORY)
    ax.text(cases[0].sizes[0], 1.1 * cases[0].c, r"$(\tau / \tilde\tau)^2$", size=8)
    ax.set(title="(c) The constant $c$", ylabel="Presumed over true error")
    ax.set_yscale("log", base=2)
    ax.margins(y=0.12)
    ax.yaxis.set_major_formatter("{x:g}")


def draw(cases: Sequence[Case]) -> Figure:
    figure = new_figure(3.0)
    right, wrong, constant = figure.subplots(1, 3)
    wrong.sharey(right)
    for case in cases:
        marks, excess = of_alpha(case.alpha), case.deviation("loss", 1)
        marks["label"] = f"true {marks['label']}"
        theory = BOUND | {"color": marks["color"]}
        if case.wrong == "alpha":
            wrong.plot(case.sizes, excess, **marks)
            wrong.axhline(lattice_loss(case.alpha, case.wrong_alpha) - 1, **theory)
        elif case.wrong == "kappa and tau":
            right.plot(case.sizes, excess, **marks)
            right.plot(case.sizes, case.bounds(case.sizes)["loss"], **theory)
    constants(constant, [case for case in cases if case.wrong == "kappa and tau"])
    right.set(title=r"(a) Wrong $\kappa$ and $\tau$", yscale="log")
    right.set_ylabel("Worst relative excess error")
    wrong.set_title(r"(b) Wrong $\alpha$")
    entries = [
        *wrong.get_legend_handles_labels()[0],
        legend_entry("theory: upper bound in (a), lower bound in (b)", **BOUND),
        Patch(color=BLACK, label="range over all targets", **SHADE),
        legend_entry("$c$ as printed in the paper", **PRINTED),
        legend_entry("$c$ as corrected", **THEORY),
    ]
    figure.legend(handles=entries, loc="outside lower center", ncols=3)
    for ax in (right, wrong, constant):
        sites_axis(ax, cases[0].sizes)
    return figure


def main() -> None:
    args = figure_arguments(__doc__)
    cases = read(args.runs)
    both = next(case for case in cases if case.wrong == "kappa and tau")
    caption = (
        "The panels show what it costs to krige with wrong parameters from $n$ sites on a small "
        "test graph. The errors are exact mean squared errors, and the targets are all linear "
        f"combinations of the field at {both.run['refinement'] - 1}$n$ other points. (a) The marks "
        "give the largest share by which the wrong predictor's error exceeds that of the best "
        rf"predictor, when the wrong model changes $\kappa$ and $\tau$ ({both.label}). The excess "
        r"vanishes as $n$ grows. (b) With $\alpha=1$ and $\alpha=2$ exchanged, it does not vanish. "
        "The lower bound is its limit for a single target midway between two sites. (c) For the "
        "parameters of (a), the best predictor's error under the wrong model is divided by its "
        "true error. Marks are the least ratio over the targets, and the shading reaches the "
        "greatest. Proposition 4 says that this ratio tends to a constant $c$. The limit is "
        r"$(\tau/\tilde\tau)^2$, where $\tilde\tau$ is the wrong value, and not the constant that "
        "the paper prints."
    )
    title = "Figure 8. Kriging with wrong parameters (Proposition 4)"
    save_figure(args.figure, draw(cases), title=title, caption=caption)


if __name__ == "__main__":
    main()
