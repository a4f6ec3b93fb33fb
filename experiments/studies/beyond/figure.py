"""Figure 10: how firm the comparison of Section 9 is. None of this is in the paper."""

import argparse
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from experiments.studies.beyond.criteria import FAVOURITE, Splits, read
from experiments.studies.beyond.paired import CONTRASTS, PAIRING, Paired, with_key
from experiments.studies.beyond.profile import DROP, Profile
from experiments.studies.marks import THEORY
from experiments.studies.replicates import load
from experiments.style import BLACK, BLUE, GREEN, GREY, SKY, VERMILION, new_figure, save_figure

SHOWN = {
    "RMSE": ("Root mean squared error", "RMSE less baseline's (mph)"),
    "MAE": ("Mean absolute error", "MAE less baseline's (mph)"),
    "LS": ("Log score", "LS less baseline's"),
}
BASELINE = r"Whittle–Matérn $\alpha=2$"
MONDAY_MARKS = (
    "Each tick is one replicate, and the dot and bar are their mean and its 95% interval. The text "
    "gives the sum or mean, its standard error, and the number of replicates in which the model "
    f"beats the baseline. {CONTRASTS} {PAIRING}"
)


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
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=SHOWN[name][1])


def profile_likelihood(ax: Axes, profile: Profile) -> None:
    whole = profile.alphas == np.round(profile.alphas)
    ax.axvspan(profile.low, profile.high, color=SKY, alpha=0.2, linewidth=0, label="95% interval")
    ax.axhline(-DROP, **THEORY, label=f"{DROP:.2f} below the maximum")
    ax.plot(profile.grid, profile.curve, color=BLUE)
    for chosen, face, label in ((whole, BLUE, "whole"), (~whole, "white", "fractional")):
        points = profile.alphas[chosen], profile.values[chosen]
        ax.plot(*points, "o", color=BLUE, markerfacecolor=face, label=rf"{label} $\alpha$")
    ax.set(title="(g) Profile likelihood of the mean speeds", xlabel=r"Smoothness $\alpha$")
    ax.set_ylabel("Log-likelihood\nless its maximum")
    ax.legend(loc="lower right", bbox_to_anchor=(0.95, 0.05), ncols=2)


def by_replicate(ax: Axes, fits: list[dict[str, Any]], title: str, score: str = "NLL") -> None:
    baseline = with_key(fits, FAVOURITE)
    rivals = [fit for fit in fits if fit is not baseline]
    ax.axvline(0, **THEORY)
    kind, digits = ("sum", 1) if score == "NLL" else ("mean", 4)
    for row, fit in enumerate(rivals):
        gap = Paired(fit, baseline, score)
        ax.plot(gap.gaps, [row] * gap.count, "|", color=SKY, markersize=6, markeredgewidth=0.6)
        ax.errorbar(gap.mean, row, xerr=gap.margin(), fmt="o", color=BLACK, markersize=2.5)
        value = rf"${gap.difference:.{digits}f} \pm {gap.error:.{digits}f}$"
        text = f"{kind} {value}, better in {gap.better}"
        box = {"facecolor": "white", "linewidth": 0, "pad": 0.3}
        place = ax.get_yaxis_transform()
        ax.text(1, row - 0.32, text, transform=place, ha="right", size=7, bbox=box)
    ax.set_yticks(range(len(rivals)), [fit["label"] for fit in rivals])
    ax.set(title=title.format(len(baseline["each"])), ylim=(len(rivals) - 0.6, -0.8))
    ax.set_xlabel(f"{score} less baseline's")


def score_panels(study: Splits, *heights: float) -> tuple[Figure, list[SubFigure]]:
    """A figure with the differences in three scores on top, and empty rows, in inches, below."""
    figure = new_figure(3.4 + sum(heights))
    figure.suptitle(
        f"Beyond the paper. The baseline is {BASELINE}; left of zero, a model beats it.",
        weight="bold",
        size=10,
    )
    grid = figure.add_gridspec(1 + len(heights), height_ratios=(3.0, *heights))
    above, *below = (figure.add_subfigure(grid[row]) for row in range(grid.nrows))
    axes = above.subplots(1, len(SHOWN), sharey=True)
    for letter, name, ax in zip("abc", SHOWN, axes, strict=True):
        differences(ax, study, name)
        ax.set_title(f"({letter}) {SHOWN[name][0]}")
    above.legend(*axes[0].get_legend_handles_labels(), loc="outside lower right", ncols=5)
    return figure, below


def explain_scores(study: Splits) -> str:
    """The part of a caption that describes `score_panels`."""
    return (
        f"Each difference is a model's score less that of the baseline, {BASELINE}, which is the "
        "best model of the paper's Table 1. Lower scores are better. Models called adjusted have "
        "the stationary boundary condition. (a) to (c) The sensors' mean speeds are predicted by "
        f"five-fold cross-validation, over {study.count} random splits. The thick bars hold 95% of "
        f"the splits, which share the same {study.counts.sum()} sensors and so are not new data. "
        f"The thin lines are 95% intervals that treat {len(study.counts)} regions of the map as a "
        "sample."
    )


def draw(study: Splits, profile: Profile, fits: dict[str, list[dict[str, Any]]]) -> Figure:
    figure, (middle, bottom) = score_panels(study, 3.1, 1.7)
    days, contrasts, predictions = middle.subplots(1, 3, sharey=True)
    by_replicate(days, fits["speeds"], "(d) Fit to {} Mondays")
    by_replicate(contrasts, fits["contrasts"], "(e) Fit to {} contrasts")
    by_replicate(predictions, fits["contrasts"], "(f) Prediction of {} contrasts", "LS")
    profile_likelihood(bottom.subplots(), profile)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("splits", "profile", "figure"):
        parser.add_argument(f"--{name}", nargs="+", required=True)
    parser.add_argument("--mondays", type=load, required=True)
    args = parser.parse_args()
    study, profile = read(args.splits), Profile(args.profile)
    caption = (
        "The models of the traffic data are compared in more ways than in the paper. The graph "
        "Laplacians are weighted by inverse edge length, as in the work that the paper cites. "
        f"{explain_scores(study)} (d) The Mondays are fitted as replicates and compared by "
        "negative log-likelihood (NLL). They share much of their pattern, so they are not "
        "independent evidence. (e) The same is done for contrasts between the Mondays. (f) The log "
        f"score (LS) is that of predicting each sensor of a contrast from the others. "
        f"{MONDAY_MARKS} (g) The Whittle–Matérn field is fitted to the mean speeds at each "
        f"smoothness. {profile.sentence()}"
    )
    save_figure(
        args.figure,
        draw(study, profile, args.mondays["fits"]),
        title="Figure 10. Beyond the paper: how firm is the comparison of the models?",
        caption=caption,
        synthetic=study.synthetic,
    )


if __name__ == "__main__":
    main()
