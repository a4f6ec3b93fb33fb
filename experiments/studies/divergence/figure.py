"""Figure 6: the divergence between two fields that differ in one parameter (Proposition 2)."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from experiments.studies.command import figure_arguments
from experiments.studies.divergence.criteria import Divergence, read
from experiments.studies.marks import BARS, THEORY, legend_entry, of_alpha, sites_axis
from experiments.style import new_figure, save_figure

GUIDE: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8}


def draw(cases: Sequence[Divergence]) -> Figure:
    figure = new_figure(2.9)
    axes = dict(zip(("kappa", "tau", "alpha"), figure.subplots(1, 3), strict=True))
    for case in cases:
        ax, marks = axes[case.change], of_alpha(case.alpha)
        marks["label"] = f"simulated, true {marks['label']}"
        # In (b) the two smoothnesses have the same divergence, and one would hide the other.
        beside = 1.12 ** (2 * case.alpha - 3) if case.change == "tau" else 1
        ax.errorbar(case.sizes * beside, case.mean, BARS * case.error, linestyle="", **marks)
        ax.plot(case.sizes[: len(case.exact)], case.exact, color=marks["color"])
        if case.change == "kappa":
            ax.axhline(case.limit, **THEORY)
        elif case.change == "tau":
            ax.plot(case.sizes, case.per_site * case.sizes, **THEORY)
        else:
            ax.plot(case.sizes, case.mean, color=marks["color"], **GUIDE)
    for letter, (change, ax) in zip("abc", axes.items(), strict=True):
        ax.set_title(rf"({letter}) Only $\{change}$ differs")
        ax.set_yscale("linear" if change == "kappa" else "log")
        sites_axis(ax, cases[0].sizes)
    axes["kappa"].set(ylabel="Kullback–Leibler divergence", ylim=(0, None))
    entries = [
        *axes["tau"].get_legend_handles_labels()[0],
        legend_entry("exact, from the covariance matrices"),
        legend_entry("theory: the limit in (a), proportional to $n$ in (b)", **THEORY),
        legend_entry("line joining the simulated values", **GUIDE),
    ]
    figure.legend(handles=entries, loc="outside lower center", ncols=3)
    return figure


def main() -> None:
    args = figure_arguments(__doc__)
    cases = read(args.runs)
    kappa, tau = cases[:2]
    caption = (
        "The Kullback–Leibler divergence measures how well observations at $n$ sites of a small "
        "test graph can tell the true field from one that differs in a single parameter. Marks "
        f"are mean log-likelihood ratios of {len(kappa.ratios)} simulated fields, with 95% Monte "
        "Carlo intervals. Solid lines are exact values, which are computed up to "
        rf"$n={kappa.sizes[len(kappa.exact) - 1]}$. (a) With $\kappa={kappa.other:g}$ in place of "
        f"{kappa.true:g}, the divergence levels off at its value for a field that is observed "
        "everywhere (dashed), so no number of sites tells the two apart with certainty. (b) With "
        rf"$\tau={tau.other:g}$ in place of {tau.true:g}, it grows in proportion to $n$ (dashed) "
        r"for either smoothness $\alpha$; the marks are shifted sideways to keep them apart. "
        r"(c) With $\alpha=1$ and $\alpha=2$ exchanged, it grows faster still."
    )
    title = "Figure 6. Which fields can be told apart (Proposition 2)"
    save_figure(args.figure, draw(cases), title=title, caption=caption)


if __name__ == "__main__":
    main()
