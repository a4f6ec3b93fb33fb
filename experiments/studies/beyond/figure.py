"""Figure 10: how firm the comparison of Section 9 is. None of this is in the paper."""

import argparse
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.studies.beyond.criteria import FAVOURITE, Splits, read
from experiments.studies.beyond.profile import DROP, Profile
from experiments.studies.marks import THEORY
from experiments.studies.replicates import load
from experiments.style import BLACK, BLUE, GREEN, GREY, SKY, VERMILION, new_figure, save_figure

SHOWN = {"RMSE": " (mph)", "MAE": " (mph)", "LS": ""}


def differences(ax: Axes, study: Splits, name: str) -> None:
    gaps = [study.difference(index, study.names.index(name)) for index in study.rivals]
    rows = np.arange(len(gaps))
    ax.axvline(0, **THEORY)
    regions, splits = np.moveaxis(np.array([(gap.regions, gap.splits) for gap in gaps]), 0, -1)
    ax.hlines(rows, *regions, color=GREY, linewidth=0.9, label="95% over regions")
    ax.hlines(rows, *splits, color=SKY, linewidth=4.5, label="95% of splits")
    ax.plot([gap.mean for gap in gaps], rows, "o", color=BLACK, markersize=2.5, label="mean")
    for key, label, marker, color, shift in (
        ("given", "Table 1's split", "v", VERMILION, -0.27),
        ("loo", "leave one out", "^", GREEN, 0.27),
    ):
        values = np.array([model[key][name] for model in study.models])
        shown = values[study.rivals] - values[study.favourite]
        ax.plot(shown, rows + shift, marker, color=color, markersize=3, label=label)
    ax.set_yticks(rows, [study.models[index]["label"] for index in study.rivals])
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"Difference{SHOWN[name]}")


def profile_likelihood(ax: Axes, profile: Profile) -> None:
    whole = profile.alphas == np.round(profile.alphas)
    ax.axvspan(profile.low, profile.high, color=SKY, alpha=0.2, linewidth=0)
    ax.axhline(-DROP, **THEORY)
    ax.plot(profile.grid, profile.curve, color=BLUE)
    for chosen, face, label in ((whole, BLUE, "whole"), (~whole, "white", "fractional")):
        points = profile.alphas[chosen], profile.values[chosen]
        ax.plot(*points, "o", color=BLUE, markerfacecolor=face, label=rf"{label} $\alpha$")
    ax.set(title="(d) Profile likelihood", xlabel=r"Smoothness $\alpha$")
    ax.set_ylabel("Log-likelihood less its maximum")
    ax.legend(loc="lower right", borderaxespad=1.2, handletextpad=0)


def by_replicate(ax: Axes, fits: list[dict[str, Any]], title: str) -> None:
    favourite = next(fit for fit in fits if fit["key"] == FAVOURITE)
    rivals = [fit for fit in fits if fit is not favourite]
    gaps = np.array([fit["each"] for fit in rivals]) - favourite["each"]
    rows = np.arange(len(rivals))
    ax.axvline(0, **THEORY)
    ax.plot(gaps, rows, "|", color=BLUE, markersize=6, markeredgewidth=0.6)
    ax.set_yticks(rows, [fit["label"] for fit in rivals])
    ax.set(title=title.format(gaps.shape[1]), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlabel("Difference in NLL")


def score_panels(study: Splits) -> tuple[Figure, Axes, Axes]:
    """A figure with the differences in three scores above, and two empty panels below."""
    figure = new_figure(5.8)
    figure.suptitle("Beyond the paper", weight="bold")
    grid = figure.add_gridspec(2, height_ratios=(1.2, 1))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = above.subplots(1, len(SHOWN), sharey=True)
    for letter, name, ax in zip("abc", SHOWN, axes, strict=True):
        differences(ax, study, name)
        ax.set_title(f"({letter}) {name}")
    above.legend(*axes[0].get_legend_handles_labels(), loc="outside lower right", ncols=5)
    left, right = below.subplots(1, 2)
    return figure, left, right


def draw(study: Splits, profile: Profile, fits: list[dict[str, Any]]) -> Figure:
    figure, left, right = score_panels(study)
    profile_likelihood(left, profile)
    by_replicate(right, fits, "(e) Each of the {} Mondays")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("splits", "profile", "figure"):
        parser.add_argument(f"--{name}", nargs="+", required=True)
    parser.add_argument("--mondays", type=load, required=True)
    args = parser.parse_args()
    study, profile = read(args.splits), Profile(args.profile)
    caption = (
        r"A difference is a model's score less that of Whittle–Matérn $\alpha=2$, which wins to "
        f"the right of zero. (a) to (c) Over {study.count} random splits into five folds. These "
        f"share the same {study.counts.sum()} sensors, so they are not new data; the thin lines "
        f"allow for which of {len(study.counts)} regions were observed. (d) "
        f"{profile.sentence()} (e) One mark for each day, with the days fitted as replicates. They "
        "share much of their pattern, so they are not independent evidence."
    )
    save_figure(
        args.figure,
        draw(study, profile, args.mondays["fits"]["speeds"]),
        title="Figure 10. Beyond the paper: how firm is the comparison of the models?",
        caption=caption,
        synthetic=study.synthetic,
    )


if __name__ == "__main__":
    main()
