"""Figure 11: the models that the paper's discussion leaves open. None of this is in the paper."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.studies.beyond.criteria import Splits
from experiments.studies.beyond.figure import by_replicate, score_panels
from experiments.studies.marks import THEORY
from experiments.studies.open_questions.criteria import Recovery, inputs
from experiments.studies.open_questions.tabulation import CHOSEN
from experiments.style import BLUE, save_figure


def recovered(ax: Axes, study: Recovery) -> None:
    first, second = study.slopes
    ax.axvline(study.truth[first], **THEORY)
    ax.axhline(study.truth[second], **THEORY)
    ax.plot(*study.estimates[:, study.slopes].T, "o", color=BLUE, markersize=2, alpha=0.6)
    ax.plot(0, 0, "x", color=THEORY["color"], markersize=5)
    ax.annotate("no effect", (0, 0), (-5, 0), textcoords="offset points", ha="right", va="center")
    ax.set(title="(e) Simulated effects of one more lane", xlabel=r"On $\log\kappa$")
    ax.set_ylabel("On the log standard deviation")


def draw(study: Splits, contrasts: list[dict[str, Any]], recovery: Recovery) -> Figure:
    figure, left, right = score_panels(study)
    by_replicate(left, contrasts, "(d) Each of the {} contrasts")
    recovered(right, recovery)
    return figure


def main() -> None:
    args, study, contrasts, recovery = inputs(__doc__, "figure")
    caption = (
        r"A difference is a model's score less that of Table 1's best, Whittle–Matérn $\alpha=2$, "
        f"so a new model wins to the left of zero. {CHOSEN} (a) to (c) Over {study.count} random "
        f"splits into five folds; the thin lines allow for which of {len(study.counts)} regions "
        "were observed. A sum whose second field ends at zero variance is its first field alone. "
        "(d) One mark for each contrast, with the contrasts fitted as replicates. (e) Estimates "
        f"from {recovery.count} simulated data sets, with the true values dashed."
    )
    save_figure(
        args.figure,
        draw(study, contrasts, recovery),
        title="Figure 11. Beyond the paper: the models that its discussion leaves open",
        caption=caption,
        synthetic=study.synthetic,
    )


if __name__ == "__main__":
    main()
