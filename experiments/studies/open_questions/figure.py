"""Figure 11: the models that the paper's discussion leaves open. None of this is in the paper."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.studies.beyond.criteria import Splits
from experiments.studies.beyond.figure import (
    MONDAY_MARKS,
    by_replicate,
    explain_scores,
    score_panels,
)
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
    ax.set(title="(e) Estimated effects of one more lane", xlabel=r"Effect on $\log\,\kappa$")
    ax.set_ylabel("Effect on the log standard deviation")


def draw(study: Splits, contrasts: list[dict[str, Any]], recovery: Recovery) -> Figure:
    figure, (below,) = score_panels(study, 3.1)
    left, right = below.subplots(1, 2)
    by_replicate(left, contrasts, "(d) Fit to {} contrasts between the Mondays")
    recovered(right, recovery)
    return figure


def main() -> None:
    args, study, contrasts, recovery = inputs(__doc__, "figure")
    caption = (
        "Models that the paper does not fit are tried on the traffic data. A standardised field is "
        r"scaled to a constant variance. A sum, or plus, adds a second field, which has $\alpha=1$ "
        "or is directed against the traffic; if its variance is estimated as zero, the first field "
        "remains alone. The fields with and against the traffic use the direction of travel. "
        f"{explain_scores(study)} {CHOSEN} (d) The contrasts are fitted as replicates and compared "
        f"by negative log-likelihood (NLL). {MONDAY_MARKS} (e) In {recovery.count} simulated data "
        r"sets, $\kappa$ and the standard deviation depend on a street's number of lanes. Each dot "
        "is the estimate from one data set, and the dashed lines are the true effects."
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
